"""Vector fields in place of matrices: x_i moves at the rate Σ_j G[i, j] θ_j(x), for a library θ."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.algebra.fields.fields import Fields, Library
from liefinder.numerics import Array

_MOST_STEPS = 60  # a row that needs more is on its way to infinity


@dataclass(frozen=True)
class FieldLayout(Layout):
    """A block is lifted to the library's values, as an affine one is to (x, 1).

    A generator has a row for each feature of a block, and a column for each function.
    """

    closes = False

    @property
    @abstractmethod
    def library(self) -> Library: ...

    @property
    def shape(self) -> tuple[int, int]:
        return self.width, self.size

    @property
    def large(self) -> bool:
        return False

    def lift(self, x: Array) -> Array:
        return self.library.values(self.by_block(x))

    def lifted_rates(self, x: Array, velocities: Array) -> Array:
        gradients = self.library.gradients(self.by_block(x))
        return np.einsum("mbsj,mbj->mbs", gradients, self.by_block(velocities))

    def flowed(self, generators: Array, x: Array, drift: float = 1e-8) -> Array:
        times, tolerance = np.ones((len(x), 1)), drift / _MOST_STEPS
        return np.array([self.followed(g[None], x, times, tolerance) for g in generators])

    def followed(self, generators: Array, x: Array, times: Array, tolerance: float) -> Array:
        """Rows (m, n), each after its own mixture `times` (m, N) of the generators; or NaN."""
        vectors, times = self.by_block(x).reshape(-1, self.width), times.repeat(self.blocks, axis=0)
        moved = Fields(generators, self.library).flow(vectors, times, tolerance, _MOST_STEPS)
        rows = self.as_rows(moved.reshape(len(x), self.blocks, self.width), x)
        return np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, np.nan)


class GivenFields(Action):
    """The span of some fields (k, d, M). Columns that they lack at the end count as zero."""

    def __init__(self, layout: Layout, fields: Array, title: str, accuracy: float = 0.0) -> None:
        super().__init__(layout)
        self.fields, self.title, self.accuracy = fields, title, accuracy

    def span(self) -> Array:
        return np.pad(self.fields, ((0, 0), (0, 0), (0, self.layout.size - self.fields.shape[2])))

    def _as_real(self, matrices: Array) -> Array:
        return matrices
