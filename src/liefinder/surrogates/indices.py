"""Functions of a few quadratic polynomials of the coordinates, the indices.

A label of many features often depends on them through a few lengths, products or sums. The indices
are free to be any quadratics, so this form prefers no symmetry. `pursuit.py` finds them.
"""

from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Basis, Polynomials

_STEP = 1e-4  # for central differences; the indices have unit variance


@dataclass(frozen=True)
class Profile(Basis):
    """The `functions` of the indices, which are the `monomials` weighted by `indices` (M, r)."""

    monomials: Polynomials
    indices: Array
    functions: Basis

    @property
    def groups(self) -> list[int]:
        return self.functions.groups

    @property
    def coarse(self) -> int:
        return self.functions.coarse

    @property
    def rank(self) -> int:
        return int(self.indices.shape[1])

    def at(self, u: Array) -> Array:
        """The indices' values (m, r)."""
        return np.asarray(self.monomials.values(u) @ self.indices)

    def jacobian(self, u: Array) -> Array:
        """The indices' gradients (m, r, d)."""
        return self.monomials.slopes(u, self.indices.T).swapaxes(0, 1)

    def values(self, u: Array) -> Array:
        return self.functions.values(self.at(u))

    def derivatives(self, u: Array) -> Array:
        return np.asarray(self.jacobian(u).swapaxes(1, 2) @ self.functions.derivatives(self.at(u)))

    def sums(self, u: Array, weights: Array) -> Array:
        return self.functions.sums(self.at(u), weights)

    def slopes(self, u: Array, weights: Array) -> Array:
        inner = self.functions.slopes(self.at(u), weights)
        return np.asarray((inner.swapaxes(0, 1) @ self.jacobian(u)).swapaxes(0, 1))


@dataclass(frozen=True)
class Tangents(Basis):
    """How the sum of a `profile` with these `weights` changes with each entry of its indices.

    Beside the profile they make the indices part of a linear fit, with errors of their own.
    """

    profile: Profile
    weights: Array

    # The indices were fitted to the same rows, so small weights here are no sign of a small error.
    shrinks = False

    @property
    def groups(self) -> list[int]:
        return [self.coarse]

    @property
    def coarse(self) -> int:
        return int(self.profile.indices.size)

    def _gradient(self, t: Array) -> Array:
        """(m, r), by the indices."""
        return np.asarray(self.profile.functions.slopes(t, self.weights[None])[0])

    def _gradient_slopes(self, u: Array) -> Array:
        """(m, r, d): the derivatives of that gradient by the coordinates."""
        t = self.profile.at(u)
        steps = _STEP * np.eye(t.shape[1])
        hessian = np.stack([self._gradient(t + h) - self._gradient(t - h) for h in steps], axis=2)
        return np.asarray(hessian @ self.profile.jacobian(u) / (2 * _STEP))

    def values(self, u: Array) -> Array:
        monomials = self.profile.monomials.values(u)
        gradient = self._gradient(monomials @ self.profile.indices)
        return np.asarray(gradient[:, :, None] * monomials[:, None]).reshape(len(u), -1)

    def derivatives(self, u: Array) -> Array:
        monomials, gradient = self.profile.monomials, self._gradient(self.profile.at(u))
        slopes = gradient[:, None, :, None] * monomials.derivatives(u)[:, :, None]
        turning = self._gradient_slopes(u).swapaxes(1, 2)
        slopes += turning[..., None] * monomials.values(u)[:, None, None]
        return np.asarray(slopes).reshape(*u.shape, -1)

    def sums(self, u: Array, weights: Array) -> Array:
        monomials = self.profile.monomials.values(u)
        shifts = weights.reshape(len(weights), self.profile.rank, -1) @ monomials.T
        gradient = self._gradient(monomials @ self.profile.indices)
        return np.asarray(np.sum(shifts * gradient.T, axis=1))

    def slopes(self, u: Array, weights: Array) -> Array:
        monomials, shape = self.profile.monomials, (len(weights), self.profile.rank, len(u))
        changes = weights.reshape(-1, monomials.coarse)
        shifts = monomials.sums(u, changes).reshape(shape)
        tilts = monomials.slopes(u, changes).reshape(*shape, u.shape[1])
        direct = np.einsum("mr,krmd->kmd", self._gradient(self.profile.at(u)), tilts)
        return np.asarray(direct + np.einsum("krm,mrd->kmd", shifts, self._gradient_slopes(u)))
