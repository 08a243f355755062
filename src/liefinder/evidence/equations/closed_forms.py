"""An equation's symmetries in closed form: the sparsest mixtures of a library that meet it.

A field's defect is what it leaves of pr X(F), as a share of the sizes of the terms. It is measured
on fresh points, for the formula as it is printed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from liefinder.evidence.equations.candidates import FieldLibrary, weighted
from liefinder.evidence.equations.surface import EquationSurface, SymmetryCondition
from liefinder.evidence.exact import EXACT
from liefinder.evidence.ladder import MOST_RUNGS, counts_below_gaps
from liefinder.libraries.library import ProductLibrary
from liefinder.libraries.mixtures import (
    LOOSEST,
    PRINTED,
    independent_columns,
    ranked_mixtures,
    refitted,
    sparse_supports,
)
from liefinder.numerics import Array

_FRESH, _FEWEST = 60, 40
_MOST_TERMS = 40  # a longer mixture only approximates a field that the library lacks
_RUNG_GAP, _BROKEN = 4.0, 0.05  # among many functions, some mixtures are always fairly well kept


@dataclass(frozen=True, eq=False)
class Field:
    """The `numbers` times the `terms`. It has these `values` (m · n) at the fresh points."""

    terms: FieldLibrary
    numbers: list[Any]
    values: Array
    defect: float

    @cached_property
    def expressions(self) -> list[Any]:
        return self.terms.expressions(self.numbers)


class ClosedForms:
    """`fields` are the independent symmetries that have been found so far."""

    def __init__(self, surface: EquationSurface, linear: bool) -> None:
        self.surface, self.linear, self.noise = surface, linear, max(surface.error, PRINTED)
        self.threshold = EXACT.threshold(self.noise)
        self.fresh = surface.condition(_FRESH)
        self.fields: list[Field] = []

    def posed(self, library: ProductLibrary) -> tuple[FieldLibrary, SymmetryCondition]:
        """The library's fields, and the condition at enough points to tell them apart."""
        jets, equations = self.surface.jets, next(iter(self.fresh.factors.values())).shape[1]
        rows = (1 + np.iscomplexobj(self.fresh.z)) * equations
        count = max(
            1.5 * len(library) * len(jets.base) / rows, len(library) * 1.5 * equations / rows
        )
        condition = self.surface.condition(int(count) + _FEWEST)
        return FieldLibrary.of(library, condition.z, len(jets.independent), self.linear), condition

    def extend(self, library: ProductLibrary) -> None:
        spectrum = _Spectrum(*self.posed(library))
        limit = max(LOOSEST, self.threshold)
        count = int(np.sum(spectrum.defects <= limit))
        seen: list[Field] = []
        for field in self._sparse(spectrum, count, 10 * limit, self.surface.error) if count else ():
            if field.defect <= self.threshold and _is_new(field, seen):
                seen.append(field)
                self.fields += [field] * _is_new(field, self.fields)
            if len(seen) == count:
                break

    def rungs(self, library: ProductLibrary) -> Iterator[tuple[list[Field], float]]:
        """The symmetries with fields that are nearly so, and the error of those, for each gap."""
        spectrum = _Spectrum(*self.posed(library))
        defects = np.maximum(spectrum.defects, LOOSEST / 10)
        gaps = [
            k for k in counts_below_gaps(defects, _RUNG_GAP, _BROKEN) if defects[k - 1] > LOOSEST
        ]
        below = len(self.fields)
        for count in [k for k in gaps if k < len(defects)][-MOST_RUNGS:]:
            error, fields = float(defects[count - 1] / defects[count]), list(self.fields)
            for field in self._sparse(spectrum, count, min(3 * error, 0.2), defects[count - 1]):
                near = field.defect < _RUNG_GAP * _BROKEN
                if near and len(fields) < count and _is_new(field, fields, min(error, 0.01)):
                    fields.append(field)
            if len(fields) > below:
                below = len(fields)
                yield fields, error

    def _sparse(
        self, spectrum: _Spectrum, count: int, zero: float, error: float
    ) -> Iterator[Field]:
        fields, sizes = spectrum.fields, spectrum.sizes
        for support in sparse_supports(
            spectrum.mixtures[:count], fields.library.complexities, zero
        ):
            if len(support) <= _MOST_TERMS:
                terms, numbers = refitted(spectrum.rows, sizes, support, error)
                yield self._measured(fields[terms], numbers)

    def _measured(self, fields: FieldLibrary, numbers: list[Any]) -> Field:
        partials, coefficients = fields.partials(self.fresh), np.array(numbers, dtype=float)
        left = np.abs(fields.rows(self.fresh, partials) @ coefficients)
        sizes = fields.term_sizes(self.fresh, partials) @ np.abs(coefficients)
        # A black box has an error even in a slope that should vanish.
        sizes += (
            np.abs(fields.scale(self.fresh, partials))
            @ np.abs(coefficients)
            * bool(self.surface.error)
        )
        defect = float(np.quantile(np.nan_to_num(left / (sizes + 1e-300), nan=1.0), 0.9))
        placing = np.eye(self.fresh.z.shape[1])[fields.components] * coefficients[:, None]
        values = (
            partials[(0,) * self.fresh.z.shape[1]] @ placing / np.abs(self.fresh.z).mean(axis=0)
        )
        return Field(fields, numbers, np.concatenate([values.real, values.imag]).ravel(), defect)


class _Spectrum:
    """The `mixtures` of the `fields`, in the order of their `defects`. Columns have the size 1."""

    def __init__(self, fields: FieldLibrary, condition: SymmetryCondition) -> None:
        partials = fields.partials(condition)
        rows, scale, sizes = weighted(
            fields.rows(condition, partials), fields.scale(condition, partials)
        )
        kept = independent_columns(scale)
        self.fields, self.rows, self.sizes = fields[kept], rows[:, kept], sizes[kept]
        self.defects, self.mixtures = ranked_mixtures(self.rows, scale[:, kept])


def _is_new(field: Field, known: list[Field], limit: float = LOOSEST) -> bool:
    return len(known) in independent_columns(
        np.column_stack([f.values for f in [*known, field]]), limit
    )
