"""How near the generators found in a table come to the true ones.

python benchmarks/accuracy.py [FOLDER OF THE PUBLIC DATA]
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from families import FAMILIES, Family, make, o5_task
from scipy.linalg import null_space
from timing import MINKOWSKI, angle
from trials import angle as angle_between

import liefinder


def report(title: str, metric: np.ndarray, *table: Any, seeds: int = 1, **action: Any) -> None:
    """A row for the worst of the seeds. Of affine generators, the rotations are compared."""
    names, angles, seconds, n = set(), [], [], len(metric)
    for seed in range(seeds):
        started = time.process_time()
        result = liefinder.discover_table(*table, seed=seed, progress=False, **action)
        seconds.append(time.process_time() - started)
        names.add(result.algebra.name if result.algebra else result.status)
        linear = [g for g in result.generators[:, :n, :n] if np.abs(g).max() > 0.1]
        angles.append(angle(np.array(linear), metric) if linear else np.inf)
    cells = [title, ", ".join(sorted(names)), f"{max(angles):.2g}", f"{np.median(seconds):.1f}"]
    print(f"| {' | '.join(cells)} |", flush=True)


def report_law(title: str, table: pd.DataFrame, exponents: tuple[int, ...]) -> None:
    """A row for the rung of as many scalings as keep the monomial. The last column is the label."""
    started = time.process_time()
    result = liefinder.discover_table(table, table.columns[-1], scaling=True, progress=False)
    seconds = time.process_time() - started
    truth = np.array([np.diag(row) for row in null_space([exponents]).T])
    rung = next(rung for rung in result.ladder if rung.dimension == len(truth))
    answer = f"{rung.algebra.name}{'' if result.dimension == len(truth) else ', as a rung'}"
    cells = [title, answer, f"{angle_between(rung.generators, truth):.2g}", f"{seconds:.1f}"]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    print("| Table | algebra | angle, rad | CPU seconds |\n|---|---|---|---|")
    for noise in (0.01, 0.1, 0.3):
        title = f"Lorentz interval, 4,000 rows, noise {noise:.0%}"
        report(title, MINKOWSKI, *make(FAMILIES["lorentz"], 4000, noise, 0))
    table = make(Family("full", 10, 10, o5_task), 4000, 0, 0)
    report("The O(5) task, 4,000 rows, two blocks", np.ones(5), *table, blocks=2)
    for folder in map(Path, sys.argv[1:]):
        muons = pd.read_csv(folder / "cms_zmumu.csv").rename(columns=str.strip)
        momenta = muons[[f"{part}{i}" for i in (1, 2) for part in ("E", "px", "py", "pz")]]
        title = "CMS dimuons, two blocks, worst of 5 seeds"
        report(title, MINKOWSKI, momenta, muons["M"], seeds=5, blocks=2)
        atoms = pd.read_csv(folder / "ethanol.csv")
        places = [f"{axis}{i}" for i in range(1, 10) for axis in "xyz"]
        table = atoms[places], None, atoms[[f"f{name}" for name in places]]
        report("Ethanol, from its forces", np.ones(3), *table, blocks=9, affine=True)
        planets = pd.read_csv(folder / "exoplanets.csv")
        report_law("Exoplanets", planets[["semimajoraxis", "hoststar_mass", "period"]], (3, -1))
        pipes = pd.read_csv(folder / "pipe_friction.csv")
        report_law("Pipe friction", pipes[["U", "D", "nu", "cf"]], (1, 1, -1))


if __name__ == "__main__":
    main()
