"""Linear algebra for rows of measured numbers: their sizes, spans and null spaces.

Measured rows never have an exact null space. So each routine takes a `limit`, and a singular value
up to that size counts as zero. The caller knows the rows' error, and chooses the limit from it.
"""

import numpy as np

from liefinder.numerics import Array

_MANY_COLUMNS = 700
_RESOLVED = 1 / 30  # of the largest singular value: a Gram matrix costs those above it three digits
_TINY = 1e-200  # below this, the smaller squares underflow
_JITTER = 1e-13  # of the diagonal, so that rounding leaves a Gram matrix positive


def null_space(rows: Array, limit: float) -> Array:
    """Orthonormal vectors, as rows, whose products with all the `rows` are within the `limit`."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, values, axes = np.linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])
    return axes[int(np.sum(values > limit)) :]


def row_space(rows: Array, limit: float) -> Array:
    """Orthonormal rows that span the `rows`, without the directions within the `limit`."""
    _, values, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[values > limit]


def factorise(rows: Array) -> tuple[Array, Array]:
    """Singular values, rising, and right singular vectors; too few rows give zeros.

    A Gram matrix is several times quicker, but loses half of the digits of the small values. So it
    is used only for many columns, and the directions with small values are factorised again.
    """
    columns = rows.shape[1]
    if _MANY_COLUMNS < columns <= len(rows):
        squares, axes = np.linalg.eigh(rows.T @ rows)
        if squares[-1] > _TINY:
            small = int(np.sum(squares < _RESOLVED**2 * squares[-1]))
            values, vectors = np.sqrt(squares.clip(0)), axes.T.copy()
            if small:
                values[:small], mixtures = factorise(rows @ axes[:, :small])
                vectors[:small] = mixtures @ vectors[:small]
            return np.maximum.accumulate(values), vectors
    _, values, vectors = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    return np.pad(values, (0, columns - len(values)))[::-1], vectors[::-1]


def inverse_root(precision: Array) -> Array:
    """The lower triangular R with Rᵀ R = precision⁻¹."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    jitter = _JITTER
    while jitter < 1:
        padded = precision.copy().T  # LAPACK's own order, so that it needs no further copy
        np.fill_diagonal(padded, (1 + jitter) * precision.diagonal())
        factor, failed = dpotrf(padded, lower=1, overwrite_a=1)
        if not failed:
            return np.asarray(dtrtri(factor, lower=1, overwrite_c=1)[0])
        jitter *= 100
    raise np.linalg.LinAlgError("The precision matrix is not finite.")


def lengths(vectors: Array) -> Array:
    """Norms along the last axis that neither overflow nor underflow."""
    squares = np.einsum("...i,...i->...", vectors, vectors)
    if squares.size and squares.min() > 1e-290 and squares.max() < 1e290:
        return np.asarray(np.sqrt(squares))
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    scaled = vectors / np.where(largest > 0, largest, 1.0)
    return np.asarray(largest[..., 0] * np.sqrt(np.einsum("...i,...i->...", scaled, scaled)))
