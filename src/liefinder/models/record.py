"""How the training of a model ended."""

from dataclasses import dataclass

import numpy as np

from liefinder.models.problem import Outcome
from liefinder.numerics import Array
from liefinder.records import Evidence, Status

WARM_START = (
    "The checkpoint was trained on another problem, or on other points. Its weights are only the "
    "start, and the steps count from 0."
)


@dataclass(frozen=True)
class Training:
    """How a run ended. `losses` and `fresh` hold the total and each term, for every restart."""

    losses: dict[str, Array]
    fresh: dict[str, Array]
    history: Array  # (steps, restarts, 1 + terms)
    # Whether the steps ran out while some restart was still getting better.
    improving: bool
    warm_started: bool = False

    def outcome(
        self, status: Status, restart: int, succeeded: Array, base: Outcome | None = None
    ) -> Outcome:
        """`base`, or a new outcome, with the losses and the history of one restart."""
        outcome = base or Outcome(status)
        outcome.status = status
        outcome.loss = {name: float(values[restart]) for name, values in self.losses.items()}
        outcome.arrays.history = self.history[:, restart] if len(self.history) else None
        outcome.warnings += [WARM_START] * self.warm_started
        outcome.evidence |= Evidence(
            restarts=len(succeeded),
            restarts_succeeded=int(succeeded.sum()),
            steps=len(self.history),
            fresh_loss={name: float(values[restart]) for name, values in self.fresh.items()},
        )
        return outcome

    def unfinished(self) -> str:
        if not len(self.history):
            return "The model has not been trained on this problem."
        return (
            f"The loss was still falling, at {np.nanmin(self.losses['total']):.1g}, when training "
            f"ended after {len(self.history)} steps. Raise model.steps or trainer.max_steps."
        )
