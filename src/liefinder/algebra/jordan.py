"""Generalised eigenspaces and the Jordan decomposition of a matrix that carries an error."""

import numpy as np

from liefinder.numerics import Array

# An error e scatters the eigenvalues of a Jordan block of size m by e^(1/m).
_RADII = (1e-6, 1e-4, 1e-3, 1e-2, 0.05, 0.2, np.inf)
# Spaces this well separated are distinct, however large the error.
_SEPARATED = 10.0


def eigenspaces(matrix: Array, cut: float) -> tuple[Array, Array]:
    """The distinct eigenvalues (m,), and the projectors (m, d, d) on their generalised spaces.

    Eigenvalues are merged until their spaces are clearly independent, as Bavely and Stewart do.
    `cut` is the largest relative size that the matrix's error explains.
    """
    from scipy.linalg import lapack, schur

    triangle, vectors = schur(matrix, output="complex")
    values = np.diag(triangle)
    distances = np.abs(values[:, None] - values) / (np.linalg.norm(matrix) or 1.0)
    for radius in _RADII:
        clusters = _clusters(distances <= max(radius, cut))
        spaces = [lapack.ztrsen(c, triangle, vectors, job="N")[1][:, : c.sum()] for c in clusters]
        basis = np.hstack(spaces)
        if np.linalg.svd(basis, compute_uv=False)[-1] > min(np.sqrt(cut), 1 / _SEPARATED):
            break
    duals = np.split(np.linalg.inv(basis), np.cumsum(clusters.sum(axis=1))[:-1])
    projectors = np.array([space @ dual for space, dual in zip(spaces, duals, strict=True)])
    return clusters @ values / clusters.sum(axis=1), projectors


def weights(projectors: Array, matrices: Array) -> Array:
    """The eigenvalue (m, s) that each of s matrices has on each space that they all keep."""
    dimensions = np.trace(projectors, axis1=1, axis2=2).real
    return np.asarray(np.einsum("mij,sji->ms", projectors, matrices) / dimensions[:, None])


def parts(matrix: Array, cut: float) -> tuple[Array, Array, Array]:
    """The commuting hyperbolic, elliptic and nilpotent parts whose sum is the real matrix."""
    values, projectors = eigenspaces(matrix, cut)
    hyperbolic = np.tensordot(values.real, projectors, 1).real
    elliptic = np.tensordot(1j * values.imag, projectors, 1).real
    return hyperbolic, elliptic, matrix - hyperbolic - elliptic


def generic(count: int) -> Array:
    """Coefficients of like size that satisfy no small integer relation."""
    return np.random.default_rng(0).uniform(1, 2, count)


def _clusters(near: Array) -> Array:
    """The connected components of a symmetric relation, as rows of a boolean matrix."""
    while not np.array_equal(wider := near @ near, near):
        near = wider
    return near[near.argmax(axis=1) == np.arange(len(near))]
