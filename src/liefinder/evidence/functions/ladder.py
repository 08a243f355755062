"""The ladder of a function, read off its spectrum.

The candidates below a gap in the defects nearly span an algebra. They are refined to the nearest
one that closes. Closing can add breaking, so that algebra is then turned to its best kept
conjugate, and its breaking is measured on fresh points.
"""

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.closure import refinable
from liefinder.algebra.span import Span, brackets
from liefinder.evidence.closure import closed_within
from liefinder.evidence.exact import EXACT
from liefinder.evidence.ladder import Step, counts_below_gaps, standing_of
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics import Array

_SAMPLED_GAP = 5.0  # where only some of the defects are known, others may lie in a narrower gap
# A larger leak is not refined away in a span that is too large for it, or in one from a shortlist:
# that may lack some directions, and would cost several times the search.
_NEARLY_CLOSED = 1e-4
_AS_WELL_KEPT = 1.05  # generators whose defects are within this factor are not told apart
_MOST_RUNGS = 5  # beyond the answer
_MAX_ENTRIES = 10**7  # of the Jacobian in `_least_broken`


def ladder_of(spectrum: Spectrum, accepted: Span) -> list[Step]:
    """The accepted algebra, and the larger ones that are nearly kept.

    Where the user named the candidates, all of them together are the last rung, however broken.
    """
    defects, candidates = spectrum.defects, spectrum.candidates
    settled = bool(accepted.dimension and not spectrum.doubts)
    steps = [_step(spectrum, accepted, spectrum.accuracy)] if settled else []
    # Below the measured error, a ratio of defects is a ratio of noise.
    floored = np.maximum(defects, spectrum.uncertainties)
    gap = EXACT.rung_gap if candidates.complete else _SAMPLED_GAP
    gaps = counts_below_gaps(floored, gap, EXACT.broken)
    beyond = [count for count in gaps if settled * accepted.dimension < count < len(defects)]
    for count in beyond[:_MOST_RUNGS]:
        # A breaking turns the best candidates by at most its ratio to the next defect.
        ratio = float(floored[count - 1] / floored[count])
        span = Span(candidates.matrices(spectrum.vectors[:count]))
        refined = candidates.complete and refinable(span)
        if not refined and candidates.layout.closes and span.leak > _NEARLY_CLOSED:
            continue
        closed, moved = closed_within(span, ratio, candidates.layout)
        if closed is not None:
            # Turning by an angle t adds (t * next defect)^2 to the squared defect.
            leeway = ratio * float(np.sqrt(_AS_WELL_KEPT**2 - 1))
            closed = _least_broken(spectrum, closed) if moved else closed
            steps.append(_step(spectrum, closed, max(leeway, moved)))
    named = candidates.complete and candidates.unknowns < candidates.layout.unknowns
    if named and settled * accepted.dimension < candidates.unknowns and not _transitive(candidates):
        parent = Span(candidates.matrices(np.eye(candidates.unknowns)))
        closed, moved = closed_within(parent, 1e-6, candidates.layout)
        if closed is not None:
            steps.append(_step(spectrum, closed, max(moved, 1e-13)))
    return steps


def _least_broken(spectrum: Spectrum, span: Span) -> Span:
    """The best kept conjugate of a closed algebra, by Gauss-Newton steps.

    Closing moves a span in all directions alike, and so can add far more breaking than it had.
    """
    from scipy.linalg import expm

    candidates = spectrum.candidates
    if span.dimension * candidates.unknowns * candidates.layout.unknowns > _MAX_ENTRIES:
        return span
    turns = candidates.matrices(np.eye(candidates.unknowns))

    def changes(matrices: Array) -> Array:
        vectors = candidates.vectors(matrices.reshape(-1, span.size, span.size))
        return np.asarray(vectors @ spectrum.rows.T)

    for _ in range(4):
        residual = changes(span.basis).ravel()
        jacobian = changes(span.outside(brackets(turns, span.basis))).reshape(len(turns), -1)
        step = np.linalg.lstsq(jacobian.T, -residual, rcond=1e-10)[0]
        turned = span.conjugate(
            expm(np.tensordot(step / np.hypot(1, np.linalg.norm(step)), turns, 1))
        )
        if not np.linalg.norm(changes(turned.basis)) < 0.99 * np.linalg.norm(residual):
            break
        span = turned
    return span


def _transitive(candidates: Candidates) -> bool:
    """Whether together they move a point in every direction, as only a constant would allow."""
    x = np.random.default_rng(0).normal(size=(1, candidates.layout.coordinates))
    fields = candidates.fields(np.eye(candidates.unknowns), x)[:, 0]
    return bool(np.linalg.matrix_rank(fields, 1e-6) == candidates.layout.moving.sum())


def _step(spectrum: Spectrum, span: Span, accuracy: float) -> Step:
    """The breaking is measured on fresh points, along the worst generator."""
    changes = spectrum.fresh_rows @ spectrum.candidates.vectors(span.basis).T
    breaking = float(np.linalg.norm(changes, 2))
    standing = standing_of(
        spectrum.defects[span.dimension - 1] / spectrum.threshold, 1.0, EXACT.gap
    )
    return Step(span.basis, spectrum.frame, accuracy, breaking, standing=standing)
