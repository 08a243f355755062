"""Write example.csv: 4,000 simulated four-momenta, and their squared masses with 3% noise."""

import numpy as np

rng = np.random.default_rng(0)
momentum = rng.normal(size=(4000, 3))
energy = rng.uniform(0, 3, size=4000)
m2 = energy**2 - np.sum(momentum**2, axis=1)
m2 += 0.03 * m2.std() * rng.normal(size=4000)
rows = np.column_stack([energy, momentum, m2])
np.savetxt("example.csv", rows, "%.6g", ",", header="E,px,py,pz,m2", comments="")
