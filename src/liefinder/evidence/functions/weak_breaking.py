"""A breaking too weak for a black box's gradients, which its values can still show.

A difference over a short step keeps few of the oracle's digits. A long motion along a generator
keeps nearly all, once the generator's own small error has been fitted away.
"""

from dataclasses import replace

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.evidence.frames import in_frame
from liefinder.evidence.functions.motions import ANGLE, moved_points
from liefinder.evidence.functions.other_sizes import NEAR_DECADES, NEGLIGIBLE
from liefinder.evidence.functions.region import Region
from liefinder.evidence.question import Question
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.differences import HALF_PRECISION
from liefinder.oracles.gradients import Gradients

_FINEST = (
    NEGLIGIBLE * 10**-NEAR_DECADES
)  # what a guard that is tolerated leaves at the sampled size
# Where all matrices are too many to fit, a generator's error may lie outside the shortlist and
# raise a false doubt. That is risked only for gradients with a higher threshold than this.
_COARSE = 1e-5
_POINTS = 300
_CHANGED = 0.2  # the share of the values that must change by more than their rounding
_FITS = 3  # each leaves about a tenth of the generator's error
_MOST_WORK = 1e10  # floating-point operations of one fit


def weak_breaking(
    spectrum: Spectrum, region: Region, question: Question, sampled: Gradients
) -> list[str]:
    """A doubt, if no generator near a generic accepted one keeps the values to their rounding."""
    if region.probe.oracle.precision > HALF_PRECISION:
        return [
            "The oracle works in half precision, which would hide a breaking of several percent. "
            "Evaluate it in float32 or float64, or accept such a breaking with model.tolerance=0.1."
        ]
    if spectrum.threshold <= 2 * _FINEST:  # the gradients have seen all that the values could
        return []
    if not spectrum.candidates.complete:
        count = _points(region.layout.unknowns)
        if count * sampled.values.shape[1] * region.layout.unknowns**2 <= _MOST_WORK:
            spectrum = _among_all_matrices(spectrum)
            sampled += region.draw(max(count - len(sampled), 1), "weak points")
        elif spectrum.threshold <= _COARSE:
            return []
    start = sampled[: _points(spectrum.candidates.unknowns)]
    if not (change := _change(spectrum, region, question, start)):
        return []
    return [
        f"Finite motions along the generators change the oracle by about {change:.0e} of its "
        "variation. That is more than its rounding, but too little for its gradients to tell which "
        "generators are broken. Give it as a formula or in higher precision, or accept the "
        "breaking with a model.tolerance."
    ]


def _points(unknowns: int) -> int:
    return max(_POINTS, 3 * unknowns)


def _among_all_matrices(spectrum: Spectrum) -> Spectrum:
    """A shortlist's accepted generators, followed by every other direction."""
    everything = Candidates(spectrum.candidates.layout, spectrum.frame)
    accepted = everything.vectors(spectrum.candidates.matrices(spectrum.accepted))
    vectors = np.linalg.qr(accepted.T, mode="complete")[0].T
    return replace(spectrum, candidates=everything, vectors=vectors)


def _change(spectrum: Spectrum, region: Region, question: Question, start: Gradients) -> float:
    """The typical change of the values, relative to their variation; 0 if it is only rounding."""
    layout, candidates = region.layout, spectrum.candidates
    generator = region.rng("weak").normal(size=spectrum.count) @ spectrum.accepted
    generator *= ANGLE / np.linalg.norm(candidates.matrices(generator[None])[0], 2)
    if not len(start := start[moved_points(spectrum, generator[None], start.x)[1]]):
        return 0.0
    local = in_frame(start, spectrum.frame, layout)
    variation = lengths(local.slopes) * lengths(layout.lift(local.x).reshape(len(start), 1, -1))
    rounding = _rounding(region, start, max(_FINEST, question.action.accuracy) * variation)

    rows = None
    for fit in range(_FITS + 1):
        ends = moved_points(spectrum, generator[None], start.x)[0]
        change = np.nan_to_num(region.function(ends) - start.values, posinf=0, neginf=0)
        changed = np.abs(change) > rounding
        if changed.mean(axis=0).max() < _CHANGED:
            return 0.0
        if change.size * candidates.unknowns**2 > _MOST_WORK:
            return 0.0
        if fit < _FITS:
            rows = _mean_rows(spectrum, region, question, local, ends) if rows is None else rows
            generator = generator - _explanation(
                spectrum, rows / rounding[..., None], change / rounding
            )
    return float(np.median(np.abs(change[changed]) / np.maximum(variation, rounding)[changed]))


def _rounding(region: Region, start: Gradients, floor: Array) -> Array:
    """A bound (m, k) on the error of a change: as the differences measured it, or by its digits."""
    measured = lengths(start.errors) * region.pilot.step
    slopes = start.along(np.eye(start.x.shape[1])).slopes
    from_inputs = np.abs(slopes * start.x[:, None]).sum(axis=2)
    by_digits = region.probe.oracle.precision * (np.abs(start.values) + from_inputs)
    bound = np.maximum(np.maximum(measured, by_digits), floor)
    # A motion ends among other points, whose errors may be larger.
    return np.asarray(bound + np.median(bound, axis=0) + 1e-300)


def _mean_rows(
    spectrum: Spectrum, region: Region, question: Question, local: Gradients, ends: Array
) -> Array:
    """How each change depends on the generator (m, k, unknowns), by the trapezoid rule."""
    with np.errstate(all="ignore"):
        there = region.probe.measure(ends, region.directions, region.pilot)
        there = in_frame(there, spectrum.frame, region.layout)
        rows = [question.condition.rows(spectrum.candidates, part) for part in (local, there)]
        return np.nan_to_num((rows[0] + rows[1]) / 2, posinf=0, neginf=0)


def _explanation(spectrum: Spectrum, rows: Array, change: Array) -> Array:
    """The error of the generator, among the rejected directions, that best gives the change."""
    rejected = spectrum.vectors[spectrum.count :]
    matrix = rows.reshape(change.size, -1) @ rejected.T
    return np.asarray(np.linalg.lstsq(matrix, change.ravel())[0] @ rejected)
