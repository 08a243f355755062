"""Rows that lie near each other.

Noise is independent from row to row, but anything smooth is nearly the same at neighbouring rows.
So residuals that neighbours share are a part of the label that a fit has missed.
"""

import numpy as np

from liefinder.numerics import Array

_TREE_COORDINATES = 8  # in more, a tree visits most points, and comparing all pairs is quicker
_PAIRS = 100_000  # distances held at once


def distinct_rows(x: Array) -> Array:
    """The indices, in rising order, of the rows that repeat no earlier one.

    A repeated row repeats its noise, so it must not serve as its own neighbour or test.
    """
    return np.sort(np.unique(x, axis=0, return_index=True)[1])


def nearest_rows(points: Array, count: int = 1, first: int | None = None) -> Array:
    """For each of the `first` distinct points, the indices (m, count) of its nearest others."""
    return nearest(points, points[:first], min(1 + count, len(points)))[1][:, 1:]


def nearest(points: Array, asked: Array, count: int = 1) -> tuple[Array, Array]:
    """The distances and indices (m, count) of the points nearest to each `asked`, nearest first."""
    from scipy.spatial import KDTree

    if points.shape[1] <= _TREE_COORDINATES:
        distances, indices = KDTree(points).query(asked, k=count)
        return np.reshape(distances, (len(asked), -1)), np.reshape(indices, (len(asked), -1))
    centre = points.mean(axis=0)
    lifted = np.vstack([-2 * (points - centre).T, np.sum((points - centre) ** 2, axis=1)])
    found = []
    for rows in np.array_split(asked, 1 + len(asked) * len(points) // _PAIRS):
        # These are the squared distances, less a constant in each row.
        squares = np.column_stack([rows - centre, np.ones(len(rows))]) @ lifted
        least = []
        for _ in range(count):
            least.append(squares.argmin(axis=1))
            squares[np.arange(len(rows)), least[-1]] = np.inf
        found.append(np.column_stack(least))
    indices = np.vstack(found)
    return np.linalg.norm(points[indices] - asked[:, None], axis=2), indices
