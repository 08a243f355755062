"""The ladder: closed algebras, from the best kept to the most broken.

A broken symmetry still shows in the spectrum of defects. Its generators have small defects, and a
gap parts them from the other candidates. The candidates below each gap are a rung if an algebra
lies within their error. Each test's `ladder` chooses its rungs with the routines here, and
`functions/ladder.py` does so for a function. A `Step` is a rung in the solver's coordinates; the
Result's `Rung` is the same in the user's, with its name and invariants.
"""

from dataclasses import dataclass

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.span import Span
from liefinder.evidence.closure import closed_within
from liefinder.numerics import Array
from liefinder.records import Standing

MOST_RUNGS = 4  # beyond the answer, on a table, where each costs a fit
ROUGHEST = 0.5  # radians; generators that are known less well are not worth showing
_VERSIONS, _ENTRIES = 32, 500_000


@dataclass(frozen=True, eq=False)
class Step:
    """A rung as it was measured: a closed algebra, and how badly it is broken.

    The generators are F G F^-1 for the real `matrices` G (N, size, size) and the `frame` F, and
    `accuracy` is the error of G in radians.
    """

    matrices: Array
    frame: Array
    accuracy: float
    # The largest defect of a generator; for a fitted table, the error that imposing them adds.
    breaking: float
    # For a fitted table: the held-out errors with these generators imposed and with none, as
    # shares of the label's spread.
    error: float | None = None
    free_error: float | None = None
    # Other estimates (S, N, size, size) of the matrices, whose scatter has the shape of the error.
    versions: Array | None = None
    standing: Standing = "undecided"

    def is_like(self, other: "Step") -> bool:
        """Whether two steps in one frame are the same algebra, within their errors."""
        if len(self.matrices) != len(other.matrices):
            return False
        return Span(self.matrices).angle(Span(other.matrices)) <= self.accuracy + other.accuracy


def counts_below_gaps(defects: Array, gap: float, broken: float) -> list[int]:
    """Each k such that the k-th defect is below `broken`, and the next is `gap` times as large."""
    following = np.append(defects[1:], np.inf)
    return [int(i) + 1 for i in np.flatnonzero((following > gap * defects) & (defects < broken))]


def step_of(
    matrices: Array, versions: Array, accuracy: float, breaking: float, candidates: Candidates
) -> Step | None:
    """The algebra within the matrices' `accuracy`, if there is one and it is known well enough."""
    if accuracy > ROUGHEST:
        return None
    # Generators that are broken need not close any better than they hold. Closing may move them
    # by three times this leeway, and so by as much as their breaking.
    leeway = max(accuracy, breaking / 3)
    closed, moved = closed_within(Span.of(matrices), leeway, candidates.layout)
    if closed is None:
        return None
    return Step(closed.basis, candidates.frame, max(accuracy, moved), breaking, versions=versions)


def standing_of(score: float, supported: float, refuted: float) -> Standing:
    """For a breaking of this `score`, which is none below one limit and real from the other."""
    return "supported" if score < supported else "undecided" if score < refuted else "rejected"


def tolerance_advice(defects: Array, count: int) -> list[str]:
    """How to accept the first `count` candidates, if a round tolerance takes in no others.

    The number lies just above their defects, so that it admits no more breaking than it must.
    """
    last, following = np.append(defects, np.inf)[count - 1 : count + 1]
    middle = min(np.sqrt(last * following), 2 * last)
    for digits in (1, 2):
        if last < (tolerance := float(f"{middle:.{digits}g}")) < min(following, 1):
            return [
                f"{count} generator(s) are nearly symmetries, with defects up to {last:.2g}. To "
                f"accept that much, set model.tolerance={tolerance:g}."
            ]
    return []


def version_count(vectors: Array) -> int:
    """How many other estimates to draw. Those of a large algebra scatter alike, so few will do."""
    return int(np.clip(_ENTRIES // vectors.size, 4, _VERSIONS))
