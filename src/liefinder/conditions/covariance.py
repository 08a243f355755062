"""The interface of a condition under which the outputs move too."""

from abc import abstractmethod

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.actions.paired import Paired
from liefinder.conditions.base import Condition
from liefinder.numerics import Array


class Covariance(Condition):
    """In `rows`, the values are the oracle's own, and only a whole point may be weighted."""

    # Whether the outputs move by a matrix of their own, and not as the inputs dictate.
    own_matrix: bool

    @abstractmethod
    def check(self, layout: Layout, outputs: int) -> None:
        """Refuse an oracle with so many real outputs, if the condition makes no sense for it."""

    @abstractmethod
    def paired(self, action: Action, values: Array, error: float) -> tuple[Paired, Array]:
        """The action under which w . f(x) is invariant, and the outputs that w is paired with.

        `values` (m, k) are a sample of the outputs, each with this relative `error`.
        """
