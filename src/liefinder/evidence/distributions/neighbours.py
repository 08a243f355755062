"""A test for structure that is finer than the test functions' waves, such as sharp spokes.

If a motion keeps the distribution, a moved row is one more draw from it. It then lies as near to
the other rows as it did before. A row that is moved off a spoke lands in the gap between two.
"""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.numerics import Array
from liefinder.numerics.whitening import robust_whitening

_MOST_COLUMNS = 6  # with more, neighbours lie farther apart than the waves are long
_ROWS, _MOVED_ROWS = 20_000, 2000
_MOTIONS = (2.0, 6.0, 18.0)  # in units of the usual distance to the nearest row
_STRAY = 0.25  # of that distance: how far the generators' own error may carry a row


def gap_score(u: Array, generators: Array, accuracy: float, layout: Layout) -> float:
    """How much farther moved rows lie from their nearest neighbours, in standard errors.

    The real `generators` act on the rows `u` (m, n), and are accurate to `accuracy` radians.
    """
    from scipy.spatial import KDTree

    if u.shape[1] > _MOST_COLUMNS:
        return 0.0
    whitening = robust_whitening(u[:_ROWS])[1]
    tree, rows = KDTree(u[:_ROWS] @ whitening), u[:_MOVED_ROWS]

    def distances(points: Array) -> Array:
        nearest, which = tree.query(points @ whitening, k=2)
        return np.where(which[:, 0] == np.arange(len(points)), nearest[:, 1], nearest[:, 0])

    before, rng = distances(rows), np.random.default_rng(0)
    usual, score = float(np.median(before)), 0.0
    for motion in np.unique(np.minimum(_MOTIONS, _STRAY / accuracy)):
        generator = np.tensordot(rng.normal(size=len(generators)), generators, 1)[None]
        speed = np.median(np.linalg.norm(layout.apply(generator, rows)[0] @ whitening, axis=1))
        moved = layout.flowed(generator * motion * usual / speed, rows, _STRAY * usual)[0]
        moved = np.where(np.isfinite(moved), moved, rows)
        rises = np.log((distances(moved) + usual) / (before + usual))
        # Two rows are often each other's nearest, so only half of the distances are independent.
        score = max(score, float(rises.mean() / (rises.std() * np.sqrt(2 / len(rises)) + 1e-300)))
    return score
