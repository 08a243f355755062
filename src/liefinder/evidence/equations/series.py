"""The dimension of all the point symmetries, from power series, with no library.

The unknowns are the field's Taylor coefficients at one random point. Along a random line through
that point, each power of the line's parameter in pr X(F) = 0 is a linear equation for them. The
powers are taken in turn, and the null space is kept. If no coefficient of some order is free once
the lower ones are given, then none of a higher order is, and the free ones bound the dimension.
Further powers lower that bound until it stays.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise
from typing import Any

import numpy as np
import sympy
from sympy.solvers.solveset import NonlinearError

from liefinder.equations.jets import Partial
from liefinder.equations.modular import Evaluator, PrimeField, Series, Unsupported
from liefinder.equations.reading import System
from liefinder.evidence.equations.surface import with_consequences
from liefinder.numerics import Array

_MOST_ROUNDS = 16
_MOST_UNKNOWNS = 900  # Taylor coefficients that one round adds
# The rounds for which a bound must have stayed, where they are cheap, and where they are not.
_STEADY, _LEAST_STEADY = 6, 2
_GROWING = 3  # orders that have settled, and each bring free coefficients, in an infinite algebra
_SPARE_LINES, _POINTS_TRIED, _TRIAL_LINES = 8, 400, 256


class Dimension:
    """For a `linear` equation, only ξ(x) and η = f(x) u are counted, and no added solutions."""

    def __init__(
        self, system: System, leads: list[str], linear: bool, rng: np.random.Generator
    ) -> None:
        self.system, self.jets, self.linear, self.rng = system, system.jets, linear, rng
        self.solutions = _solved(system, leads)
        # After each round: the free coefficients up to each order.
        self.history: list[list[int]] = []
        self._rounds = self._counted()
        fitting = (
            k
            for k in range(_MOST_ROUNDS)
            if len(self._of_order(k + self.jets.order)) <= _MOST_UNKNOWNS
        )
        self.most = 1 + max(fitting, default=-1)

    def at_least(self, known: int) -> float | None:
        """The dimension, which is at least `known`; None if the series do not settle it."""
        while True:
            bounds = [_bound(free) for free in self.history]
            if bounds and bounds[-1] <= known:
                return bounds[-1]
            if self._stayed(_STEADY) or (
                self._stayed(_LEAST_STEADY) and bounds[-1] == math.inf and len(self.jets.base) > 2
            ):
                return bounds[-1]
            try:
                self.history.append(next(self._rounds))
            except (StopIteration, Unsupported):
                return bounds[-1] if self._stayed(_LEAST_STEADY) else None

    def _stayed(self, rounds: int) -> bool:
        recent = self.history[-rounds - 1 :]
        if len(recent) <= rounds:
            return False
        if _bound(recent[-1]) < math.inf:
            return _bound(recent[0]) == _bound(recent[-1])
        return len(recent[0]) > _GROWING and recent[0][: _GROWING + 1] == recent[-1][: _GROWING + 1]

    def _of_order(self, order: int) -> list[Partial]:
        """The Taylor coefficients of one order. In η = f(x) u, the factor u does not count."""
        p, n = len(self.jets.independent), len(self.jets.base)
        own = combinations_with_replacement(range(p if self.linear else n), order)
        powers = [tuple(map(factors.count, range(n))) for factors in own]
        if not self.linear:
            return [(c, each) for c in range(n) for each in powers]
        lower = combinations_with_replacement(range(p), order - 1) if order else ()
        times_u = [tuple(map((*f, u).count, range(n))) for f in lower for u in range(p, n)]
        return [(c, each) for c in range(n) for each in (powers if c < p else times_u)]

    def _counted(self) -> Iterator[list[int]]:
        if self.solutions is None:
            return
        order = self.jets.order
        unknowns = [partial for k in range(order) for partial in self._of_order(k)]
        basis = np.eye(len(unknowns), dtype=np.int64)
        field, point, share = self._point()
        for power in range(self.most):
            new = self._of_order(power + order)
            unknowns = [*unknowns, *new]
            lines = (len(basis) + len(new)) // len(self.system.equations) * 3 // 2 + _SPARE_LINES
            lines = min(lines, len(basis) + len(new) + _SPARE_LINES)
            rows = self._rows(field, point, int(1.2 * lines / share), power, unknowns)
            old, fresh = rows[:, : basis.shape[1]], rows[:, basis.shape[1] :]
            mixtures = field.null_space(np.hstack([fresh, field.product(old, basis.T)]))
            basis = np.hstack(
                [field.product(mixtures[:, len(new) :], basis), mixtures[:, : len(new)]]
            )
            orders = np.array([sum(powers) for _, powers in unknowns])
            pivots = orders[field.echelon(basis)[1]]
            yield np.cumsum(np.bincount(pivots, minlength=power + order + 1)).tolist()

    def _point(self) -> tuple[PrimeField, Array, float]:
        """A prime and a point at which the equation's roots exist, and for what share of lines."""
        for _ in range(_POINTS_TRIED):
            field = PrimeField.drawn(self.rng)
            point = self.rng.integers(1, field.prime, len(self.jets.base))
            if self.linear:  # f(x) u is its own Taylor series about u = 0
                point[len(self.jets.independent) :] = 0
            evaluate = self._on_lines(field, point, _TRIAL_LINES, 1)[0]
            for equation in self.system.equations:
                evaluate(equation)
            if evaluate.valid.any():
                # The share is understated a little, so that enough lines are drawn.
                return field, point, float(evaluate.valid.mean()) ** 1.2
        raise Unsupported("no point")

    def _on_lines(
        self, field: PrimeField, point: Array, lines: int, terms: int
    ) -> tuple[Evaluator, Array]:
        """The coordinates along random lines on the equation, and their directions."""
        names, n = self.jets.names, len(point)
        series = np.zeros((len(names), lines, terms + 1), dtype=np.int64)
        series[..., 0] = self.rng.integers(1, field.prime, series.shape[:2])
        # The variables start at the point, and the random numbers become their directions.
        series[:n, :, 1], series[:n, :, 0] = series[:n, :, 0], point[:, None]
        directions = series[:n, :, 1].T.copy()
        evaluate = Evaluator(
            {name: Series(own[:, :terms], field) for name, own in zip(names, series, strict=True)}
        )
        evaluate.known |= {lead: evaluate(value) for lead, value in (self.solutions or {}).items()}
        return evaluate, directions

    def _rows(
        self, field: PrimeField, point: Array, lines: int, power: int, unknowns: list[Partial]
    ) -> Array:
        """For each line and equation, how each unknown enters this power of the parameter."""
        evaluate, directions = self._on_lines(field, point, lines, power + 1)
        conditions = [self._factors(equation, evaluate) for equation in self.system.equations]
        valid, prime = evaluate.valid, field.prime
        components, powers = (np.array(part) for part in zip(*unknowns, strict=True))
        tables = np.array([field.power(directions[valid], k) for k in range(powers.max() + 1)])
        monomials = np.ones((valid.sum(), len(powers)), dtype=np.int64)
        for i, own in enumerate(powers.T):
            monomials = monomials * tables[own, :, i].T % prime
        inverses = field.power(directions[valid], -1)

        rows = np.zeros((len(conditions), *monomials.shape), dtype=np.int64)
        for k, factors in enumerate(conditions):
            for (component, counts), series in factors.items():
                # Along the line s v, this partial of the monomial is a number times a power of s.
                shift = power - powers.sum(axis=1) + sum(counts)
                own = np.flatnonzero(
                    (components == component) & (shift >= 0) & np.all(powers >= counts, axis=1)
                )
                numbers = [math.prod(map(math.perm, each, counts)) for each in powers[own].tolist()]
                terms = series.terms[valid]
                for i in np.repeat(np.arange(len(counts)), counts).tolist():
                    terms = terms * inverses[:, i, None] % prime
                rows[k][:, own] += terms[:, shift[own]] * np.array(numbers, dtype=np.int64)
        return np.concatenate(rows % prime * monomials % prime)

    def _factors(self, equation: Any, evaluate: Evaluator) -> dict[Partial, Series]:
        """The series by which each partial of the field is multiplied in pr X(F)."""
        values = {name: evaluate(sympy.Symbol(name)) for name in self.jets.derivatives}
        factors: dict[Partial, Any] = defaultdict(int)
        for symbol in equation.free_symbols:
            slope = evaluate(equation.diff(symbol))
            for partial, polynomial in self.jets.rates[str(symbol)].items():
                factors[partial] += slope * self.jets.evaluated(polynomial, values)
        return factors


