"""Invariant polynomials: the null space of the generators' action on monomials of one degree."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from liefinder.invariants.formula import Terms
from liefinder.invariants.simplest import (
    ROUNDINGS,
    Rounding,
    eliminated,
    pivot_choices,
    simplest_first,
    simplest_values,
)
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.linear import null_space, row_space

MAX_DEGREE = 4
MAX_MONOMIALS = 600  # of one degree; the cost grows as the cube
_ROUGHEST = 0.2  # no larger share of a polynomial is ever rounded away


class HomogeneousMonomials:
    """Those of one degree in `side` coordinates. A row of `factors` lists one's coordinates."""

    def __init__(self, side: int, degree: int) -> None:
        self.side, self.degree = side, degree
        self.factors = np.array(list(combinations_with_replacement(range(side), degree)))
        self.powers = (self.factors[..., None] == np.arange(side)).sum(axis=1)
        # With these lengths for the monomials, a rotation acts on them as a rotation.
        factorials = [math.prod(map(math.factorial, row)) for row in self.powers.tolist()]
        self.norms = np.sqrt(np.array(factorials, dtype=float))

    def index(self, factors: Array) -> Array:
        """The position of each product of coordinates (..., degree).

        Those before it have a smaller coordinate in the first place where they differ.
        """
        ordered = np.sort(factors, axis=-1)
        counts = [
            [monomial_count(self.side - i, self.degree - k) for i in range(self.side)]
            for k in range(self.degree)
        ]
        places, later = np.arange(self.degree), np.array(counts)
        earlier = np.concatenate([0 * ordered[..., :1], ordered[..., :-1]], axis=-1)
        return np.asarray(np.sum(later[places, earlier] - later[places, ordered], axis=-1))

    def gram(self, generators: Array) -> Array:
        """The sum of L^T L over the generators, where L differentiates along the field."""
        count, places = len(self.factors), np.arange(self.degree)
        # Differentiation replaces one factor x_i of a monomial by G_ij x_j.
        replaced = np.tile(self.factors[:, None, None], (1, self.degree, self.side, 1))
        replaced[:, places, :, places] = np.arange(self.side)
        targets = self.index(replaced).reshape(count, -1)
        # With these norms, a row of L is a column of the transposed generator's L, and is short.
        rows = generators.swapaxes(1, 2)[:, self.factors].reshape(len(generators), *targets.shape)
        rows = np.moveaxis(rows * self.norms[targets] / self.norms[:, None], 0, 2)
        pairs = targets[:, :, None] * count + targets[:, None]
        gram = np.bincount(pairs.ravel(), (rows @ rows.mT).ravel(), count**2)
        return gram.reshape(count, count)

    def substitution(self, matrix: Array) -> Array:
        """Row a holds the coefficients in v of monomial a of u, for u = matrix v."""
        if self.degree == 1:
            return matrix
        lower = HomogeneousMonomials(self.side, self.degree - 1)
        products = lower.substitution(matrix)[lower.index(self.factors[:, :-1])]
        expanded = np.zeros((len(self.factors),) * 2)
        for j, column in enumerate(matrix[self.factors[:, -1]].T):
            raised = np.pad(lower.factors, ((0, 0), (0, 1)), constant_values=j)
            expanded[:, self.index(raised)] += products * column[:, None]
        return expanded

    def changes(self, maps: Array) -> Array:
        """As `gram`, where L is the change that a finite map makes."""
        gram = np.zeros((len(self.factors),) * 2)
        for matrix in maps:
            change = self.substitution(matrix) * self.norms / self.norms[:, None] - np.eye(
                len(gram)
            )
            gram += change @ change.T
        return gram


def monomial_count(side: int, degree: int) -> int:
    return math.comb(side + degree - 1, degree)


