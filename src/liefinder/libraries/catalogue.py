"""Which functions a library holds, as it grows from small to large.

Beside the monomials come the formula's own parts and their integrals, since a force of 1/r² has the
potential 1/r. Angles enter through sines and cosines. A function's *complexity* is the degree of
its monomial, plus 1 for such a factor, or 2 for a rarer one: a logarithm, a reciprocal or a
product.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from math import comb
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from liefinder.errors import InputError
from liefinder.libraries.library import ProductLibrary
from liefinder.numerics import Array
from liefinder.oracles.formula import Formula
from liefinder.oracles.formula.symbolic import as_sympy

HIGHEST = 6  # complexity, unless the user sets a degree
_MOST_PARTS, _MOST_PAIRED = 200, 6
_SHOWN = 6
# For each function, those that its integral or its derivative brings.
_KIN = {
    sympy.sin: [sympy.cos],
    sympy.cos: [sympy.sin],
    sympy.sinh: [sympy.cosh],
    sympy.cosh: [sympy.sinh],
    sympy.tan: [sympy.sin, sympy.cos, lambda u: sympy.log(sympy.cos(u))],
    sympy.cot: [sympy.sin, sympy.cos, lambda u: sympy.log(sympy.sin(u))],
    sympy.tanh: [lambda u: sympy.log(sympy.cosh(u))],
    sympy.atan: [lambda u: sympy.log(1 + u**2)],
    sympy.sign: [sympy.Abs],
}


@dataclass(frozen=True)
class Catalogue:
    """Monomials in the features `in_monomials`, times `factors` of these complexities.

    The monomials go up to `degree`, if that is set.
    """

    names: Sequence[str]
    in_monomials: Array
    factors: dict[Any, int]
    degree: int | None

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        parts: Iterable[Any],
        angles: Array,
        nonzero: Array,
        degree: int | None,
    ) -> Catalogue:
        """The `nonzero` features get logarithms and reciprocals, unless they are `angles`."""
        symbols = np.array(list(map(sympy.Symbol, names)))
        turns = list(symbols[angles])
        turns += [a + sign * b for a, b in combinations(turns, 2) for sign in (-1, 1)]
        own = list(dict.fromkeys(parts))
        usual = [*own, *(wave(turn) for turn in turns for wave in (sympy.cos, sympy.sin))]
        rare = [wave(2 * turn) for turn in symbols[angles] for wave in (sympy.cos, sympy.sin)]
        rare += [f for x in symbols[nonzero & ~angles] for f in (sympy.log(x), 1 / x)]
        if len(own) <= _MOST_PAIRED:
            rare += [a * b for a, b in combinations_with_replacement(own, 2)]
        factors = {sympy.S.One: 0} | dict.fromkeys(usual, 1)
        factors |= {f: 2 for f in rare if f not in factors and not f.is_polynomial()}
        return cls(names, ~angles, factors, degree)

    def size(self, complexity: int) -> int:
        n = int(self.in_monomials.sum())
        return sum(comb(n + d, d) for d in self._degrees(complexity) if d >= 0)

    def stages(self, usual: int, most: int) -> list[int]:
        """The complexities to try. By default the library grows to about the `usual` size."""
        last = 2 if self.degree is None else self.degree + max(self.factors.values())
        if (size := self.size(last)) > most:
            way = "Lower action.degree" if self.degree else "Set action.degree=1"
            raise InputError(
                f"The library would hold {size:,} functions; the limit is {most:,}. {way}, list "
                "fewer action.functions, or use fewer features: give parameters as numbers."
            )
        while self.degree is None and last < HIGHEST and self.size(last + 1) <= usual:
            last += 1
        return list(range(1, last + 1))

    def library(self, complexity: int) -> ProductLibrary:
        used, n = np.flatnonzero(self.in_monomials).tolist(), len(self.names)
        terms = [
            (degree + cost, i, np.bincount(np.array(monomial, dtype=int), minlength=n))
            for i, cost in enumerate(self.factors.values())
            for degree in range(self._degrees(complexity)[i] + 1)
            for monomial in combinations_with_replacement(used, degree)
        ]
        complexities, which, powers = map(np.array, zip(*terms, strict=True))
        whole = ProductLibrary(self.names, list(self.factors), which, powers, complexities)
        return whole[np.argsort(complexities, kind="stable")]

    def described(self, complexity: int) -> str:
        """What was searched, in words."""
        pairs = list(zip(self.factors, self._degrees(complexity), strict=True))
        text = f"{self.size(complexity):,} functions: monomials up to degree {pairs[0][1]}"
        for degree in sorted({d for _, d in pairs[1:] if d >= 0}, reverse=True):
            own = [str(factor) for factor, d in pairs[1:] if d == degree]
            some = ", ".join(own[:_SHOWN]) + f" and {len(own) - _SHOWN} more" * (len(own) > _SHOWN)
            text += f"; up to degree {degree} times {some}" if degree else f"; {some}"
        return text

    def _degrees(self, complexity: int) -> list[int]:
        return [min(complexity - c, self.degree or complexity) for c in self.factors.values()]


def given_functions(functions: Any, names: Sequence[str], constants: Any) -> list[Any]:
    """Those of `action.functions`, as SymPy expressions."""
    if functions is None or functions == []:
        return []
    try:
        tape = Formula(functions, None, constants).tape
    except InputError as error:
        raise InputError(f"In action.functions: {error}") from None
    if unknown := sorted(tape.names - {*names, *tape.constants}):
        raise InputError(
            f"action.functions uses {', '.join(unknown)}. Write it in terms of {', '.join(names)}."
        )
    expressions = as_sympy(tape)
    if any(each.atoms(AppliedUndef) for each in expressions):
        raise InputError("action.functions takes elementary functions only. Leave the others out.")
    return [each for each in expressions if each.free_symbols]


def parts_of(expressions: Iterable[Any]) -> list[Any]:
    """The parts of some formulas that are no polynomials, and those that integrating brings."""
    nodes = (node for each in expressions for node in sympy.preorder_traversal(each))
    parts = dict.fromkeys(part for node in nodes if node.free_symbols for part in _related(node))
    wanted = (part.as_coeff_Mul()[1] for part in parts if not part.atoms(AppliedUndef))
    return [part for part in dict.fromkeys(wanted) if not part.is_polynomial()][:_MOST_PARTS]


def _related(node: Any) -> Iterator[Any]:
    if node.is_Pow and not node.is_polynomial():
        base, exponent = node.args
        if exponent.is_number:
            yield sympy.log(base) if exponent == -1 else base ** (exponent + 1)
        yield node
    elif node.is_Function:
        yield node
        yield from (kin(node.args[0]) for kin in _KIN.get(node.func, ()))
