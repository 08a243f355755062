"""Distribution: the moved rows are distributed as the rows are."""

from typing import final

from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients


@final
class Distribution(Condition):
    """E[grad h(x) . G x] = 0 for every test function h.

    This needs no density, so it holds for rows on a surface too.
    """

    name = "distribution"
    labelled = False

    def rows(self, candidates: Candidates, measured: Gradients) -> Array:
        """The means (1, k, unknowns) over the points, for the gradients of k test functions."""
        return candidates.mean_rows(measured.slopes, measured.x)[None]

    def expected(self, layout: Layout, elements: Array, values: Array, moved: Array) -> Array:
        raise InputError("discrete=true needs an oracle's values, so not symmetry=distribution.")
