"""What a setting may hold, and the words for it in an error."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from liefinder.errors import InputError


@dataclass(frozen=True)
class Rule:
    """`text` completes the sentence "KEY must be ...". Rules combine with |."""

    accepts: Callable[[Any], bool]
    text: str

    def __or__(self, other: Rule) -> Rule:
        return Rule(lambda v: self.accepts(v) or other.accepts(v), f"{self.text} or {other.text}")

    def require(self, name: str, value: Any) -> None:
        if not self.accepts(value):
            raise InputError(f"{name} must be {self.text}, not {value!r:.200}.")


def whole(low: int, high: float = math.inf) -> Rule:
    limit = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    return Rule(
        lambda v: isinstance(v, Integral) and not isinstance(v, bool) and low <= int(v) <= high,
        f"a whole number {limit}",
    )


def number(low: float = -math.inf, high: float = math.inf, text: str = "a number") -> Rule:
    return Rule(
        lambda v: isinstance(v, Real) and not isinstance(v, bool) and low <= float(v) < high, text
    )


def one_of(*values: object) -> Rule:
    text = " or ".join("null" if v is None else str(v).lower() for v in values)
    return Rule(lambda v: any(v is c or (isinstance(v, str) and v == c) for c in values), text)


def list_of(rule: Rule, empty: bool = False) -> Rule:
    return Rule(
        lambda v: (
            isinstance(v, list | tuple) and (empty or len(v) > 0) and all(map(rule.accepts, v))
        ),
        f"a list, each entry {rule.text}",
    )


# For a value that only its reader can judge.
ANY = Rule(lambda v: True, "anything")
FLAG, NULL, AUTO = one_of(True, False), one_of(None), one_of("auto")
POSITIVE = number(1e-300, text="a positive number")
WEIGHT = number(0, text="a number that is not negative")
TEXT = Rule(lambda v: isinstance(v, str), "text")
NAME = TEXT | whole(0)
NAMES = NAME | list_of(NAME) | NULL
BOUND = number(-1e300) | list_of(number(-1e300))
