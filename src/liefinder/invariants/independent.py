"""A functionally independent set of invariants, the simplest first.

Products of powers and polynomials are proposed in turn. One is taken if the generators keep it, and
if its gradient points in a new direction across the orbits. The part along the orbits is only its
error, and does not count: on rows where a ≈ b, a + b is then no addition to a·b.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Span
from liefinder.invariants.coordinates import Coordinates, enough, real_names
from liefinder.invariants.drift import Points, largest_drift
from liefinder.invariants.formula import Invariant, Invariants, Terms
from liefinder.invariants.monomials import monomials
from liefinder.invariants.polynomials import MAX_DEGREE, KeptPolynomials
from liefinder.invariants.simplest import Rounding, most_exact, simplest_first
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

_MAX_COORDINATES = 128
_ERRORS = 3.0  # a true invariant changes by less than this many times the generators' error
_ROUGHEST = 0.25  # however rough the generators, a larger defect is not taken for their error
_FINEST = 1e-6  # a smaller drift is rounding
# Measured rows depart from any fit's form, which its other estimates do not show. So a true
# invariant may always drift by this much.
_UNMODELLED = 0.005
_SOME = 10  # other estimates that show the scatter
_COVERAGE = 2.0  # times the usual drift along those: a true invariant seldom has more
_DECADES = 300  # about the range of double precision
_RANK_POINTS = 9


@dataclass(frozen=True, eq=False)
class Generators:
    """Matrices (N, d, d) in the user's units, with the error of each entry.

    They were measured in the real `frame`. `versions` (S, N, d, d) are other estimates.
    """

    matrices: Array
    errors: Array
    frame: Array
    versions: Array | None = None


def invariants_of(
    generators: Generators,
    layout: Layout,
    features: Sequence[str],
    rows: Array | None = None,
    signed: Array | None = None,
) -> Invariants:
    """As many as can be found, up to the number that the dimension of the orbits leaves.

    Generators from a table hold only near its `rows`. `signed` marks the real coordinates that are
    not always positive, where that is known.
    """
    n, found = layout.coordinates, Invariants()
    coordinates = Coordinates(generators.frame, layout)
    error = error_of(generators, coordinates)
    u = np.random.default_rng(0).normal(size=(3, n))
    basis = enough(Span.of(coordinates.in_frame(generators.matrices)).basis, n)
    rank = _rank(layout.apply(basis, u).swapaxes(0, 1), error)
    found.needed = n - rank
    if n > _MAX_COORDINATES or found.complete:
        return found
    features = real_names(features, layout)

    points, signed = coordinates.points(rows), np.zeros(n, bool) if signed is None else signed
    across = Directions(points, coordinates, basis, rank)
    for candidates in _simplest_first(generators, coordinates, points, error, signed, n - rank):
        for terms in candidates:
            if across.gain_one_from(terms):
                found.append(Invariant.of(terms, features, signed))
            if found.complete:
                return found
    return found


def error_of(generators: Generators, coordinates: Coordinates) -> float:
    """By how much, as a share of its size, the generators may seem to change a true invariant."""
    errors = np.abs(coordinates.on_axes(generators.errors)).max(axis=(1, 2))
    sizes = np.linalg.norm(coordinates.on_axes(generators.matrices), axis=(1, 2))
    return float(np.clip(_ERRORS * np.max(errors / sizes), 1e-10, _ROUGHEST))


class Directions:
    """The directions across the orbits that the invariants so far span, at a few points.

    Angles are taken in the frame, where the generators' errors are even.
    """

    def __init__(
        self, points: Points, coordinates: Coordinates, basis: Array, rank: int, error: float = 0.0
    ) -> None:
        layout, self.points = coordinates.layout, points
        self.to_frame = coordinates.row_skew[:-1, :-1]
        u = layout.in_frame(points.v[:_RANK_POINTS], coordinates.skew)
        fields = layout.apply(basis, u).swapaxes(0, 1)
        self.along = np.linalg.svd(fields, full_matrices=False)[2][:, :rank]
        self.across, self.error = self.along[:, :0], max(error, _FINEST / _ERRORS)

    def gain_one_from(self, terms: Terms) -> bool:
        """Add the quantity's direction, if it is new beyond the errors of all that are held."""
        normals = self.points.normals(terms)[:_RANK_POINTS] @ self.to_frame
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        tilt = _projected(normals, self.along)
        new = normals - tilt - _projected(normals, self.across)
        sizes = np.linalg.norm(new, axis=1)
        error = max(self.error, float(np.median(np.linalg.norm(tilt, axis=1))))
        if not np.median(sizes) > min(_ERRORS * error, _ROUGHEST):
            return False
        unit = new / np.maximum(sizes, 1e-300)[:, None]
        self.across, self.error = np.concatenate([self.across, unit[:, None]], axis=1), error
        return True


