"""The equations as an operator: each row is kept as its two factors, a covector and a point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import complexify, realify
from liefinder.evidence.large.products import Products
from liefinder.numerics import Array

_CHUNK_ENTRIES = 2**21
_FELT = 30.0  # an axis is whitened only if the covectors along it are this many times their error
_FAINTEST = 1e-6  # of the typical axis: a covariance holds no fainter one
_WHITENINGS = 3  # each changes the rows' lengths, and so the next


class TooCostly(Exception):
    """Forming the rows and factorising them would be quicker."""


@dataclass(frozen=True)
class Rows:
    """The forms G -> covector . (G u) for rows (m, n) of both, in a frame, and their error."""

    layout: Layout
    frame: Array
    covectors: Array
    u: Array
    error: float

    def __len__(self) -> int:
        return len(self.u)

    def chunks(self, entries_per_row: int, count: int | None = None) -> Iterator[slice]:
        """Parts of the first `count` rows that are small enough to expand."""
        end, step = min(count or len(self), len(self)), max(_CHUNK_ENTRIES // entries_per_row, 32)
        return (slice(start, min(start + step, end)) for start in range(0, end, step))


class System:
    """The rows in whitened coordinates: a vector z stands for the generator L Z R.

    L and R spread the covectors and the points evenly, which decides the number of steps. As in
    a spectrum, a random unit vector has the defect 1.
    """

    def __init__(self, rows: Rows, device: str | None, budget: float = np.inf) -> None:
        self.rows, self.layout, self.budget = rows, rows.layout, budget
        layout, self.steps = rows.layout, 0
        self._left, self._right = np.eye(layout.width), np.eye(layout.size)
        self._weights = np.ones(len(rows))
        in_frame = whitened = self._reaches()
        for _ in range(_WHITENINGS):
            self._whiten()
            whitened = self._reaches()
            self._weights = in_frame / whitened
        self._weights /= np.linalg.norm(self._weights * whitened)
        self._frame_scale = float(np.linalg.norm(self._weights * in_frame))

        covectors = np.empty((len(rows), layout.blocks, layout.width), np.float32)
        points = np.empty((len(rows), layout.blocks, layout.size), np.float32)
        for part in rows.chunks(layout.coordinates):
            covectors[part], points[part] = self._factors(part)
            covectors[part] *= self._weights[part, None, None]
        self._products = Products(covectors, points, device)

    @property
    def noise(self) -> float:
        """The defect that the rows' errors give a typical symmetry."""
        left, right = (np.sqrt(np.mean(side**2) * len(side)) for side in (self._left, self._right))
        return float(self.rows.error * left * right * self._frame_scale)

    @property
    def gain(self) -> float:
        """A generator's defect here is at most this many times its defect in the frame."""
        return float(
            np.linalg.norm(self._left, 2) * np.linalg.norm(self._right, 2) * self._frame_scale
        )

    def frame_defects(self, z: Array, defects: Array) -> Array:
        """The defects in the frame of the unit vectors z (k, unknowns), which have these here."""
        sizes = np.linalg.norm(self.matrices(z), axis=(1, 2))
        return np.asarray(defects / (sizes * self._frame_scale))

    def matrices(self, z: Array) -> Array:
        """Vectors (k, unknowns) as generators (k, size, size) in the frame."""
        matrices, width = self.layout.matrices(z), self.layout.width
        matrices[:, :width] = self._left @ matrices[:, :width] @ self._right
        return matrices

    def vectors(self, matrices: Array) -> Array:
        """The inverse of `matrices`."""
        top = matrices[:, : self.layout.width]
        return self.layout.vectors(np.linalg.inv(self._left) @ top @ np.linalg.inv(self._right))

    def images(self, z: Array, count: int | None = None) -> Array:
        """The forms (k, m) at vectors z, in double precision; or the first `count`, scaled up."""
        rows, matrices = self.rows, self.matrices(z)
        parts = [
            np.vecdot(self.layout.apply(matrices, rows.u[part]), rows.covectors[part])
            * self._weights[part]
            for part in rows.chunks(len(z) * self.layout.coordinates, count)
        ]
        images = np.hstack(parts)
        return np.asarray(images * np.sqrt(len(rows) / images.shape[1]))

    def rough_images(self, z: Array) -> Array:
        """`images`, in single precision."""
        if not len(z):
            return np.zeros((0, len(self.rows)))
        return self._products.forward(self.layout.matrices(z)[:, : self.layout.width])

    def forward(self, z: Array) -> Array:
        """`rough_images`, as steps that count against the budget."""
        self.steps += len(z)
        if self.steps > self.budget:
            raise TooCostly
        return self.rough_images(z)

    def backward(self, images: Array) -> Array:
        """The adjoint of `forward`."""
        return self.layout.vectors(self._products.backward(images))

    def _factors(self, part: slice) -> tuple[Array, Array]:
        layout = self.layout
        covectors = layout.by_block(self.rows.covectors[part]).reshape(-1, layout.width)
        points = layout.lift(self.rows.u[part]).reshape(-1, layout.size)
        return (
            (covectors @ self._left).reshape(-1, layout.blocks, layout.width),
            (points @ self._right.T).reshape(-1, layout.blocks, layout.size),
        )

    def _reaches(self) -> Array:
        """How large each form is for a random unit vector, before it is weighted."""
        layout, squares = self.layout, []
        for part in self.rows.chunks(layout.coordinates):
            covectors, points = (np.vecdot(side, side) for side in self._factors(part))
            squares.append(np.vecdot(covectors, points))
        return np.sqrt(np.concatenate(squares) / (layout.width * layout.size))

    def _whiten(self) -> None:
        """Each side's covariance is weighted by the size of the other."""
        layout = self.layout
        left, right = np.zeros_like(self._left), np.zeros_like(self._right)
        for part in self.rows.chunks(layout.coordinates):
            whitened = self._factors(part)
            given = layout.by_block(self.rows.covectors[part]), layout.lift(self.rows.u[part])
            for covariance, side, other in zip((left, right), given, whitened[::-1], strict=True):
                weights = np.sqrt(np.vecdot(other, other)) * self._weights[part, None]
                vectors = (side * weights[..., None]).reshape(-1, len(covariance))
                covariance += vectors.T @ vectors
        self._left, self.unfelt = self._inverse_root(left, _FELT * self.rows.error)
        self._right, _ = self._inverse_root(right, 0.0)

    def _inverse_root(self, covariance: Array, floor: float) -> tuple[Array, Array]:
        """Axes fainter than `floor` are left as they are, and returned too, as rows."""
        if self.layout.complex:
            covariance = realify(complexify(covariance))
        values, axes = np.linalg.eigh(covariance * len(covariance) / np.trace(covariance))
        faint = values < min(max(floor, _FAINTEST) ** 2, values[-1] / 2)
        return (axes / np.sqrt(np.where(faint, 1.0, values))) @ axes.T, axes.T[faint]
