"""The layout of a result whose fields are formulas in any functions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from liefinder.actions.fields import FieldLayout
from liefinder.numerics import Array
from liefinder.oracles.formula import Formula
from liefinder.oracles.formula.oracle import FormulaOracle


def text_of(expression: Any) -> str:
    """A SymPy expression as SymPy and liefinder both read it."""
    from sympy import sstr

    return str(sstr(expression, full_prec=False))


class FormulaLibrary:
    def __init__(self, functions: Sequence[str], names: Sequence[str]) -> None:
        self.count = len(functions)
        self.oracle = FormulaOracle(Formula(list(functions), names), "library")

    def __len__(self) -> int:
        return self.count

    @np.errstate(all="ignore")
    def values(self, x: Array) -> Array:
        return self.oracle(x.reshape(-1, x.shape[-1])).reshape(*x.shape[:-1], self.count)

    @np.errstate(all="ignore")
    def gradients(self, x: Array) -> Array:
        slopes = self.oracle.gradients(x.reshape(-1, x.shape[-1])).slopes
        return slopes.reshape(*x.shape[:-1], *slopes.shape[1:])


@dataclass(frozen=True)
class FormulaLayout(FieldLayout):
    """A generator has a column for each of the `functions`, which are formulas in the `names`."""

    functions: tuple[str, ...] = ("1",)
    names: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, fields: Sequence[Sequence[Any]], names: Sequence[str]
    ) -> tuple[FormulaLayout, Array]:
        """For fields whose components are SymPy expressions: the layout, and their coefficients."""
        import sympy

        parts = [[sympy.sympify(c).as_coefficients_dict() for c in field] for field in fields]
        terms = dict.fromkeys(t for field in parts for part in field for t, c in part.items() if c)
        functions = sorted(terms or [sympy.S.One], key=sympy.default_sort_key)
        coefficients = [[[part.get(f, 0) for f in functions] for part in field] for field in parts]
        layout = cls(len(names), functions=tuple(map(text_of, functions)), names=tuple(names))
        return layout, np.array(coefficients, dtype=float).reshape(len(fields), *layout.shape)

    @property
    def size(self) -> int:
        return len(self.functions)

    @cached_property
    def library(self) -> FormulaLibrary:
        return FormulaLibrary(self.functions, self.names)

    def expressions(self, coefficients: Array) -> list[list[Any]]:
        """The components of each of the fields (N, d, M), as SymPy expressions."""
        from liefinder.oracles.formula.symbolic import as_sympy, simple_number

        functions = as_sympy(self.library.oracle.function.tape)
        return [
            [
                sum(simple_number(c) * f for c, f in zip(row, functions, strict=True))
                for row in field
            ]
            for field in coefficients.tolist()
        ]
