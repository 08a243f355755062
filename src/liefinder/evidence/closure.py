"""The last test of a spectrum's count: exact symmetries always close into an algebra."""

from liefinder.algebra.closure import nearest_closed, refinable
from liefinder.algebra.span import Span
from liefinder.evidence.spectrum import Spectrum

_CLOSED = 1e-9  # a smaller leak is rounding, and needs no refinement
_ERRORS = 3.0  # closing may move the generators by this many times their accuracy ...
_FARTHEST = 0.25  # ... but past this many radians, some algebra lies near any span
_REFINED = 0.1  # refinement takes a true algebra's leak far below its generators' error


def closed_within(span: Span, accuracy: float, closes: bool = True) -> tuple[Span | None, float]:
    """The algebra within the span's error, if there is one, and its angle from the span.

    Among candidates that are not an algebra (see `Layout.closes`), any span stands as it is.
    """
    if not closes:
        return span, 0.0
    closed = nearest_closed(span) if span.leak > _CLOSED else span
    moved = closed.angle(span) if closed is not span else 0.0
    allowed = min(_ERRORS * accuracy + 10 * _CLOSED, _FARTHEST)
    near = moved <= allowed and closed.leak <= (_REFINED if refinable(span) else 1.0) * allowed
    return closed if near else None, moved


def accepted_algebra(spectrum: Spectrum) -> Span:
    """The algebra nearest to the accepted candidates. If none is near, that becomes a doubt."""
    span = Span(spectrum.candidates.matrices(spectrum.accepted))
    if spectrum.doubts or not span.dimension:
        return span
    closes = spectrum.candidates.layout.closes
    closed, spectrum.evidence.refinement_angle = closed_within(span, spectrum.accuracy, closes)
    if closed is None:
        spectrum.doubts.append(
            f"The {span.dimension} directions with small defects do not close into an algebra "
            "within their error, so some are not true symmetries. More, or more precise, data "
            "would tell."
        )
    return closed or span
