"""The verdict on a table with labels: claim the generators that are supported and determined.

They are supported if imposing them costs no held-out error, and determined if the rival fits
that do as well agree on them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from liefinder.evidence.accuracy import scatter
from liefinder.evidence.ladder import Step, standing_of
from liefinder.evidence.tables import rungs
from liefinder.evidence.tables.accidents import accidental_defects
from liefinder.evidence.tables.imposing import Cost, Imposed
from liefinder.evidence.tables.search import REFUTED, SUPPORTED, Search, cost
from liefinder.evidence.tables.testable import Testable
from liefinder.evidence.tables.verdict import SMALL, Doubt, Verdict, undetermined
from liefinder.surrogates.surrogate import Surrogate

_COVERAGE = 2.0  # the rival fits share their form, so the truth may lie so many times as far
_VISIBLE = 1.5  # a defect within so many uncertainties may be the surrogate's own error
_USEFUL = 0.75  # a rung must keep this share of what the free fit explains
_TOLERABLE = 2.0  # and unless it is of scalings, have a small defect or at most twice the error
_MOST_SCALINGS = 4


@dataclass(frozen=True)
class _Trial:
    """Some generators as imposed. `step` is None if they make no algebra."""

    imposed: Imposed
    step: Step | None
    accuracy: float
    defect: float
    uncertainty: float


def judge_fit(
    surrogate: Surrogate,
    testable: Testable,
    scalings: Testable | None,
    tolerance: float | None,
    rng: np.random.Generator,
) -> Verdict:
    """The `scalings` among the candidates are tried by themselves too, as the simpler question."""
    general = _Judge(surrogate, testable, rng)
    simple = _Judge(surrogate, scalings, rng) if scalings else None
    known = simple.search.supported if simple else 0
    adopted = simple and known and general.search.adopt(simple.search.at(known), simple.testable)
    tolerated = 0 if tolerance is None else int(np.sum(general.search.sizes <= tolerance))
    count = max(general.search.supported, tolerated)
    # If no more generators fit than the scalings, and none fit better, those are the answer.
    judge = simple if simple and adopted and count == known else general

    verdict = general.verdict(count, judge)
    if tolerance is not None and count == tolerated:
        verdict.doubt = Doubt.OPEN if count and not verdict.step else None
    trials = [judge.trial(count)] if count else []
    trials += general.beyond(count)
    verdict.acceptable = [len(t.imposed.vectors) for t in trials if t.step and t.defect < SMALL]
    if simple and (verdict.doubt or count == known):
        trials = ([simple.trial(known)] if known else []) + simple.beyond(known) + trials
    verdict.ladder = _ladder(trials)
    return verdict


class _Judge:
    """The rungs and doubts of one search."""

    def __init__(self, surrogate: Surrogate, testable: Testable, rng: np.random.Generator) -> None:
        self.surrogate, self.testable, self.rng = surrogate, testable, rng
        self.search = Search(surrogate.fits, testable, rng)
        restricted = testable.candidates.unknowns < testable.candidates.layout.unknowns
        self.named = restricted and not testable.transitive(self.search.defects.x[0])
        self._trials: dict[int, _Trial] = {}

    def verdict(self, count: int, judge: _Judge) -> Verdict:
        """The verdict on `count` generators, as `judge` finds them: this one, or a simpler one."""
        search, defects = self.search, self.search.defects
        ranking, rows = search.ranking_after(count), defects.rows
        verdict = Verdict(
            self.testable, ranking, search.sizes, search.uncertainties, count, rows, rows
        )
        if count:
            trial = judge.trial(count)
            verdict.step, verdict.accuracy = trial.step, trial.accuracy
            verdict.rows, verdict.doubt = search.rows(trial.imposed), judge.doubt(count)
        if count < len(self.testable) and not verdict.doubt:
            following = ranking[count : count + 1]
            visible = defects.of(following)[0] > _VISIBLE * defects.uncertainties(following)[0]
            if not (visible and search.refuted(count + 1)):
                verdict.doubt = Doubt.FURTHER
        return verdict

    def doubt(self, count: int) -> Doubt | None:
        trial, search = self.trial(count), self.search
        following = float(np.append(search.sizes, np.inf)[count])
        accidental = accidental_defects(search.defects, count, self.rng)
        bound = max(trial.defect, trial.uncertainty)
        return undetermined(bound, accidental, following, trial.accuracy, trial.step is not None)

    def trial(self, count: int) -> _Trial:
        """The best `count` generators."""
        if count not in self._trials:
            self._trials[count] = self._tried(self.search.at(count))
        return self._trials[count]

    def _tried(self, imposed: Imposed) -> _Trial:
        testable, defects, vectors = self.testable, self.search.defects, imposed.vectors
        versions = vectors + _COVERAGE * (imposed.versions - vectors)
        spread = _COVERAGE * scatter(testable.matrices(imposed.versions))
        accuracy = min(spread + testable.blur, np.pi / 2)
        if rival := self._rival(imposed):
            accuracy = max(accuracy, testable.span(vectors).angle(testable.span(rival.vectors)))
        units = defects.ranked(vectors)[: len(vectors)]
        defect, uncertainty = defects.of(units).max(), defects.uncertainties(units).max()
        worst = _worst(imposed)
        if step := rungs.step_of(testable, vectors, accuracy, defect, versions):
            # A cost that is less than chance is not known to be any smaller.
            breaking = float(np.sqrt(max(worst.error**2 - worst.free_error**2, worst.chance)))
            step = replace(step, breaking=breaking, error=worst.error, free_error=worst.free_error)
            step = replace(step, standing=standing_of(cost(imposed), SUPPORTED, REFUTED))
        return _Trial(imposed, step, step.accuracy if step else accuracy, defect, uncertainty)

    def _rival(self, imposed: Imposed) -> Imposed | None:
        """The generators that fits of another form arrive at, if both forms support so many."""
        if not self.surrogate.rivals or cost(imposed) >= SUPPORTED:
            return None
        rival = Search(self.surrogate.rivals, self.testable, self.rng).at(len(imposed.vectors))
        return rival if cost(rival) < SUPPORTED else None

    def beyond(self, count: int) -> list[_Trial]:
        """The rungs with more than `count` generators, and with fewer if those make none."""
        search = self.search
        if search.collapser:
            # Any scalings close, so each number of them is a rung until too little is explained.
            more = range(count + 1, min(count + 1 + _MOST_SCALINGS, search.collapser.limit))
            useful = takewhile(lambda k: _useful(_worst(search.at(k))), more)
            return [self.trial(k) for k in useful]
        ranking = search.ranking_after(count)
        after = count if not count or self.trial(count).step else 0
        counts = rungs.promising(self.testable, ranking, search.defects.of(ranking), after)
        trials = [trial for k in counts if k != count and _nearly_kept(trial := self.trial(k))]
        if count < len(self.testable) and self.named:
            # Where the user named the candidates, all of them are the last rung, however broken.
            trials.append(self.trial(len(self.testable)))
        return trials


def _worst(imposed: Imposed) -> Cost:
    return max(imposed.costs, key=lambda own: own.excess)


def _useful(worst: Cost) -> bool:
    return 1 - worst.error**2 > _USEFUL * (1 - worst.free_error**2)


def _nearly_kept(trial: _Trial) -> bool:
    worst = _worst(trial.imposed)
    return _useful(worst) and (trial.defect < SMALL or worst.error < _TOLERABLE * worst.free_error)


def _ladder(trials: list[_Trial]) -> list[Step]:
    """The steps from the best kept on. Of two that are the same, the earlier stays."""
    steps: list[Step] = []
    for step in (trial.step for trial in trials):
        if step and not any(rungs.alike(step, earlier) for earlier in steps):
            steps.append(step)
    return sorted(steps, key=lambda step: step.breaking)
