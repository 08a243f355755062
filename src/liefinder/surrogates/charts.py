"""The coordinates in which a label is fitted.

A chart takes the logarithms of positive features, if asked to, and then whitens the rows. So the
fit does not depend on the user's units. Velocities are pushed into the chart, and gradients are
pulled back from it, by the chain rule.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.whitening import principal_axes

_EMPTY = 1e-12  # a direction with less of the variance holds only rounding


@dataclass(frozen=True)
class Chart:
    """A feature enters by its logarithm where `floor` is positive, and as it is elsewhere."""

    floor: Array
    centre: Array
    whitening: Array

    @classmethod
    def of(cls, x: Array, logs: bool) -> Chart:
        """The chart in which the rows `x` are uncorrelated, with unit variance."""
        # A moved point may leave the positive range, so the logarithm stops below the rows.
        floor = np.where((x.min(axis=0) > 0) & logs, x.min(axis=0) / 4, 0.0)
        raw = _logged(x, floor)
        centre, spread = raw.mean(axis=0), _spread(raw)
        variances, axes = principal_axes(raw, spread)
        filled = variances > _EMPTY
        return cls(floor, centre, axes[:, filled] / np.sqrt(variances[filled]) / spread[:, None])

    @property
    def logs(self) -> bool:
        return bool(self.floor.any())

    def __call__(self, x: Array) -> Array:
        """Rows (m, n) as coordinates (m, d)."""
        return np.asarray((_logged(x, self.floor) - self.centre) @ self.whitening)

    def columns(self, x: Array) -> Array:
        """Each feature's own coordinate (m, n), with unit variance on these rows."""
        raw = _logged(x, self.floor)
        return np.asarray((raw - raw.mean(axis=0)) / _spread(raw))

    def rates(self, x: Array) -> Array:
        """The derivative (m, n) of each feature's own coordinate, before the whitening."""
        return np.asarray(1 / np.where(self.floor > 0, np.maximum(x, self.floor), 1.0))

    def push(self, velocities: Array, x: Array) -> Array:
        """Velocities (..., m, n) of the rows `x`, as velocities (..., m, d) of the coordinates."""
        return np.asarray((velocities * self.rates(x)) @ self.whitening)

    def pull(self, slopes: Array, x: Array) -> Array:
        """Gradients (..., m, d) by the coordinates, as gradients (..., m, n) by the features."""
        return np.asarray((slopes @ self.whitening.T) * self.rates(x))


def _logged(x: Array, floor: Array) -> Array:
    raw, positive = np.array(x, dtype=float), floor > 0
    raw[:, positive] = np.log(np.maximum(raw[:, positive], floor[positive]))
    return raw


def _spread(raw: Array) -> Array:
    """Infinite for a constant column, which division then turns into zeros."""
    varies = np.ptp(raw, axis=0) > _EMPTY * np.abs(raw).max(axis=0)
    return np.where(varies, raw.std(axis=0), np.inf)
