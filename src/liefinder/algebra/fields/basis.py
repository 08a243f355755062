"""Polynomial fields that a person can read: sparse, low degrees first, and with no multiples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from liefinder.algebra.echelon import pivot_columns
from liefinder.algebra.fields.brackets import (
    abstract_algebra,
    algebra_of,
    lie_constants,
    not_closed,
    zero_below,
)
from liefinder.algebra.fields.fields import Fields
from liefinder.algebra.identify import Algebra
from liefinder.algebra.span import Span, flatten
from liefinder.numerics import Array
from liefinder.numerics.linear import null_space, row_space
from liefinder.numerics.monomials import Monomials

FLAT = 1e-9  # a function with a smaller share of the points' size vanishes on them
_EXACT = 1e-4  # coefficients are set to zero only in fields that are this accurate
_ROUGH = 1e-2  # where more than this counts as zero, no term is cut away
_NEW = 0.3  # a sparse field is taken if it adds this share of what the most novel one would
_COMPARABLE = 1e3  # coefficients within this factor are written as multiples of the smallest


@dataclass(frozen=True, eq=False)
class FieldBasis:
    """Fields (N, d, M) in the user's units, with the error of each coefficient.

    `constants` are their structure constants, if they close. `sizes` are the fields' own, in the
    solver's frame.
    """

    coefficients: Array
    errors: Array
    algebra: Algebra
    constants: Array | None
    sizes: Array


def readable_fields(
    fields: Array,
    frame: Array,
    monomials: Monomials,
    accuracy: float,
    first: Array | None = None,
    surface: Array | None = None,
) -> FieldBasis:
    """A basis for fields (N, d, M) in the coordinates u of x = `frame` @ (u, 1).

    If they do not close, those that are polynomial multiples of lower ones are left out. One field
    of their span may be asked for `first`, at its own size. With the points u of a `surface`,
    fields that agree there count as one.
    """
    u = generic_points(monomials) if surface is None else surface
    axes, limit = _Axes(frame, monomials, accuracy), zero_below(accuracy)
    span = Span.of(fields).basis
    closed = lie_constants(Fields(span, monomials), u, accuracy) is not None
    # Any field that vanishes on the surface may be added, to give a lower degree or fewer terms.
    vanishing = [] if surface is None else list(vanishing_fields(monomials, surface))
    span = Span.of(np.array([*fields, *vanishing])).basis
    leading = [] if first is None else [first / np.linalg.norm(first)]
    chosen: list[Array] = []
    for degree in range(monomials.degree + 1):
        level = _up_to(span, monomials.degrees <= degree, limit)
        known = [
            *chosen,
            *vanishing,
            *([] if closed else _multiples(chosen, span, monomials, limit)),
        ]
        if leading and np.linalg.norm(leading[0][:, monomials.degrees > degree]) < limit:
            chosen.insert(0, leading.pop())
            known.append(chosen[0])
        chosen += _sparsest_new(axes.sparse(level), known, limit) if len(level) else []

    local = np.array(chosen)
    coefficients, errors = axes.in_user_units(local)
    order = np.argsort(-monomials.degrees, kind="stable")  # as they are printed
    scales = np.array(list(map(_plain_scale, coefficients[..., order], errors[..., order])))
    if first is not None:
        scales[0] = np.linalg.norm(first)
    if (constants := lie_constants(Fields(local, monomials), u, accuracy)) is not None:
        constants = np.where(np.abs(constants) > limit / 3, constants, 0.0)
        constants *= np.outer(scales, scales)[..., None] / scales
    algebra, factors = algebra_of(Fields(local, monomials), u, accuracy), scales[:, None, None]
    return FieldBasis(
        coefficients * factors + 0.0, errors * abs(factors), algebra, constants, scales
    )


def measured_basis(fields: Fields, x: Array, accuracy: float) -> FieldBasis:
    """Fields as they are, with the algebra that they have at those of the points x where finite."""
    x = x[np.isfinite(fields.jacobians(x)).all(axis=(0, 2, 3))]
    speeds = np.linalg.norm(fields.values(x) / np.abs(x).mean(axis=0), axis=2)
    # A fast-growing field would be told from the others only by its few largest values.
    x = x[
        np.argsort(np.max(speeds / np.median(speeds, axis=1, keepdims=True), axis=0))[: len(x) // 2]
    ]
    sizes, count = np.median(speeds, axis=1), len(fields)
    unit = replace(fields, coefficients=fields.coefficients / sizes[:, None, None])
    errors, constants = 0 * fields.coefficients, lie_constants(unit, x, accuracy)
    if constants is None:
        return FieldBasis(fields.coefficients, errors, not_closed(count, accuracy), None, sizes)
    constants = np.where(np.abs(constants) > zero_below(accuracy) / 3, constants, 0.0)
    algebra = abstract_algebra(constants, accuracy)
    constants = constants * np.outer(sizes, sizes)[..., None] / sizes
    return FieldBasis(fields.coefficients, errors, algebra, constants, sizes)


def generic_points(monomials: Monomials) -> Array:
    """Enough points of size 1 to tell polynomials apart, and their brackets too."""
    shape = 3 * len(monomials) + 20, monomials.variables
    return np.random.default_rng(0).uniform(-1.2, 1.2, shape)


def vanishing_fields(monomials: Monomials, u: Array) -> Array:
    """Orthonormal fields (k, d, M) that span those which are zero at all the points u."""
    values, d = monomials.values(u), monomials.variables
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    equations = null_space(values, FLAT * float(np.linalg.norm(values, 2)))
    return np.einsum("ij,km->ikjm", np.eye(d), equations).reshape(-1, d, len(monomials))


class _Axes:
    """The features' own axes, each in units of its typical size. There, fields are sparse."""

    def __init__(self, frame: Array, monomials: Monomials, accuracy: float) -> None:
        units = np.linalg.norm(frame, axis=1)
        skew = frame / units[:, None]
        inverse = np.linalg.inv(np.vstack([skew, np.eye(len(skew) + 1)[-1]]))[:-1]
        self.left, self.right = skew[:, :-1], monomials.substitution(inverse)
        gains = np.outer(np.linalg.norm(self.left, axis=1), np.linalg.norm(self.right, axis=0))
        # Of each coefficient, for a field of size 1 in the frame.
        self.errors = max(accuracy, 1e-14) * gains
        # How far a coefficient may change by itself. In a skew frame or far from the origin this
        # is much less, as the terms cancel.
        lengths = (
            np.linalg.norm(inverse[:, :-1], axis=0),
            np.linalg.norm(monomials.substitution(skew), axis=1),
        )
        self.leeway = max(accuracy, 1e-14) / np.outer(*lengths)
        self.weights = np.outer(units, 1 / np.prod(units**monomials.powers, axis=1))

    def sparse(self, span: Array) -> Array:
        """Unit fields in the frame that span the same, from the sparsest on these axes."""
        rows = flatten(self.left @ span @ self.right)
        # The tilt breaks ties between equally good pivots in the same way whatever the noise.
        tilted = np.linalg.qr(rows.T)[0].T * np.linspace(1, 0.9, rows.shape[1])
        pivots = pivot_columns(tilted)
        mixing = np.linalg.inv(rows[:, pivots])
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        sizes = np.abs(mixing @ rows)
        seen = sizes > np.minimum(3 * self.errors.ravel(), 0.2 * sizes.max(axis=1, keepdims=True))
        return np.tensordot(mixing[np.lexsort((seen.argmax(axis=1), seen.sum(axis=1)))], span, 1)

    def in_user_units(self, fields: Array) -> tuple[Array, Array]:
        """The coefficients of unit fields, and their errors."""
        coefficients = self.left @ fields @ self.right
        largest = np.abs(coefficients).max(axis=(1, 2), keepdims=True)
        exact = self.errors.max() < _EXACT * largest
        coefficients[(np.abs(coefficients) < 3 * self.errors) & exact] = 0.0
        errors = np.minimum(np.where(exact, self.errors, self.leeway), 0.2 * largest)
        return coefficients * self.weights, errors * self.weights


