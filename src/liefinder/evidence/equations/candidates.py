"""The fields that a library gives, and what each leaves of an equation's condition."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from itertools import product
from math import comb, perm, prod
from typing import Any

import numpy as np
import sympy

from liefinder.evidence.equations.surface import SymmetryCondition
from liefinder.libraries.library import ProductLibrary, monomial_values
from liefinder.libraries.mixtures import independent_columns
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.formula import Formula

_REMEMBERED = 4096
Counts = tuple[int, ...]
# Some functions' partial derivatives (m, M), by how often they are taken by each variable.
Partials = dict[Counts, Array]


@dataclass(frozen=True, eq=False)
class FieldLibrary:
    """Field j moves only the variable `components[j]`, by function j of the `library`."""

    library: ProductLibrary
    components: Array

    @classmethod
    def of(cls, library: ProductLibrary, z: Array, independent: int, linear: bool) -> FieldLibrary:
        """Without the library's own identities, as the points z show them.

        For a `linear` equation, ξ does not depend on u, and η is a multiple of u.
        """
        values = _partials(library, z, [(0,) * z.shape[1]]).popitem()[1]
        finite = np.flatnonzero(np.isfinite(values).all(axis=0))
        library = library[finite[independent_columns(as_real(values[:, finite]))]]
        functions, components = np.divmod(np.arange(len(library) * z.shape[1]), z.shape[1])
        if linear:
            dependent = set(map(sympy.Symbol, library.names[independent:]))
            plain = np.array([not f.free_symbols & dependent for f in library.factors])[
                library.which
            ]
            degrees = library.powers[:, independent:].sum(axis=1)[functions]
            kept = plain[functions] & (degrees == (components >= independent))
            functions, components = functions[kept], components[kept]
        return cls(library[functions], components)

    def __len__(self) -> int:
        return len(self.components)

    def __getitem__(self, chosen: Any) -> FieldLibrary:
        return FieldLibrary(self.library[chosen], self.components[chosen])

    def expressions(self, numbers: Iterable[Any]) -> list[Any]:
        """The components of the field that has these coefficients."""
        field = [sympy.S.Zero] * len(self.library.names)
        for number, term, c in zip(numbers, self.library.expressions, self.components, strict=True):
            field[c] += number * term
        return field

    def partials(self, condition: SymmetryCondition) -> Partials:
        return _partials(self.library, condition.z, _below(c for _, c in condition.factors))

    def rows(self, condition: SymmetryCondition, partials: Partials) -> Array:
        """pr X(F) for each field (m, equations, M)."""
        return self._summed(condition.factors, partials)

    def term_sizes(self, condition: SymmetryCondition, partials: Partials) -> Array:
        """The same, were none of its terms to cancel."""
        return self._summed(condition.sizes, {key: np.abs(own) for key, own in partials.items()})

    def scale(self, condition: SymmetryCondition, partials: Partials) -> Array:
        """The same with random signs for its terms: what a field that is no symmetry would leave.

        A shift that the equation does not feel has no terms at all. So a field also counts by its
        own size, as if it changed by as much over the variables' sizes.
        """
        rng, z = np.random.default_rng(0), np.abs(condition.z)
        sizes, typical = dict(condition.sizes), np.median(z, axis=0)
        for (component, counts), size in condition.sizes.items():
            own = component, (0,) * len(counts)
            sizes[own] = sizes.get(own, 0.0) + size / np.prod(typical**counts) * any(counts)
        return self._summed({k: s * rng.normal(size=s.shape) for k, s in sizes.items()}, partials)

    def _summed(self, factors: dict[tuple[int, Counts], Array], partials: Partials) -> Array:
        shape = next(iter(factors.values())).shape
        kind = np.result_type(*factors.values(), *partials.values())
        total = np.zeros((*shape, len(self)), dtype=kind)
        for component in np.unique(self.components):
            own = self.components == component
            terms = (
                f[..., None] * partials[counts][:, None, own]
                for (c, counts), f in factors.items()
                if c == component
            )
            total[..., own] = sum(terms)
        return total


def weighted(rows: Array, scale: Array) -> tuple[Array, Array, Array]:
    """Both as real rows in which all the points count alike; and the sizes of the columns."""
    scale = scale.reshape(-1, scale.shape[-1])
    usual = np.quantile(np.abs(scale), 0.75, axis=0) + 1e-300
    weights = 1 / (lengths(np.abs(scale) / usual) + 1e-300)[:, None]
    rows, scale = as_real(rows.reshape(scale.shape) * weights), as_real(scale * weights)
    sizes = lengths(scale.T) + 1e-300
    return rows / sizes, scale / sizes, sizes


def as_real(rows: Array) -> Array:
    return np.concatenate([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


def times(first: Partials, second: Partials) -> Partials:
    """The partials of a product, by Leibniz's rule. Those that the second lacks are zero."""
    total = {counts: np.zeros(1) for counts in first}
    for counts in first:
        for part, own in second.items():
            if min(rest := tuple(map(int.__sub__, counts, part))) >= 0:
                total[counts] = total[counts] + prod(map(comb, counts, part)) * own * first[rest]
    return total


@np.errstate(all="ignore")
def function_partials(
    functions: list[Any], names: Any, z: Array, wanted: Iterable[Counts]
) -> Partials:
    """Those of SymPy expressions. Products are taken apart, as SymPy is slow to differentiate."""
    symbols, points = tuple(map(sympy.Symbol, names)), z + 0j

    @cache
    def of(factor: Any) -> Partials:
        slopes = {counts: _derivative(factor, symbols, counts) for counts in wanted}
        values = {k: _formula(s, tuple(names))(points) for k, s in slopes.items() if s != 0}
        # At real points, the logarithm of a negative number stands for that of its size.
        return values if np.iscomplexobj(z) else {k: own.real for k, own in values.items()}

    one = {counts: np.full((len(z), 1), float(not any(counts))) for counts in wanted}
    products = [reduce(times, map(of, sympy.Mul.make_args(f)), one) for f in functions]
    partials = {counts: np.hstack([each[counts] for each in products]) for counts in wanted}
    return {counts: own for counts, own in partials.items() if own.any()}


@lru_cache(_REMEMBERED)
def _formula(expression: Any, names: tuple[str, ...]) -> Formula:
    return Formula(expression, names)


@lru_cache(_REMEMBERED)
def _derivative(function: Any, symbols: tuple[Any, ...], counts: Counts) -> Any:
    if not any(counts):
        return function
    i = int(np.flatnonzero(counts)[0])
    lower = _derivative(function, symbols, tuple(k - (j == i) for j, k in enumerate(counts)))
    return lower.diff(symbols[i]) if symbols[i] in lower.free_symbols else sympy.S.Zero


@np.errstate(all="ignore")
def _partials(library: ProductLibrary, z: Array, wanted: list[Counts]) -> Partials:
    falling = np.array([[perm(p, k) for k in range(8)] for p in range(library.powers.max() + 1)])
    monomials = {
        counts: monomial_values(z, (library.powers - counts).clip(0))
        * falling[library.powers, counts].prod(axis=1)
        for counts in wanted
    }
    factors = function_partials(list(library.factors), library.names, z, wanted)
    return times(monomials, {counts: own[:, library.which] for counts, own in factors.items()})


def _below(wanted: Iterable[Counts]) -> list[Counts]:
    """These partials, and all that are taken less often."""
    return sorted({part for counts in wanted for part in product(*(range(k + 1) for k in counts))})
