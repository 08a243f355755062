"""Generators as vector fields and brackets as sums, rounded only within their measured error."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from liefinder.libraries.layout import FormulaLayout, text_of
from liefinder.numerics import Array
from liefinder.numerics.monomials import factors_in_order
from liefinder.records import Arrays, Evidence
from liefinder.results import Result

# The bracket table of a larger algebra is too long to read.
MAX_TABLE = 16
# No number is rounded by more than this share, or a ratio of 2 could be printed as one of 3.
_LOOSEST = 0.07
_UNSEEN = 0.005  # a smaller share does not show in two digits
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_EXPONENTS = ("", "", "²", "³", "⁴", "⁵")


@dataclass(frozen=True)
class Number:
    """A positive number: exactly `ratio`, or its square `root`, or else `value` to `digits`."""

    value: float
    ratio: Fraction | None = None
    root: bool = False
    digits: int = 6

    @classmethod
    def near(cls, value: float, error: float) -> Number:
        """The simplest number within `error`. A loose error admits only the very simplest."""
        relative = float(np.clip(error / value, 1e-15, _LOOSEST))
        largest = int(np.clip(0.2 / math.sqrt(relative), 2, 1000))
        for power in (1, 2) if 1e-4 < value < 1e4 else ():
            ratio = Fraction(value**power).limit_denominator(largest)
            if (
                ratio
                and abs(float(ratio) ** (1 / power) - value) <= relative * value
                and (power == 1 or ratio.numerator <= largest)
            ):
                return cls(float(ratio) ** (1 / power), ratio, power == 2)
        return cls(value, digits=int(np.clip(1 - math.log10(relative), 2, 6)))

    def unmoved(self, value: float) -> Number:
        """The measured `value` itself, if this simple number is visibly off it."""
        return self if abs(self.value - value) <= _UNSEEN * value else Number(value, digits=3)

    def __str__(self) -> str:
        if self.ratio is None:
            return f"{self.value:#.{self.digits}g}".rstrip(".")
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
    factor: Number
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
        if self.factor.ratio == 1:
            return text or "0"
        return (
            f"{number(self.factor)} ({text})"
            if len(self.terms) > 1 or text.startswith(minus)
            else f"{number(self.factor)} {text}"
        )


def expression(
    values: Array, errors: Array, factored: bool = False, limit: int | None = None
) -> Expression:
    """The entries that exceed their errors; `factored` pulls out a factor that leaves integers."""
    parts = np.stack([values.real, values.imag], axis=-1)
    sizes, bounds = np.abs(parts), np.broadcast_to(np.asarray(errors)[..., None], parts.shape)
    visible = sizes > bounds
    places = [tuple(map(int, place)) for place in np.argwhere(visible)[:limit]]
    factor, unit = Number(1.0, Fraction(1)), 1.0
    if factored and places:
        smallest = np.unravel_index(np.argmin(np.where(visible, sizes, np.inf)), sizes.shape)
        multiples, slack = sizes[visible] / sizes[smallest], bounds[visible] / sizes[smallest]
        slack = np.minimum(2 * slack, np.minimum(_LOOSEST * multiples, 0.2))
        if multiples.max() < 12.5 and np.all(np.abs(multiples - multiples.round()) <= slack):
            unit = float(sizes[smallest] * multiples.sum() / multiples.round().sum())
            factor = Number.near(unit, bounds[smallest])
    terms = [
        Term(
            bool(parts[p] < 0),
            Number.near(sizes[p] / unit, (1 + factored) * bounds[p] / unit),
            bool(p[-1]),
            p[:-1],
        )
        for p in places
    ]
    if factored and any(term.number.ratio is None for term in terms):
        # In a skew basis no entry is a simple number, and moving one alone gives another generator.
        exact = (sizes[p] / unit for p in places)
        terms = [replace(t, number=t.number.unmoved(v)) for t, v in zip(terms, exact, strict=True)]
    return Expression(factor, terms, int(visible.sum()) - len(terms))


def shown_scales(generators: Array, errors: Array, dimension: int) -> Array:
    """The factor that each generator is printed with: a translation reads ∂x, not √2 ∂x."""
    scales = np.ones(len(generators))
    for i, (generator, error) in enumerate(zip(generators, errors, strict=True)):
        if len(generator) > dimension:
            first = field(generator, error, 1).terms  # a matrix's translations come last
            if first and first[0].index[0] == dimension:
                written = field(generator, error)
                smallest = min(term.number.value for term in written.terms)
                scales[i] = 1 / (written.factor.value * smallest)
    return scales


def shown(
    generators: Array, errors: Array, dimension: int, limit: int | None = None
) -> Iterator[Expression]:
    """The generators as the vector fields that are printed."""
    scales = shown_scales(generators, errors, dimension)
    for generator, error, scale in zip(generators, errors, scales, strict=True):
        yield field(generator * scale, error * scale, limit)


def field(generator: Array, errors: Array, limit: int | None = None) -> Expression:
    """A generator as a vector field; an index is (source, target).

    A source is a column of a matrix, or else a monomial, of which there are more than targets.
    """
    targets, sources = generator.shape
    if sources == targets:
        bounds = np.minimum(errors, 0.2 * np.abs(generator).max())
        return expression(generator.T, bounds.T, factored=True, limit=limit)
    written = expression(generator.T, errors.T, factored=True)
    degrees = [len(factors) for factors in islice(factors_in_order(targets), sources)]
    terms = sorted(written.terms, key=lambda term: (term.index[1], -degrees[term.index[0]]))
    return Expression(written.factor, terms[:limit], len(terms) - len(terms[:limit]))


def powers_of(source: int, dimension: int) -> Counter[int]:
    """The power of each variable in the source of a term."""
    return Counter(next(islice(factors_in_order(dimension), source, None)))


def entry_errors(result: Result) -> Array:
    """The error of each entry of the generators."""
    errors = Arrays.read(result.arrays).errors
    return np.zeros(result.generators.shape) if errors is None else errors


def in_closed_form(result: Result) -> tuple[Array, Array, list[str]]:
    """The generators, or a network's fields in closed form; their errors; and their variables."""
    arrays = Arrays.read(result.arrays)
    if arrays.closed_form is None or arrays.closed_form_errors is None:
        return result.coefficients, entry_errors(result), variables(result)
    return arrays.closed_form, arrays.closed_form_errors, moving_features(result)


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
    text = re.sub(r"\*\*(\d+)(?![\d.e])", lambda m: m[1].translate(_SUPERSCRIPTS), formula)
    text = re.sub(r"\bAbs\(([^()]*)\)", r"|\1|", text)
    text = re.sub(r"(^|\()-", r"\1−", text)
    return printable(text.replace("**", "^").replace("*", "·").replace(" - ", " − ")).replace(
        "sqrt(", "√("
    )


