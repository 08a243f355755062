"""An equation as a surface among its derivatives, and the condition for a symmetry on it.

A field is a symmetry if its prolongation is tangent to that surface: pr X(F) = 0 wherever F = 0.
All the coordinates are drawn at random but one derivative for each equation, which Newton's method
then solves for. A formula is taken at complex points, where functions are far easier to tell apart.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from liefinder.equations.jets import Jets, Partial
from liefinder.equations.reading import System
from liefinder.errors import InputError
from liefinder.evidence.functions.source import FunctionSource
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.formula import Formula
from liefinder.oracles.formula.oracle import FormulaOracle

_STEPS, _PILOT, _ATTEMPTS = 40, 24, 6
_TURN, _DECADES = 1.2, 0.3  # how far a point lies from the positive real axis, and from the size 1
_KINKS = (sympy.Abs, sympy.sign, sympy.Max, sympy.Min, sympy.Piecewise, sympy.Heaviside)


@dataclass(frozen=True, eq=False)
class SymmetryCondition:
    """At the variables `z` (m, n), pr X(F) = Σ `factors`[partial] · that partial of X.

    Each factor is (m, equations), and `sizes` holds what it would be if none of its terms
    cancelled.
    """

    z: Array
    factors: dict[Partial, Array]
    sizes: dict[Partial, Array]


class EquationSurface:
    """`residuals` gives the equations (m, k) and their slopes (m, k, N), for points (m, N).

    `guess` draws points that may be off the surface, and `error` is the slopes' relative error.
    Only the first `count` equations are the user's; the others are derivatives of those.
    """

    def __init__(
        self,
        jets: Jets,
        residuals: Callable[[Array], tuple[Array, Array]],
        guess: Callable[[int], Array],
        error: float,
        count: int | None = None,
    ) -> None:
        self.jets, self.residuals, self.guess, self.error = jets, residuals, guess, error
        self.count = count
        self.leads = self._leads()

    @np.errstate(all="ignore")
    def condition(self, count: int) -> SymmetryCondition:
        """At about `count` new points."""
        points, slopes = self._points(count)
        jets, values = self.jets, dict(zip(self.jets.names, points.T, strict=True))
        moduli = {name: np.abs(value) for name, value in values.items()}
        factors: dict[Partial, Any] = defaultdict(float)
        sizes: dict[Partial, Any] = defaultdict(float)
        for name, slope in zip(jets.names, slopes[:, : self.count].T, strict=True):
            for partial, polynomial in jets.rates[name].items() if slope.any() else ():
                positive = polynomial.ring({k: abs(c) for k, c in polynomial.items()})
                factors[partial] += (slope * jets.evaluated(polynomial, values)).T
                sizes[partial] += (np.abs(slope) * jets.evaluated(positive, moduli)).T
        return SymmetryCondition(points[:, : len(jets.base)], factors, sizes)

    def _points(self, count: int) -> tuple[Array, Array]:
        found: list[tuple[Array, Array]] = []
        for _ in range(_ATTEMPTS):
            found.append(self._solved(self.guess(count)))
            if sum(len(points) for points, _ in found) >= 0.9 * count:
                points, slopes = map(np.concatenate, zip(*found, strict=True))
                return points[:count], slopes[:count]
        names = ", ".join(self.jets.names[i] for i in self.leads)
        raise InputError(f"The equation could not be solved for {names}. Write it as {names} = ….")

    def _solved(self, points: Array) -> tuple[Array, Array]:
        precision = max(10 * self.error, 1e-13)
        for _ in range(_STEPS):
            values, slopes = self.residuals(points)
            finite = np.isfinite(values).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            points, values, slopes = points[finite], values[finite], slopes[finite]
            arrived = np.all(
                np.abs(values) <= precision * np.sum(np.abs(slopes * points[:, None]), 2), 1
            )
            if len(points) == 0 or arrived.mean() > 0.95:
                break
            steps = (np.linalg.pinv(slopes[..., self.leads]) @ values[..., None])[..., 0]
            points[np.ix_(~arrived, self.leads)] -= steps[~arrived]
        return points[arrived], slopes[arrived]

    @np.errstate(all="ignore")
    def _leads(self) -> list[int]:
        """The derivatives to solve for: those with the most constant slopes, and the highest."""
        points = self.guess(_PILOT)
        slopes = self.residuals(points)[1]
        slopes = slopes[np.isfinite(slopes).all(axis=(1, 2))]
        if not len(slopes):
            raise InputError(
                "The equation is not finite at any point tried. Check it, or give points."
            )
        first = len(self.jets.base)
        sizes = lengths(np.abs(slopes.swapaxes(0, 2)).reshape(slopes.shape[2], -1)) + 1e-300
        varying = lengths(np.abs(slopes - slopes[0]).swapaxes(0, 2).reshape(len(sizes), -1)) / sizes
        constant = varying < 1e3 * self.error + 1e-9
        # Among those of constant slope, the lowest is apt to be the one that a model gives, as u_t.
        orders = np.array(list(map(self.jets.order_of, self.jets.names)))
        order = [
            i
            for i in np.lexsort((np.where(constant, orders, -orders), ~constant)).tolist()
            if i >= first
        ]
        leads: list[int] = []
        for index in order:
            columns = slopes[..., [*leads, index]] / sizes[[*leads, index]]
            if np.linalg.matrix_rank(columns, 1e-8).max() > len(leads):
                leads.append(index)
        if len(leads) < (self.count or slopes.shape[1]):
            raise InputError(
                "The equations cannot each be solved for a derivative of their own. Use those that "
                "hold no derivative, or follow from the others, to remove a function."
            )
        return leads


def is_analytic(system: System) -> bool:
    return not any(each.has(*_KINKS) or each.atoms(AppliedUndef) for each in system.equations)


def with_consequences(system: System) -> list[Any]:
    """The equations, and the derivatives of those that are of a lower order than the rest."""
    jets, equations = system.jets, list(system.equations)
    for equation in equations:  # which grows
        if (
            max(jets.order_of(str(symbol)) for symbol in equation.free_symbols or ["1"])
            < jets.order
        ):
            raised = (jets.total_derivative(equation, x) for x in jets.independent)
            equations += [each for each in raised if each not in equations and each != 0]
    return equations


def surface_of(
    system: System, rng: np.random.Generator, units: Array | float = 1.0
) -> EquationSurface:
    jets, equations = system.jets, with_consequences(system)
    symbols, analytic = list(map(sympy.Symbol, jets.names)), is_analytic(system)
    if analytic:
        slopes = {
            (k, i): each.diff(s)
            for k, each in enumerate(equations)
            for i, s in enumerate(symbols)
            if s in each.free_symbols
        }
        formula = Formula([*equations, *slopes.values()], jets.names)
    else:
        oracle = FormulaOracle(Formula(equations, jets.names), "equation")

    def residuals(points: Array) -> tuple[Array, Array]:
        if not analytic:
            measured = oracle.gradients(points)
            return measured.values, measured.slopes
        values, whole = (
            formula(points),
            np.zeros((len(points), len(equations), len(symbols)), complex),
        )
        whole[:, *zip(*slopes, strict=True)] = values[:, len(equations) :]
        return values[:, : len(equations)], whole

    def guess(count: int) -> Array:
        shape = count, len(symbols)
        if not analytic:
            return np.asarray(units * rng.normal(size=shape))
        turns = np.where(np.arange(len(symbols)) < len(jets.base), _TURN, np.pi)
        sizes = units * 10 ** rng.uniform(-_DECADES, _DECADES, shape)
        return np.asarray(sizes * np.exp(1j * turns * rng.uniform(-1, 1, shape)))

    return EquationSurface(jets, residuals, guess, 0.0, len(system.equations))


def surface_of_function(
    source: FunctionSource, jets: Jets, spelled: Sequence[str]
) -> EquationSurface:
    """For a black box of the coordinates `spelled`. Those that it does not take are Gaussian."""
    places, region, rng = (
        [jets.names.index(name) for name in spelled],
        source.region,
        source.rng("jets"),
    )

    def residuals(points: Array) -> tuple[Array, Array]:
        own = region.probe.measure(points[:, places], region.directions, region.pilot)
        slopes = np.zeros((*own.values.shape, points.shape[1]))
        slopes[..., places] = own.along(np.eye(len(places))).slopes
        return own.values, slopes

    def guess(count: int) -> Array:
        points = rng.normal(size=(count, len(jets.names)))
        points[:, places] = region.sampler.draw(count, rng)
        return points

    return EquationSurface(jets, residuals, guess, max(region.pilot.error, source.oracle.precision))
