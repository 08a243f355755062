"""A formula's own units: the sizes of its variables at which its terms compete.

This is the scaling analysis that one does by hand. The logarithm of a product's size is linear in
those of the variables, so "these two terms are alike" and "this exponent is about 1" are linear
equations. They may contradict each other, and each consistent choice of them is one crossover.
"""

from collections.abc import Sequence

import numpy as np

from liefinder.numerics import Array
from liefinder.oracles.formula.operations import COMPARISONS, FUNCTIONS, NEGATIVE, OPERATORS
from liefinder.oracles.formula.tape import Call, Tape

_LARGEST_DECADE = 140  # squares must not overflow
_INDEPENDENT = 1e-9  # an equation with a smaller new part follows from the earlier ones

_SUMS = [OPERATORS["+"], OPERATORS["-"], *(FUNCTIONS[f] for f in ("min", "max", "hypot", "where"))]
_RATIOS = [*COMPARISONS, FUNCTIONS["atan2"]]
# The functions that have no scale of their own, with their degrees.
_DEGREES = {NEGATIVE: 1.0, FUNCTIONS["sqrt"]: 1 / 2, FUNCTIONS["cbrt"]: 1 / 3}
_DEGREES |= {FUNCTIONS["square"]: 2.0}
_DEGREES |= {FUNCTIONS[name]: 1.0 for name in ("abs", "re", "im", "conj", "relu")}
_DEGREES |= {FUNCTIONS[name]: 0.0 for name in ("sign", "heaviside", "arg")}


def crossovers(
    tape: Tape, variables: Sequence[str], groups: Array, count: int, rng: np.random.Generator
) -> Array:
    """The decades (count, groups) by which to resize each group of variables.

    `groups` (groups, variables) marks those that are resized together. The first crossover meets
    every equation that it can, from the innermost outwards; the later ones skip more and more.
    """
    choices = _Choices(count, len(groups), rng)
    numbers = tape.numbers()
    # A size is (count, groups + 1): the coefficients of the groups' decades, and a constant.
    sizes: dict[int, Array] = {}
    for place, step in enumerate(tape.steps):
        if place in numbers:
            with np.errstate(divide="ignore"):
                sizes[place] = choices.constant(np.log10(abs(numbers[place])))
        elif isinstance(step, str):
            sizes[place] = choices.constant(0.0) + np.append(groups[:, variables.index(step)], 0)
        elif isinstance(step, Call):
            arguments = [sizes.pop(argument) for argument in step.arguments]
            exponent = numbers.get(step.arguments[-1])
            with np.errstate(invalid="ignore"):  # zero has the size -inf
                sizes[place] = _size(step, arguments, exponent, choices)
    return np.clip(choices.decades, -_LARGEST_DECADE, _LARGEST_DECADE)


class _Choices:
    """Several solutions at once, each of which takes up a random share of the equations."""

    def __init__(self, count: int, groups: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.decades = np.zeros((count, groups))
        self._free = np.tile(np.eye(groups), (count, 1, 1))  # projects on what is undetermined
        self._eagerness = np.linspace(1.0, 0.4, count)

    def constant(self, decade: float) -> Array:
        size = np.zeros((len(self.decades), self.decades.shape[1] + 1))
        size[:, -1] = decade
        return size

    def decade(self, size: Array) -> Array:
        return np.asarray(np.sum(size[:, :-1] * self.decades, axis=1) + size[:, -1])

    def make_one(self, size: Array) -> None:
        """Bring a quantity to the size 1, by the least change that keeps the earlier equations."""
        move = np.einsum("kij,kj->ki", self._free, size[:, :-1])
        leverage, offset = np.sum(move**2, axis=1), self.decade(size)
        possible = (leverage > _INDEPENDENT) & np.isfinite(offset)
        taken = possible & (self.rng.random(len(size)) < self._eagerness)
        move = move[taken] / np.sqrt(leverage[taken, None])
        self.decades[taken] -= move * (offset[taken] / np.sqrt(leverage[taken]))[:, None]
        self._free[taken] -= move[:, :, None] * move[:, None, :]


def _size(call: Call, arguments: list[Array], exponent: complex | None, choices: _Choices) -> Array:
    operation = call.operation
    if operation is OPERATORS["*"]:
        return np.asarray(arguments[0] + arguments[1])
    if operation is OPERATORS["/"]:
        return np.asarray(arguments[0] - arguments[1])
    if operation is OPERATORS["^"] and exponent is not None:
        return np.asarray(exponent.real * arguments[0])
    if operation in _DEGREES:
        return _DEGREES[operation] * arguments[0]
    if operation in _SUMS:
        first, second = arguments[-2:]
        choices.make_one(first - second)
        return np.where((choices.decade(first) >= choices.decade(second))[:, None], first, second)
    for size in [arguments[0] - arguments[1]] if operation in _RATIOS else arguments:
        choices.make_one(size)
    return choices.constant(0.0)
