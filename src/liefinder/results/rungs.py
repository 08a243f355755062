"""The algebras that a Result holds beside its answer: the rungs of its ladder, and its core."""

from __future__ import annotations

from dataclasses import dataclass, field

from liefinder.actions.layout import Layout
from liefinder.algebra.identify import Algebra
from liefinder.invariants.formula import Invariants
from liefinder.invariants.independent import Generators
from liefinder.numerics import Array
from liefinder.records import Standing


@dataclass(frozen=True, eq=False)
class Core:
    """What is left of an algebra when the unused directions are divided out."""

    generators: Array = field(repr=False)
    errors: Array = field(repr=False)
    algebra: Algebra | None

    @property
    def dimension(self) -> int:
        return len(self.generators)


@dataclass(frozen=True, eq=False)
class Rung:
    """A closed algebra, and how badly the oracle breaks it. It is a measurement, not a claim."""

    _found: Generators
    _layout: Layout
    algebra: Algebra
    invariants: Invariants
    # The largest defect among the generators; a random matrix has 1. For a fitted table, the
    # held-out error that imposing them adds, or the least that would have shown.
    breaking: float
    # For a fitted table: the held-out errors with these generators imposed and with none, as
    # shares of the label's spread.
    error: float | None = None
    free_error: float | None = None
    # Whether the test supports these generators, rejects them, or does neither.
    standing: Standing = "undecided"

    @property
    def generators(self) -> Array:
        """Matrices, of which there are none for polynomial fields."""
        return self.coefficients if self._layout.closes else self.coefficients[:0]

    @property
    def coefficients(self) -> Array:
        """As in `Result.coefficients`."""
        return self._found.matrices

    @property
    def errors(self) -> Array:
        """The error of each entry of the generators."""
        return self._found.errors

    @property
    def dimension(self) -> int:
        return len(self.coefficients)

    def __repr__(self) -> str:
        return (
            f"Rung({self.algebra.name!r}, dimension={self.dimension}, breaking={self.breaking:.2g})"
        )
