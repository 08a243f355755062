"""Invariance: the oracle's value does not change along the field."""

from typing import final

from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients


@final
class Invariance(Condition):
    """grad f(x) . G x = 0 at every point."""

    name = "invariance"
    matrix_free = True

    def rows(self, candidates: Candidates, measured: Gradients) -> Array:
        return candidates.rows(measured.slopes, measured.x)

    def expected(self, layout: Layout, elements: Array, values: Array, moved: Array) -> Array:
        return values
