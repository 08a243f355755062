"""Mixtures of a library's functions as formulas: the sparsest ones, with the simplest numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from liefinder.invariants.simplest import eliminated, only_fraction, pivot_choices, rounded
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise, lengths

PRINTED = 1e-12  # the relative error of a coefficient that is written with all its digits
LOOSEST = 1e-7  # rounding, magnified by functions that are nearly alike
_DEPENDENT = 1e-7  # a column with less of its size outside the earlier ones is a mixture of them
_LARGEST_WHOLE, _ROUGHEST = 60, 0.05


def independent_columns(rows: Array, limit: float = _DEPENDENT) -> Array:
    """The indices of the columns that are no mixtures of earlier ones.

    A library has identities of its own, such as sin² + cos² = 1, which would pass any test.
    """
    sizes = lengths(rows.T)
    kept = np.flatnonzero(sizes > 0)
    triangle = np.linalg.qr(rows[:, kept] / sizes[kept], mode="r")
    return np.asarray(kept[np.flatnonzero(np.abs(np.diagonal(triangle)) > limit)])


def ranked_mixtures(rows: Array, scale: Array) -> tuple[Array, Array]:
    """The defects |`rows` c| / |`scale` c|, rising, and the mixtures c (M, M) that have them."""
    from scipy.linalg import solve_triangular

    triangle = np.linalg.qr(scale, mode="r")
    defects, vectors = factorise(solve_triangular(triangle, rows.T, trans="T").T)
    return defects, solve_triangular(triangle, vectors.T).T


def sparse_supports(mixtures: Array, complexities: Array, error: float) -> Iterator[Array]:
    """The terms of sparse vectors that span the mixtures: the fewest and simplest terms first."""
    basis, supports = np.linalg.qr(mixtures.T)[0].T, set()
    # Pivots on the most complex terms take those out of all the other vectors.
    for pivots in pivot_choices(basis * 3.0**complexities):
        for vector in np.abs(eliminated(basis, pivots)):
            supports.add(tuple(np.flatnonzero(vector > error * vector.max()).tolist()))
    order = sorted(supports, key=lambda s: (complexities[list(s)].max(), len(s), s))
    return map(np.array, order)


def refitted(rows: Array, sizes: Array, support: Array, error: float) -> tuple[Array, list[Any]]:
    """The mixture of these terms that the rows annul best: the terms it has, and their numbers.

    The rows have this relative `error`, and their columns were divided by `sizes`.
    """
    defects, vectors = factorise(rows[:, support])
    slack = min(3 * max(error, PRINTED / 100) / max(np.append(defects, 1.0)[1], 1e-300), _ROUGHEST)
    real = np.abs(vectors[0]) > min(slack, LOOSEST)
    support, mixture = support[real], vectors[0, real]
    errors = np.maximum(slack, PRINTED * np.abs(mixture))
    return support, exact_numbers(mixture / sizes[support], errors / sizes[support])


def exact_numbers(coefficients: Array, errors: Array) -> list[Any]:
    """Small whole numbers in the same ratios if there are such; else the first becomes 1."""
    shares = np.abs(errors / coefficients)
    values = coefficients / coefficients[0]
    bars = np.abs(values) * (shares + shares[0])
    fractions = list(map(only_fraction, values.tolist(), bars.tolist()))
    numbers = [
        sympy.Rational(fraction) if fraction else as_number(decimal)
        for fraction, decimal in zip(fractions, rounded(values, bars).tolist(), strict=True)
    ]
    if all(fractions):
        common = math.lcm(*(number.q for number in numbers))
        if max(map(abs, numbers)) * common <= _LARGEST_WHOLE:
            return [number * common for number in numbers]
    return numbers


def as_number(value: float) -> Any:
    return sympy.Integer(value) if value.is_integer() and abs(value) < 1e6 else sympy.Float(value)


def mixed(numbers: Sequence[Any], terms: Sequence[Any]) -> Any:
    return sympy.Add(*(number * term for number, term in zip(numbers, terms, strict=True)))
