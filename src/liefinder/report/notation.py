"""Numbers, sums and formulas as text, rounded only within their measured error."""

from __future__ import annotations

import math
import re
from ast import literal_eval
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from liefinder.numerics import Array
from liefinder.results import Result

# No number is rounded by more than this share, or a ratio of 2 could be printed as one of 3.
LOOSEST = 0.07
_UNSEEN = 0.005  # a smaller share does not show in two digits
# The largest denominator that a reader takes in, and the largest for exports to other programs.
_READABLE, EXACT = 12, 1000
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Number:
    """A positive number: exactly `ratio`, or its square `root`, or else `value` to `digits`."""

    value: float
    ratio: Fraction | None = None
    root: bool = False
    digits: int = 6

    @classmethod
    def near(cls, value: float, error: float, finest: int = _READABLE) -> Number:
        """The simplest number within `error`. A loose error admits only the very simplest."""
        relative = float(np.clip(error / value, 1e-15, LOOSEST))
        largest = int(np.clip(0.2 / math.sqrt(relative), 2, finest))
        for power in (1, 2) if 1e-4 < value < 1e4 else ():
            ratio = Fraction(value**power).limit_denominator(largest)
            chance = finest < EXACT and ratio.numerator * ratio.denominator > finest
            if (
                ratio
                and abs(float(ratio) ** (1 / power) - value) <= relative * value
                and (power == 1 or (ratio.numerator <= largest and not chance))
            ):
                return cls(float(ratio) ** (1 / power), ratio, power == 2)
        return cls(value, digits=int(np.clip(1 - math.log10(relative), 2, 6)))

    def unmoved(self, value: float) -> Number:
        """The measured `value` itself, if this simple number is visibly off it."""
        return self if abs(self.value - value) <= _UNSEEN * value else Number(value, digits=3)

    def __str__(self) -> str:
        if self.ratio is None:
            # Trailing zeros show how well a rough number is known. A precise one needs none.
            return f"{self.value:{'#' * (self.digits < 6)}.{self.digits}g}".rstrip(".")
        if not self.root:
            return str(self.ratio)
        return f"√{self.ratio}" if self.ratio.denominator == 1 else f"√({self.ratio})"


@dataclass(frozen=True)
class Term:
    """sign * number * (i if imaginary) * what `index` names: an entry, or a generator."""

    negative: bool
    number: Number
    imaginary: bool
    index: tuple[int, ...]


@dataclass(frozen=True)
class Expression:
    terms: list[Term]
    omitted: int = 0  # further terms

    def render(
        self,
        symbol: Callable[[tuple[int, ...]], str],
        number: Callable[[Number], str] = str,
        minus: str = "−",
    ) -> str:
        text = ""
        for term in self.terms:
            parts = [number(term.number)] * (term.number.ratio != 1) + ["i"] * term.imaginary
            sign = (f" {minus} " if term.negative else " + ") if text else minus * term.negative
            text += sign + " ".join([*parts, symbol(term.index)])
        if self.omitted:
            text += f" + … ({self.omitted} more terms)"
        return text or "0"


def expression(
    values: Array, errors: Array, limit: int | None = None, finest: int = _READABLE
) -> Expression:
    """The entries that exceed their errors, each as the simplest number that it may be."""
    parts = np.stack([values.real, values.imag], axis=-1)
    sizes, bounds = np.abs(parts), np.broadcast_to(np.asarray(errors)[..., None], parts.shape)
    visible = sizes > bounds
    places = [tuple(map(int, place)) for place in np.argwhere(visible)[:limit]]
    terms = [
        Term(bool(parts[p] < 0), Number.near(sizes[p], bounds[p], finest), bool(p[-1]), p[:-1])
        for p in places
    ]
    if any(term.number.ratio is None for term in terms):
        # In a skew basis no entry is a simple number, and moving one alone gives another generator.
        pairs = zip(terms, places, strict=True)
        terms = [replace(term, number=term.number.unmoved(sizes[p])) for term, p in pairs]
    return Expression(terms, int(visible.sum()) - len(terms))


def variables(result: Result) -> list[str]:
    """The names of one block's features, on one line each and free of control characters."""
    return moving_features(result)[: result.action.dimension]


def moving_features(result: Result) -> list[str]:
    fixed = result.action.fixed
    return [printable(name) for i, name in enumerate(result.features) if i not in fixed]


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def pretty(formula: str) -> str:
    """a**3/M as a³/M."""
    parts = re.split(r"Symbol\(('(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\")\)", formula)
    names = iter(words([literal_eval(quoted) for quoted in parts[1::2]]))
    # Names that had to be quoted are put back last, so that nothing in them is rewritten.
    text = "\0".join(printable(part) for part in parts[::2])
    text = re.sub(r"\*\*(\d+)(?![\d.e])", lambda m: m[1].translate(_SUPERSCRIPTS), text)
    text = re.sub(r"\bAbs\(([^()]*)\)", r"|\1|", text)
    text = re.sub(r"(^|\()-", r"\1−", text)
    for plain, written in (("**", "^"), ("*", "·"), (" - ", " − "), ("sqrt(", "√(")):
        text = text.replace(plain, written)
    return re.sub("\0", lambda _: printable(next(names)), text)


def words(names: Sequence[str]) -> list[str]:
    """The names as factors: in brackets, if they could be read as several."""
    return [
        f"({name})" if re.search(r"[\s+*/-]", name) and name[0] != "(" else name for name in names
    ]


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def measured(value: float, error: float, least: float = 1e-5) -> str:
    """The value with its error bar, unless that is below `least`."""
    if error <= least:
        return f"{value:.3g}".replace("-", "−")
    places = max(1 - int(np.floor(np.log10(error) + 0.55)), 0)
    if (power := int(np.floor(np.log10(max(abs(value), error))))) < -5 or power > 6:
        return f"({measured(value / 10.0**power, error / 10.0**power, 0.0)})e{power}"
    return f"{value:z.{places}f} ± {error:.{places}f}".replace("-", "−")


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{share:.0%}"


def size(value: float) -> str:
    """A defect or an angle, of which only the order of magnitude matters once it is small."""
    return f"{value:.0e}" if 0 < value < 0.001 else f"{float(f'{value:.2g}'):g}"
