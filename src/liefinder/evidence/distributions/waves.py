"""The test functions: random sinusoids of the whitened rows."""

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
        centre, whitening = robust_whitening(x)
        z = (x - centre) @ whitening
        shrinking = 1 / np.sqrt(1 + np.mean(z**2, axis=1, keepdims=True) / _REACH**2)
        s = z * shrinking
        radial = s[:, :, None] * s[:, None] / (n * _REACH**2)
        # The Jacobian (m, n, n) of s.
        self.pull: Array = shrinking[..., None] * (np.eye(n) - radial) @ whitening.T

        directions = rng.normal(size=(count, n))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        shortest = _SHORTEST_IN_MANY + _SHORTEST_TIMES_DIMENSION / n
        self.directions = directions
        numbers = np.geomspace(_LONGEST, shortest, count)
        phases = rng.uniform(0, 2 * np.pi, count)
        self.cosines: Array = np.cos(s @ (directions.T * numbers) + phases)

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
