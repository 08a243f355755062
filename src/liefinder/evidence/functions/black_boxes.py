"""Confirming a black box's generators where each feature has a size of its own.

Far from the sampled size, a function can fail for reasons of its own arithmetic: a pseudo-inverse
drops a rank, or a difference rounds to zero. That happens at once, whereas a term of the model
grows as a power. So a distant failure counts only if it sets in gradually on the way there.
"""

import numpy as np

from liefinder.evidence.functions.componentwise import MARGIN, Estimates, Terms, survivors
from liefinder.evidence.functions.entries import Entries, points_at_once
from liefinder.evidence.functions.narrowing import (
    fail_far_away,
    left_out,
    narrowed,
    scattered_decades,
    unsorted,
)
from liefinder.evidence.functions.other_sizes import NEAR_DECADES, NEGLIGIBLE
from liefinder.evidence.functions.region import Region
from liefinder.evidence.question import Question
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients

_POINTS = 40  # of each kind: one feature resized, several at random, several to the end of a reach
_RUNGS = 10
# How far the features are resized, as multiples of the digits that the oracle computes with.
_REACHES = np.array([0.5, 1.0, 2.0])
_ALWAYS_TRUSTED = 1 / 4  # of those digits: the square of a ratio of two features is then not lost
_WITNESSES = 2  # the error of one difference can be small by chance
_RAYS = 8
_RAY_POINTS_PER_DECADE = 8
_MILD = 1e-2  # a failure is setting in while less than this share of the terms fails to cancel
_FIRST_FAILURES = 4
_PAST_ONSET = 2.0  # decades beyond the last mild failure that are trusted too


def confirmed(
    spectrum: Spectrum, region: Region, question: Question, sampled: Gradients, guarded: bool
) -> Spectrum:
    """The spectrum without the generators that fail when the features are resized.

    An oracle that is `guarded` fails at extreme overall sizes, as one with a + 1e-12 in it does.
    Such a failure sets in gradually too, so only near sizes count then.
    """
    entries = Entries(spectrum.candidates, question)
    estimates = entries.estimates(spectrum.accepted, spectrum.accuracy)
    far, decades = region.resized(_trial_decades(region, guarded), "scattered")
    failing = _worst_defects(estimates, entries, far) > 0
    ends = decades[failing & decades.any(axis=1)]
    if not len(ends):
        return spectrum

    warned, near = guarded, min(NEAR_DECADES, _ALWAYS_TRUSTED * _digits(region))
    near_points = all_points = far[:0]
    failures, near_failures = [], 0
    for index, end in enumerate(_outermost(ends)[:_RAYS]):
        gradients, decades = region.resized(_ray(end), f"ray {index}", wary=True)
        distance = np.abs(decades).max(axis=1)
        defects = _worst_defects(estimates, entries, gradients)
        if not np.ptp(end):  # all features together
            reach = NEAR_DECADES
            guarded |= bool(defects.any()) and not defects[distance <= reach].any()
        else:
            reach = near if guarded else max(_gradual_until(distance, defects), near)
        near_points += gradients[distance <= reach]
        all_points += gradients
        near_failures += int(np.count_nonzero(defects[distance <= reach]))
        failures += list(decades[defects > 0])
    if not failures:
        return spectrum

    where = _described(min(failures, key=lambda decades: np.abs(decades).max()), region)
    if not entries.mendable:
        if near_failures >= _WITNESSES:
            spectrum.doubts.append(unsorted(where))
        elif not warned and len(failures) >= _WITNESSES:
            spectrum.warnings.append(fail_far_away(where))
        return spectrum

    at_home = entries.terms(sampled, witnesses=_WITNESSES)
    trusted, everything = (at_home + _terms(entries, part) for part in (near_points, all_points))
    kept = _survivors(estimates, trusted)
    if len(kept) < len(estimates):
        spectrum = narrowed(spectrum, spectrum.count, entries, kept, trusted)
        spectrum.warnings.append(left_out(where))
        if spectrum.count:  # the rays went where the others fail, and the rest may fail elsewhere
            return confirmed(spectrum, region, question, sampled, warned)
    elif not warned and len(_survivors(kept, everything)) < len(kept):
        spectrum.warnings.append(fail_far_away(where))
    return spectrum


