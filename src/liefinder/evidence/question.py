"""What a source is asked."""

from dataclasses import dataclass

from liefinder.actions.base import Action
from liefinder.conditions.base import Condition


@dataclass(frozen=True)
class Question:
    """Which of the action's generators meet the condition?

    `tolerance` accepts defects up to that size, instead of the source's measured error. `solver` is
    dense, iterative or auto, and `accelerator` says where the iterative one multiplies.
    """

    action: Action
    condition: Condition
    tolerance: float | None = None
    solver: str = "dense"
    accelerator: str = "cpu"
