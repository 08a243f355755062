"""The exact gradient of a formula, with a bound on its rounding error.

A forward pass gives every step's value. A backward pass carries the derivative of each output
down its tree to the variables (reverse-mode differentiation). Both keep a running error bound, in
which a written constant is as uncertain as any other rounded number.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from liefinder.numerics import Array
from liefinder.oracles.formula.operations import OPERATORS, ROUNDING, Operation, Partial
from liefinder.oracles.formula.tape import Call, Tape

# A result below this size may have underflowed, so products and functions have this error too.
UNDERFLOW = 1e-305
# The relative step for a derivative that has to be measured: the cube root of the rounding.
_STEP = 6e-6
_LOST_PHASE = 0.01  # radians; with a larger error, a wave may come back to its value by chance


class Bounded(NamedTuple):
    """Numbers, and a bound on the error of each."""

    value: Any
    error: Any

    def times(self, other: "Bounded") -> "Bounded":
        """An exact zero stays one beside anything, as the branch that `where` leaves out needs."""
        value = self.value * other.value
        error = self.error * np.abs(other.value) + (np.abs(self.value) + self.error) * other.error
        error = error + ROUNDING * np.abs(value) + UNDERFLOW
        vanishes = self._is_zero() | other._is_zero()
        if not np.any(vanishes):
            return Bounded(value, error)
        return Bounded(np.where(vanishes, 0.0, value), np.where(vanishes, 0.0, error))

    def plus(self, other: "Bounded") -> "Bounded":
        value = self.value + other.value
        return Bounded(value, self.error + other.error + ROUNDING * np.abs(value))

    def _is_zero(self) -> Any:
        return (self.value == 0) & (self.error == 0)


class Derivatives:
    """The values of a formula's steps at some points, from which its gradients follow."""

    def __init__(self, tape: Tape, columns: Mapping[str, Array]) -> None:
        self.tape, self.columns = tape, columns
        self.results: list[Bounded] = []
        for step in tape.steps:
            if isinstance(step, Call):
                self.results.append(_apply(step.operation, self._arguments(step)))
            elif isinstance(step, str):
                self.results.append(Bounded(columns[step], 0.0))
            else:
                self.results.append(Bounded(step, ROUNDING * abs(step) * (not _is_round(step))))

    def gradient(self, output: int, phase: complex = 1.0) -> dict[str, Bounded]:
        """For each variable z that it uses, the w with d Re(phase · output) = Re(w dz)."""
        gradient: dict[str, Bounded] = {}
        waiting = [(output, Bounded(phase, 0.0))]
        while waiting:
            place, weight = waiting.pop()
            if np.iscomplexobj(weight.value) and not np.iscomplexobj(self.results[place].value):
                weight = Bounded(np.real(weight.value), weight.error)
            step = self.tape.steps[place]
            if isinstance(step, str):
                gradient[step] = gradient[step].plus(weight) if step in gradient else weight
            elif isinstance(step, Call):
                waiting += [
                    (argument, self._passed_down(weight, place, index))
                    for index, argument in enumerate(step.arguments)
                    if not self.tape.is_number(argument)
                ]
        return gradient

    def _arguments(self, call: Call) -> list[Bounded]:
        return [self.results[place] for place in call.arguments]

    def _passed_down(self, weight: Bounded, place: int, index: int) -> Bounded:
        """The chain rule, from the step at `place` to one of its arguments."""
        call = self.tape.steps[place]
        assert isinstance(call, Call)
        operation, inputs = call.operation, [*self._arguments(call), self.results[place]]
        partial = operation.partials[index]
        if partial is None:
            return weight.times(_measured_partial(operation, inputs[:-1], index))
        if partial in (1.0, -1.0):
            return Bounded(partial * weight.value, weight.error)
        passed = weight.times(_partial(operation, partial, inputs))
        if operation.conjugate_partial:
            mirrored = weight.times(_partial(operation, operation.conjugate_partial, inputs))
            passed = passed.plus(Bounded(np.conj(mirrored.value), mirrored.error))
        return passed


def _is_round(number: Any) -> bool:
    """Numbers such as 2 and 0.25 are meant exactly, which matters to an exponent above all."""
    return bool(abs(number) < 2**30 and number * 1024 == np.round(number * 1024))


def _is_exact(number: Bounded) -> bool:
    return not np.ndim(number.error) and number.error == 0


def _apply(operation: Operation, arguments: Sequence[Bounded]) -> Bounded:
    values = [argument.value for argument in arguments]
    value = operation.value(*values)
    if all(map(_is_exact, arguments)) and not np.ndim(value) and _is_round(value) and value != 0:
        return Bounded(value, 0.0)
    if operation in (OPERATORS["+"], OPERATORS["-"]):
        return Bounded(value, arguments[0].error + arguments[1].error + ROUNDING * np.abs(value))
    if operation is OPERATORS["*"]:
        return Bounded(value, arguments[0].times(arguments[1]).error)
    error = 0.0 if operation.piecewise else operation.rounding * np.abs(value) + UNDERFLOW
    for index, argument in enumerate(arguments):
        if not _is_exact(argument):
            # Unlike a slope, this also shows a jump or a pole that lies within the error.
            error = error + _response(operation.value, values, value, index, argument.error)
            if operation.oscillates:
                value = np.where(argument.error < _LOST_PHASE, value, np.nan)
    return Bounded(value, error)


def _partial(operation: Operation, partial: Partial | float, inputs: Sequence[Bounded]) -> Bounded:
    if not callable(partial):
        return Bounded(partial, 0.0)
    values = [number.value for number in inputs]
    slope = partial(*values)
    for number in inputs:
        if slope is number.value:  # as for a product
            return number
    if operation.oscillates:
        slope = np.where(np.isnan(values[-1]), np.nan, slope)
    error = 0.0 if operation.piecewise else 2 * operation.rounding * np.abs(slope) + UNDERFLOW
    for index, number in enumerate(inputs):
        if not _is_exact(number):
            error = error + _response(partial, values, slope, index, number.error)
    return Bounded(slope, error)


def _response(function: Partial, values: list[Any], centre: Any, index: int, error: Any) -> Any:
    """How far the function moves from `centre` when one argument is off by its error."""
    if np.iscomplexobj(values[index]):
        error = error * np.exp(1j)  # along neither axis
    up, down = (
        function(*values[:index], values[index] + shift, *values[index + 1 :])
        for shift in (error, -0.7 * error)  # unequal, so that no period can hide both
    )
    return np.fmax(np.abs(up - centre), np.abs(down - centre))


def _measured_partial(operation: Operation, arguments: Sequence[Bounded], index: int) -> Bounded:
    """A central difference of one operation, with a wider one for its error."""
    values = [argument.value for argument in arguments]
    step = _STEP * (np.abs(values[index]) + _STEP)

    def difference(h: Any) -> Any:
        up, down = (
            operation.value(*values[:index], values[index] + shift, *values[index + 1 :])
            for shift in (h, -h)
        )
        return (up - down) / (2 * h)

    slope = difference(step)
    rounding = operation.rounding * np.abs(operation.value(*values)) / step
    return Bounded(slope, np.abs(difference(2 * step) - slope) + rounding)
