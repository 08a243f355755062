"""The verdict: how many generators are claimed, or why none can be.

A test ranks the candidate generators from the best kept to the most broken, and can measure the
first k of them together. `judge` then applies one rule, whatever the test. The generators that pass
are claimed only if all of these hold:

1. The test had the power to show a modest breaking of them.
2. It has no objection of its own, such as that random smooth labels would pass as well.
3. The next candidate is clearly worse than any breaking that could have hidden.
4. The rows fix the generators well, and they close into an algebra.
5. One more generator is refuted. Otherwise the algebra might be larger.

The first that fails is the `Doubt`, which makes the result inconclusive. Generators that the user
accepts with a tolerance need only be fixed roughly, and close into an algebra.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from liefinder.evidence.ladder import ROUGHEST, Step, tolerance_advice
from liefinder.numerics import Array


class Doubt(Enum):
    """Why the generators that pass a test are not the answer."""

    UNDERPOWERED = auto()  # the test would have missed a large breaking
    ACCIDENTAL = auto()  # random smooth labels, with no symmetry, would pass as well
    PATTERN = auto()  # what the generators leave is small, but smooth, and so no noise
    FINE_STRUCTURE = auto()  # they move a sample's rows into the gaps between the others
    NO_GAP = auto()  # the next candidate is broken, and hardly worse
    IMPRECISE = auto()  # the rows do not fix the generators well
    NOT_CLOSED = auto()  # they span no algebra
    ONE_MORE = auto()  # a further generator is neither supported nor refuted


@dataclass(frozen=True)
class Limits:
    """The thresholds that the verdict and the ladder apply to one test, in its units of defect.

    Attributes
    ----------
    largest_hidden
        The largest breaking that the test may have missed in generators that are claimed.
    gap
        The next candidate's defect must be this many times the breaking that could have hidden.
        It is 0 for a test that can refute a candidate however close its defect is.
    accuracy
        In radians. Generators that are known less well are no answer.
    rung_gap
        The candidates up to a defect make a rung if the next defect is this many times as large.
    broken
        Candidates with a larger defect are too badly broken to make a rung.
    """

    largest_hidden: float
    gap: float
    accuracy: float
    rung_gap: float
    broken: float


@dataclass(frozen=True, eq=False)
class Trial:
    """What a test measured of its best few candidates, taken together.

    `defect` is that of the worst of them, and `next_defect` that of the next candidate. A breaking
    up to `hidden` could have passed the test. `accuracy` is their error in radians. `step` is the
    algebra that they span, or None if they span none.
    """

    defect: float
    next_defect: float
    hidden: float
    accuracy: float
    step: Step | None


class SymmetryTest(ABC):
    """Ranked candidates with their `defects`.

    A test says which of them pass, by its own statistic. Whether that is a claim is for `judge`.
    """

    limits: Limits
    defects: Array

    def __init__(self) -> None:
        self.trials: dict[int, Trial] = {}

    @property
    def worst_defects(self) -> Array:
        """For each k, the largest defect among the first k candidates."""
        return np.maximum.accumulate(self.defects)

    def trial(self, count: int) -> Trial:
        """The measurement of the best `count` candidates, which is made only once."""
        if count not in self.trials:
            self.trials[count] = self._measure(count)
        return self.trials[count]

    @abstractmethod
    def _measure(self, count: int) -> Trial: ...

    @abstractmethod
    def supported(self) -> int:
        """The largest number of candidates that pass the test together."""

    @abstractmethod
    def refutes(self, count: int) -> bool:
        """Whether the best `count` candidates are clearly not all symmetries."""

    def objection(self, count: int) -> Doubt | None:
        """Why the best `count` candidates show nothing, though they pass."""
        return None

    def closes(self, count: int) -> bool:
        """Whether the best `count` candidates span an algebra, within their error."""
        return self.trial(count).step is not None


class TableTest(SymmetryTest):
    """A test on noisy rows. Each rung of its ladder costs a measurement, so it chooses them."""

    @abstractmethod
    def ladder(self, verdict: "Verdict") -> list[Step]:
        """The algebra that passed, and those beyond it that are nearly kept."""


@dataclass(frozen=True)
class Verdict:
    """The best `count` candidates of the test are the answer, unless there is a `doubt`."""

    test: SymmetryTest
    count: int
    doubt: Doubt | None

    @property
    def trial(self) -> Trial | None:
        return self.test.trial(self.count) if self.count else None

    @property
    def step(self) -> Step | None:
        return self.trial.step if self.trial else None

    def reason(self) -> str:
        """The doubt, as a sentence for the user."""
        count, trial = self.count, self.trial
        if self.doubt is Doubt.ONE_MORE:
            opening = f"{count} generator(s) hold, but one more" if count else "The best generator"
            defect = self.test.defects[count]
            return f"{opening}, with a defect of {defect:.2g}, may be a symmetry or weakly broken."
        assert self.doubt and trial
        trouble = {
            Doubt.UNDERPOWERED: f"the test would not have shown a breaking of {trial.hidden:.2g}, "
            f"where a claim needs {self.test.limits.largest_hidden:g}",
            Doubt.ACCIDENTAL: "on these rows a smooth label with no symmetry could do as well",
            Doubt.PATTERN: "what they leave has a smooth pattern, so they may be weakly broken",
            Doubt.FINE_STRUCTURE: "they move rows into the gaps between the others. The rows have "
            "fine structure, such as spokes or a grid, that these do not keep",
            Doubt.NO_GAP: "the next is broken and hardly worse, so they may be weakly broken too",
            Doubt.IMPRECISE: f"the rows fix them only to {min(trial.accuracy, 1):.1g} rad",
            Doubt.NOT_CLOSED: "they do not close into an algebra, so some are not true symmetries",
        }[self.doubt]
        return f"{count} generator(s) fit the table, but {trouble}."

    def advice(self, ladder: list[Step]) -> list[str]:
        """How to accept the answer if it is in doubt, or else the next rung that is nearly kept."""
        least, test = self.count if self.doubt else self.count + 1, self.test
        trials = {k: test.trials.get(k) for step in ladder if (k := len(step.matrices)) >= least}
        small = [
            k for k, t in trials.items() if t and t.step and t.defect < test.limits.largest_hidden
        ]
        return tolerance_advice(test.worst_defects, min(small)) if small else []


def judge(test: SymmetryTest, tolerance: float | None) -> Verdict:
    """A user's `tolerance` accepts defects up to its size, whatever the test says of them."""
    count = test.supported()
    tolerated = 0 if tolerance is None else int(np.sum(test.worst_defects <= tolerance))
    if tolerated and tolerated >= count:
        accuracy = test.trial(tolerated).accuracy
        flaw = Doubt.IMPRECISE if accuracy > test.limits.accuracy else Doubt.NOT_CLOSED
        sound = accuracy <= ROUGHEST and test.closes(tolerated)
        return Verdict(test, tolerated, None if sound else flaw)
    doubt = _doubt(test, count) if count else None
    if not doubt and count < len(test.defects) and not test.refutes(count + 1):
        doubt = Doubt.ONE_MORE
    return Verdict(test, count, doubt)


def _doubt(test: SymmetryTest, count: int) -> Doubt | None:
    trial, limits = test.trial(count), test.limits
    if trial.hidden > limits.largest_hidden:
        return Doubt.UNDERPOWERED
    if objection := test.objection(count):
        return objection
    if trial.next_defect < limits.gap * trial.hidden:
        return Doubt.NO_GAP
    if trial.accuracy > limits.accuracy:
        return Doubt.IMPRECISE
    return None if test.closes(count) else Doubt.NOT_CLOSED
