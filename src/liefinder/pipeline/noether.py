"""Noether's theorem for a Hamiltonian: the symmetry that each conserved quantity generates."""

from __future__ import annotations

from itertools import accumulate

import numpy as np
import sympy

from liefinder.algebra.fields.basis import FieldBasis
from liefinder.algebra.fields.brackets import not_closed
from liefinder.algebra.identify import identify
from liefinder.evidence.conservation.exact import ExactSearch
from liefinder.evidence.conservation.poisson import Poisson
from liefinder.evidence.conservation.quantities import Quantity
from liefinder.libraries.layout import FormulaLayout, text_of
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.pipeline.surveys import give_fields
from liefinder.results import Result
from liefinder.settings import Settings

_POINTS = 300
_ERRORS = 1e4  # the brackets are fitted, which magnifies the error of the quantities


def add_symmetries(
    result: Result, search: ExactSearch, claimed: list[Quantity], settings: Settings
) -> None:
    """Quantities that are linearly independent generate different fields, so all of those count."""
    tolerated = [each for each in claimed if each not in search.independent]
    stages = [*search.generators, *[tolerated] * bool(tolerated)]
    quantities, moving = [each for stage in stages for each in stage], search.flow.moving
    error = min(_ERRORS * search.noise, 1e-3)
    poisson = Poisson(quantities, search.flow.draw(_POINTS, "brackets")[0], moving, error)

    symbols = np.array(list(map(sympy.Symbol, result.features)))
    fields = [_field(each.expression, symbols, moving) for each in quantities]
    layout, coefficients = FormulaLayout.of(fields, result.features)
    result.action = layout
    algebra = poisson.algebra(len(fields)) or not_closed(len(fields), error)
    if algebra.closed and (matrices := _as_matrices(layout, coefficients)) is not None:
        algebra = identify(matrices)  # how they act suggests the name, as u(2) for so(3)+R
    constants = poisson.constants(len(fields))
    basis = FieldBasis(coefficients, 0 * coefficients, algebra, constants, poisson.sizes)
    give_fields(result, basis, error / _ERRORS, settings, Monitor())

    names = sympy.symbols(f"Q1:{len(fields) + 1}")
    closing = [(n, poisson.algebra(n)) for n in accumulate(map(len, stages)) if n > 1]
    result.evidence |= {
        "charges": [text_of(each.expression) for each in quantities],
        "poisson": [[*pair, f and text_of(f)] for pair, f in poisson.formulas(names).items()],
        "degrees_of_freedom": int(moving.sum()) // 2,
    }
    if not tolerated and (count := poisson.in_involution(len(claimed))) is not None:
        result.evidence["in_involution"] = count
    if not algebra.closed and (closed := [[n, part.name] for n, part in closing if part]):
        result.evidence["closing"] = closed[-1]


def _as_matrices(layout: FormulaLayout, coefficients: Array) -> Array | None:
    """The fields as matrices, if they are linear."""
    if not set(layout.functions) <= set(layout.names):
        return None
    return np.asarray(coefficients @ np.equal.outer(layout.functions, layout.names))


def _field(quantity: sympy.Expr, symbols: np.ndarray, moving: np.ndarray) -> list[sympy.Expr]:
    """q moves by ∂Q/∂p, and p by −∂Q/∂q."""
    real = {symbol: sympy.Dummy(real=True) for symbol in symbols}
    back = {dummy: symbol for symbol, dummy in real.items()}
    positions, momenta = np.split(symbols[moving], 2)
    partners = {q: (p, 1) for q, p in zip(positions, momenta, strict=True)}
    partners |= {p: (q, -1) for q, p in zip(positions, momenta, strict=True)}
    own = quantity.xreplace(real)
    slopes = {x: sign * own.diff(real[y]).xreplace(back) for x, (y, sign) in partners.items()}
    return [sympy.expand_mul(slopes.get(x, sympy.S.Zero), deep=False) for x in symbols]
