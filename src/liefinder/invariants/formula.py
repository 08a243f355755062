"""An invariant: a formula in the user's names, which also knows how to evaluate itself."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from keyword import iskeyword
from typing import Any

import numpy as np

from liefinder.numerics import Array

_ENTRIES = 1_000_000  # values of terms that are held at once


@dataclass(frozen=True, eq=False)
class Terms:
    """The sum of coefficients[t] * prod_i x_i ** powers[t, i].

    For a monomial whose exponents were measured, `measured` holds them before rounding, and
    `errors` their error bars.
    """

    coefficients: Array
    powers: Array
    measured: Array | None = None
    errors: Array | None = None

    def __call__(self, x: Array) -> Array:
        """At real coordinates (m, n). A fractional power is taken of the absolute value."""
        parts = np.array_split(x, len(x) * len(self.powers) // _ENTRIES + 1)
        return np.concatenate([self.coefficients @ self.monomials(part) for part in parts])

    @np.errstate(divide="ignore", invalid="ignore")
    def monomials(self, x: Array) -> Array:
        """The terms (T, m) without their coefficients. Each power of a feature is taken once."""
        products = np.ones((len(self.powers), len(x)))
        for power in np.unique(self.powers[self.powers != 0]):
            raised = (np.abs(x.T) if power % 1 else x.T) ** power
            terms, features = np.nonzero(self.powers == power)
            # A term may hold several features with this power. Each round takes one from each.
            rounds = np.arange(len(terms)) - np.searchsorted(terms, terms)
            for own in (rounds == each for each in range(rounds.max() + 1)):
                products[terms[own]] *= raised[features[own]]
        return products


class Invariant(str):
    """Text such as "a**3/M", which SymPy and liefinder both read."""

    terms: Terms

    @classmethod
    def of(cls, terms: Terms, names: Sequence[str], signed: Array) -> Invariant:
        """`signed` marks the features that may be negative."""
        words = list(map(_symbol, names))
        for i in np.flatnonzero(signed & np.any(terms.powers % 1, axis=0)).tolist():
            words[i] = f"Abs({words[i]})"
        text = ""
        for coefficient, powers in zip(terms.coefficients, terms.powers, strict=True):
            sign = (" - " if coefficient < 0 else " + ") if text else "-" * int(coefficient < 0)
            factor = "" if abs(coefficient) == 1 else f"{_number(abs(coefficient))}*"
            text += sign + factor + _monomial(powers, words)
        return restored(text, terms)

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (str(self), self.terms)


class Invariants(list[Invariant]):
    """Functionally independent invariants. It takes `needed` of them to tell all orbits apart.

    `needed` is None where none were sought, as for polynomial fields.
    """

    # The held-out error of a table's label as a function of these, if that was measured, and
    # whether the label can be said to depend on them alone.
    fit_error: float | None = None
    explain_label = True
    # If a table's label is a power of the only one: its `exponent` with an `error`, the `factor`,
    # and the rows' relative `scatter` about that law, with outliers drawn in.
    power_law: dict[str, float] | None = None

    def __init__(self, items: Iterable[Invariant] = (), needed: int | None = None) -> None:
        super().__init__(items)
        self.needed = needed

    @property
    def complete(self) -> bool:
        """Whether every invariant function is, locally, a function of these."""
        return len(self) == self.needed

    def values(self, x: Array) -> Array:
        """At real coordinates (m, n): (m, k)."""
        return np.array([item.terms(x) for item in self]).reshape(len(self), len(x)).T


def restored(text: str, terms: Terms) -> Invariant:
    invariant = Invariant(text)
    invariant.terms = terms
    return invariant


def _symbol(name: str) -> str:
    """A feature as SymPy reads it. A name such as 0.weight[0,1] or lambda must be quoted."""
    if part := re.fullmatch(r"(re|im)\((.+)\)", name):
        return f"{part[1]}({_symbol(part[2])})"
    return name if name.isidentifier() and not iskeyword(name) else f"Symbol({name!r})"


def _monomial(powers: Array, names: Sequence[str]) -> str:
    def factors(sign: int) -> list[str]:
        chosen = [(name, sign * p) for name, p in zip(names, powers, strict=True) if sign * p > 0]
        return [name if p == 1 else f"{name}**{_number(p)}" for name, p in chosen]

    above, below = "*".join(factors(1)) or "1", factors(-1)
    if len(below) > 1:
        return f"{above}/({'*'.join(below)})"
    return "/".join([above, *below])


def _number(value: float) -> str:
    """A fraction only if it is a simple one that has no short decimal form."""
    ratio, decimal = Fraction(value).limit_denominator(1000), f"{value:.15g}"
    simple = float(ratio) == value and ratio.denominator > 1 and ratio.numerator < 1000
    return f"({ratio})" if simple and len(decimal) > 6 else decimal


# Pickles of release 0.2 name it so.
_restored = restored
