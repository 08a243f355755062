"""The simplest numbers and the sparsest vectors that measured ones allow."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from liefinder.algebra.echelon import pivot_columns
from liefinder.invariants.formula import Terms
from liefinder.numerics import Array

# The shares of its error within which a number is rounded, until the quantity is kept well enough.
ROUNDINGS = tuple(4.0**-step for step in range(6))
# Halves, thirds and quarters are simple. Fractions with denominators up to q lie about 3 / q^2
# apart, so finer ones count only if an arbitrary number would seldom come within its error of one.
_SIMPLE_DENOMINATOR, _LARGEST_DENOMINATOR = 4, 24
_CHANCE = 0.05
_PIVOT_ORDERS = 6

# A quantity as it is rounded within a share of its error; None if that would move it too far.
Rounding = Callable[[float], Terms | None]


def only_fraction(value: float, error: float) -> Fraction | None:
    """The simple fraction within `error` of the value, if there is exactly one."""
    finest = math.sqrt(_CHANCE / (0.6 * max(error, 1e-300)))
    denominators = range(1, int(min(max(finest, _SIMPLE_DENOMINATOR), _LARGEST_DENOMINATOR)) + 1)
    if abs(value) > 1e6 or error > 1:
        return None
    fitting = [
        (numerator, q)
        for q in denominators
        for numerator in range(math.ceil((value - error) * q), math.floor((value + error) * q) + 1)
        if numerator and math.gcd(numerator, q) == 1
    ]
    return Fraction(*fitting[0]) if len(fitting) == 1 else None


def rounded(values: Array, errors: Array) -> Array:
    """The values to the digits that they have."""
    digits = np.clip(np.ceil(_decades(values) - _decades(errors)) + 1, 2, 12)
    # A precise number that is round within its error, as 19999999.9 is, was written so.
    short = _to_digits(values, digits - 3)
    written = (digits > 6) & (np.abs(short - values) <= errors)
    return np.where(written, short, _to_digits(values, digits))


def _decades(values: Array) -> Array:
    return np.asarray(np.log10(np.maximum(np.abs(values), 1e-300)))


def _to_digits(values: Array, digits: Array) -> Array:
    places = digits - 1 - np.floor(_decades(values))
    # Powers of ten are exact only above 1, so a decimal is the quotient of two whole numbers.
    up, down = 10.0 ** np.clip(places, 0, 300), 10.0 ** np.maximum(-places, 0)
    return np.asarray(np.round(values * up / down) * down / up)


def simplest_values(values: Array, errors: Array) -> Array:
    """Each as its only fraction, or else rounded. Those near no fraction are sorted out first."""
    multiples = values[:, None] * (denominators := np.arange(1, _LARGEST_DENOMINATOR + 1))
    reach = errors[:, None] * denominators + 1e-15 * np.abs(multiples)
    simplest = rounded(values, errors)
    for i in np.flatnonzero(np.any(np.abs(multiples - multiples.round()) <= reach, axis=1)):
        simplest[i] = only_fraction(float(values[i]), float(errors[i])) or simplest[i]
    return simplest


def simplest_first(rounding: Rounding) -> Iterator[Terms]:
    """With ever more terms and digits. Each is worked out only when it is asked for."""
    return filter(None, map(rounding, ROUNDINGS))


def most_exact(rounding: Rounding) -> Terms:
    terms = rounding(ROUNDINGS[-1])
    assert terms is not None
    return terms


def pivot_choices(basis: Array) -> Iterator[Array]:
    """Columns on which to eliminate a basis (k, M). Each choice gives other sparse vectors."""
    count, columns = basis.shape
    rng = np.random.default_rng(0)
    tilts = [np.linspace(1, 0.7, columns), np.linspace(0.3, 1, columns)]
    tilts += list(rng.uniform(0.3, 1, size=(_PIVOT_ORDERS - 2, columns)))
    for tilt in tilts if count > 1 else tilts[:1]:
        yield np.sort(pivot_columns(basis * tilt))


def eliminated(basis: Array, pivots: Array) -> Array:
    """The vectors of the span that are 1 at one pivot and 0 at the others."""
    return np.asarray(np.linalg.solve(basis[:, pivots], basis))
