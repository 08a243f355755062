"""Points moved a short way along each generator, and as far in random directions."""

from collections.abc import Callable

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import realify
from liefinder.numerics import Array

STEP = 0.02  # of the points' spread, in each feature's own
_NUDGE = 1e-8  # of that step
_POINTS, _GENERIC = 48, 5
_ASIDE = 0.01  # of the spread
_MOST_GENERATORS = 16  # of more, so many random mixtures stand for all


class Motions:
    """`forward` and `backward` (N, m, n) are the images of the points `x` under each generator.

    `error` is the generators' stated error, as a share of how fast they move the points.
    """

    def __init__(self, generators: Array, errors: Array, layout: Layout, x: Array) -> None:
        self.layout, self.rng = layout, np.random.default_rng(0)
        spreads = x.std(axis=0)
        self.spreads = np.where(spreads > 0, spreads, np.where(x[0] != 0, np.abs(x[0]), 1.0))
        self.x = x[:_POINTS]
        # Ranks are taken beside the rows, as those may lie where they drop: on a plane, or at zero.
        self.generic = self.x[:_GENERIC] + _ASIDE * self.spreads * self.rng.normal(
            size=self.x[:_GENERIC].shape
        )
        self.generators = realify(generators) if layout.complex else generators
        self.speeds = self._speeds(self.generators, self.x)
        entry_errors = np.kron(errors, np.ones((1 + layout.complex,) * 2))
        some = slice(None, None, len(generators) // _MOST_GENERATORS + 1)
        self.error = float(
            np.max(self._speeds(entry_errors[some], abs(self.x)) / self.speeds[some])
        )

        steps = self.generators / self.speeds[:, None, None]
        if len(steps) > _MOST_GENERATORS:
            steps = np.tensordot(self.rng.normal(size=(_MOST_GENERATORS, len(steps))), steps, 1)
            steps /= self._speeds(steps, self.x)[:, None, None]
        self.forward, self.backward = (self._flowed(sign * STEP * steps) for sign in (1, -1))

    def drift(self, function: Callable[[Array], Array]) -> Array:
        """For each output, its change along the worst generator over that in a random direction."""
        shifts = self.rng.normal(size=(5, *self.x.shape))
        shifts *= STEP * self.spreads / np.linalg.norm(shifts, axis=2, keepdims=True)
        shifts[-1] *= _NUDGE
        points = np.concatenate([self.forward, self.x + shifts, self.backward, self.x - shifts])
        values = function(points.reshape(-1, self.x.shape[1]))
        ahead, behind = values.reshape(2, len(points) // 2, len(self.x), -1)
        changes, count = np.abs(ahead - behind), len(self.forward)
        at_random = usual(changes[count:-1].reshape(-1, changes.shape[2]))
        # An output that is only rounding, as the imaginary part of z z* is, changes as much over
        # the shortest step as over any other. Its changes must not count.
        nudged = np.nan_to_num(changes[-1], nan=0.0, posinf=0.0).mean(axis=0)
        rounding = 1e-12 * usual(np.abs(ahead[0])) + nudged / np.sqrt(_NUDGE)
        along = np.max([usual(change) for change in changes[:count]], axis=0)
        return np.asarray(along / (at_random + rounding + 1e-300))

    def directions(self) -> Array:
        """All the generators' fields (points, N, n) at the `generic` points, of a size near 1."""
        fields = self.layout.apply(self.generators, self.generic).swapaxes(0, 1) / self.spreads
        return np.asarray(fields / self.speeds[:, None])

    def _speeds(self, generators: Array, x: Array) -> Array:
        velocities = self.layout.apply(generators, x[: _POINTS // 3]) / self.spreads
        return np.asarray(np.median(np.linalg.norm(velocities, axis=2), axis=1) + 1e-300)

    def _flowed(self, generators: Array) -> Array:
        """The exponential is taken in the features' own units, where its entries are alike."""
        layout, units = self.layout, np.ones(self.layout.size)
        units[: layout.width] = layout.by_block(self.spreads).max(axis=0)
        if layout.complex:
            units = np.repeat(units.reshape(-1, 2).max(axis=1), 2)
        row_units = layout.as_rows(np.tile(units[: layout.width], (layout.blocks, 1)), 1.0)
        even = generators * units / units[:, None]
        return np.asarray(layout.flowed(even, self.x / row_units) * row_units)


def usual(sizes: Array) -> Array:
    """The median of each column of sizes (m, k), where they are known; 0 if none is."""
    known = np.isfinite(sizes)
    ordered = np.sort(np.where(known, sizes, np.inf), axis=0)
    middle = ordered[known.sum(axis=0) // 2, np.arange(sizes.shape[1])]
    return np.where(np.isfinite(middle), middle, 0.0)
