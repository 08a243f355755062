"""The grammar of a formula. The text is parsed against a whitelist and never executed as Python."""

import math
import re
from collections.abc import Collection
from itertools import pairwise

from liefinder.errors import InputError, unknown
from liefinder.oracles.formula import mistakes
from liefinder.oracles.formula.operations import ASSOCIATIVE, FUNCTIONS, NEGATIVE, OPERATORS
from liefinder.oracles.formula.tape import Tape
from liefinder.oracles.formula.tokens import Token, plain_name, tokenise

MAX_DEPTH = 60
MAX_ARGUMENTS = 512

# How tightly each operator binds.
_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 6)
_BINDING = dict.fromkeys(("<", "<=", ">", ">="), _COMPARISON)
_BINDING |= {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_ROOTS = {"√": "sqrt", "∛": "cbrt"}
_CLOSING = {"(": ")", "[": "]"}
_DEFINITION = re.compile(r"n(\(n(,n)*\)|\[n(,n)*\])?=")  # with n for each name

EQUATION = (
    "An equation has no one function to keep. Give the expression whose symmetries you want, such "
    "as one side, or the left side minus the right."
)


def read_text(text: str, tape: Tape, meant: Collection[str]) -> None:
    """Write the formula's outputs to the tape. Names that are `meant` are taken as they stand."""
    parser = _Parser(tokenise(text), tape, meant)
    parser.read()
    mistakes.refuse_misleading_names(tape.names, meant)
    tape.warnings += mistakes.doubtful_names(parser.tokens, tape.names, meant)


class _Parser:
    """Precedence climbing. Each method returns the place on the tape of what it read."""

    def __init__(self, tokens: list[Token], tape: Tape, meant: Collection[str]) -> None:
        self.tokens, self.tape, self.meant = tokens, tape, meant
        self.position = 0
        # Sqrt[x] marks Mathematica's notation, in which Pi can only be the number.
        self.mathematica = any(
            token.text.lower() in FUNCTIONS and following.text == "["
            for token, following in pairwise(tokens)
        )

    def read(self) -> None:
        self._outputs(0)
        if self._next.kind != "end":
            raise self._malformed("an operator such as *")

    def _outputs(self, depth: int) -> None:
        """Formulas between commas, or lists of them in square brackets."""
        self._require_shallow(depth)
        while True:
            defined = self._left_side()
            first_step = len(self.tape.steps)
            if self._take("["):
                self._outputs(depth + 1)
                self._expect("]")
                if self._next.text in _BINDING:
                    raise InputError("Square brackets hold a list of formulas. Group with ( ).")
            else:
                self.tape.outputs.append(self._expression(0, depth))
            used = (step for step in self.tape.steps[first_step:] if isinstance(step, str))
            if self._next.text in ("=", "==") or (defined and defined in used):
                raise InputError(EQUATION)
            if mistakes.comma_in_number(self.tokens, self.position):
                raise self._malformed("an operator")
            if not self._take(","):
                return

    def _left_side(self) -> str:
        """Pass over the E = or f(x, y) = of a definition, and return the name that it defines."""
        ahead = self.tokens[self.position : self.position + 2 * MAX_ARGUMENTS + 3]
        shape = "".join("n" if token.kind == "name" else token.text[:1] for token in ahead)
        definition = _DEFINITION.match(shape)
        if not definition or ahead[definition.end() - 1].text != "=":
            return ""
        name, *arguments = (t.text for t in ahead[: definition.end()] if t.kind == "name")
        if arguments and name in FUNCTIONS and name != "gamma":  # as in sin(x) = y
            raise InputError(EQUATION)
        self.position += definition.end()
        self.tape.signature += [a.removesuffix("_") for a in arguments]  # Mathematica's f[x_]
        return name

    def _expression(self, strength: int, depth: int) -> int:
        """Read on while the operators bind more tightly than `strength`."""
        self._require_shallow(depth)
        first = self._next
        left = self._operand(depth + 1)
        while (binding := _BINDING.get(symbol := self._next.text, 0)) > strength:
            after_first = self.tokens[self.position - 1] is first
            self.position += 1
            # Powers group to the right, and the others to the left.
            right = self._expression(binding - (symbol == "^"), depth + 1)
            if symbol == "^" and after_first and not self.tape.is_number(right):
                self._warn_of_exponential(first.text)
            left = self.tape.call(OPERATORS[symbol], left, right)
            if binding == _COMPARISON == _BINDING.get(self._next.text):
                raise self._malformed("one comparison at a time, as in (0 < x)*(x < 1)")
        return left

    def _operand(self, depth: int) -> int:
        token = self._next
        if self._take("-"):
            return self.tape.call(NEGATIVE, self._expression(_SIGN, depth))
        if self._take("+"):
            return self._expression(_SIGN, depth)
        if self._take("("):
            inside = self._expression(0, depth)
            self._expect(")")
            return inside
        if token.text in _ROOTS:
            return self._root(depth)
        if token.kind not in ("number", "name"):
            raise self._malformed("a number, a name or (")
        self.position += 1
        if token.kind == "number":
            return self.tape.number(_number(token.text))
        function = plain_name(token.text).lower()
        if self._next.text == "(" or (self._next.text == "[" and function in FUNCTIONS):
            return self._call(token.text, depth)
        return self._name(token.text)

    def _name(self, name: str) -> int:
        is_pi = plain_name(name) in ("pi", "π") or (self.mathematica and name == "Pi")
        if is_pi and name not in self.meant:
            return self.tape.number(math.pi)
        if name in FUNCTIONS and name not in self.meant and self._power_then_bracket():
            raise InputError(
                f"The power of a function follows its argument: write {name}(x)^2. An inverse has "
                "its own name, such as asin."
            )
        return self.tape.name(name)

    def _power_then_bracket(self) -> bool:
        ahead = "".join(token.text for token in self.tokens[self.position : self.position + 6])
        return bool(re.match(r"\^(-?\d+|\(-?\d+\))\(", ahead))

    def _root(self, depth: int) -> int:
        sign = self._next.text
        self.position += 1
        bracketed = self._next.text == "("
        self._require_shallow(depth)
        radicand = self._operand(depth + 1)
        # Pasting loses the bar that shows how far a root reaches.
        if not bracketed and not self.tape.is_number(radicand) and self._next.text in _BINDING:
            raise InputError(f"It is not clear how far {sign} reaches. Write {sign}(...).")
        return self.tape.call(FUNCTIONS[_ROOTS[sign]], radicand)

    def _call(self, written: str, depth: int) -> int:
        name = plain_name(written).lower()
        if name not in FUNCTIONS:
            raise self._no_function(written)
        bracket = self._next.text
        self.position += 1
        arguments, commas = [self._expression(0, depth)], []
        while self._next.text == ",":
            commas.append(mistakes.comma_in_number(self.tokens, self.position))
            self.position += 1
            arguments.append(self._expression(0, depth))
        self._expect(_CLOSING[bracket])
        if bracket == "[" and len(arguments) == 2 and name in ("log", "arctan"):
            # Mathematica has Log[base, x] and ArcTan[x, y].
            name, arguments = name.replace("arctan", "atan2"), arguments[::-1]
        self._check_count(written, name, len(arguments), next(filter(None, commas), ""))

        operation = FUNCTIONS[name]
        if name in ASSOCIATIVE:
            return self.tape.chain(operation, arguments)
        if name == "log" and len(arguments) == 2:
            return self.tape.call(
                OPERATORS["/"], *(self.tape.call(operation, a) for a in arguments)
            )
        return self.tape.call(operation, *arguments)

    def _check_count(self, written: str, name: str, count: int, comma: str) -> None:
        fewest = len(FUNCTIONS[name].partials)
        most = MAX_ARGUMENTS if name in ASSOCIATIVE else 2 if name == "log" else fewest
        advice = f" {mistakes.comma_advice(comma)}." if comma and count > fewest else ""
        if not fewest <= count <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise InputError(
                f"{written} takes {wanted} argument{'s' * (most > 1)}, not {count}.{advice}"
            )
        if advice:
            self.tape.warnings.append(f"{written} is read with {count} arguments.{advice}")

    def _no_function(self, name: str) -> InputError:
        uses = sum(token.text == name for token in self.tokens)
        calls = sum(
            token.text == name and following.text == "("
            for token, following in pairwise(self.tokens)
        )
        if len(name) == 1 or uses > calls or name in (*self.meant, "pi"):
            return InputError(f"{name} is not a known function. For a product, write {name}*(...).")
        return unknown("function", name, sorted(FUNCTIONS))

    def _warn_of_exponential(self, base: str) -> None:
        if plain_name(base) in ("e", "E") and base not in self.meant:
            self.tape.warnings.append(
                f"{base} is read as a variable. For the exponential function, write exp(...)."
            )

    @property
    def _next(self) -> Token:
        return self.tokens[self.position]

    def _take(self, symbol: str) -> bool:
        found = self._next.text == symbol
        self.position += found
        return found

    def _expect(self, symbol: str) -> None:
        if not self._take(symbol):
            raise self._malformed(symbol)

    def _malformed(self, expected: str) -> InputError:
        return mistakes.malformed(self.tokens, self.position, expected)

    def _require_shallow(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"The formula nests more than {MAX_DEPTH} deep. Use oracle=callable.")


def _number(text: str) -> complex:
    value = complex(text)
    vanished = value == 0 and re.match(r"[0.]*[1-9]", text)
    if vanished or math.isinf(abs(value)):
        raise InputError(
            f"{text[:20]} is outside the range of double precision, about 1e±308. Use other units."
        )
    return value
