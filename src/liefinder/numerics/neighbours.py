"""Rows that lie near each other.

Noise is independent from row to row, but anything smooth is nearly the same at neighbouring rows.
So residuals that neighbours share are a part of the label that a fit has missed.
"""

import numpy as np

from liefinder.numerics import Array


def distinct_rows(x: Array) -> Array:
    """The indices, in rising order, of the rows that repeat no earlier one.

    A repeated row repeats its noise, so it must not serve as its own neighbour or test.
    """
    return np.sort(np.unique(x, axis=0, return_index=True)[1])


def nearest_rows(points: Array, count: int = 1, first: int | None = None) -> Array:
    """For each of the `first` distinct points, the indices (m, count) of its nearest others."""
    from scipy.spatial import KDTree

    asked = points[:first]
    found = KDTree(points).query(asked, k=min(1 + count, len(points)))[1]
    return np.asarray(found).reshape(len(asked), -1)[:, 1:]
