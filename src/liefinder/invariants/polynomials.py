"""Invariant polynomials: the null space of the generators' action on monomials of one degree."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from liefinder.algebra.span import Array
from liefinder.invariants.formula import Terms
from liefinder.invariants.simplest import eliminated, pivot_choices, rounded

MAX_DEGREE = 4
MAX_MONOMIALS = 600  # of one degree; the cost grows as the cube


def polynomials(generators: Array, error: float, degree: int, units: Array) -> Iterator[Terms]:
    """Sparse invariants of this degree, in the features x = units * u.

    `generators` (N, n + 1, n + 1) are orthonormal and act on (u, 1), to within `error`.
    """
    n = len(units)
    side = n + bool(generators[:, :, n].any())  # without translations, each degree is kept apart
    if math.comb(side + degree - 1, degree) > MAX_MONOMIALS:
        return
    factors = np.array(list(combinations_with_replacement(range(side), degree)))
    powers = (factors[..., None] == np.arange(side)).sum(axis=1)
    # With these lengths for the monomials, a rotation acts on them as a rotation.
    norms = np.sqrt([math.prod(map(math.factorial, row)) for row in powers.tolist()])
    varying = powers[:, :n].any(axis=1)
    gram = _gram(generators[:, :side, :side], factors, norms)[np.ix_(varying, varying)]
    squares, vectors = np.linalg.eigh(gram)
    defects = np.sqrt(squares.clip(0)) / degree
    # The Gram matrix holds only half of the digits.
    count = int(np.sum(defects <= max(error, 1e-6)))
    if not count:
        return
    turned = error / min(defects[count], 1.0) if count < len(defects) else error
    basis = np.linalg.qr(vectors[:, :count] / norms[varying, None])[0].T
    for pivots in pivot_choices(basis):
        for coefficients in eliminated(basis, pivots):
            slack = min(turned, 0.2) * float(np.abs(coefficients).max())
            yield _polynomial(coefficients, slack, powers[varying, :n], units)


def _gram(generators: Array, factors: Array, norms: Array) -> Array:
    """The sum of L^T L over the generators, where L differentiates a polynomial along the field."""
    from scipy.sparse import coo_array

    count, degree = factors.shape
    side = generators.shape[1]
    places = side ** np.arange(degree)[::-1]
    # Differentiation replaces one factor x_i of a monomial by G_ij x_j.
    replaced = np.tile(factors[:, None, None], (1, degree, side, 1))
    replaced[:, np.arange(degree), :, np.arange(degree)] = np.arange(side)
    targets = np.searchsorted(factors @ places, np.sort(replaced, axis=3) @ places).ravel()
    sources = np.repeat(np.arange(count), degree * side)
    gram = np.zeros((count, count))
    for generator in generators:
        entries = generator[factors].ravel() * norms[targets] / norms[sources]
        used = entries != 0
        derivative = coo_array((entries[used], (targets[used], sources[used])), gram.shape).tocsr()
        gram += (derivative.T @ derivative).toarray()
    return gram


def _polynomial(coefficients: Array, slack: float, powers: Array, units: Array) -> Terms:
    """In the user's units, with 1 as the first coefficient and without terms that may be zero."""
    seen = np.abs(coefficients) > slack
    coefficients, powers = coefficients[seen], powers[seen]
    shares = slack / np.abs(coefficients)
    logs = powers @ np.log(units)
    values = coefficients / coefficients[0] * np.exp(logs[0] - logs)
    errors = np.abs(values) * np.minimum(shares + shares[0], 0.3)
    return Terms(np.array(list(map(rounded, values.tolist(), errors.tolist()))), powers * 1.0)
