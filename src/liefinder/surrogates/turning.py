"""How a fit changes when its coordinates are turned, stretched or shifted a little.

A fit on invariants has the symmetry of the rough generators that gave them. Beside it, these
functions let the rows correct those generators, and show how well the rows fix them.
"""

from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Basis

_STEP = 1e-7  # for forward differences; the coordinates have unit variance


@dataclass(frozen=True)
class Turning(Basis):
    """The functions ∂f/∂uᵢ × (1, u)ⱼ, for the sum f of the `functions` with these `weights`."""

    functions: Basis
    weights: Array
    coordinates: int

    # Small weights here only say that the rough generators were good. They are no prior.
    shrinks = False

    @property
    def groups(self) -> list[int]:
        return [self.coarse]

    @property
    def coarse(self) -> int:
        return self.coordinates * (self.coordinates + 1)

    def _gradient(self, u: Array) -> Array:
        return np.asarray(self.functions.slopes(u, self.weights[None])[0])

    def values(self, u: Array) -> Array:
        return np.asarray(self._gradient(u)[:, :, None] * _lifted(u)[:, None]).reshape(len(u), -1)

    def derivatives(self, u: Array) -> Array:
        gradient, axes = self._gradient(u), np.eye(self.coordinates)
        hessian = np.stack([self._gradient(u + _STEP * axis) - gradient for axis in axes], axis=1)
        slopes = hessian[..., None] * (_lifted(u)[:, None, None] / _STEP)
        slopes[..., 1:] += gradient[:, None, :, None] * axes[:, None]
        return np.asarray(slopes).reshape(*u.shape, -1)

    def sums(self, u: Array, weights: Array) -> Array:
        return np.asarray(np.sum(self._velocities(u, weights) * self._gradient(u), axis=2))

    def slopes(self, u: Array, weights: Array) -> Array:
        """Each sum is ∇f · v for one field v, so it needs the Hessian only along v."""
        gradient = self._gradient(u)
        slopes = gradient @ self._matrices(weights)[..., 1:]
        for own, velocities in zip(slopes, self._velocities(u, weights), strict=True):
            if speed := np.sqrt(np.mean(velocities**2)):
                time = _STEP / speed
                own += (self._gradient(u + time * velocities) - gradient) / time
        return np.asarray(slopes)

    def _matrices(self, weights: Array) -> Array:
        return weights.reshape(len(weights), self.coordinates, -1)

    def _velocities(self, u: Array, weights: Array) -> Array:
        return np.asarray(_lifted(u) @ self._matrices(weights).mT)


def _lifted(u: Array) -> Array:
    return np.column_stack([np.ones(len(u)), u])