def _up_to(span: Array, low: Array, limit: float) -> Array:
    """Orthonormal fields of the span that have only the `low` monomials.

    In rough fields the others are kept, as a small coefficient of a high degree can matter.
    """
    return _combinations(span, span * ~low, limit) * (low | (limit > _ROUGH))


def _combinations(fields: Array, residuals: Array, limit: float) -> Array:
    """The orthonormal mixtures of the fields under which their residuals vanish."""
    return np.tensordot(null_space(residuals.reshape(len(fields), -1).T, limit), fields, 1)


def _multiples(
    lower: list[Array], span: Array, monomials: Monomials, limit: float
) -> Iterator[Array]:
    """The products of a polynomial and one of the lower fields, as far as they are in the span.

    With blocks, x ∂y need not be a symmetry though ∂y is, and a rotation is then no multiple.
    """

    def outside(fields: Array) -> Array:
        return np.asarray(flatten(fields) - flatten(fields) @ flatten(span).T @ flatten(span))

    low = monomials.degrees < monomials.degree
    if not (lower := [field for field in lower if np.linalg.norm(field * ~low) < limit]):
        return
    # Some mixtures may be symmetries at any multiple, though the fields themselves are not.
    basis = np.linalg.qr(flatten(np.array(lower)).T)[0].T.reshape(-1, *span.shape[1:])
    raised = [outside(monomials.times(basis, j)) for j in range(monomials.variables)]
    for field in [*lower, *_combinations(basis, np.hstack(raised), limit)]:
        degree = monomials.degrees[np.linalg.norm(field, axis=0) > limit].max(initial=0)
        fitting = np.flatnonzero(monomials.degrees <= monomials.degree - degree)
        products = np.array([monomials.times(field, j) for j in fitting.tolist()])
        yield from _combinations(products, outside(products), limit)


def _sparsest_new(fields: Array, known: list[Array], limit: float) -> list[Array]:
    """The earliest of the unit fields that, with the known ones, span them all."""
    rest = flatten(fields)
    if known:
        axes = row_space(flatten(np.array(known)), limit)
        rest = rest - rest @ axes.T @ axes
    # Counted on an orthonormal basis, where the errors are even.
    even = np.linalg.solve(np.linalg.qr(flatten(fields).T)[1].T, rest)
    taken = []
    for _ in range(int(np.sum(np.linalg.svd(even, compute_uv=False) > min(3 * limit, 0.5)))):
        novelty = np.linalg.norm(rest, axis=1)
        taken.append(int(np.argmax(novelty >= _NEW * novelty.max())))
        direction = rest[taken[-1]] / novelty[taken[-1]]
        rest = rest - np.outer(rest @ direction, direction)
    return list(fields[sorted(taken)])


def _plain_scale(field: Array, errors: Array) -> float:
    """The factor that makes the first term positive, and the smallest coefficient 1."""
    terms = field[np.abs(field) > errors]
    sizes = np.abs(terms)
    unit = sizes.min() if sizes.max() < _COMPARABLE * sizes.min() else sizes[0]
    return float(np.sign(terms[0]) / unit)
