"""What the search for finite maps asks of a source, and the change that a map makes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import Self, get_args

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.groups.closure import Closure
from liefinder.algebra.span import Span
from liefinder.conditions.invariance import Invariance
from liefinder.evidence.question import Question
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.oracles.gradients import Gradients
from liefinder.records import Standing

_REFILLS = 3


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
    # The largest breaking that a statistical test could have missed in the maps that it passed.
    hidden = 0.0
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
    def standing(self, element: Array) -> Standing:
        """What the test says of a real map in the user's units."""

    def standing_in_group(self, closure: Closure, frame: Array) -> Standing:
        """The same for the generators of a group, whose last is new. Its maps are F M F⁻¹.

        Closing the group has moved them a little, and it is these that the user is given.
        """
        return worst(map(self.standing, Frame(frame).to_x(closure.generators)))

    def refined(
        self, matrix: Array, candidates: Candidates, algebra: Span
    ) -> tuple[Array, float] | None:
        """The map and its error, in the frame, if the test can fit it better than a descent."""
        return None

    def on_whole_rows(self) -> Self:
        """The judge of matrices that act on all the moving features together."""
        whole = copy(self)
        whole.layout, whole.notes = replace(self.layout, blocks=1, affine=False), []
        return whole

    def moved(self, elements: Array, x: Array) -> Array:
        """The values (S, m, k) at the images of the points under maps in the user's units."""
        images = self.layout.move(elements, x)
        return self.values(images.reshape(-1, x.shape[1])).reshape(len(elements), len(x), -1)

    def expected(self, elements: Array, values: Array, moved: Array) -> Array:
        """What those values would be under symmetries. It broadcasts to their shape."""
        known = np.isfinite(moved)
        expected = np.median(values, axis=0)
        # A matrix on the outputs is fitted to all the values, so the unknown ones are filled in.
        for _ in range(1 if self.keeps_values or known.all() else _REFILLS):
            filled = np.where(known, moved, expected)
            expected = self.condition.expected(self.layout, elements, values, filled)
        return np.asarray(expected)


def worst(standings: Iterable[Standing]) -> Standing:
    return max(standings, key=get_args(Standing).index, default="supported")