def _projected(vectors: Array, bases: Array) -> Array:
    """Each of the vectors (m, n), projected on its own orthonormal rows (m, k, n)."""
    return np.einsum("mk,mkn->mn", np.einsum("mkn,mn->mk", bases, vectors), bases)


def _simplest_first(
    generators: Generators,
    coordinates: Coordinates,
    points: Points,
    error: float,
    signed: Array,
    needed: int,
) -> Iterator[list[Terms]]:
    """Monomials, and then the polynomials of each degree; the sparsest of each kind first."""
    layout = coordinates.layout
    allowed = np.clip(_ERRORS * error, _FINEST, largest_drift(layout.coordinates))

    def motions_of(matrices: Array) -> Array:
        return points.unit_motions(layout.apply(enough(matrices, layout.coordinates), points.v))

    motions = motions_of(coordinates.on_axes(generators.matrices))

    errors = _error_motions(generators, coordinates, points)

    def kept(terms: Terms) -> bool:
        """A true invariant drifts only as far as the generators' errors alone would move it."""
        drift = points.drift(terms, motions)
        if drift > allowed or drift <= _UNMODELLED or not errors:
            return bool(drift <= allowed)
        return bool(drift <= _ERRORS * np.median([points.drift(terms, each) for each in errors]))

    def complexity(terms: Terms) -> tuple[int, float, list[int]]:
        features, size = np.nonzero(terms.powers)[1].tolist(), np.abs(terms.powers).sum()
        return len(features), round(float(size), 3), features

    estimates = [generators.matrices, *(() if generators.versions is None else generators.versions)]
    unit = [motions_of(Span.of(coordinates.on_axes(each)).basis) for each in estimates]

    def simplest_kept(candidates: Iterable[Rounding], measured: bool = False) -> list[Terms]:
        """Of each quantity that is kept as it was measured, the simplest rounding that will do.

        `measured` coefficients have no error bars, so rounding may add only the drift that chance
        would.
        """
        chosen = []
        for rounding in candidates:
            if kept(exact := most_exact(rounding)):
                simpler = simplest_first(rounding)
                if measured:
                    usual = np.median([points.drift(exact, other) for other in unit[1:_SOME]])
                    limit = _COVERAGE * usual + _FINEST
                    simpler = iter([t for t in simpler if points.drift(t, unit[0]) <= limit])
                chosen.append(
                    next((t for t in simpler if points.drift(t, motions) <= allowed), exact)
                )
        return sorted(chosen, key=complexity)

    local = coordinates.on_rows(coordinates.in_frame(generators.matrices))
    polynomials = KeptPolynomials(
        local, error, coordinates.row_skew, coordinates.row_units, local[:0]
    )

    def of_degree(degree: int) -> list[Terms]:
        chosen = simplest_kept(polynomials.candidates(degree), measured=len(unit) > 1)
        # A product of several features has had its exponents measured already.
        return [terms for terms in chosen if len(terms.powers) > 1 or degree == 1]

    products = simplest_kept(monomials(points, unit, error, signed, kept, needed))
    # Dividing by an exponent near zero gives powers so high that the product cannot be computed.
    logs = np.log10(np.abs(points.v) + 1e-300)
    products = [each for each in products if np.ptp(logs @ each.powers[0]) < _DECADES]
    sums = of_degree(1)

    def outdone(product: Terms) -> bool:
        """On narrow rows a product moves like a sum of the same features. The better kept wins."""
        alike = (s for s in sums if np.array_equal(s.powers.any(axis=0), product.powers[0] != 0))
        drift = points.drift(product, motions)
        return any(2 * points.drift(other, motions) + _FINEST < drift for other in alike)

    # A fractional power of a feature that passes through zero is singular there, so it comes last.
    singular = [product for product in products if np.any(product.powers[:, signed] % 1)]
    yield [product for product in products if product not in singular and not outdone(product)]
    yield sums
    yield from map(of_degree, range(2, MAX_DEGREE + 1))
    yield singular


def _error_motions(generators: Generators, coordinates: Coordinates, points: Points) -> list[Array]:
    """For some of the other estimates, the motions by which the generators differ from them.

    A table fixes some entries of a generator far better than others. These errors have that shape.
    """
    if generators.versions is None:
        return []
    layout, local = coordinates.layout, coordinates.in_frame(generators.matrices)

    def velocities(matrices: Array) -> Array:
        on_axes = Frame(coordinates.skew).to_x(matrices)
        return layout.apply(enough(on_axes, layout.coordinates), points.v)

    others = (Span.of(coordinates.in_frame(each)) for each in generators.versions[:_SOME])
    own = velocities(local)
    return [points.unit_motions(velocities(other.outside(local)), own) for other in others]


def _rank(vectors: Array, error: float) -> int:
    """The largest rank, over some points, of the vectors (m, k, n) at each."""
    values = np.linalg.svd(vectors, compute_uv=False)
    return int(np.sum(values > min(max(error, 1e-7), 0.1) * values[:, :1], axis=1).max())
