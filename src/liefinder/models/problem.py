"""What a model is given, and what it gives back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from liefinder.actions.layout import Layout
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.source import Source
from liefinder.models.constraints import Constraint
from liefinder.monitor import Monitor
from liefinder.settings.schema import TrainerSettings


@dataclass(frozen=True)
class Problem:
    """`count` is the number of generators asked for, or None for all of them."""

    source: Source
    layout: Layout
    count: int | None
    constraint: Constraint
    seed: int
    search_restarts: int
    trainer: TrainerSettings
    monitor: Monitor
    checkpoints: Path | None = None


class Model(Protocol):
    def solve(self, problem: Problem) -> Outcome: ...
