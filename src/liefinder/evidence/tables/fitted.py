"""The test on a table with labels: does a fit lose anything when the generators are imposed?

A symmetry is a constraint on the label. Imposing a true one removes only the fit's freedom to
follow noise, so the error on held-out rows does not rise. Imposing a false one raises it. How well
the rows fix the generators is read from other fits that do as well: draws from the posterior of the
weights, and a fit of another form if there is one.

Physical laws are mostly power laws, and a search among the scalings alone has far fewer unknowns.
So where the features are positive, that search is made too. Its generators are taken over if the
search among all matrices finds none that do better.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile

import numpy as np

from liefinder.evidence.accuracy import scatter
from liefinder.evidence.ladder import MOST_RUNGS, Step, standing_of, step_of
from liefinder.evidence.tables.imposing import Cost, Imposed
from liefinder.evidence.tables.ranked import InvarianceTest
from liefinder.evidence.tables.search import REFUTED, SUPPORTED, ImposingSearch, cost
from liefinder.evidence.tables.testable import Testable
from liefinder.evidence.verdict import Doubt, Trial, Verdict
from liefinder.numerics import Array
from liefinder.surrogates.surrogate import Surrogate

_COVERAGE = 2.0  # posterior draws share the fit's form, so the truth may lie so many times as far
VISIBLE = 1.5  # a defect within so many uncertainties may be the surrogate's own error
_USEFUL = 0.75  # a rung must keep this share of what the free fit explains
_TOLERABLE = 2.0  # a rung with a large defect may raise the error by at most this factor


class FitTest(InvarianceTest):
    """`scalings` are those among the testable generators, if they are to be searched as well."""

    def __init__(
        self,
        surrogate: Surrogate,
        testable: Testable,
        scalings: Testable | None,
        rng: np.random.Generator,
    ) -> None:
        self.surrogate, self.search = surrogate, ImposingSearch(surrogate.fits, testable, rng)
        super().__init__(testable, self.search.meter, rng)
        self.defects, self.uncertainties = self.search.defects, self.search.uncertainties
        self.scalings = FitTest(surrogate, scalings, None, rng) if scalings else None
        self.adopted = 0  # the number of scalings that were taken over
        if self.scalings and (count := self.scalings.supported()):
            found = self.scalings.search.at(count)
            if self.search.adopt(found, self.scalings.testable):
                self.adopted = count

    def _finder(self, count: int) -> FitTest:
        """The test whose search found the best `count` generators."""
        return self.scalings if self.scalings and count == self.adopted else self

    def supported(self) -> int:
        return self.search.supported

    def refutes(self, count: int) -> bool:
        last = self.ranking_after(count - 1)[count - 1 : count]
        visible = self.meter.of(last)[0] > VISIBLE * self.meter.uncertainties(last)[0]
        return bool(visible and self.search.refuted(count))

    def objection(self, count: int) -> Doubt | None:
        return InvarianceTest.objection(self._finder(count), count)

    def ranking_after(self, count: int) -> Array:
        return self.search.ranking_after(count)

    def rows(self, count: int) -> tuple[Array, Array]:
        free = self.meter.rows
        return self.search.rows(self._finder(count).search.at(count)) if count else free, free

    def _measure(self, count: int) -> Trial:
        if (finder := self._finder(count)) is not self:
            return finder.trial(count)
        testable, imposed = self.testable, self.search.at(count)
        vectors = imposed.vectors
        spread = _COVERAGE * scatter(testable.matrices(imposed.versions))
        accuracy = min(spread + testable.error, np.pi / 2)
        if other := self._from_another_form(imposed):
            accuracy = max(accuracy, testable.span(vectors).angle(testable.span(other.vectors)))
        units = self.meter.ranked(vectors)[:count]
        defect, uncertainty = self.meter.of(units).max(), self.meter.uncertainties(units).max()
        versions = testable.matrices(vectors + _COVERAGE * (imposed.versions - vectors))
        step = step_of(testable.matrices(vectors), versions, accuracy, defect, testable.candidates)
        if step:
            worst, accuracy = _worst(imposed), step.accuracy
            # The breaking is the error that imposing adds. One below its standard error would not
            # have shown, so that is the least that is reported.
            breaking = float(np.sqrt(max(worst.error**2 - worst.free_error**2, worst.chance)))
            step = replace(step, breaking=breaking, error=worst.error, free_error=worst.free_error)
            # The gain from true generators can pay for a false one, which the search has refused.
            score = max(cost(imposed), SUPPORTED if count > self.supported() else -np.inf)
            step = replace(step, standing=standing_of(score, SUPPORTED, REFUTED))
        following = float(np.append(self.defects, np.inf)[count])
        return Trial(defect, following, max(defect, uncertainty), accuracy, step)

    def _from_another_form(self, imposed: Imposed) -> Imposed | None:
        """The generators that fits of another form arrive at, if both forms support so many."""
        if not self.surrogate.rivals or cost(imposed) >= SUPPORTED:
            return None
        search = ImposingSearch(self.surrogate.rivals, self.testable, self.rng)
        other = search.at(len(imposed.vectors))
        return other if cost(other) < SUPPORTED else None

    def ladder(self, verdict: Verdict) -> list[Step]:
        """From the best kept on. Of two steps that are the same algebra, the earlier stays."""
        trials = self._rungs_from(verdict.count)
        if self.scalings and (verdict.doubt or verdict.count == self.scalings.supported()):
            trials = self.scalings._rungs_from(self.scalings.supported()) + trials
        steps: list[Step] = []
        for step in (trial.step for trial in trials):
            if step and not any(map(step.is_like, steps)):
                steps.append(step)
        return sorted(steps, key=lambda step: step.breaking)

    def _rungs_from(self, count: int) -> list[Trial]:
        """The best `count` generators and larger sets. If those span no algebra, smaller too."""
        search, trials = self.search, [self.trial(count)] if count else []
        if search.collapser:
            # Any scalings close, so each number of them is a rung until too little is explained.
            more = range(count + 1, min(count + 1 + MOST_RUNGS, search.collapser.limit))
            useful = takewhile(lambda k: _useful(_worst(search.at(k))), more)
            return trials + [self.trial(k) for k in useful]
        ranking = search.ranking_after(count)
        after = count if not count or self.trial(count).step else 0
        counts = self.promising(ranking, self.meter.of(ranking), after)
        trials += [self.trial(k) for k in counts if k != count and self._nearly_kept(k)]
        candidates = self.testable.candidates
        named = candidates.unknowns < candidates.layout.unknowns
        if count < len(self.testable) and named and not self.testable.transitive(self.meter.x[0]):
            # Where the user named the candidates, all of them are the last rung, however broken.
            trials.append(self.trial(len(self.testable)))
        return trials

    def _nearly_kept(self, count: int) -> bool:
        defect, worst = self.trial(count).defect, _worst(self.search.at(count))
        cheap = worst.error < _TOLERABLE * worst.free_error
        return _useful(worst) and (defect < self.limits.largest_hidden or cheap)


def _worst(imposed: Imposed) -> Cost:
    return max(imposed.costs, key=lambda own: own.excess)


def _useful(worst: Cost) -> bool:
    return 1 - worst.error**2 > _USEFUL * (1 - worst.free_error**2)
