"""An action's generators as the solvers see them: unit vectors, in a frame."""

from dataclasses import dataclass

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

_CHUNK_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class Candidates:
    """All matrices, acting on the coordinates u of x = F u for the `frame` F.

    A generator is a vector of `unknowns` numbers, whose length is the norm of its matrix.
    """

    layout: Layout
    frame: Array

    # Whether these are all that were asked about, and not only the best of them.
    complete = True

    @property
    def unknowns(self) -> int:
        return self.layout.unknowns

    def rows(self, covectors: Array, u: Array) -> Array:
        """The linear forms G -> covector . (G u), for covectors (m, k, n): (m, k, unknowns)."""
        return self.layout.rows(covectors, u)

    def rate_rows(self, covectors: Array, u: Array, velocities: Array) -> Array:
        """How fast `rows` changes as the points move at these velocities (m, n)."""
        return self.layout.forms(covectors, self.layout.lifted_rates(u, velocities))

    def mean_rows(self, covectors: Array, u: Array) -> Array:
        """The mean (k, unknowns) of `rows` over the points."""
        return self.layout.mean_rows(covectors, u)

    def matrices(self, vectors: Array) -> Array:
        """Generators (N, unknowns) as real matrices (N, size, size)."""
        return self.layout.matrices(vectors)

    def vectors(self, matrices: Array) -> Array:
        """The inverse of `matrices`; for any other matrix, the nearest candidate."""
        return self.layout.vectors(matrices)

    def fields(self, vectors: Array, u: Array) -> Array:
        """Generators (N, unknowns) as vector fields at the points u (m, n): (N, m, n)."""
        return self.layout.apply(self.matrices(vectors), u)

    def in_user_units(self, matrices: Array) -> Array:
        return Frame(self.frame).to_x(matrices)


@dataclass(frozen=True, eq=False)
class Subspace(Candidates):
    """The matrices that the orthonormal rows of `basis` (unknowns, layout.unknowns) span."""

    basis: Array

    @property
    def unknowns(self) -> int:
        return len(self.basis)

    def rows(self, covectors: Array, u: Array) -> Array:
        step = max(_CHUNK_ENTRIES // (covectors.shape[1] * self.layout.unknowns), 16)
        parts = (slice(start, start + step) for start in range(0, max(len(u), 1), step))
        return np.concatenate([self._inside(covectors[part], u[part]) for part in parts])

    def _inside(self, covectors: Array, u: Array) -> Array:
        rows = self.layout.rows(covectors, u)
        inside = rows.reshape(-1, rows.shape[2]) @ self.basis.T
        return inside.reshape(*rows.shape[:2], self.unknowns)

    def rate_rows(self, covectors: Array, u: Array, velocities: Array) -> Array:
        return super().rate_rows(covectors, u, velocities) @ self.basis.T

    def mean_rows(self, covectors: Array, u: Array) -> Array:
        return super().mean_rows(covectors, u) @ self.basis.T

    def matrices(self, vectors: Array) -> Array:
        return super().matrices(vectors @ self.basis)

    def vectors(self, matrices: Array) -> Array:
        return super().vectors(matrices) @ self.basis.T
