"""The test functions: random sinusoids of the whitened rows."""

from copy import copy

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.whitening import robust_whitening

# Rows beyond this many times the usual radius are drawn in, so that no tail drowns the rest.
_REACH = 2.0
# Wave numbers, in units of the rows' spread. Long waves stand for the low moments. Short ones see
# fine structure, but only in few dimensions, where enough rows fall within a wavelength.
_LONGEST, _SHORTEST_IN_MANY, _SHORTEST_TIMES_DIMENSION = 0.7, 1.5, 20.0


class Waves:
    """h(x) = sin(k . s(x) + phase) for `count` wave vectors k, at the rows x (m, n).

    s whitens the rows and draws in their tails. grad h = `cosines` (m, count) times k . `pull`.
    """

    def __init__(self, x: Array, count: int, rng: np.random.Generator) -> None:
        n = x.shape[1]
        self.centre, self.whitening = robust_whitening(x)
        directions = rng.normal(size=(count, n))
        self.directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        shortest = _SHORTEST_IN_MANY + _SHORTEST_TIMES_DIMENSION / n
        self.numbers = np.geomspace(_LONGEST, shortest, count)
        self.phases = rng.uniform(0, 2 * np.pi, count)
        self._place(x)

    def at(self, x: Array) -> "Waves":
        """The same functions at other points."""
        other = copy(self)
        other._place(x)
        return other

    def _place(self, x: Array) -> None:
        n, z = x.shape[1], (x - self.centre) @ self.whitening
        shrinking = 1 / np.sqrt(1 + np.mean(z**2, axis=1, keepdims=True) / _REACH**2)
        s = z * shrinking
        radial = s[:, :, None] * s[:, None] / (n * _REACH**2)
        # The Jacobian (m, n, n) of s.
        self.pull: Array = shrinking[..., None] * (np.eye(n) - radial) @ self.whitening.T
        self.x, self._s = x, s
        self.cosines: Array = np.cos(self._angles)

    @property
    def _angles(self) -> Array:
        return np.asarray(self._s @ (self.directions.T * self.numbers) + self.phases)

    @property
    def sines(self) -> Array:
        """The functions' values (m, count)."""
        return np.asarray(np.sin(self._angles))

    def __len__(self) -> int:
        return len(self.directions)

    def changes(self, velocities: Array) -> Array:
        """The rate (m, count) at which each function changes, for the rows' velocities (m, n).

        Each function is divided by its wave number, so that all rates are of one size.
        """
        speeds = np.einsum("min,mn->mi", self.pull, velocities)
        return np.asarray(self.cosines * (speeds @ self.directions.T))

    def gradients(self, rows: slice) -> Array:
        """(m, count, n), at some of the rows."""
        return np.asarray(self.cosines[rows, :, None] * (self.directions @ self.pull[rows]))

    def mixed_gradients(self, weights: Array) -> Array:
        """The gradient (m, n) of one weighted sum of the functions."""
        return np.einsum("mi,min->mn", (self.cosines * weights) @ self.directions, self.pull)
