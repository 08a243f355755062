"""The simplest numbers and the sparsest vectors that measured ones allow."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from liefinder.algebra.echelon import pivot_columns
from liefinder.algebra.span import Array

# Fractions with denominators up to q lie about 3 / q^2 apart. They are tried only as long as an
# arbitrary number would come within its error of one in fewer than half of all cases.
_CHANCE = 0.5
_LARGEST_DENOMINATOR = 24
_PIVOT_ORDERS = 6


def fraction_near(value: float, error: float) -> Fraction | None:
    """The simplest fraction within `error`, unless so loose an error would admit one by chance."""
    largest = math.sqrt(_CHANCE / (0.6 * max(error, 1e-300)))
    for denominator in range(1, int(np.clip(largest, 1, _LARGEST_DENOMINATOR)) + 1):
        ratio = Fraction(round(value * denominator), denominator)
        if abs(ratio - value) <= error and error < 0.5:
            return ratio
    return None


def rounded(value: float, error: float) -> float:
    """A simple fraction within `error`, or else the value to the digits that it has."""
    if abs(value) < 1e6 and (ratio := fraction_near(value, error)) is not None:
        return float(ratio)
    digits = int(np.clip(math.ceil(math.log10(abs(value) / max(error, 1e-300))) + 1, 2, 12))
    return float(f"{value:.{digits}g}")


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
