"""Classes as a few numbers that have the same symmetries.

A class label has no gradient, but each class's probability has. Any mixture of those probabilities
is kept by every symmetry of the classes. So the few mixtures that the features predict best are
fitted as if they were numeric labels.
"""

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Bumps
from liefinder.surrogates.charts import Chart

_ROWS, _BUMPS = 4000, 200
_RIDGE = 1.0  # a class indicator's noise is about as large as its signal


def predictable_mixtures(x: Array, y: Array, most: int) -> Array:
    """Weights (k, j) for the mixtures of the columns of y that the features predict best.

    They are Fisher's optimal scores under a Gaussian process. Ordered classes and small counts
    get a score that rises with their order.
    """
    x, y = x[:_ROWS], y[:_ROWS]
    u = Chart.of(x, logs=True)(x)
    design = Bumps.at(u[:_BUMPS], np.eye(u.shape[1]) / np.sqrt(u.shape[1])).values(u)
    axes, strengths, _ = np.linalg.svd(design - design.mean(axis=0), full_matrices=False)
    kept = strengths**2 / (strengths**2 + _RIDGE)
    leverage = (axes**2 @ kept)[:, None]

    spread = np.where(np.ptp(y, axis=0) > 0, y.std(axis=0), np.inf)
    white, sizes, turns = np.linalg.svd((y - y.mean(axis=0)) / spread, full_matrices=False)
    independent = sizes > 1e-4 * sizes[0]
    white, weights = white[:, independent], turns[independent].T / sizes[independent]
    held_out = (white - (axes * kept) @ (axes.T @ white)) / (1 - leverage)
    unexplained, mixtures = np.linalg.eigh(held_out.T @ held_out)
    # The best always counts, and another if it is at least half as predictable.
    count = max(int(np.sum(1 - unexplained > abs(1 - unexplained[0]) / 2)), 1)
    return np.asarray(weights @ mixtures[:, : min(count, most)] / spread[:, None])
