"""What it means to be a symmetry: the interface of a condition."""

from typing import Protocol

from liefinder.actions.candidates import Candidates
from liefinder.algebra.span import Array
from liefinder.oracles.gradients import Gradients


class Condition(Protocol):
    def rows(self, candidates: Candidates, measured: Gradients) -> Array:
        """Linear forms (m, k, unknowns) that vanish on the symmetries.

        `measured` is in the candidates' frame, and each of its gradients is already weighted.
        """
