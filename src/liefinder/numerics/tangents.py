"""Vectors without the part that crosses a function's contours."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from liefinder.numerics import Array


class Sloped(Protocol):
    def slopes(self, x: Array) -> Array:
        """Gradients (m, k, n)."""


@dataclass(frozen=True, eq=False)
class Projection:
    """On the null space of the `function`'s Jacobian, which has this `rank`.

    It is orthogonal where each coordinate is divided by its `scale`, which is 0 for a fixed one.
    """

    function: Sloped
    scale: Array
    rank: int

    def __call__(self, fields: Array, x: Array) -> Array:
        """For fields (N, m, n) at the points x (m, n)."""
        slopes = self.function.slopes(x) * self.scale
        normals = np.linalg.svd(np.nan_to_num(slopes), full_matrices=False)[2][:, : self.rank]
        own = fields / np.where(self.scale > 0, self.scale, 1.0)
        across = np.einsum("amk,mkn->amn", np.einsum("amn,mkn->amk", own, normals), normals)
        return np.asarray((own - across) * self.scale)
