"""The Poisson brackets of conserved quantities, their algebra, and whether they are enough.

The bracket of two conserved quantities is conserved too, so it is sought among the known ones and
their products. If k independent ones have brackets of rank 2r, then k − r functions of them are in
involution. With n degrees of freedom, k − r = n makes the system integrable (Mishchenko and
Fomenko, 1978).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
import sympy

from liefinder.algebra.fields.brackets import abstract_algebra
from liefinder.algebra.identify import Algebra
from liefinder.evidence.conservation.quantities import Quantity, canonical
from liefinder.libraries.mixtures import exact_numbers, independent_columns, mixed
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths

_MOST_FOR_PRODUCTS = 12


@dataclass(frozen=True, eq=False)
class Poisson:
    """The `quantities` at the points x (m, n), to within a relative `error`."""

    quantities: Sequence[Quantity]
    x: Array
    moving: Array
    error: float

    @cached_property
    def _gradients(self) -> Array:
        return np.array([quantity.gradients(self.x) for quantity in self.quantities])

    @cached_property
    def _brackets(self) -> tuple[Array, Array]:
        """{A, B} at each point (N, N, m), and the size of its terms."""
        fields = canonical(self._gradients, self.moving)
        pairs = (self._gradients, fields), (np.abs(self._gradients), np.abs(fields))
        brackets, sizes = (np.einsum("ami,bmi->abm", *pair) for pair in pairs)
        return np.where(np.abs(brackets) > self.error * sizes, brackets, 0.0), sizes

    @cached_property
    def expansions(self) -> dict[tuple[int, int], dict[tuple[int, ...], float] | None]:
        """Each bracket's coefficients, by the factors of their terms; None if it has none."""
        count = len(self.quantities)
        values = np.array([quantity.values(self.x) for quantity in self.quantities])
        products = [(), *((i,) for i in range(count))]
        products += combinations_with_replacement(range(count * (count <= _MOST_FOR_PRODUCTS)), 2)
        columns = np.column_stack([values[list(product)].prod(axis=0) for product in products])
        weights = 1 / lengths(columns / np.median(np.abs(columns), axis=0))[:, None]
        kept = independent_columns(columns * weights)
        sizes = lengths((columns * weights)[:, kept].T)
        rows, found = (columns * weights)[:, kept] / sizes, {}
        for a, b in combinations(range(count), 2):
            bracket = self._brackets[0][a, b] * weights[:, 0]
            mixture, least = np.linalg.lstsq(rows, bracket)[0], self.error * lengths(bracket)
            terms = {
                products[kept[j]]: mixture[j] / sizes[j]
                for j in np.flatnonzero(abs(mixture) > least)
            }
            found[a, b] = terms if lengths(rows @ mixture - bracket) <= least else None
        return found

    def formulas(self, symbols: Sequence[Any]) -> dict[tuple[int, int], Any]:
        """The brackets that do not vanish, in terms of these symbols; None where that failed."""
        formulas: dict[tuple[int, int], Any] = {}
        for pair, terms in self.expansions.items():
            if terms is None:
                formulas[pair] = None
            elif terms:
                values = np.array([1.0, *terms.values()])
                one, *numbers = exact_numbers(values, self.error * np.abs(values))
                factors = [sympy.Mul(*(symbols[i] for i in product)) for product in terms]
                formulas[pair] = mixed([number / one for number in numbers], factors)
        return formulas

    def constants(self, count: int) -> Array | None:
        """Those of the first `count` quantities' fields, if they close. A constant has no field."""
        constants = np.zeros((count,) * 3)
        for a, b in combinations(range(count), 2):
            terms = self.expansions[a, b]
            if terms is None or any(len(p) > 1 or max(p, default=0) >= count for p in terms):
                return None
            for (c,), value in ((p, v) for p, v in terms.items() if p):
                # The field of {A, B} is [X_B, X_A].
                constants[a, b, c], constants[b, a, c] = -value, value
        return constants

    def algebra(self, count: int) -> Algebra | None:
        if (constants := self.constants(count)) is None:
            return None
        sizes = self.sizes[:count]
        even = constants * sizes / np.outer(sizes, sizes)[..., None]
        return abstract_algebra(even / (np.abs(even).max() or 1.0), self.error / 1e3)

    @cached_property
    def sizes(self) -> Array:
        """Of the quantities, by how much they vary among the points."""
        changes = self._gradients * np.abs(self.x).mean(axis=0) * self.moving
        return np.asarray(np.median(lengths(changes), axis=1))

    def in_involution(self, independent: int) -> int | None:
        """How many functions of the quantities commute, if their brackets add no new ones."""
        if None in self.expansions.values() and independent < self.moving.sum() - 1:
            return None
        brackets, sizes = (np.moveaxis(part, 2, 0) for part in self._brackets)
        units = np.sqrt(sizes.max(axis=2, keepdims=True)) + 1e-300
        ranks = np.linalg.matrix_rank(brackets / units / units.swapaxes(1, 2), self.error)
        return independent - int(np.median(ranks)) // 2
