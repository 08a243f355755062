"""A matrix under a change of coordinates x = F u, where F is called the frame.

Solvers work in coordinates u in which their numbers are of like sizes. The user's are x.
"""

import numpy as np

from liefinder.numerics import Array


def from_frame(matrices: Array, frame: Array) -> Array:
    """Matrices (..., n, n) that act on u, as they act on x."""
    return np.asarray(frame @ matrices @ np.linalg.inv(frame))


def to_frame(matrices: Array, frame: Array) -> Array:
    """Matrices (..., n, n) that act on x, as they act on u."""
    return np.asarray(np.linalg.inv(frame) @ matrices @ frame)
