"""A library: monomials of the features, each times one of a few other functions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from liefinder.numerics import Array
from liefinder.oracles.formula import Formula
from liefinder.oracles.formula.oracle import FormulaOracle


@dataclass(frozen=True, eq=False)
class ProductLibrary:
    """Function j is `factors[which[j]]` times the features to the `powers[j]`.

    The factors are SymPy expressions in the features' `names`. The simplest functions come first,
    and `complexities` says how simple each is.
    """

    names: Sequence[str]
    factors: Sequence[Any]
    which: Array
    powers: Array
    complexities: Array

    def __len__(self) -> int:
        return len(self.which)

    def __getitem__(self, chosen: Any) -> ProductLibrary:
        used, which = np.unique(self.which[chosen], return_inverse=True)
        return replace(
            self,
            factors=[self.factors[i] for i in used],
            which=which,
            powers=self.powers[chosen],
            complexities=self.complexities[chosen],
        )

    def times(self, functions: Sequence[Any]) -> ProductLibrary:
        """Each of its functions times each of these, the simplest first."""
        copies = self[np.repeat(np.arange(len(self)), len(functions))]
        factors = [factor * function for factor in copies.factors for function in functions]
        which = copies.which * len(functions) + np.resize(np.arange(len(functions)), len(copies))
        return replace(copies, factors=factors, which=which)

    @property
    def expressions(self) -> list[Any]:
        symbols = list(map(sympy.Symbol, self.names))
        return [
            sympy.Mul(self.factors[i], *map(pow, symbols, powers))
            for i, powers in zip(self.which, self.powers.tolist(), strict=True)
        ]

    @np.errstate(all="ignore")
    def values(self, x: Array) -> Array:
        """At points (m, n): (m, M)."""
        return np.asarray(monomial_values(x, self.powers) * self._oracle(x)[:, self.which])

    @np.errstate(all="ignore")
    def gradients(self, x: Array) -> Array:
        """At points (m, n): (m, M, n)."""
        factors, monomials = self._oracle.gradients(x), monomial_values(x, self.powers)
        gradients = factors.slopes[:, self.which] * monomials[..., None]
        for i, step in enumerate(np.eye(x.shape[1], dtype=int)):
            own = np.flatnonzero(self.powers[:, i])
            lowered = monomial_values(x, self.powers[own] - step) * self.powers[own, i]
            first, second = gradients[:, own, i], lowered * factors.values[:, self.which[own]]
            # In x · (1/x) the two cancel, and their rounding must not pass for a slope.
            gradients[:, own, i] = (first + second) * (abs(first + second) > 1e-14 * abs(second))
        return np.asarray(gradients)

    @cached_property
    def _oracle(self) -> FormulaOracle:
        # The logarithm of a negative number differs only by a constant from that of its size.
        real = [f.replace(sympy.log, lambda u: sympy.log(sympy.Abs(u))) for f in self.factors]
        return FormulaOracle(Formula(real, self.names), "library")


def monomial_values(x: Array, powers: Array) -> Array:
    distinct, places = np.unique(powers, axis=0, return_inverse=True)
    values = np.ones((len(x), len(distinct)), dtype=x.dtype)
    for column, own in zip(x.T, distinct.T, strict=True):
        values *= np.vander(column, own.max(initial=0) + 1, increasing=True)[:, own]
    return values[:, places.ravel()]
