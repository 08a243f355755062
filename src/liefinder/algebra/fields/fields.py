"""Vector fields whose components are mixtures of the functions in a library.

The library may hold any functions. With the coordinates and 1 alone, the fields are affine
matrices, which the rest of `algebra/` treats faster.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.flows import follow


class Library(Protocol):
    """M functions of d coordinates."""

    def __len__(self) -> int: ...

    def values(self, x: Array) -> Array:
        """At points (..., d): (..., M)."""

    def gradients(self, x: Array) -> Array:
        """At points (..., d): (..., M, d)."""


@dataclass(frozen=True, eq=False)
class Fields:
    """Field a moves coordinate i at the rate Σ_j `coefficients`[a, i, j] times function j."""

    coefficients: Array
    library: Library

    def __len__(self) -> int:
        return len(self.coefficients)

    def values(self, x: Array) -> Array:
        """At points (m, d): (N, m, d)."""
        return np.asarray(self.library.values(x) @ self.coefficients.swapaxes(1, 2))

    def jacobians(self, x: Array) -> Array:
        """(N, m, d, d), with the derivative of component i by coordinate j at [..., i, j]."""
        return np.asarray(self.coefficients[:, None] @ self.library.gradients(x))

    def brackets(self, mixtures: Array, x: Array) -> Iterator[tuple[Array, Array]]:
        """For each mixture X of the fields: X(Y) and Y(X) for every field Y, each (N, m, d).

        The bracket [X, Y] is their difference. They come apart, as their size tells its error.
        """
        values, jacobians = self.values(x), self.jacobians(x)
        for mixture in mixtures:
            value, jacobian = np.tensordot(mixture, values, 1), np.tensordot(mixture, jacobians, 1)
            yield (
                np.einsum("bmij,mj->bmi", jacobians, value),
                np.einsum("mij,bmj->bmi", jacobian, values),
            )

    def flow(self, x: Array, times: Array, tolerance: float, most_steps: int) -> Array:
        """The points (m, d), each moved along its own mixture `times` (m, N) of the fields.

        A field can carry a point to infinity, or out of its domain. Such a point becomes NaN.
        """

        def velocity(points: Array, rows: Array) -> Array:
            return np.asarray(np.einsum("ma,amd->md", times[rows], self.values(points)))

        return follow(velocity, x, tolerance, most_steps)[0]
