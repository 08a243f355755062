"""The coordinates in which invariants are sought, so that the user's units do not matter."""

from collections.abc import Callable, Sequence

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Span, realify
from liefinder.invariants.drift import Points
from liefinder.numerics import Array

_POINTS = 32


class Coordinates:
    """The features in units of their typical sizes, v, and the frame's own coordinates, u."""

    def __init__(self, frame: Array, layout: Layout) -> None:
        self.layout, width = layout, layout.width
        self.units = np.ones(layout.size)
        self.units[:width] = np.linalg.norm(frame[:width, :width], axis=1)
        self.skew = frame / self.units[:, None]
        self.row_units = layout.as_rows(np.tile(self.units[:width], (layout.blocks, 1)), 1.0)
        self.row_skew = self.maps_on_rows(self.skew[None])[0]

    def points(self, rows: Array | None) -> Points:
        """Some of a table's rows, or else Gaussian points in the frame."""
        n = self.layout.coordinates
        noise = np.random.default_rng(0).normal(size=(max(_POINTS, 2 * n), n))
        v = self.layout.move(self.skew[None], noise)[0]
        if rows is not None:
            # A slight jitter takes whole numbers off zero, and constant columns off their value.
            v = np.resize(rows[: len(noise)], noise.shape) / self.row_units
            v += 1e-3 * noise * np.where(np.ptp(v, axis=0) > 0, v.std(axis=0), 1.0)
        return Points(v, self.row_units)

    def on_axes(self, matrices: Array) -> Array:
        """The user's generators as real matrices on v."""
        real = realify(matrices) if self.layout.complex else matrices
        return np.asarray(real * self.units / self.units[:, None])

    def in_frame(self, matrices: Array) -> Array:
        """The user's generators as real matrices on u."""
        return np.asarray(np.linalg.solve(self.skew, self.on_axes(matrices) @ self.skew))

    def on_rows(self, matrices: Array) -> Array:
        """Enough orthonormal generators to give the orbits, as matrices on a whole row."""
        basis = enough(Span.of(matrices).basis, self.layout.coordinates)
        return _on_rows(self.layout.apply, basis, self.layout)

    def maps_on_rows(self, maps: Array) -> Array:
        """Finite maps of one block, as matrices on a whole row and a final 1."""
        whole = _on_rows(self.layout.move, maps, self.layout)
        whole[:, -1, -1] = 1.0
        return whole


def real_names(features: Sequence[str], layout: Layout) -> list[str]:
    """The names of a row's real coordinates."""
    if not layout.complex:
        return list(features)
    return [f"{part}({name})" for name in features for part in ("re", "im")]


def enough(basis: Array, n: int) -> Array:
    """n generic generators have the same orbits, locally, as any number of them."""
    if len(basis) <= 2 * n:
        return basis
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(len(basis), 2 * n)))[0]
    return np.tensordot(mixing.T, basis, 1)


def _on_rows(act: Callable[[Array, Array], Array], matrices: Array, layout: Layout) -> Array:
    """Matrices of one block, as matrices (N, n + 1, n + 1) on a whole row and a final 1."""
    n = layout.coordinates
    images = act(matrices, np.eye(n + 1, n))
    images[:, :n] -= images[:, n:]
    return np.pad(images.swapaxes(1, 2), ((0, 0), (0, 1), (0, 0)))
