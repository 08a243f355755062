"""A functionally independent set of invariants, the simplest first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array, Span, realify
from liefinder.invariants.formula import Invariant, Invariants, Terms
from liefinder.invariants.monomials import monomials
from liefinder.invariants.polynomials import MAX_DEGREE, polynomials

_MAX_COORDINATES = 128
_ROUGHEST = 0.25  # however rough the generators, a larger defect is not taken for their error


@dataclass(frozen=True, eq=False)
class Generators:
    """Matrices (N, d, d) in the user's units, with the error of each entry.

    `units` (d) are the features' typical sizes, and `versions` (S, N, d, d) rival estimates.
    """

    matrices: Array
    errors: Array
    units: Array
    versions: Array | None = None


def invariants_of(generators: Generators, layout: Layout, features: Sequence[str]) -> Invariants:
    """As many as can be found, up to the number that the dimension of the orbits leaves."""
    names = (
        [f"{p}({name})" for name in features for p in ("re", "im")] if layout.complex else features
    )
    n, found = layout.coordinates, Invariants()
    units = np.repeat(generators.units / generators.units[-1] ** layout.affine, 1 + layout.complex)
    weights = np.outer(1 / units, units)

    def in_units(matrices: Array) -> Array:
        return (realify(matrices) if layout.complex else matrices) * weights

    matrices = in_units(generators.matrices)
    errors = in_units(generators.errors * (1 + 1j if layout.complex else 1))
    sizes = np.linalg.norm(matrices, axis=(1, 2))
    error = float(np.clip(3 * np.max(np.abs(errors).max(axis=(1, 2)) / sizes), 1e-10, _ROUGHEST))
    basis = _enough(Span.of(matrices).basis, n)

    points = np.random.default_rng(0).uniform(0.5, 1.5, size=(3, n)) * [
        [1],
        [-1],
        [1],
    ] ** np.arange(n)
    found.needed = n - _rank(layout.apply(basis, points).swapaxes(0, 1), error)
    if n > _MAX_COORDINATES:
        return found
    versions = None
    if generators.versions is not None:
        versions = np.array(
            [_on_rows(Span.of(in_units(v)).basis, layout) for v in generators.versions]
        )
    row_units = layout.as_rows(np.tile(units[: layout.width], (layout.blocks, 1)), 1.0)
    normals = np.zeros((len(points), 0, n))
    for candidates in _simplest_first(_on_rows(basis, layout), error, versions, row_units):
        for terms in candidates:
            more = np.concatenate([normals, _normals(terms, points, row_units)], axis=1)
            if len(found) < found.needed and _rank(more, error) > len(found):
                found.append(Invariant.of(terms, names))
                normals = more
        if found.complete:
            break
    return found


def _simplest_first(
    generators: Array, error: float, versions: Array | None, units: Array
) -> Iterator[list[Terms]]:
    """Monomials, and then the polynomials of each degree; the sparsest of each kind first."""

    def complexity(terms: Terms) -> tuple[int, float, list[int]]:
        features = np.nonzero(terms.powers)[1].tolist()
        return len(features), round(float(np.abs(terms.powers).sum()), 3), features

    yield sorted(monomials(generators, error, versions), key=complexity)
    for degree in range(1, MAX_DEGREE + 1):
        yield sorted(polynomials(generators, error, degree, units), key=complexity)


def _enough(basis: Array, n: int) -> Array:
    """n generic generators have the same orbits, locally, as any number of them."""
    if len(basis) <= 2 * n:
        return basis
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(len(basis), 2 * n)))[0]
    return np.tensordot(mixing.T, basis, 1)


def _on_rows(basis: Array, layout: Layout) -> Array:
    """Generators of one block, as matrices (N, n + 1, n + 1) on a whole row and a final 1."""
    n = layout.coordinates
    images = layout.apply(basis, np.eye(n + 1, n))
    images[:, :n] -= images[:, n:]
    return np.pad(images.swapaxes(1, 2), ((0, 0), (0, 1), (0, 0)))


def _normals(terms: Terms, points: Array, units: Array) -> Array:
    """Unit gradients (m, 1, n) of an invariant at points that are given in `units`."""
    if len(terms.coefficients) == 1:
        slopes = terms.powers / points
    else:
        logs = terms.powers @ np.log(units)
        coefficients = terms.coefficients * np.exp(logs - logs[0])
        slopes = (
            (coefficients * np.prod(points[:, None] ** terms.powers, axis=2))
            @ terms.powers
            / points
        )
    return np.asarray(slopes / np.linalg.norm(slopes, axis=1, keepdims=True))[:, None]


def _rank(vectors: Array, error: float) -> int:
    """The largest rank, over some points, of the vectors (m, k, n) at each."""
    values = np.linalg.svd(vectors, compute_uv=False)
    return int(np.sum(values > min(max(error, 1e-7), 0.1) * values[:, :1], axis=1).max())
