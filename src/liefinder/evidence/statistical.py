"""Tests that score a breaking in standard errors, as a χ² test does.

There are two: `covariance/residuals.py` for labels that move with the features, and
`distributions/moments.py` for rows with no label. Each gives a `Score` for its best few candidates.
This module turns those scores into what the verdict asks for, and the verdict into a spectrum.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.evidence.ladder import MOST_RUNGS, Step, counts_below_gaps, standing_of, step_of
from liefinder.evidence.spectrum import Spectrum
from liefinder.evidence.verdict import Doubt, TableTest, Trial, Verdict, judge
from liefinder.numerics import Array
from liefinder.records import Evidence, Standing

SUPPORTED = 2.75  # standard errors: a smaller breaking is none
POWER = 2.0  # a breaking that is expected this far past the first is as good as sure to show
SPREAD = float(np.sqrt(0.5))  # the standard error of the root of a χ²
VERSIONS = 48
_COVERAGE = 1.3  # times the angle that nine other estimates in ten stay within
_REMEDIES = {
    Doubt.UNDERPOWERED: " More rows, or fewer candidates, would tell.",
    Doubt.ACCIDENTAL: " Rows from a less narrow range, or less noise, would tell.",
    Doubt.FINE_STRUCTURE: "",
}


@dataclass(frozen=True, eq=False)
class Score:
    """Orthonormal generators (k, unknowns), and other estimates (S, k, unknowns) of them.

    `sigmas` is their largest breaking in standard errors, and `defect` its size. A breaking up to
    `hidden` could have passed the test.
    """

    vectors: Array
    versions: Array
    sigmas: float
    defect: float
    hidden: float

    @property
    def accuracy(self) -> float:
        """In radians."""
        spans = np.linalg.qr(self.versions.swapaxes(1, 2))[0]
        sines = np.linalg.norm(spans - self.vectors.T @ (self.vectors @ spans), 2, axis=(1, 2))
        return max(_COVERAGE * float(np.quantile(np.arcsin(sines.clip(max=1.0)), 0.9)), 1e-13)


class StatisticalTest(TableTest):
    """`ranking` (unknowns, unknowns) lists the candidates by their `defects`."""

    candidates: Candidates
    ranking: Array
    uncertainties: Array
    # In standard errors: a larger breaking is real.
    refuted: float
    # As in `Limits`, for a finite map. Its defect is a whole change, and not a rate.
    largest_hidden_in_map: float

    def __init__(self) -> None:
        super().__init__()
        self._scores: dict[int, Score] = {}

    def score(self, count: int) -> Score:
        """That of the best `count` generators."""
        if count not in self._scores:
            self._scores[count] = self._scored(count)
        return self._scores[count]

    @abstractmethod
    def _scored(self, count: int) -> Score: ...

    def standing(self, count: int) -> Standing:
        return standing_of(self.score(count).sigmas, SUPPORTED, self.refuted)

    @classmethod
    def standing_of_map(cls, sigmas: float, hidden: float) -> Standing:
        """As for generators, a finite map that passes is not claimed if the test had no power."""
        standing = standing_of(sigmas, SUPPORTED, cls.refuted)
        weak = standing == "supported" and hidden > cls.largest_hidden_in_map
        return "undecided" if weak else standing

    def supported(self) -> int:
        """The search starts from the number of candidates whose defects look like noise."""
        count = int(np.argmin(np.append(self.defects < 2 * self.uncertainties, False)))
        while count and self.score(count).sigmas >= SUPPORTED:
            count -= 1
        while count < len(self.ranking) and self.score(count + 1).sigmas < SUPPORTED:
            count += 1
        return count

    def refutes(self, count: int) -> bool:
        return self.score(count).sigmas >= self.refuted

    def _measure(self, count: int) -> Trial:
        score, candidates = self.score(count), self.candidates
        matrices, accuracy = candidates.matrices(score.vectors), score.accuracy
        versions = np.array([candidates.matrices(version) for version in score.versions])
        if step := step_of(matrices, versions, accuracy, score.defect, candidates):
            step = replace(step, standing=self.standing(count))
        following = float(np.append(self.defects, np.inf)[count])
        return Trial(score.defect, following, score.hidden, accuracy, step)

    def refined_defects(self, count: int) -> Array:
        """The defects in rising order, once the best `count` candidates have been refined."""
        defects = self.worst_defects
        if count:
            defects[:count] = np.minimum(defects[:count], self.score(count).defect)
        return defects

    def ladder(self, verdict: Verdict) -> list[Step]:
        count, limits = verdict.count, self.limits
        gaps = counts_below_gaps(self.refined_defects(count), limits.rung_gap, limits.broken)
        beyond = [self.trial(k).step for k in [k for k in gaps if k > count][:MOST_RUNGS]]
        return [step for step in (verdict.step, *beyond) if step]


def tested_spectrum(test: StatisticalTest, tolerance: float | None) -> Spectrum:
    verdict = judge(test, tolerance)
    count, trial = verdict.count, verdict.trial
    vectors, defects = test.ranking, test.refined_defects(count)
    if count:
        vectors = np.vstack([test.score(count).vectors, vectors[count:]])
    vectors = np.linalg.qr(vectors.T)[0].T
    rows = defects[:, None] * vectors
    # One precise label can refute a generator whose defect over all labels looks like noise.
    noise = min(test.uncertainties[0], defects[0] / test.limits.rung_gap)
    last, following = np.r_[noise, defects, 1.0][count : count + 2]
    threshold = float(np.sqrt(last * following))
    accuracy = (trial.step or trial).accuracy if trial else 0.0
    spectrum = Spectrum(
        test.candidates,
        vectors,
        defects,
        test.uncertainties,
        threshold,
        count,
        accuracy,
        rows,
        rows,
    )
    spectrum.ladder = test.ladder(verdict)
    # The orbits may fill the space, and yet no direction is ignored.
    spectrum.unused = np.zeros((0, test.candidates.layout.coordinates))
    if trial:
        spectrum.evidence = Evidence(hidden_breaking=trial.hidden)
        spectrum.versions = np.array(
            list(map(test.candidates.matrices, test.score(count).versions))
        )
    if verdict.doubt:
        remedy = _REMEDIES.get(verdict.doubt, " More rows would tell.")
        spectrum.doubts.append(verdict.reason() + remedy)
    if tolerance is None and verdict.doubt is not Doubt.FINE_STRUCTURE:
        spectrum.warnings += verdict.advice(spectrum.ladder)
    return spectrum
