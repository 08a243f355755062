"""A source of measured gradients: an oracle together with the points it is asked about."""

from abc import ABC, abstractmethod
from pathlib import Path
from zlib import crc32

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.errors import InputError
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.sample import Sample
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics import Array
from liefinder.oracles.gradients import (
    Differentiable,
    Gradients,
)
from liefinder.records import Arrays, Evidence, Execution


class Unsettled(Exception):
    """The evidence cannot settle the question. The message says why, and what to try."""


class Source(ABC):
    """Gradients at seeded points. Streams of different names are independent."""

    # The kind of condition that this source can test. It is never asked about another.
    tests: type[Condition]

    def __init__(self, seed: int) -> None:
        self.seed = seed
        # How many real numbers the oracle gives, not counting those that stand for classes.
        self.outputs = 1
        self.warnings: list[str] = []
        self.evidence = Evidence()
        self.execution = Execution(seed=seed)

    @property
    @abstractmethod
    def function(self) -> Differentiable:
        """The oracle, from real coordinates (m, n) to values (m, k)."""

    @abstractmethod
    def draw(self, count: int, stream: str) -> Gradients:
        """Gradients at up to `count` points."""

    def at(self, x: Array) -> Gradients:
        """Gradients at those of the points (m, n) that lie in the oracle's domain."""
        raise InputError("Only a function can be measured at points of your own.")

    @abstractmethod
    def spectrum(self, question: Question) -> Spectrum:
        """Each candidate's defect, and how many of the candidates are symmetries."""

    @abstractmethod
    def sample_to_check(self) -> Sample:
        """The user's own function or rows, on which the answer is tried."""

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        """Add what the source saw to the outcome, and write what it keeps into `directory`."""
        outcome.warnings += self.warnings
        outcome.evidence |= self.evidence
        if layout.coordinates == 2 and not layout.complex:
            outcome.arrays |= self.contours()
        return self.execution

    def contours(self) -> Arrays:
        """A two-dimensional oracle on a grid over its points, for the report to draw."""
        try:
            low, high = np.quantile(self.draw(300, "contours").x, [0.01, 0.99], axis=0)
            axes = np.linspace(low, high, 80).T
            values = self.function(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))
        except (InputError, Unsettled, IndexError):  # a picture is not worth an answer
            return Arrays()
        return Arrays(contour_axes=axes, contour_values=values[:, 0].reshape(80, 80))

    def rng(self, stream: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, crc32(stream.encode())])
