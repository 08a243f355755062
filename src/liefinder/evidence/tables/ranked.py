"""What the tests of a label's invariance share: `fitted.py`, `measured.py` and `edges.py`.

All rank the generators that the rows can test by how steeply they cross the label's contours.
All object to generators that random smooth labels, with no symmetry, would keep nearly as well.
"""

from abc import abstractmethod
from itertools import islice

import numpy as np

from liefinder.evidence.ladder import MOST_RUNGS, Step, counts_below_gaps
from liefinder.evidence.tables.defects import Defects
from liefinder.evidence.tables.null_model import null_model_defect
from liefinder.evidence.tables.testable import Testable
from liefinder.evidence.verdict import Doubt, Limits, TableTest, Verdict
from liefinder.numerics import Array

_ACCIDENT = 0.25  # a hidden breaking must be below this share of a random smooth label's defect
_LEAK = 0.35  # a span that is farther from closing will not be refined into an algebra


class InvarianceTest(TableTest):
    """A generator is a vector of K weights on the `testable` ones. `meter` measures its defect."""

    limits = Limits(largest_hidden=0.1, gap=2.0, accuracy=0.2, rung_gap=2.0, broken=0.5)
    uncertainties: Array

    def __init__(self, testable: Testable, meter: Defects, rng: np.random.Generator) -> None:
        super().__init__()
        self.testable, self.meter, self.rng = testable, meter, rng

    @abstractmethod
    def ranking_after(self, count: int) -> Array:
        """All K generators, led by the best `count`."""

    @abstractmethod
    def rows(self, count: int) -> tuple[Array, Array]:
        """Two sets of rows (M, K) whose norm along a generator is the labels' change.

        The first is for solving, given that the best `count` hold. The second is for checking.
        """

    def objection(self, count: int) -> Doubt | None:
        accidental = null_model_defect(self.meter, count, self.rng)
        return Doubt.ACCIDENTAL if self.trial(count).hidden > _ACCIDENT * accidental else None

    def ladder(self, verdict: Verdict) -> list[Step]:
        promising = self.promising(self.ranking_after(0), self.defects, 0)
        counts = sorted({verdict.count, *promising} - {0})
        return [step for count in counts if (step := self.trial(count).step)]

    def promising(self, ranking: Array, defects: Array, after: int) -> list[int]:
        """The numbers beyond `after` of leading candidates that stand apart, and nearly close."""
        worst, testable = np.maximum.accumulate(np.maximum(defects, 1e-13)), self.testable
        counts = counts_below_gaps(worst, self.limits.rung_gap, self.limits.broken)
        must_close = testable.candidates.layout.closes
        closing = (
            count
            for count in counts
            if count > after and (not must_close or testable.span(ranking[:count]).leak < _LEAK)
        )
        return list(islice(closing, MOST_RUNGS))
