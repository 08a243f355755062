"""A formula as a list of steps, each of which uses the results of earlier ones."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.formula.operations import OPERATORS, Operation

MAX_FACTORS = 1000  # so many factors of 2 are about the largest number in double precision


@dataclass(frozen=True)
class Call:
    """An operation on the results of the steps at these places of the tape."""

    operation: Operation
    arguments: tuple[int, ...]


# A number, the name of a variable, or a call.
Step = np.float64 | np.complex128 | str | Call


class Tape:
    """Readers of text and of SymPy objects write to it. Each result is used once: it is a tree.

    Names among `constants` are written as their numbers.
    """

    def __init__(self, constants: Mapping[str, complex]) -> None:
        self.constants = constants
        self.steps: list[Step] = []
        self.outputs: list[int] = []
        self.names: set[str] = set()  # of variables and constants alike
        # The arguments of a definition such as f(y, x) = ..., which set the variables' order.
        self.signature: list[str] = []
        self.warnings: list[str] = []
        self._varying: set[int] = set()
        self._factors: dict[int, int] = {}  # of each product

    def number(self, value: complex) -> int:
        if not np.isfinite(value):
            raise InputError("The formula has a number that is not finite in double precision.")
        return self._append(np.complex128(value) if value.imag else np.float64(value.real))

    def name(self, name: str) -> int:
        self.names.add(name)
        return self.number(self.constants[name]) if name in self.constants else self._append(name)

    def call(self, operation: Operation, *arguments: int) -> int:
        place = self._append(Call(operation, arguments))
        if not all(map(self.is_number, arguments)):
            self._varying.add(place)
        if operation in (OPERATORS["*"], OPERATORS["/"]):
            factors = (self._factors.get(i, 1) for i in arguments if not self.is_number(i))
            self._factors[place] = sum(factors)
            if self._factors[place] > MAX_FACTORS:
                raise InputError(
                    f"A product in the formula has more than {MAX_FACTORS} factors, and would "
                    "overflow at most points. Sum their logarithms, which has the same symmetries."
                )
        return place

    def chain(self, operation: Operation, arguments: Sequence[int]) -> int:
        """An operation of two arguments, applied to several from the left."""
        return reduce(lambda left, right: self.call(operation, left, right), arguments)

    def is_number(self, place: int) -> bool:
        """Whether the step's result is the same at every point."""
        return place not in self._varying and not isinstance(self.steps[place], str)

    def evaluate(self, columns: Mapping[str, Array]) -> Array:
        """The outputs (m, k), for a column of m values of each variable."""
        results: dict[int, Any] = {}
        for place, step in enumerate(self.steps):
            if isinstance(step, Call):
                results[place] = step.operation.value(*map(results.pop, step.arguments))
            else:
                results[place] = columns[step] if isinstance(step, str) else step
        points = len(next(iter(columns.values())))
        return np.column_stack([np.broadcast_to(results[place], points) for place in self.outputs])

    def numbers(self) -> dict[int, complex]:
        """The results of the steps that are the same at every point, by their places."""
        known: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for place, step in enumerate(self.steps):
                if isinstance(step, Call) and self.is_number(place):
                    known[place] = step.operation.value(*(known[a] for a in step.arguments))
                elif self.is_number(place):
                    known[place] = step
        return known

    def scaled(self, places: Collection[int], factor: float) -> "Tape":
        """A copy in which the results at these places are multiplied by a factor."""
        copy = Tape({})
        moved: list[int] = []
        for place, step in enumerate(self.steps):
            if isinstance(step, Call):
                new = copy.call(step.operation, *(moved[a] for a in step.arguments))
            else:
                new = copy._append(step)
            moved.append(
                copy.call(OPERATORS["*"], new, copy.number(factor)) if place in places else new
            )
        copy.outputs = [moved[place] for place in self.outputs]
        return copy

    def _append(self, step: Step) -> int:
        self.steps.append(step)
        return len(self.steps) - 1