def texts_of(result: Result, generators: Array, errors: Array, limit: int | None = 10) -> list[str]:
    """`field_texts` for this result's kind of generator, which may be any formula."""
    if not isinstance(result.action, FormulaLayout):
        return field_texts(generators, errors, variables(result), limit)
    words = _words(variables(result))
    return [
        pretty(joined(components, [f"∂{word}" for word in words], text_of))
        for components in result.action.expressions(generators)
    ]


def joined(components: Sequence[Any], axes: Sequence[str], write: Callable[[Any], str]) -> str:
    """A field from its SymPy components, each of which `write` turns into text."""
    text = ""
    for component, axis in zip(components, axes, strict=True):
        if component != 0:
            negative = not component.is_Add and component.could_extract_minus_sign()
            size = -component if negative else component
            factor = f"({write(size)}) " if size.is_Add else f"{write(size)} " * (size != 1)
            text += ((" - " if negative else " + ") if text else "-" * negative) + factor + axis
    return text or "0"


def field_texts(
    generators: Array, errors: Array, names: Sequence[str], limit: int | None = 10
) -> list[str]:
    """Each generator as, say, "x ∂y − y ∂x"."""
    words = _words(names)

    def symbol(index: tuple[int, ...]) -> str:
        source, target = index
        powers = powers_of(source, len(words)).items()
        factors = [words[i] + _EXPONENTS[power] for i, power in powers]
        return " ".join([*factors, f"∂{words[target]}"])

    return [item.render(symbol) for item in shown(generators, errors, len(names), limit)]


def direction_texts(directions: Array, result: Result) -> list[str]:
    """Rows (k, features) as, say, "∂x + ∂y"."""
    words = _words([printable(name) for name in result.features])
    error = min(3 * (Evidence.read(result.evidence).accuracy or 0.0), _LOOSEST) + 1e-9
    rows = [row / np.abs(row[row != 0]).min() for row in directions]
    written = [expression(row, error * np.abs(row), limit=8) for row in rows]
    return [item.render(lambda index: f"∂{words[index[0]]}") for item in written]


def _words(names: Sequence[str]) -> list[str]:
    return [
        f"({name})" if re.search(r"[\s+*/-]", name) and name[0] != "(" else name for name in names
    ]


def brackets(result: Result) -> Iterator[tuple[int, int, Expression]]:
    """(a, b, [J_a, J_b]) for a < b, of the generators as they are printed."""
    return _matrix_brackets(result) if len(result.generators) else _field_brackets(result)


def _field_brackets(result: Result) -> Iterator[tuple[int, int, Expression]]:
    """Their constants are exactly zero where the error allows."""
    constants, accuracy = result.structure_constants, Evidence.read(result.evidence).accuracy or 0.0
    share = min(10 * accuracy + 1e-10, 0.5)
    for a, b in zip(*np.triu_indices(len(constants), 1), strict=True):
        yield int(a), int(b), expression(constants[a, b], share * np.abs(constants[a, b]))


def _matrix_brackets(result: Result) -> Iterator[tuple[int, int, Expression]]:
    constants, sizes = result.structure_constants, np.abs(result.generators)
    errors, accuracy = entry_errors(result), Evidence.read(result.evidence).accuracy or 0.0
    scales = shown_scales(result.generators, errors, result.action.dimension)
    for a, b in zip(*np.triu_indices(len(sizes), 1), strict=True):
        # Errors are carried entry by entry, since units can make a real constant tiny.
        drift = (
            errors[a] @ sizes[b]
            + sizes[b] @ errors[a]
            + errors[b] @ sizes[a]
            + sizes[a] @ errors[b]
        )
        rounding = 1e-14 * (sizes[a] @ sizes[b] + sizes[b] @ sizes[a])
        bounds = np.tensordot(sizes, drift + rounding, 2) / 2 + rounding.max()
        floor = min(accuracy, 0.15) * np.abs(constants[a, b]).max()
        bounds = np.maximum(np.minimum(bounds, 0.15), floor)
        rescaled = scales[a] * scales[b] / scales
        yield int(a), int(b), expression(constants[a, b] * rescaled, bounds * rescaled)


def bracket_texts(result: Result) -> list[tuple[str, str]]:
    """("[J1, J2]", "J3") for each pair; none if the table would be too long."""
    if not 1 < len(result.coefficients) <= MAX_TABLE or result.conserved:
        return []
    return [
        (f"[J{a + 1}, J{b + 1}]", value.render(lambda index: f"J{index[0] + 1}"))
        for a, b, value in brackets(result)
    ]
