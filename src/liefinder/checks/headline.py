"""The rung that the first line of an inconclusive summary may name.

The test's word is not enough: on few rows it lets pass a rung that triples the error. So the
numbers that would be printed beside the rung must bear it out.
"""

from collections.abc import Sequence

from liefinder.checks.labels import costs_nothing
from liefinder.results.rungs import Rung

# A random generator has the breaking 1. The breaking of a rung that passes its test is only the
# bound that the rows can give, so it may be larger.
_NEAR, _PASSED = 0.1, 0.3


def best_supported(ladder: Sequence[Rung]) -> Rung | None:
    """The largest rung that the test supports, or else the best kept one that it leaves open."""
    borne_out = [rung for rung in ladder if rung.standing != "rejected" and _holds(rung)]
    supported = [rung for rung in borne_out if rung.standing == "supported"]
    return max(supported, key=lambda rung: rung.dimension, default=next(iter(borne_out), None))


def nearest(ladder: Sequence[Rung]) -> Rung | None:
    """The best kept rung, if it is an approximate symmetry."""
    return next((rung for rung in ladder if is_near(rung)), None)


def is_near(rung: Rung) -> bool:
    return rung.breaking < _NEAR


def _holds(rung: Rung) -> bool:
    near = rung.breaking < (_PASSED if rung.standing == "supported" else _NEAR)
    if rung.error is None or rung.free_error is None:
        return near
    return near and costs_nothing(rung.error, rung.free_error)