def _bound(free: list[int]) -> float:
    """The free coefficients below the first order that adds none; infinite if all orders do."""
    return next((lower for lower, count in pairwise(free) if lower == count), math.inf)


def _solved(system: System, leads: list[str]) -> dict[Any, Any] | None:
    """Formulas for some derivatives, if the equations are linear in them, or one is quadratic."""
    equations, symbols = with_consequences(system), list(map(sympy.Symbol, leads))
    if len(equations) != len(leads) or len(system.equations) > len(system.jets.dependent):
        return None  # they would have further consequences
    if len(equations) > 1:
        try:
            matrix, right = sympy.linear_eq_to_matrix(equations, symbols)
        except NonlinearError:
            return None
        return dict(zip(symbols, matrix.LUsolve(right), strict=True))
    [equation] = equations
    used = [s for s in map(sympy.Symbol, system.jets.derivatives) if s in equation.free_symbols]
    for symbol in used[::-1]:
        if not (slope := equation.diff(symbol)).has(symbol):
            return {symbol: -equation.subs(symbol, 0) / slope}
    for symbol in used[::-1]:
        if not (curvature := equation.diff(symbol, 2)).has(symbol):
            a, b, c = curvature / 2, equation.diff(symbol).subs(symbol, 0), equation.subs(symbol, 0)
            return {symbol: (sympy.sqrt(b**2 - 4 * a * c) - b) / (2 * a)}
    return None
