"""Formulas as oracles. The text is parsed against a whitelist and never executed as Python."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from liefinder.algebra.span import Array
from liefinder.errors import InputError, unknown
from liefinder.oracles.base import Oracle, name_list

MAX_LENGTH = 20_000
MAX_DEPTH = 60


def _special(name: str) -> Callable[[Array], Array]:
    def function(x: Array) -> Array:
        import scipy.special

        return np.asarray(getattr(scipy.special, name)(x))

    return function


def _inverse(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda x: 1 / function(x)


_SAME_IN_NUMPY = (
    "sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh asin acos atan asinh "
    "acosh atanh exp expm1 log1p log2 log10 sqrt cbrt abs sign floor ceil square conj real imag"
)
# Name -> (function, fewest arguments, most arguments).
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in _SAME_IN_NUMPY.split()},
    **{name: (_special(name), 1, 1) for name in ("erf", "erfc", "gamma")},
    **{
        name: (_inverse(f), 1, 1) for name, f in (("sec", np.cos), ("csc", np.sin), ("cot", np.tan))
    },
    **{
        name: (_inverse(f), 1, 1)
        for name, f in (("sech", np.cosh), ("csch", np.sinh), ("coth", np.tanh))
    },
    **{name: (f, 1, 1) for name, f in (("ln", np.log), ("fabs", np.abs), ("sgn", np.sign))},
    **{name: (f, 1, 1) for name, f in (("re", np.real), ("im", np.imag), ("arg", np.angle))},
    **dict.fromkeys(("atan2", "arctan2"), (np.arctan2, 2, 2)),
    **dict.fromkeys(("pow", "power"), (np.power, 2, 2)),
    **dict.fromkeys(("min", "minimum"), (lambda *v: reduce(np.minimum, v), 2, 512)),
    **dict.fromkeys(("max", "maximum"), (lambda *v: reduce(np.maximum, v), 2, 512)),
    "hypot": (lambda *v: reduce(np.hypot, v), 2, 512),
    "log": (lambda x, base=np.e: np.log(x) / np.log(base), 1, 2),
    "sigmoid": (_special("expit"), 1, 1),
    "relu": (lambda x: np.maximum(x, 0.0), 1, 1),
    "heaviside": (lambda x: np.heaviside(x, 0.5), 1, 1),
    "where": (np.where, 3, 3),
}
# Operator -> (binding strength, function).
_OPERATORS: dict[str, tuple[int, Callable[..., Any]]] = {
    "<": (1, lambda a, b: 1.0 * (a < b)),
    "<=": (1, lambda a, b: 1.0 * (a <= b)),
    ">": (1, lambda a, b: 1.0 * (a > b)),
    ">=": (1, lambda a, b: 1.0 * (a >= b)),
    "+": (2, np.add),
    "-": (2, np.subtract),
    "*": (3, np.multiply),
    "/": (3, np.divide),
    "^": (5, lambda a, b: a**b),
}
_NEGATION = 4
_TOKEN = re.compile(
    r"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|([^\W\d]\w*)|(\*\*|[<>]=|\S))"
)
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"})


class Formula:
    """A parsed formula. Top-level commas separate the outputs of a vector-valued one."""

    def __init__(self, text: str, variables: Sequence[str] | None = None) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"The formula is longer than {MAX_LENGTH} characters. Use oracle=callable."
            )
        self.text = text
        self._declared = list(variables or ())
        # Postfix: a number, a variable's name, or (function, number of arguments).
        self._program: list[Any] = []
        plain = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda m: "^" + unicodedata.normalize("NFKC", m[0]), text)
        self._tokens = list(_TOKEN.finditer(plain.translate(_SPELLINGS)))
        self._position = 0
        bracketed = self._take("[")
        self._arguments(0)
        if bracketed:
            self._expect("]")
        if self._peek():
            raise self._error("an operator such as * (products must be written out)")
        self.variables = self._order([step for step in self._program if isinstance(step, str)])

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self._declared)

    def __call__(self, x: Array) -> Array:
        columns = dict(zip(self.variables, np.ascontiguousarray(x.T), strict=True))
        stack: list[Any] = []
        for step in self._program:
            if isinstance(step, tuple):
                function, count = step
                stack[-count:] = [function(*stack[-count:])]
            else:
                stack.append(columns[step] if isinstance(step, str) else step)
        return np.column_stack([np.broadcast_to(value, len(x)) for value in stack])

    def _order(self, used: list[str]) -> list[str]:
        if len(set(self._declared)) < len(self._declared):
            raise InputError(f"oracle.variables names a variable twice: {self._declared}.")
        if self._declared:
            if missing := sorted(set(used) - set(self._declared)):
                raise InputError(f"The formula uses {', '.join(missing)}. Add to oracle.variables.")
            return self._declared
        if not used:
            raise InputError(
                "The formula is constant: it has no variables. Write it in terms of some."
            )
        return sorted(set(used), key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(12), name))

    def _arguments(self, depth: int) -> int:
        count = 1
        self._expression(0, depth)
        while self._take(","):
            self._expression(0, depth)
            count += 1
        return count

    def _expression(self, strength: int, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"The formula nests more than {MAX_DEPTH} deep. Use oracle=callable.")
        self._operand(depth + 1)
        while (symbol := self._peek()) in _OPERATORS and _OPERATORS[symbol][0] > strength:
            self._position += 1
            binding, function = _OPERATORS[symbol]
            self._expression(binding - (symbol == "^"), depth + 1)  # powers group to the right
            self._program.append((function, 2))
            if binding == 1 and self._peek() in ("<", "<=", ">", ">="):
                raise self._error("one comparison at a time, as in (0 < x)*(x < 1),")

    def _operand(self, depth: int) -> None:
        token = self._tokens[self._position] if self._peek() else None
        if self._take("-"):
            self._expression(_NEGATION, depth)
            self._program.append((np.negative, 1))
        elif self._take("+"):
            self._expression(_NEGATION, depth)
        elif self._take("("):
            self._expression(0, depth)
            self._expect(")")
        elif token and token[1]:
            self._position += 1
            self._program.append(np.float64(token[1]))
        elif token and token[2]:
            self._position += 1
            name = token[2]
            if self._take("("):
                self._call(name, depth)
            else:
                constant = name in ("pi", "π") and name not in self._declared
                self._program.append(np.float64(np.pi) if constant else name)
        else:
            raise self._error("a number, a name or (")

    def _call(self, name: str, depth: int) -> None:
        if name.lower() not in FUNCTIONS:
            raise unknown("function", name, sorted(FUNCTIONS))
        function, fewest, most = FUNCTIONS[name.lower()]
        count = self._arguments(depth)
        self._expect(")")
        if not fewest <= count <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise InputError(f"{name} takes {wanted} argument{'s' * (most > 1)}, not {count}.")
        self._program.append((function, count))

    def _peek(self) -> str:
        if self._position >= len(self._tokens):
            return ""
        return self._tokens[self._position][0].strip().replace("**", "^")

    def _take(self, symbol: str) -> bool:
        found = self._peek() == symbol
        self._position += found
        return found

    def _expect(self, symbol: str) -> None:
        if not self._take(symbol):
            raise self._error(symbol)

    def _error(self, expected: str) -> InputError:
        place = "at the end"
        if found := self._peek():
            end = self._tokens[self._position].end()
            place = f"at character {end - len(found) + 1}, where it has {found[:20]!r}"
        return InputError(f"The formula is malformed: expected {expected} {place}.")


def formula_oracle(
    formula: str | float, variables: Sequence[str] | None = None, blocks: int | None = None
) -> Oracle:
    """Variables that are not listed come in alphabetical order, x2 before x10.

    But x1, y1, z1, x2, y2, z2 are two vectors, in that order, if there are to be two `blocks`.
    """
    parsed = Formula(str(formula), name_list(variables))
    matches = [re.fullmatch(r"(.*?\D)(\d+)", name) for name in parsed.variables]
    stems, numbers = (list(dict.fromkeys(m[i] for m in matches if m)) for i in (1, 2))
    vectors = [stem + number for number in numbers for stem in stems]
    numbered = blocks == len(numbers) != len(stems) and set(vectors) == set(parsed.variables)
    if numbered and not variables:
        parsed = Formula(str(formula), vectors)
    return Oracle(parsed, parsed.variables, str(formula), exact=True)
