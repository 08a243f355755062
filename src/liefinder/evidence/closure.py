"""Do measured generators span an algebra?

The bracket of two symmetries is a symmetry. So if the brackets of some generators leave their span
by more than their error allows, they are not all symmetries. The part that leaves is the *leak*.
"""

from liefinder.actions.layout import Layout
from liefinder.algebra.closure import nearest_closed, refinable
from liefinder.algebra.span import Span

_CLOSED = 1e-9  # a smaller leak is rounding, and needs no refinement
_ERRORS = 3.0  # closing may move the generators by this many times their accuracy ...
_FARTHEST = 0.25  # ... but past this many radians, some algebra lies near any span
_REFINED = 0.1  # refinement takes a true algebra's leak far below its generators' error


def closed_within(span: Span, accuracy: float, layout: Layout) -> tuple[Span | None, float]:
    """The algebra within the span's error, if there is one, and its angle from the span.

    The bracket of two fields may leave their library, so any span of fields stands as it is.
    """
    if not layout.closes:
        return span, 0.0
    closed = nearest_closed(span) if span.leak > _CLOSED else span
    moved = closed.angle(span) if closed is not span else 0.0
    allowed = min(_ERRORS * accuracy + 10 * _CLOSED, _FARTHEST)
    near = moved <= allowed and closed.leak <= (_REFINED if refinable(span) else 1.0) * allowed
    return closed if near else None, moved