def _gradual_until(distance: Array, defects: Array) -> float:
    """How far along a ray to trust its failures: not at all, unless the first ones are mild."""
    distance, mild = distance[defects > 0], defects[defects > 0] < _MILD
    if mild[:_FIRST_FAILURES].sum() < _WITNESSES:
        return 0.0
    # The points scatter about the ray, so one gross failure does not end the onset.
    in_onset = np.cumsum(~mild) <= _FIRST_FAILURES
    return float(distance[mild & in_onset].max() + _PAST_ONSET)


def _digits(region: Region) -> float:
    return float(-np.log10(region.probe.oracle.precision))


def _trial_decades(region: Region, guarded: bool) -> Array:
    """First all features together, which only this test can judge beside translations."""
    layout = region.layout
    reaches = np.array([NEAR_DECADES, *([] if guarded else _digits(region) * _REACHES)])
    together = np.outer(np.tile(np.append(-reaches, reaches), _WITNESSES), np.ones(layout.features))
    rng = region.rng("scatter")
    apart = scattered_decades(_POINTS, layout.features, reaches, rng)
    corners = rng.choice([-1, 0, 1], apart.shape) * rng.choice(reaches[-2:], (_POINTS, 1))
    # A breaking may show over only a few decades, before the oracle overflows.
    rungs = np.linspace(NEAR_DECADES, reaches[-1], _RUNGS)
    alone = np.kron(np.append(-rungs, rungs)[:, None], np.eye(layout.features))
    return np.vstack([together, rng.permutation(alone)[:_POINTS], apart, corners]).repeat(
        1 + layout.complex, axis=1
    )


def _outermost(ends: Array) -> list[Array]:
    """One ray to smaller and one to larger overall sizes serve for all of those."""
    common = np.ptp(ends, axis=1) == 0
    sizes = ends[common, 0]
    extremes = {sizes.min(initial=0.0), sizes.max(initial=0.0)} - {0.0}
    return [*(np.full(ends.shape[1], size) for size in sorted(extremes)), *ends[~common]]


def _terms(entries: Entries, gradients: Gradients) -> Terms:
    return entries.terms(gradients, NEGLIGIBLE / MARGIN, _WITNESSES)


def _survivors(estimates: Estimates, terms: Terms) -> Estimates:
    return survivors(estimates, terms.breaks(estimates.cleaned, estimates.widths), terms)


def _worst_defects(estimates: Estimates, entries: Entries, gradients: Gradients) -> Array:
    """At each point, the largest defect of a generator that fails there; 0 where none does."""
    worst, step = np.zeros(len(gradients)), points_at_once(entries.layout)
    for start in range(0, len(gradients), step):
        part = gradients[start : start + step]
        terms = _terms(entries, part)
        failures = terms.failures(estimates.cleaned, estimates.widths)
        if failures.any():
            defects = failures * terms.defects(estimates.cleaned)
            worst[start : start + step] = defects.reshape(len(part), -1).max(axis=1)
    return worst


def _ray(end: Array) -> Array:
    """Decades (m, n) from the sampled size to past `end`, where a failure may only begin."""
    length = np.abs(end).max()
    distances = np.arange(1, _RAY_POINTS_PER_DECADE * (length + _PAST_ONSET))
    return np.outer(distances / _RAY_POINTS_PER_DECADE, end / length)


def _described(decades: Array, region: Region) -> str:
    decades = np.round(decades[:: 1 + region.layout.complex] / min(np.abs(decades).max(), 1))
    if not np.ptp(decades):
        return f"at {10.0 ** decades[0]:.0e} times the sampled size"
    names = region.probe.oracle.features
    largest = [i for i in np.argsort(-np.abs(decades))[:3] if decades[i]]
    sizes = " and ".join(f"{names[i]} at {10.0 ** decades[i]:.0e}" for i in largest)
    return f"with {sizes} times the sampled size"
