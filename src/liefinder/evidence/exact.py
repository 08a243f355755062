"""The test for a function, whose equations are exact up to a measured error.

That error alone would give a symmetry a small defect, the `noise`. Candidates with up to ten times
that defect pass, or more at the level of rounding. The verdict then asks for a clear gap above
them, and for a noise far below the defect of a random candidate, which is 1.
"""

from dataclasses import dataclass

import numpy as np

from liefinder.evidence.verdict import Limits, SymmetryTest, Trial
from liefinder.numerics import Array


@dataclass(frozen=True)
class ExactLimits(Limits):
    """The verdict's limits, and those that set the threshold for a defect.

    Attributes
    ----------
    margin
        The threshold, in units of the noise.
    rounding_margin, rounding_level
        At the level of rounding, one point's error can be underestimated many times over. So the
        margin is wider there, as long as the threshold stays below `rounding_level`.
    """

    margin: float = 10.0
    rounding_margin: float = 300.0
    rounding_level: float = 1e-10

    def threshold(self, noise: float) -> float:
        return max(self.margin * noise, min(self.rounding_margin * noise, self.rounding_level))


EXACT = ExactLimits(largest_hidden=0.2, gap=4.0, accuracy=0.5, rung_gap=2.0, broken=0.4)


class ExactTest(SymmetryTest):
    """`defects` are in rising order."""

    limits = EXACT

    def __init__(self, defects: Array, noise: float) -> None:
        super().__init__()
        self.defects, self.noise, self.threshold = defects, noise, EXACT.threshold(noise)

    @property
    def too_noisy(self) -> bool:
        return self.threshold > EXACT.largest_hidden

    def supported(self) -> int:
        return int(np.sum(self.defects <= self.threshold))

    def refutes(self, count: int) -> bool:
        return not self.too_noisy and self.defects[count - 1] >= EXACT.gap * self.threshold

    def closes(self, count: int) -> bool:
        """That is asked only later, of the generators that also hold at other points."""
        return True

    def _measure(self, count: int) -> Trial:
        defect = float(self.defects[:count].max(initial=0.0))
        following = float(np.append(self.defects, 1.0)[count])
        # A share ε of the next direction adds only ε times its defect, which hides in the accepted
        # ones' own. So their error is the ratio of the two defects.
        accuracy = 2 * max(defect, self.noise) / following
        return Trial(defect, following, self.threshold, accuracy, None)
