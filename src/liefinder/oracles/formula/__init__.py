"""Formulas as oracles: text, SymPy objects, or lists of either."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.names import natural_order
from liefinder.numerics import Array
from liefinder.oracles.base import MAX_OUTPUTS, name_list
from liefinder.oracles.formula.equations import differences, rates
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.oracles.formula.parser import read_text
from liefinder.oracles.formula.tape import Tape

MAX_LENGTH = 20_000


class Formula:
    """A formula that has been read, as a function from (m, variables) to (m, outputs)."""

    def __init__(
        self,
        source: Any,
        variables: Sequence[str] | None = None,
        constants: Mapping[Any, Any] | None = None,
    ) -> None:
        self.source, self._declared = source, list(variables or ())
        self.tape = Tape(checked_constants(constants, self._declared))
        parts = list(parts_in(source))
        if sum(len(part) for part in parts if isinstance(part, str)) > MAX_LENGTH:
            raise InputError(
                f"The formula is longer than {MAX_LENGTH} characters. Use oracle=callable."
            )
        for part in parts:
            self._read(part)
        self.variables = self._variables()
        self.warnings = list(dict.fromkeys(self.tape.warnings))

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.source, self.variables, self.tape.constants)

    def __call__(self, x: Array) -> Array:
        return self.tape.evaluate(dict(zip(self.variables, np.ascontiguousarray(x.T), strict=True)))

    def _read(self, part: Any) -> None:
        if isinstance(part, str):
            read_text(part, self.tape, meant={*self._declared, *self.tape.constants})
        else:
            from liefinder.oracles.formula.symbolic import read_sympy

            read_sympy(part, self.tape)
        if len(self.tape.outputs) > MAX_OUTPUTS:
            raise InputError(f"There are over {MAX_OUTPUTS} formulas. Give fewer.")

    def _variables(self) -> list[str]:
        used = self.tape.names - set(self.tape.constants)
        if len(set(self._declared)) < len(self._declared):
            raise InputError(f"oracle.variables names a variable twice: {self._declared}.")
        if self._declared:
            if missing := sorted(used - set(self._declared)):
                raise InputError(
                    f"The formula uses {', '.join(missing)}. Add to oracle.variables, or give a "
                    "number in oracle.constants."
                )
            return self._declared
        if not used:
            raise InputError(
                "The formula is constant: it has no variables. Write it in terms of some."
            )
        signature = [name for name in self.tape.signature if name not in self.tape.constants]
        return list(dict.fromkeys([*signature, *sorted(used, key=natural_order)]))


@dataclass(frozen=True)
class Equation:
    """A differential equation that has not been read yet."""

    source: Any
    variables: list[str] | None
    title: str

    @classmethod
    def of(cls, formula: Any, variables: Any) -> "Equation":
        return cls(formula, name_list(variables), ", ".join(map(str, parts_in(formula))))


def is_formula(given: Any) -> bool:
    """Whether this is text, a SymPy object, or a list that holds some."""
    if isinstance(given, list | tuple):
        return any(map(is_formula, given))
    return isinstance(given, str) or hasattr(given, "free_symbols")


def formula_oracle(
    formula: Any,
    variables: Sequence[str] | None = None,
    blocks: int | None = None,
    constants: Mapping[Any, Any] | None = None,
    surface: Any = None,
) -> FormulaOracle:
    """The oracle of a formula, in which the names among `constants` stand for numbers.

    Variables that are not listed come in alphabetical order, x2 before x10. But x1, y1, z1, x2,
    y2, z2 are two vectors, in that order, if there are to be two `blocks`, and equations such as
    dx/dt = v come in their own order. Those of a `surface` may bring more variables and constants.
    """
    title, velocities = ", ".join(map(str, parts_in(formula))), rates(formula)
    if velocities:
        formula, variables = _in_order(velocities, name_list(variables), constants)
    parsed = whole = Formula(formula, name_list(variables), constants)
    if is_formula(surface) and ":" not in str(surface):
        whole = Formula([formula, differences(surface)], name_list(variables), constants)
        parsed.variables = whole.variables
    if unused := sorted(set(whole.tape.constants) - whole.tape.names):
        raise InputError(
            f"oracle.constants has {', '.join(unused)}, which the formula does not use. Its names "
            f"are {', '.join(sorted(parsed.tape.names))}."
        )
    oracle = FormulaOracle(parsed, title)
    oracle.velocities_of = [name for name in parsed.variables if name in velocities]
    oracle.alphabetical = not (variables or parsed.tape.signature)
    if oracle.alphabetical and (vectors := _numbered_vectors(parsed.variables, blocks)):
        if blocks and blocks**2 == len(vectors):
            oracle.numbered_both_ways = True
        else:
            oracle = oracle.reordered(vectors)
    return oracle


def _in_order(
    velocities: dict[str, str], variables: list[str] | None, constants: Mapping[Any, Any] | None
) -> tuple[list[str], list[str]]:
    """The right sides in the order of their variables, and those, followed by any parameters."""
    if variables is None:
        used = Formula([*velocities, *velocities.values()], None, constants).variables
        variables = list(dict.fromkeys([*velocities, *used]))
    if missing := [name for name in velocities if name not in variables]:
        raise InputError(f"There is an equation for {missing[0]}. Add it to oracle.variables.")
    return [velocities[name] for name in variables if name in velocities], variables


def parts_in(source: Any) -> Iterator[Any]:
    """The pieces of text and the SymPy objects in a formula or in nested lists of them."""
    if isinstance(source, str) or hasattr(source, "free_symbols"):
        yield source
    elif isinstance(source, Number):
        yield str(source)
    elif isinstance(source, Sequence):
        for item in source:
            yield from parts_in(item)
    else:
        raise InputError(
            f"A formula is text or a SymPy expression, not a {type(source).__name__}. Join Python "
            "functions into one that returns several columns."
        )


def checked_constants(constants: Any, variables: Sequence[str]) -> dict[str, complex]:
    if constants is None:
        return {}
    if not isinstance(constants, Mapping):
        raise InputError(
            f"oracle.constants must map names to numbers, as in {{c:3e8}}, not {constants!r}."
        )
    numbers = {str(name): _constant(str(name), value) for name, value in constants.items()}
    if both := [name for name in variables if name in numbers]:
        raise InputError(f"{both[0]} is both a variable and a constant. List it only once.")
    return numbers


def _constant(name: str, value: Any) -> complex:
    try:
        number = complex("nan" if isinstance(value, str | bool) or np.ndim(value) else value)
    except (TypeError, ValueError, OverflowError):
        number = complex("nan")
    if not np.isfinite(number):
        raise InputError(f"The constant {name} must be a finite number, not {value!r:.60}.")
    return number


def _numbered_vectors(names: Sequence[str], blocks: int | None) -> list[str]:
    """x1, x2, y1, y2, z1, z2 as x1, y1, z1, x2, y2, z2, if that order makes the blocks."""
    matches = [re.fullmatch(r"(.*?[^\d₀-₉])([\d₀-₉]+)", name) for name in names]
    stems, numbers = (list(dict.fromkeys(m[i] for m in matches if m)) for i in (1, 2))
    vectors = [stem + number for number in numbers for stem in stems]
    return (
        vectors
        if blocks == len(numbers) > 1 and len(stems) > 1 and set(vectors) == set(names)
        else []
    )
