"""Sets of generators as steps of the ladder: closed, and with their errors."""

import numpy as np

from liefinder.algebra.span import Array, Span
from liefinder.evidence.closure import closed_within
from liefinder.evidence.ladder import Step
from liefinder.evidence.tables.testable import Testable

_VAGUEST = 0.5  # radians; generators that are known less well are not worth showing
_GAP = 2.0  # a set is worth trying if the next defect is so much larger than its own
_BROKEN = 0.5  # a random motion has the defect 1
_LEAK = 0.35  # a span that is farther from closing will not be refined into an algebra
_MOST = 4
_VERSIONS, _ENTRIES = 32, 500_000


def step_of(
    testable: Testable, vectors: Array, error: float, breaking: float, versions: Array
) -> Step | None:
    """The algebra within `error` of the generators, if there is one and it is known well enough.

    `versions` (S, k, K) are rival estimates of them.
    """
    if error > _VAGUEST:
        return None
    span = testable.span(vectors)
    # Generators that are broken need not close any better than they hold.
    closed, moved = closed_within(span, max(error, breaking / 3), testable.candidates.layout.closes)
    if closed is None:
        return None
    frame = testable.candidates.frame
    return Step(
        closed.basis, frame, max(error, moved), breaking, versions=testable.matrices(versions)
    )


def promising(testable: Testable, ranking: Array, defects: Array, after: int) -> list[int]:
    """The numbers beyond `after` of leading candidates that stand apart, and nearly close."""
    worst = np.maximum.accumulate(np.maximum(defects, 1e-13))
    following = np.append(worst[1:], 1.0)
    counts = np.flatnonzero((following > _GAP * worst) & (worst < _BROKEN)) + 1
    free = not testable.candidates.layout.closes
    later = (int(k) for k in counts if k > after)
    closing = (k for k in later if free or testable.span(ranking[:k]).leak < _LEAK)
    return [count for count, _ in zip(closing, range(_MOST), strict=False)]


def alike(first: Step, second: Step) -> bool:
    """Whether two steps in one frame are the same algebra, within their errors."""
    if len(first.matrices) != len(second.matrices):
        return False
    return Span(first.matrices).angle(Span(second.matrices)) <= first.accuracy + second.accuracy


def version_count(vectors: Array) -> int:
    """How many rival estimates to draw; a large algebra averages over its many generators."""
    return int(np.clip(_ENTRIES // vectors.size, 4, _VERSIONS))
