"""The polynomials that a whole group keeps: its generators, and its finite maps too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.groups.group import Group
from liefinder.errors import InputError
from liefinder.invariants.coordinates import Coordinates, real_names
from liefinder.invariants.formula import Invariant, Invariants, Terms
from liefinder.invariants.independent import Directions, Generators, error_of
from liefinder.invariants.polynomials import MAX_MONOMIALS, KeptPolynomials, monomial_count
from liefinder.numerics import Array

MOST_MONOMIALS, HIGHEST_DEGREE = 4000, 40
_ERRORS = 3.0


@dataclass(frozen=True, eq=False)
class WholeGroup:
    """The `generators` may be none, and so may the `group`."""

    generators: Generators
    group: Group | None
    layout: Layout
    features: Sequence[str]

    def terms(self, degree: int) -> list[Invariant]:
        """A basis of those of the degrees 1 to `degree`, the lowest first."""
        count = monomial_count(self.layout.coordinates + self.layout.affine, degree)
        if count > MOST_MONOMIALS or degree > HIGHEST_DEGREE:
            raise InputError(
                f"There are {count:,} monomials of degree {degree}; the limits are "
                f"{MOST_MONOMIALS:,} monomials and the degree {HIGHEST_DEGREE}. Lower the degree."
            )
        return [self._named(terms) for own in self._by_degree(degree) for terms in own]

    def invariants(self) -> Invariants:
        """For a finite group: functionally independent ones, of the lowest degrees.

        The product of their degrees bounds how many points share their values. If that is the
        group's order, they tell all orbits apart.
        """
        assert self.group is not None
        n, found, degrees = self.layout.coordinates, Invariants(), 1
        side, coordinates = n + self.layout.affine, Coordinates(self.generators.frame, self.layout)
        fitting = (d for d in range(HIGHEST_DEGREE + 1) if monomial_count(side, d) <= MAX_MONOMIALS)
        none = np.zeros((0, *self.layout.shape))
        across = Directions(
            coordinates.points(None), coordinates, none, 0, self._error(coordinates)
        )
        # By Noether's bound, no invariant of a degree above the order is new.
        for own in self._by_degree(int(min(max(fitting), self.group.order or np.inf))):
            for terms in filter(across.gain_one_from, own):
                found.append(self._named(terms))
                degrees *= int(terms.powers.sum(axis=1).max())
                if len(found) == n:
                    found.needed = n if degrees == self.group.order else None
                    return found
        return found

    def _by_degree(self, highest: int) -> Iterator[list[Terms]]:
        coordinates = Coordinates(self.generators.frame, self.layout)
        matrices = self.generators.matrices
        maps = matrices[:0] if self.group is None else self.group.generators
        kept = KeptPolynomials(
            coordinates.on_rows(coordinates.in_frame(matrices)),
            self._error(coordinates),
            coordinates.row_skew,
            coordinates.row_units,
            coordinates.maps_on_rows(coordinates.in_frame(maps)),
        )
        for degree in range(1, highest + 1):
            yield sorted(kept.basis(degree), key=lambda terms: len(terms.powers))

    def _error(self, coordinates: Coordinates) -> float:
        error = error_of(self.generators, coordinates) if len(self.generators.matrices) else 1e-10
        if self.group is None:
            return error
        return max(error, _ERRORS * float(np.median(np.diag(self.group.errors))))

    def _named(self, terms: Terms) -> Invariant:
        signed: Array = np.zeros(self.layout.coordinates, dtype=bool)
        return Invariant.of(terms, real_names(self.features, self.layout), signed)
