"""Confirming a formula's generators term by term, at any sizes of its features.

A term that is negligible at the sampled points may rule elsewhere, and break a symmetry there. So
the componentwise test is made at points that are scattered over many decades, around the sample and
around the sizes at which the formula's terms cross over. Generators that fail it are left out.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from liefinder.algebra.span import complexify
from liefinder.algebra.units import even_entries
from liefinder.evidence.functions.componentwise import FAINT_ENTRY, Estimates, Terms, survivors
from liefinder.evidence.functions.entries import Entries, points_at_once
from liefinder.evidence.functions.magnified import despite_lost_terms
from liefinder.evidence.functions.narrowing import narrowed, scattered_decades, unsorted
from liefinder.evidence.functions.region import Region
from liefinder.evidence.question import Question
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients
from liefinder.oracles.own_units import CROSSOVERS, resized_together
from liefinder.oracles.probes import FormulaProbe

# Directions with defects below this are all tested, so the cut at the threshold needs no gap.
_CANDIDATE = 1e-6
_SLACK = 1e-13  # what the factorisation may leave in an entry that is not zero
_REACHES = np.array([0.3, 1.0, 3.0, 10.0, 30.0, 100.0])  # decades from a crossover
_POINTS, _POINTS_PER_UNKNOWN, _MOST_POINTS = 600, 4, 4000
_MOST_WORK = 2e11  # floating-point operations for one round of mending: some tens of seconds
_NEW_UNITS = 10  # powers of two: the least change of units that is worth solving again for

_FAIL_TERM_BY_TERM = (
    "Some generators that hold to within rounding at the sampled size fail when the formula is "
    "checked term by term, and were left out. A model.tolerance accepts them."
)
_LOST_TERM = "The formula has a term that is lost in rounding at every point tried. "
_BREAKS = "It breaks some generators, which were left out. A model.tolerance accepts them."
_MAY_BREAK = "It is not clear whether it breaks some of the generators. Leave it out."


class FormulaTest:
    """The points are drawn once, and serve for any frame."""

    def __init__(
        self, region: Region, probe: FormulaProbe, question: Question, sampled: Array
    ) -> None:
        self.region, self.probe, self.question = region, probe, question
        count = min(max(_POINTS, _POINTS_PER_UNKNOWN * question.action.unknowns), _MOST_POINTS)
        count = min(count, points_at_once(region.layout))
        self.gradients = probe.exact(sampled[:count]).finite()
        # Multiples of the sampled size at which the formula may jump.
        self.sizes_of_steps: list[float] = []
        if region.open:
            groups, rng = resized_together(region.layout), region.rng("crossovers")
            crossovers = probe.oracle.crossovers(groups, CROSSOVERS, rng) - np.log10(region.sizes)
            self.gradients += self._scattered(crossovers, count)
            if probe.oracle.has_steps:
                self.sizes_of_steps = (10.0 ** np.unique(crossovers.round())).tolist()
        # A point misses its surface a little, so its terms are only as good as at a neighbour.
        misses = region.sampler.misses(self.gradients.x)
        signs = region.rng("neighbours").choice([-1.0, 1.0], size=misses.shape)
        self._neighbours = probe.exact(self.gradients.x + signs * misses) if misses.any() else None
        # A frame to solve again in, if the last one did not suit the generators.
        self.better_frame: Array | None = None

    @cached_property
    def magnified(self) -> list[tuple[float, Gradients]]:
        """The factors on each level of lost terms, and the gradients with them."""
        levels = self.probe.oracle.with_lost_terms(self.gradients.x)
        return [(factor, self.probe.of_moving(gradients)) for factor, gradients in levels]

    def confirmed(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum with just those generators that pass, which may be none."""
        self.better_frame = None
        tested = max(int(np.sum(spectrum.defects <= _CANDIDATE)), spectrum.count)
        if not tested:
            return spectrum
        entries = Entries(spectrum.candidates, self.question)
        accuracy = 2 * spectrum.uncertainties[0] / replace(spectrum, count=tested).next_defect
        estimates = entries.estimates(spectrum.vectors[:tested], accuracy)
        terms = self._terms(entries, self.gradients)
        suspect = terms.breaks(estimates.cleaned, _SLACK)
        work = suspect.sum() * terms.rows.size * terms.rows.shape[1]
        if work > (_MOST_WORK if entries.mendable else 0):
            spectrum.doubts.append(unsorted("when the formula is checked term by term"))
            return spectrum
        kept = survivors(estimates, suspect, terms)
        if len(kept) < spectrum.count:
            spectrum.warnings.append(_FAIL_TERM_BY_TERM)
        passed = len(kept)
        levels = ((factor, self._terms(entries, g)) for factor, g in self.magnified)
        kept, certain = despite_lost_terms(kept, terms, levels, _SLACK, entries.mendable)
        if not certain:
            spectrum.doubts.append(_LOST_TERM + _MAY_BREAK)
        elif len(kept) < passed:
            spectrum.warnings.append(_LOST_TERM + _BREAKS)
        if kept is not estimates or tested > spectrum.count:
            spectrum = narrowed(spectrum, tested, entries, kept, terms)
        self.better_frame = _even_frame(entries, kept)
        return spectrum

    def _scattered(self, crossovers: Array, count: int) -> Gradients:
        """Around the sampled size and the crossovers, where a term that breaks them would show."""
        layout, rng = self.region.layout, self.region.rng("scatter")
        centres = crossovers[rng.integers(CROSSOVERS, size=count)]
        centres[::2] = 0.0
        decades = scattered_decades(count, layout.features, _REACHES, rng)
        decades[::3] += scattered_decades(count, 1, _REACHES, rng)[::3]  # all features together
        return self.region.resized(centres + decades.repeat(1 + layout.complex, 1), "scattered")[0]

    def _terms(self, entries: Entries, gradients: Gradients) -> Terms:
        terms = entries.terms(gradients)
        if self._neighbours is None:
            return terms
        change = entries.terms(self._neighbours).rows - entries.terms(self.gradients).rows
        return replace(terms, errors=terms.errors + np.abs(change))


def _even_frame(entries: Entries, kept: Estimates) -> Array | None:
    """In the wrong units a rotation looks like a shear, and would be named so."""
    if kept.faintest > FAINT_ENTRY or not entries.layout.closes:
        return None
    layout, matrices = entries.layout, entries.matrices(kept.cleaned)
    exponents = even_entries(complexify(matrices) if layout.complex else matrices)
    exponents = np.repeat(exponents - (exponents[-1] if layout.affine else 0), 1 + layout.complex)
    return np.diag(entries.units * 2.0**exponents) if np.ptp(exponents) >= _NEW_UNITS else None
