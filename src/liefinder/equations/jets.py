"""The coordinates of a differential equation, and the prolongation of a field to them.

A field X = Σ ξⁱ ∂/∂xⁱ + Σ ηᵃ ∂/∂uᵃ moves the graphs of functions, and so moves their derivatives
too. The rate of u_J follows from that of the derivative before it: η_Ji = D_i η_J − Σ u_Jj D_i ξʲ,
where D_i is the total derivative. Each rate is linear in the partial derivatives of ξ and η.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb, prod
from typing import Any

import numpy as np
import sympy

from liefinder.errors import InputError
from liefinder.numerics import Array

MAX_ORDER, MAX_VARIABLES, MAX_PARTIALS = 6, 7, 130
# A partial derivative of the field: its component, and how often by each variable.
Partial = tuple[int, tuple[int, ...]]
# A sum of those, each times a polynomial in the derivatives of u.
Form = dict[Partial, Any]


@dataclass(frozen=True)
class Jets:
    """The variables, and the derivatives of the `dependent` ones up to an `order`."""

    independent: tuple[str, ...]
    dependent: tuple[str, ...]
    order: int

    def __post_init__(self) -> None:
        n = len(self.base)
        if self.order > MAX_ORDER or n > MAX_VARIABLES or comb(n + self.order, n) > MAX_PARTIALS:
            raise InputError(
                f"An equation of order {self.order} in {n} variables is past the limits: order "
                f"{MAX_ORDER} in 3 variables, 4 in 5, and 3 in {MAX_VARIABLES}. Use fewer "
                f"variables."
            )

    @property
    def base(self) -> list[str]:
        """The variables that a point symmetry moves."""
        return [*self.independent, *self.dependent]

    @cached_property
    def derivatives(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        """By name, each derivative's function and variables; the lowest orders first."""
        return {
            self.name(u, by): (u, by)
            for order in range(1, self.order + 1)
            for u in self.dependent
            for by in combinations_with_replacement(self.independent, order)
        }

    @property
    def names(self) -> list[str]:
        return [*self.base, *self.derivatives]

    def name(self, u: str, by: Sequence[str]) -> str:
        ordered = sorted(by, key=self.independent.index)
        return f"{u}_{''.join(ordered)}" if by else u

    @property
    def dimensions(self) -> Array:
        """The power of each variable's unit (rows) in that of each coordinate: u_xx is u/x²."""
        parts = [self.derivatives.get(name, (name, ())) for name in self.names]
        return np.array([[(x == u) - by.count(x) for u, by in parts] for x in self.base], float)

    def order_of(self, name: str) -> int:
        return len(self.derivatives[name][1]) if name in self.derivatives else 0

    def raised(self, name: str, x: str) -> str:
        u, by = self.derivatives.get(name, (name, ()))
        return self.name(u, (*by, x))

    def total_derivative(self, expression: Any, x: str) -> Any:
        used = {str(symbol) for symbol in expression.free_symbols} - set(self.independent)
        chain = (
            expression.diff(sympy.Symbol(u)) * sympy.Symbol(self.raised(u, x)) for u in sorted(used)
        )
        return sympy.Add(expression.diff(sympy.Symbol(x)), *chain)

    @cached_property
    def rates(self) -> dict[str, Form]:
        """The prolongation: how fast each coordinate changes along the field."""
        none = (0,) * len(self.base)
        rates: dict[str, Form] = {x: {(c, none): self._ring.one} for c, x in enumerate(self.base)}
        for name, (u, by) in self.derivatives.items():
            before, x = self.name(u, by[:-1]), by[-1]
            rate = self._total(rates[before], x)
            for other in self.independent:
                for partial, factor in self._total(rates[other], x).items():
                    rate[partial] -= self._variables[self.raised(before, other)] * factor
            rates[name] = {partial: factor for partial, factor in rate.items() if factor}
        return rates

    def evaluated(self, polynomial: Any, values: Mapping[str, Any]) -> Any:
        """A polynomial of a `Form`, for any kind of values that can be multiplied and added."""
        names = list(self.derivatives)
        return sum(
            prod((values[names[i]] for i, p in enumerate(powers) for _ in range(p)), start=int(c))
            for powers, c in polynomial.terms()
        )

    @cached_property
    def _ring(self) -> Any:
        return sympy.ring(list(map(sympy.Symbol, self.derivatives)), sympy.ZZ)[0]

    @cached_property
    def _variables(self) -> dict[str, Any]:
        return dict(zip(self.derivatives, self._ring.gens, strict=True))

    def _total(self, form: Form, x: str) -> Form:
        """The total derivative by x, of the polynomials and of the field's own derivatives."""
        total: Form = defaultdict(lambda: self._ring.zero)
        speeds = {x: 1} | {u: self._variables[self.raised(u, x)] for u in self.dependent}
        for (component, counts), factor in form.items():
            for name, degree in zip(self.derivatives, factor.degrees(), strict=True):
                if degree > 0:
                    slope = factor.diff(self._variables[name])
                    total[component, counts] += slope * self._variables[self.raised(name, x)]
            for name, speed in speeds.items():
                raised = tuple(
                    k + (each == name) for k, each in zip(counts, self.base, strict=True)
                )
                total[component, raised] += factor * speed
        return total
