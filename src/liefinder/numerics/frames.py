"""A change of coordinates x = F u, where F is called the frame.

Solvers work in coordinates u in which their numbers are of like sizes. The user's are x. Records
keep a frame as its matrix, and every conversion between the two goes through `Frame`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liefinder.numerics import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """Converts generators and maps, which are square, and the coefficients of fields.

    A field has a row for each coordinate and a column for each monomial. Its frame is the matrix
    that changes all the monomials, of which the coordinates come first.
    """

    matrix: Array

    @cached_property
    def inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self.matrix))

    def to_x(self, matrices: Array) -> Array:
        """Matrices (..., rows, n) that act on u, as they act on x."""
        rows = matrices.shape[-2]
        return np.asarray(self.matrix[:rows, :rows] @ matrices @ self.inverse)

    def to_u(self, matrices: Array) -> Array:
        """Matrices (..., rows, n) that act on x, as they act on u."""
        rows = matrices.shape[-2]
        return np.asarray(self.inverse[:rows, :rows] @ matrices @ self.matrix)

    def relative_to(self, other: Array) -> Frame:
        """The same change, with the coordinates of another frame in the place of x."""
        return Frame(np.linalg.solve(other, self.matrix))
