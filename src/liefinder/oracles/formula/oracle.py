"""The oracle of a formula, which can tell more than its values."""

from collections.abc import Iterator
from copy import copy
from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np

from liefinder.numerics import Array
from liefinder.oracles.base import Oracle
from liefinder.oracles.formula.crossovers import crossovers
from liefinder.oracles.formula.derivatives import Derivatives
from liefinder.oracles.formula.lost_terms import magnified
from liefinder.oracles.formula.operations import STEPS
from liefinder.oracles.formula.tape import Call, Tape
from liefinder.oracles.gradients import Gradients

if TYPE_CHECKING:
    from liefinder.oracles.formula import Formula

_CHUNK_ENTRIES = 2**23  # of steps times points, all of which are held at once


class FormulaOracle(Oracle):
    """Points are real coordinates (m, n), with two for each feature if those are complex."""

    function: "Formula"

    def __init__(self, formula: "Formula", title: str) -> None:
        super().__init__(formula, formula.variables, title)
        # Whether nothing but the alphabet orders the variables.
        self.alphabetical = False
        # Whether the names make vectors in two ways, as x1, x2, y1, y2 do.
        self.numbered_both_ways = False
        # The variables whose velocities the outputs are, if they were written as dx/dt = ...
        self.velocities_of: list[str] = []

    def reordered(self, variables: list[str]) -> "FormulaOracle":
        formula = copy(self.function)
        formula.variables = variables
        oracle = FormulaOracle(formula, self.title)
        oracle.complex = self.complex
        return oracle

    def gradients(self, x: Array) -> Gradients:
        """Exact derivatives along the axes, with bounds on their rounding."""
        return self._gradients(self.function.tape, x)

    def crossovers(self, groups: Array, count: int, rng: np.random.Generator) -> Array:
        """Decades (count, n) at which terms compete, if `groups` (g, n) are resized as one each."""
        by_feature = groups[:, :: 1 + self.complex]
        return crossovers(self.function.tape, self.features, by_feature, count, rng) @ groups

    @property
    def has_steps(self) -> bool:
        """Whether the formula has a comparison or another function that jumps."""
        calls = (step for step in self.function.tape.steps if isinstance(step, Call))
        return any(call.operation in STEPS for call in calls)

    def with_lost_terms(self, x: Array) -> Iterator[tuple[float, Gradients]]:
        """Factors on the terms that rounding hides at these points, and the gradients then."""
        with np.errstate(all="ignore"):
            tapes = list(magnified(self.function.tape, self._columns(x)))
        return ((factor, self._gradients(tape, x)) for factor, tape in tapes)

    def _columns(self, x: Array) -> dict[str, Array]:
        points = np.ascontiguousarray(x, dtype=float).view(complex if self.complex else float)
        return dict(zip(self.features, np.ascontiguousarray(points.T), strict=True))

    def _gradients(self, tape: Tape, x: Array) -> Gradients:
        rows = _CHUNK_ENTRIES // len(tape.steps)
        if len(x) > rows:
            return reduce(
                add, (self._gradients(tape, x[i : i + rows]) for i in range(0, len(x), rows))
            )
        values = self(x)
        place = {name: index for index, name in enumerate(self.features)}
        # Complex values come as all of their real parts, and then the imaginary ones: Re(-i f).
        phases = (1.0, -1j)[: values.shape[1] // len(tape.outputs)]
        slopes = np.zeros(
            (len(x), values.shape[1], len(place)), dtype=complex if self.complex else float
        )
        errors = np.zeros(slopes.shape)
        with np.errstate(all="ignore"):
            derivatives = Derivatives(tape, self._columns(x))
            for k, (phase, output) in enumerate((p, o) for p in phases for o in tape.outputs):
                for name, slope in derivatives.gradient(output, phase).items():
                    slopes[:, k, place[name]] = np.conj(slope.value)
                    errors[:, k, place[name]] = slope.error
        errors[~np.isfinite(values)] = np.inf  # log(x) has a slope where it has no value
        errors = np.repeat(errors, 1 + self.complex, axis=2)
        return Gradients(x, values, slopes.view(float), errors, np.eye(x.shape[1]))
