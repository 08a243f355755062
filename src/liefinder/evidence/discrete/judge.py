"""What the search for finite maps asks of a source, and the change that a map makes."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from liefinder.algebra.groups.closure import Closure
from liefinder.conditions.invariance import Invariance
from liefinder.evidence.question import Question
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients

# In units of what is allowed: a defect below the first is none, and one above the second is real.
KEPT, BROKEN = 1.0, 4.0


class Judge(ABC):
    """Values of the oracle, and a test of maps on points that the search has not seen."""

    # The oracle's relative error, and a step for forward differences, in units of the spread.
    error: float
    step: float
    # A map that changes the oracle by more, as a share of its spread, is not worth testing.
    promising: float
    # The change that a symmetry may seem to make, in the same units.
    threshold: float
    # Whether the search may make up points of its own, beside those of the sample.
    anywhere = True
    # The starts that one oracle may cost, as a share of a function's.
    effort = 1.0

    def __init__(self, question: Question, sample: Gradients) -> None:
        self.layout, self.condition, self.sample = (
            question.action.layout,
            question.condition,
            sample,
        )
        self.notes: list[str] = []

    @property
    def keeps_values(self) -> bool:
        """Whether a symmetry leaves the outputs as they are."""
        return isinstance(self.condition, Invariance)

    @abstractmethod
    def values(self, x: Array) -> Array:
        """(m, k) at any points (m, n); NaN where the oracle is not known."""

    @abstractmethod
    def defect(self, element: Array) -> float:
        """How badly a map in the user's units fails, in units of what is allowed."""

    def defect_of_group(self, closure: Closure, frame: Array) -> float:
        """The same for a whole group, whose last generator is new. Its maps are F M F⁻¹."""
        return 0.0

    def moved(self, elements: Array, x: Array) -> Array:
        """The values (S, m, k) at the images of the points under maps in the user's units."""
        images = self.layout.move(elements, x)
        return self.values(images.reshape(-1, x.shape[1])).reshape(len(elements), len(x), -1)

    def expected(self, elements: Array, values: Array, moved: Array) -> Array:
        """What those values would be under symmetries. It broadcasts to their shape."""
        filled = np.where(np.isfinite(moved), moved, np.median(values, axis=0))
        return self.condition.expected(self.layout, elements, values, filled)
