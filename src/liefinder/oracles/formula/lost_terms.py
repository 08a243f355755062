"""Terms so much smaller than their neighbours, everywhere, that rounding hides them.

The 1e-20*x^4 beside (x^2 + y^2)^2 is one. To first order a symmetry survives such a term or not
whatever its size, so it can be magnified until it shows.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from liefinder.algebra.span import Array
from liefinder.oracles.formula.derivatives import Derivatives
from liefinder.oracles.formula.operations import OPERATORS
from liefinder.oracles.formula.tape import Call, Tape

_LOST = 1e-11  # a term with a larger share of its sum shows in the gradients as it is
# The square root of the rounding: the first order is then plain, and the second still hidden.
MAGNIFIED_SHARE = 1e-8
_LEVEL = 1e4  # terms closer than this may cancel each other, so they are magnified alike
_BULK = 0.99  # a term's share is taken at this quantile, since a sum can vanish by accident


def magnified(tape: Tape, columns: Mapping[str, Array]) -> Iterator[Tape]:
    """A copy of the formula for each level of terms that is lost at all of these points."""
    level: list[int] = []
    largest = latest = 0.0
    for share, place in sorted(_lost_shares(tape, columns), reverse=True):
        if level and share * _LEVEL < latest:
            yield tape.scaled(level, MAGNIFIED_SHARE / largest)
            level = []
        largest, latest = largest if level else share, share
        level.append(place)
    if level:
        yield tape.scaled(level, MAGNIFIED_SHARE / largest)


def _lost_shares(tape: Tape, columns: Mapping[str, Array]) -> Iterator[tuple[float, int]]:
    values = [result.value for result in Derivatives(tape, columns).results]
    for terms in _sums(tape):
        sizes = np.abs(np.broadcast_arrays(*(values[term] for term in terms)))
        shares = sizes / sizes.sum(axis=0)
        shares = shares[:, np.isfinite(shares).all(axis=0)]
        if shares.size:
            bulk = np.quantile(shares, _BULK, axis=1)
            yield from (
                (s, term) for s, term in zip(bulk, terms, strict=True) if 1e-300 < s < _LOST
            )


def _sums(tape: Tape) -> list[list[int]]:
    """The terms of each sum that is not a number, however it was bracketed."""
    sums: dict[int, list[int]] = {}
    for place, step in enumerate(tape.steps):
        is_sum = isinstance(step, Call) and step.operation in (OPERATORS["+"], OPERATORS["-"])
        if isinstance(step, Call) and is_sum and not tape.is_number(place):
            sums[place] = [term for part in step.arguments for term in sums.pop(part, [part])]
    return list(sums.values())
