"""Splitting a space into the smallest pieces that a set of matrices keeps apart."""

import numpy as np

from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span
from liefinder.numerics import Array

# The commutant has size^2 unknowns.
MAX_SIZE = 30


def commutant(matrices: Array, resolution: Resolution) -> Span:
    """All matrices that commute with each of (s, n, n)."""
    count, size = matrices.shape[:2]
    if count > 6 and size > 12:
        # A few generic elements generate the same associative algebra in all but nilpotent cases,
        # and `indecomposables` checks its pieces against every matrix.
        mixing = np.random.default_rng(0).normal(size=(6, count)) / np.sqrt(6)
        matrices = np.tensordot(mixing, matrices, 1)
    one = np.eye(size)
    left, right = (
        np.einsum("aij,kl->aikjl", matrices, one),
        np.einsum("ij,alk->aikjl", one, matrices),
    )
    equations = (left - right).reshape(-1, size * size)
    _, values, vectors = np.linalg.svd(np.linalg.qr(equations, mode="r"))
    null = values <= resolution.cut(np.sqrt(2 * len(matrices) * size))
    return Span(vectors[null].reshape(-1, size, size))


def indecomposables(matrices: Array, resolution: Resolution) -> list[Array]:
    """Invariant subspaces, as orthonormal rows, whose direct sum is the space; largest first.

    For adjoint matrices these are the ideals of a direct-sum decomposition.
    """
    from scipy.linalg import schur

    size = matrices.shape[1]
    whole = [np.eye(size)]
    scalars = np.trace(matrices, axis1=1, axis2=2)[:, None, None] * np.eye(size) / size
    if np.abs(matrices - scalars).max() <= resolution.cut():
        return list(np.eye(size)[:, None])
    shared = commutant(matrices, resolution)
    # The variance of the eigenvalues vanishes on scalar-plus-nilpotent elements and, unlike the
    # eigenvalues themselves, moves only to first order under noise.
    traces = np.trace(shared.basis, axis1=1, axis2=2)
    variances, directions = np.linalg.eigh(shared.trace_form - np.outer(traces, traces) / size)
    spread = variances > max(resolution.cut(4 * size), 1e-8)
    if not spread.any():
        return whole
    weights = np.random.default_rng(0).normal(size=int(spread.sum())) * variances[spread]
    splitter = shared.element(directions[:, spread] @ weights)
    real_parts = np.sort(np.linalg.eigvals(splitter).real)
    gap = int(np.argmax(np.diff(real_parts)))
    middle = real_parts[gap : gap + 2].mean()
    pieces = []
    for sign in (1, -1):
        _, vectors, count = schur(sign * (splitter - middle * np.eye(size)), sort="lhp")
        rows, others = vectors[:, :count].T, vectors[:, count:].T
        if count in (0, size):
            return whole
        if np.abs(others @ matrices @ rows.T).max() > max(resolution.cut(10 * size), 1e-6):
            return whole
        pieces += [part @ rows for part in indecomposables(rows @ matrices @ rows.T, resolution)]
    return sorted(pieces, key=len, reverse=True)
