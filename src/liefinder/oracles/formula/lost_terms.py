"""Terms so much smaller than their neighbours, everywhere, that rounding hides them.

The 1e-20*x^4 beside (x^2 + y^2)^2 is one. To first order a symmetry survives such a term or not
whatever its size, so it can be magnified until it shows.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from liefinder.numerics import Array
from liefinder.oracles.formula.derivatives import Derivatives
from liefinder.oracles.formula.operations import OPERATORS
from liefinder.oracles.formula.tape import Call, Tape

# The square root of a gradient's rounding: the first order is then plain, and the second hidden.
MAGNIFIED_SHARE = 1e-7
# A term's share of its sum varies from point to point. It is magnified by its typical share, but
# at nearly all points it must stay small. Not at all of them, since a sum can vanish by accident.
_TYPICAL, _NEARLY_ALL, _SMALL = 0.75, 0.99, 1e-4
_WORTHWHILE = 100.0  # a term that could be magnified only less than this shows as it is
# A term that varies fast can outgrow the gradient before it reaches its share of the value.
_GENTLER = np.array([1.0, 1e3, 1e6])
_LEVEL = 1e4  # terms closer than this may cancel each other, so they are magnified alike


def magnified(tape: Tape, columns: Mapping[str, Array]) -> Iterator[tuple[float, Tape]]:
    """For each level of terms that is lost at these points: factors, and the formula with them."""
    levels: list[list[tuple[float, int]]] = []
    for factor, place in sorted(_lost_terms(tape, columns)):
        if not levels or factor > _LEVEL * levels[-1][-1][0]:
            levels.append([])
        levels[-1].append((factor, place))
    for level in levels:
        factors, places = zip(*level, strict=True)
        for factor in min(factors) / _GENTLER:
            if factor > _WORTHWHILE:
                yield factor, tape.scaled(set(places), factor)


def _lost_terms(tape: Tape, columns: Mapping[str, Array]) -> Iterator[tuple[float, int]]:
    """The factor that each can bear, and its place. It may be lost in value, or only in slope."""
    derivatives = Derivatives(tape, columns)

    def variation(term: int) -> Any:
        slopes = derivatives.gradient(term).items()
        return sum(np.abs(slope.value * columns[name]) for name, slope in slopes)

    for terms in _sums(tape):
        by_value = _bearable([np.abs(derivatives.results[term].value) for term in terms])
        by_slope = _bearable([variation(term) for term in terms])
        for factor, term in zip([*by_value, *by_slope], 2 * terms, strict=True):
            if _WORTHWHILE < factor < np.inf:
                yield factor, term


def _bearable(sizes: list[Any]) -> Array:
    """By how much each of a sum's terms can be magnified."""
    shares = np.reshape(np.broadcast_arrays(*sizes), (len(sizes), -1))
    shares = shares / shares.sum(axis=0)
    shares = shares[:, np.isfinite(shares).all(axis=0)]
    if not shares.size:
        return np.ones(len(sizes))
    typical, largest = np.quantile(shares, [_TYPICAL, _NEARLY_ALL], axis=1)
    return np.asarray(np.minimum(MAGNIFIED_SHARE / typical, _SMALL / largest))


def _sums(tape: Tape) -> list[list[int]]:
    """The terms of each sum that is not a number, however it was bracketed."""
    sums: dict[int, list[int]] = {}
    for place, step in enumerate(tape.steps):
        is_sum = isinstance(step, Call) and step.operation in (OPERATORS["+"], OPERATORS["-"])
        if isinstance(step, Call) and is_sum and not tape.is_number(place):
            sums[place] = [term for part in step.arguments for term in sums.pop(part, [part])]
    return list(sums.values())
