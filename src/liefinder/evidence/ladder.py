"""The ladder: closed algebras from the best kept to the most broken."""

from dataclasses import dataclass

from liefinder.algebra.span import Array
from liefinder.records import Standing


@dataclass(frozen=True, eq=False)
class Step:
    """A rung as it was measured: a closed algebra, and how badly it is broken.

    The generators are F G F^-1 for the real `matrices` G (N, size, size) and the `frame` F, and
    `accuracy` is the error of G in radians.
    """

    matrices: Array
    frame: Array
    accuracy: float
    # The largest defect of a generator.
    breaking: float
    # For a fitted table: the held-out errors with these generators imposed and with none, as
    # shares of the label's spread.
    error: float | None = None
    free_error: float | None = None
    # Rival estimates (S, N, size, size) of the matrices, whose scatter has the shape of the error.
    versions: Array | None = None
    standing: Standing = "undecided"


def standing_of(score: float, supported: float, refuted: float) -> Standing:
    """For a breaking of this `score`, which is none below one limit and real from the other."""
    return "supported" if score < supported else "undecided" if score < refuted else "rejected"
