"""The exponential of many small matrices at once."""

import numpy as np

from liefinder.numerics import Array

_RADIUS = 0.25  # within it, the series below is exact to rounding
_TERMS = 12


def exponential(matrices: Array) -> Array:
    """exp of (..., d, d), by scaling and squaring. SciPy's takes one matrix at a time."""
    largest = float(norms(matrices).max(initial=0.0))
    squarings = int(np.ceil(np.log2(max(largest / _RADIUS, 1.0))))
    small, one = matrices / 2**squarings, np.eye(matrices.shape[-1])
    result = one + small / _TERMS
    for k in range(_TERMS - 1, 0, -1):
        result = one + small @ result / k
    for _ in range(squarings):
        result = result @ result
    return np.asarray(result)


def norms(matrices: Array) -> Array:
    """The Frobenius norm of each of (..., d, d)."""
    return np.asarray(np.sqrt(np.einsum("...ij,...ij->...", matrices, matrices)))
