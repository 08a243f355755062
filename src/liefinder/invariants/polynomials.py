"""Invariant polynomials: the null space of the generators' action on monomials of one degree."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from liefinder.invariants.formula import Terms
from liefinder.invariants.simplest import (
    ROUNDINGS,
    eliminated,
    only_fraction,
    pivot_choices,
    rounded,
)
from liefinder.numerics import Array

MAX_DEGREE = 4
MAX_MONOMIALS = 600  # of one degree; the cost grows as the cube
_ROUGHEST = 0.2  # no larger share of a polynomial is ever rounded away


class _Monomials:
    """Those of one degree in `side` coordinates. A row of `factors` lists one's coordinates."""

    def __init__(self, side: int, degree: int) -> None:
        self.side, self.degree = side, degree
        self.factors = np.array(list(combinations_with_replacement(range(side), degree)))
        self.powers = (self.factors[..., None] == np.arange(side)).sum(axis=1)
        # With these lengths for the monomials, a rotation acts on them as a rotation.
        self.norms = np.sqrt([math.prod(map(math.factorial, row)) for row in self.powers.tolist()])

    def index(self, factors: Array) -> Array:
        """The position of each product of coordinates (..., degree)."""
        places = self.side ** np.arange(self.degree)[::-1]
        return np.searchsorted(self.factors @ places, np.sort(factors, axis=-1) @ places)

    def gram(self, generators: Array) -> Array:
        """The sum of L^T L over the generators, where L differentiates along the field."""
        count, places = len(self.factors), np.arange(self.degree)
        # Differentiation replaces one factor x_i of a monomial by G_ij x_j.
        replaced = np.tile(self.factors[:, None, None], (1, self.degree, self.side, 1))
        replaced[:, places, :, places] = np.arange(self.side)
        targets = self.index(replaced).ravel()
        sources = np.repeat(np.arange(count), self.degree * self.side)
        gram = np.zeros((count, count))
        for generator in generators:
            entries = generator[self.factors].ravel() * self.norms[targets] / self.norms[sources]
            derivative = np.bincount(targets * count + sources, entries, count**2)
            gram += derivative.reshape(count, count).T @ derivative.reshape(count, count)
        return gram

    def substitution(self, matrix: Array) -> Array:
        """Row a holds the coefficients in v of monomial a of u, for u = matrix v."""
        expanded = np.ones((len(self.factors), 1))
        for factor in self.factors.T:
            expanded = (expanded[:, :, None] * matrix[factor][:, None]).reshape(len(factor), -1)
        products = self.index(np.indices([self.side] * self.degree).reshape(self.degree, -1).T)
        return np.array([np.bincount(products, row) for row in expanded])


def polynomials(
    generators: Array, error: float, degree: int, skew: Array, units: Array
) -> Iterator[Iterator[Terms]]:
    """Sparse invariants of this degree, each as its roundings from the simplest to the most exact.

    They are in the features x = units * v, where (v, 1) = skew (u, 1).
    `generators` (N, n + 1, n + 1) are orthonormal and act on (u, 1), to within `error`.
    """
    n = len(units)
    # Without translations, each degree is kept apart.
    side = n + bool(generators[:, :, n].any() or skew[:n, n].any())
    if math.comb(side + degree - 1, degree) > MAX_MONOMIALS:
        return
    monomials = _Monomials(side, degree)
    varying = monomials.powers[:, :n].any(axis=1)
    part = np.ix_(varying, varying)
    squares, vectors = np.linalg.eigh(monomials.gram(generators[:, :side, :side])[part])
    defects = np.sqrt(squares.clip(0)) / degree
    # The Gram matrix holds only half of the digits.
    count = int(np.sum(defects <= max(error, 1e-6)))
    if not count:
        return
    following = min(defects[count], 1.0) if count < len(defects) else 1.0
    leeway = min(error / following, _ROUGHEST)
    to_axes = monomials.substitution(np.linalg.inv(skew[:side, :side]))[part]
    to_frame = monomials.substitution(skew[:side, :side])[part] * monomials.norms[varying]
    basis = np.linalg.qr(((vectors[:, :count].T / monomials.norms[varying]) @ to_axes).T)[0].T
    for pivots in pivot_choices(basis):
        for coefficients in eliminated(basis, pivots):
            yield _roundings(coefficients, monomials.powers[varying, :n], units, to_frame, leeway)


def _roundings(
    coefficients: Array, powers: Array, units: Array, to_frame: Array, leeway: float
) -> Iterator[Terms]:
    """In the user's units, with ever more terms and digits, and within `leeway` of itself.

    That is judged in the frame: on skewed axes, small terms can carry the whole polynomial.
    """
    logs = powers @ np.log(units)
    allowed = leeway * np.linalg.norm(coefficients @ to_frame)
    for share in ROUNDINGS:
        slack = share * leeway * np.abs(coefficients).max()
        kept = np.flatnonzero(np.abs(coefficients) > slack)
        shares = slack / np.abs(coefficients[kept])
        conversion = np.exp(logs[kept[0]] - logs[kept]) / coefficients[kept[0]]
        values = coefficients[kept] * conversion
        errors = np.abs(values) * np.minimum(shares + shares[0], _ROUGHEST)
        pairs = zip(values.tolist(), errors.tolist(), strict=True)
        values = np.array([float(only_fraction(*pair) or rounded(*pair)) for pair in pairs])
        change = coefficients.copy()
        change[kept] -= values / conversion
        if np.linalg.norm(change @ to_frame) <= allowed or share == ROUNDINGS[-1]:
            yield Terms(values, powers[kept] * 1.0)
