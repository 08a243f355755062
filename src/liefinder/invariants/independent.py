"""A functionally independent set of invariants, the simplest first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array, Span, realify
from liefinder.invariants.formula import Invariant, Invariants, Terms
from liefinder.invariants.monomials import monomials
from liefinder.invariants.polynomials import MAX_DEGREE, polynomials

_MAX_COORDINATES = 128
_ERRORS = 3.0  # a true invariant changes by less than this many times the generators' error
_ROUGHEST = 0.25  # however rough the generators, a larger defect is not taken for their error


@dataclass(frozen=True, eq=False)
class Generators:
    """Matrices (N, d, d) in the user's units, with the error of each entry.

    They were measured in the real `frame`. `versions` (S, N, d, d) are rival estimates.
    """

    matrices: Array
    errors: Array
    frame: Array
    versions: Array | None = None


class _Coordinates:
    """The features in units of their typical sizes, v, and the frame's own coordinates, u."""

    def __init__(self, frame: Array, layout: Layout) -> None:
        self.layout, width = layout, layout.width
        self.units = np.ones(layout.size)
        self.units[:width] = np.linalg.norm(frame[:width, :width], axis=1)
        self.skew = frame / self.units[:, None]
        self.row_units = layout.as_rows(np.tile(self.units[:width], (layout.blocks, 1)), 1.0)
        self.row_skew = _on_rows(layout.move, self.skew[None], layout)[0]
        self.row_skew[-1, -1] = 1.0

    def on_axes(self, matrices: Array) -> Array:
        """The user's generators as real matrices on v."""
        real = realify(matrices) if self.layout.complex else matrices
        return np.asarray(real * self.units / self.units[:, None])

    def in_frame(self, matrices: Array) -> Array:
        """The user's generators as real matrices on u."""
        return np.asarray(np.linalg.solve(self.skew, self.on_axes(matrices) @ self.skew))

    def on_rows(self, matrices: Array) -> Array:
        """Enough orthonormal generators to give the orbits, as matrices on a whole row."""
        basis = _enough(Span.of(matrices).basis, self.layout.coordinates)
        return _on_rows(self.layout.apply, basis, self.layout)


def invariants_of(generators: Generators, layout: Layout, features: Sequence[str]) -> Invariants:
    """As many as can be found, up to the number that the dimension of the orbits leaves."""
    n, found = layout.coordinates, Invariants()
    coordinates = _Coordinates(generators.frame, layout)
    errors = np.abs(coordinates.on_axes(generators.errors)).max(axis=(1, 2))
    sizes = np.linalg.norm(coordinates.on_axes(generators.matrices), axis=(1, 2))
    error = float(np.clip(_ERRORS * np.max(errors / sizes), 1e-10, _ROUGHEST))

    u = np.random.default_rng(0).normal(size=(3, n))
    basis = _enough(Span.of(coordinates.in_frame(generators.matrices)).basis, n)
    found.needed = n - _rank(layout.apply(basis, u).swapaxes(0, 1), error)
    if n > _MAX_COORDINATES:
        return found

    if layout.complex:
        features = [f"{part}({name})" for name in features for part in ("re", "im")]
    v, normals = layout.move(coordinates.skew[None], u)[0], np.zeros((len(u), 0, n))
    for candidates in _simplest_first(generators, coordinates, error):
        for terms in candidates:
            normal = _gradients(terms, v, coordinates.row_units) @ coordinates.row_skew[:n, :n]
            normal /= np.linalg.norm(normal, axis=1, keepdims=True)
            more = np.concatenate([normals, normal[:, None]], axis=1)
            if not found.complete and _rank(more, error) > len(found):
                found.append(Invariant.of(terms, features))
                normals = more
        if found.complete:
            break
    return found


def _simplest_first(
    generators: Generators, coordinates: _Coordinates, error: float
) -> Iterator[list[Terms]]:
    """Monomials, and then the polynomials of each degree; the sparsest of each kind first."""

    def complexity(terms: Terms) -> tuple[int, float, list[int]]:
        features = np.nonzero(terms.powers)[1].tolist()
        return len(features), round(float(np.abs(terms.powers).sum()), 3), features

    estimates = [generators.matrices, *(() if generators.versions is None else generators.versions)]
    best, *rivals = (coordinates.on_rows(coordinates.on_axes(each)) for each in estimates)
    yield sorted(monomials(best, error, rivals), key=complexity)
    local = coordinates.on_rows(coordinates.in_frame(generators.matrices))
    for degree in range(1, MAX_DEGREE + 1):
        found = polynomials(local, error, degree, coordinates.row_skew, coordinates.row_units)
        yield sorted(found, key=complexity)


def _enough(basis: Array, n: int) -> Array:
    """n generic generators have the same orbits, locally, as any number of them."""
    if len(basis) <= 2 * n:
        return basis
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(len(basis), 2 * n)))[0]
    return np.tensordot(mixing.T, basis, 1)


def _on_rows(act: Callable[[Array, Array], Array], matrices: Array, layout: Layout) -> Array:
    """Matrices of one block, as matrices (N, n + 1, n + 1) on a whole row and a final 1."""
    n = layout.coordinates
    images = act(matrices, np.eye(n + 1, n))
    images[:, :n] -= images[:, n:]
    return np.pad(images.swapaxes(1, 2), ((0, 0), (0, 1), (0, 0)))


def _gradients(terms: Terms, v: Array, units: Array) -> Array:
    """Those of an invariant, up to a factor, at points (m, n) that are given in `units`."""
    if len(terms.coefficients) == 1:
        return np.asarray(terms.powers / v)
    logs = terms.powers @ np.log(units)
    values = (
        terms.coefficients * np.exp(logs - logs[0]) * np.prod(v[:, None] ** terms.powers, axis=2)
    )
    return np.asarray(values @ terms.powers / v)


def _rank(vectors: Array, error: float) -> int:
    """The largest rank, over some points, of the vectors (m, k, n) at each."""
    values = np.linalg.svd(vectors, compute_uv=False)
    return int(np.sum(values > min(max(error, 1e-7), 0.1) * values[:, :1], axis=1).max())
