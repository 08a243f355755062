"""The verdict where each set of generators is put to a statistical test.

Generators are claimed if they pass it, if it could have shown a modest breaking, and if one more
clearly fails it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.span import Array, Span
from liefinder.evidence.closure import closed_within
from liefinder.evidence.ladder import Step, standing_of
from liefinder.evidence.spectrum import Spectrum
from liefinder.records import Evidence, Standing

SUPPORTED = 2.75  # standard errors: a smaller breaking is none
POWER = 2.0  # a breaking that is expected this far past the first is as good as sure to show
SPREAD = float(np.sqrt(0.5))  # the standard error of the root of a χ²
VERSIONS = 48
_COVERAGE = 1.3  # times the angle that nine rival estimates in ten stay within
_COARSEST = 0.15  # radians; generators that are known less well are no answer
_VAGUEST = 0.5  # radians; and these are not worth showing as a rung
_GAP = 1.5  # a set of generators is worth a rung if the next defect is so much larger
_RUNGS = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """Orthonormal generators (k, unknowns), and rival estimates (S, k, unknowns) of them.

    `score` is their largest breaking in standard errors, and `defect` its size. A breaking up to
    `hidden` could have passed the test.
    """

    vectors: Array
    versions: Array
    score: float
    defect: float
    hidden: float

    @property
    def accuracy(self) -> float:
        """In radians."""
        spans = np.linalg.qr(self.versions.swapaxes(1, 2))[0]
        sines = np.linalg.norm(spans - self.vectors.T @ (self.vectors @ spans), 2, axis=(1, 2))
        return max(_COVERAGE * float(np.quantile(np.arcsin(sines.clip(max=1.0)), 0.9)), 1e-13)


class StatisticalTest(ABC):
    """`ranking` (unknowns, unknowns) lists the candidates by their `defects`."""

    candidates: Candidates
    ranking: Array
    defects: Array
    uncertainties: Array
    # In standard errors: a larger breaking is real.
    refuted: float
    # A claim needs a test that would have shown a breaking of this size.
    tolerable: float
    # A larger defect is of the order of a random generator's.
    broken: float

    def __init__(self) -> None:
        self._trials: dict[int, Trial] = {}

    def trial(self, count: int) -> Trial:
        """The best `count` generators."""
        if count not in self._trials:
            self._trials[count] = self._tried(count)
        return self._trials[count]

    @abstractmethod
    def _tried(self, count: int) -> Trial: ...

    def objection(self, count: int) -> str | None:
        """Why generators that pass the test still show nothing."""
        return None

    def standing(self, count: int, by_score: Standing) -> Standing:
        """What the whole test says of the best `count` generators, given what their score does."""
        return by_score


def tested_spectrum(test: StatisticalTest, tolerance: float | None) -> Spectrum:
    """A `tolerance` accepts defects up to its size, whatever the test says of them."""
    count = _supported(test)
    tolerated = 0 if tolerance is None else int(np.sum(test.defects <= tolerance))
    doubt = None if tolerated > count else _doubt(test, count)
    count = max(count, tolerated)

    vectors, defects = test.ranking, np.maximum.accumulate(test.defects)
    accuracy, evidence = 0.0, Evidence()
    if count:
        trial = test.trial(count)
        vectors = np.vstack([trial.vectors, vectors[count:]])
        defects[:count] = np.minimum(defects[:count], trial.defect)
        accuracy, evidence = trial.accuracy, Evidence(hidden_breaking=trial.hidden)
    vectors = np.linalg.qr(vectors.T)[0].T
    rows = defects[:, None] * vectors
    # One precise label can refute a generator whose defect over all labels looks like noise.
    noise = min(test.uncertainties[0], defects[0] / _GAP)
    last, following = np.r_[noise, defects, 1.0][count : count + 2]
    threshold = float(np.sqrt(last * following))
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
    ladder = _ladder(test, defects, count)
    spectrum = replace(spectrum, doubts=[doubt] if doubt else [], evidence=evidence, ladder=ladder)
    # The orbits may fill the space, and yet no direction is ignored.
    spectrum.unused = np.zeros((0, test.candidates.layout.coordinates))
    if count:
        spectrum.versions = np.array(list(map(test.candidates.matrices, trial.versions)))
    if tolerance is None:
        spectrum.warnings += _next_rung(ladder, defects, count)
    return spectrum


def _supported(test: StatisticalTest) -> int:
    """The most generators that pass, sought from the number whose defects look like noise."""
    most = len(test.ranking)
    count = int(np.argmin(np.append(test.defects < 2 * test.uncertainties, False)))
    while count and test.trial(count).score >= SUPPORTED:
        count -= 1
    while count < most and test.trial(count + 1).score < SUPPORTED:
        count += 1
    return count


def _doubt(test: StatisticalTest, count: int) -> str | None:
    if count:
        trial, passed = test.trial(count), f"{count} generator(s) pass the test, but"
        if trial.hidden > test.tolerable:
            return (
                f"{passed} it would not have shown a breaking of {trial.hidden:.2g}; a claim "
                f"needs {test.tolerable:g}. More rows, or fewer candidates, would tell."
            )
        if objection := test.objection(count):
            return f"{passed} {objection}"
        if trial.accuracy > _COARSEST:
            return (
                f"{passed} the rows fix them only to {trial.accuracy:.1g} rad. More rows would "
                "tell."
            )
    if count < len(test.ranking) and (score := test.trial(count + 1).score) < test.refuted:
        return (
            f"{'One more' if count else 'The best'} generator is broken by {score:.1f} standard "
            "errors, which neither supports nor refutes it. More rows would tell."
        )
    return None


def _ladder(test: StatisticalTest, defects: Array, count: int) -> list[Step]:
    """The supported generators, and the larger sets below each gap in the defects."""
    following = np.append(defects[1:], 2 * test.broken)
    gaps = np.flatnonzero((following > _GAP * defects) & (defects < test.broken)) + 1
    counts = [count] * bool(count) + gaps[gaps > count][:_RUNGS].tolist()
    steps = (_step(test, k) for k in counts)
    return [step for step in steps if step]


def _step(test: StatisticalTest, count: int) -> Step | None:
    trial, candidates = test.trial(count), test.candidates
    if trial.accuracy > _VAGUEST:
        return None
    span = Span(candidates.matrices(trial.vectors))
    closed, moved = closed_within(span, trial.accuracy, candidates.layout.closes)
    if closed is None:
        return None
    versions = np.array([candidates.matrices(version) for version in trial.versions])
    accuracy = max(trial.accuracy, moved)
    step = Step(closed.basis, candidates.frame, accuracy, trial.defect, versions=versions)
    standing = standing_of(trial.score, SUPPORTED, test.refuted)
    return replace(step, standing=test.standing(count, standing))


def _next_rung(ladder: list[Step], defects: Array, count: int) -> list[str]:
    beyond = [len(step.matrices) for step in ladder if len(step.matrices) > count]
    if not beyond:
        return []
    last, following = np.append(defects, 1.0)[beyond[0] - 1 : beyond[0] + 1]
    tolerance = min(np.sqrt(last * following), (last + 1) / 2, _GAP * last)
    return [
        f"The test rejects the rung of {beyond[0]} generator(s), though it stands apart from the "
        f"other candidates. To accept it, set model.tolerance={tolerance:.2g}."
    ]