@dataclass(frozen=True, eq=False)
class KeptPolynomials:
    """They are in the features x = `units` * v, where (v, 1) = `skew` (u, 1).

    The orthonormal `generators` and the finite `maps` are (N, n + 1, n + 1), and act on (u, 1) to
    within `error`.
    """

    generators: Array
    error: float
    skew: Array
    units: Array
    maps: Array

    @property
    def side(self) -> int:
        """Without translations, each degree is kept apart, and the final 1 is not needed."""
        n = len(self.units)
        shifts = [self.generators[:, :n, n], self.maps[:, :n, n], self.skew[:n, n]]
        return n + any(shift.any() for shift in shifts)

    def candidates(self, degree: int) -> Iterator[Rounding]:
        """Sparse ones of this degree, each ready to be rounded."""
        if monomial_count(self.side, degree) <= MAX_MONOMIALS:
            basis, _, roundings = self._solved(degree)
            for pivots in pivot_choices(basis) if len(basis) else ():
                yield from map(roundings, eliminated(basis, pivots))

    def basis(self, degree: int) -> list[Terms]:
        """With those of the lower degrees, these are a basis of all up to this degree."""
        basis, highest, roundings = self._solved(degree)
        if not len(basis):
            return []
        lower = null_space(basis[:, highest].T, min(max(self.error, 1e-6), _ROUGHEST))
        if not (count := len(basis) - len(lower)):
            return []
        pivots = np.flatnonzero(highest)[
            next(pivot_choices(row_space(basis[:, highest], 0.0)[:count]))
        ]
        others = next(pivot_choices(lower @ basis)) if len(lower) else pivots[:0]
        rows = eliminated(basis, np.r_[pivots, others])[:count]
        return [next(simplest_first(roundings(row))) for row in rows]

    def _solved(self, degree: int) -> tuple[Array, Array, Callable[[Array], Rounding]]:
        """Orthonormal coefficients, which monomials have the full degree, and how to round."""
        n, side = len(self.units), self.side
        monomials, skew = HomogeneousMonomials(side, degree), Frame(self.skew[:side, :side])
        varying = monomials.powers[:, :n].any(axis=1)
        part, powers = np.ix_(varying, varying), monomials.powers[varying, :n]
        gram = monomials.gram(self.generators[:, :side, :side])
        gram += monomials.changes(self.maps[:, :side, :side])
        squares, vectors = np.linalg.eigh(gram[part])
        defects = np.sqrt(squares.clip(0)) / degree
        # The Gram matrix holds only half of the digits. A finite map's defect does not grow with
        # the degree, so beside one the limit must shrink.
        limit = min(max(self.error, 1e-6), _ROUGHEST / degree if len(self.maps) else np.inf)
        count = int(np.sum(defects <= limit))
        following = min(defects[count], 1.0) if count < len(defects) else 1.0
        leeway, basis = min(self.error / following, _ROUGHEST), vectors[:, :count].T
        if not count:
            return basis, varying, lambda _: lambda share: None
        to_axes = monomials.substitution(skew.inverse)[part]
        to_frame = monomials.substitution(skew.matrix)[part] * monomials.norms[varying]
        basis = np.linalg.qr(((basis / monomials.norms[varying]) @ to_axes).T)[0].T

        def roundings(coefficients: Array) -> Rounding:
            return partial(_rounding, coefficients, powers, self.units, to_frame, leeway)

        return basis, powers.sum(axis=1) == degree, roundings


def _rounding(
    coefficients: Array, powers: Array, units: Array, to_frame: Array, leeway: float, share: float
) -> Terms | None:
    """In the user's units. Any but the most exact must lie within `leeway` of the polynomial.

    That is judged in the frame: on skewed axes, small terms can carry the whole polynomial.
    """
    logs, slack = powers @ np.log(units), share * leeway * np.abs(coefficients).max()
    kept = np.flatnonzero(np.abs(coefficients) > slack)
    shares = slack / np.abs(coefficients[kept])
    conversion = np.exp(logs[kept[0]] - logs[kept]) / coefficients[kept[0]]
    values = coefficients[kept] * conversion
    values = simplest_values(values, np.abs(values) * np.minimum(shares + shares[0], _ROUGHEST))
    change = coefficients.copy()
    change[kept] -= values / conversion
    near = np.linalg.norm(change @ to_frame) <= leeway * np.linalg.norm(coefficients @ to_frame)
    return Terms(values, powers[kept] * 1.0) if near or share == ROUNDINGS[-1] else None
