"""What it means to be a symmetry: the interface of a condition."""

from abc import ABC, abstractmethod

from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients


class Condition(ABC):
    # The value of the key `symmetry`.
    name: str
    # Whether it is about an oracle's values, and not about the rows themselves.
    labelled = True
    # Whether the rows are gradient (x) point, which the iterative solver need not form.
    matrix_free = False

    @abstractmethod
    def rows(self, candidates: Candidates, measured: Gradients) -> Array:
        """Linear forms (m, k, unknowns) that vanish on the symmetries.

        `measured` is in the candidates' frame.
        """

    @abstractmethod
    def expected(self, layout: Layout, elements: Array, values: Array, moved: Array) -> Array:
        """The finite form: what the oracle would return at moved points, under a symmetry.

        The real `elements` (S, size, size) are in the user's units. The oracle has `values` (m, k)
        at some points, and the finite values `moved` (S, m, k) at their images under each element.
        The answer broadcasts to (S, m, k).
        """
