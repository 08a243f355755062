"""What a model is given, and what it gives back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.algebra.span import Span
from liefinder.conditions.base import Condition
from liefinder.errors import InputError
from liefinder.evidence.functions.ladder import ladder_of
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.source import Source
from liefinder.evidence.spectrum import Spectrum, accepted_algebra
from liefinder.evidence.unused import orbit_directions
from liefinder.models.constraints import Constraint
from liefinder.monitor import Monitor
from liefinder.settings.schema import TrainerSettings


@dataclass(frozen=True)
class Problem:
    """`count` is the number of generators asked for, or None for all of them."""

    source: Source
    action: Action
    condition: Condition
    count: int | None
    constraint: Constraint
    seed: int
    search_restarts: int
    trainer: TrainerSettings
    monitor: Monitor
    checkpoints: Path | None = None

    @property
    def layout(self) -> Layout:
        return self.action.layout

    def hopeless(self) -> Outcome | None:
        """The answer where there are fewer candidates than generators wanted."""
        if self.action.unknowns >= (self.count or 1):
            return None
        number = f"only {self.action.unknowns}" if self.action.unknowns else "no"
        return Outcome.impossible(f"There are {number} generators among {self.action.title}.")

    def require_all_matrices(self, model: str) -> None:
        """For a model whose motions are not made of the action's generators."""
        if self.action.restricted:
            raise InputError(
                f"model={model} cannot keep to {self.action.title}. Drop action.scaling, "
                "action.within and oracle.surface, or use model=direct, shallow or outputs."
            )

    def full_algebra(
        self, tolerance: float | None = None, solver: str = "dense"
    ) -> tuple[Spectrum, Span]:
        """The spectrum of defects, and the closed algebra nearest to the directions it accepts."""
        question = Question(
            self.action, self.condition, tolerance, solver, self.trainer.accelerator
        )
        spectrum = self.source.spectrum(question)
        span = accepted_algebra(spectrum)
        if spectrum.ladder is None:
            spectrum.ladder = ladder_of(spectrum, span)
        # Among restricted candidates, as on a surface, an unused direction may be out of reach.
        if spectrum.unused is None or self.action.restricted:
            spectrum.unused = orbit_directions(span, self.layout, spectrum.accuracy)
        return spectrum, span


class Model(Protocol):
    def solve(self, problem: Problem) -> Outcome: ...
