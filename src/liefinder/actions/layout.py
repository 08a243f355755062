"""How one matrix acts on a row of features: on blocks, with translations, on complex numbers."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from liefinder.algebra.span import MAX_ENTRIES, SMALL_SIZE, complexify, flatten, realify
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.settings.schema import MAX_DEEP_FEATURES

# The dense solver factorises a matrix with up to this many columns: 64 real features, affine.
MAX_UNKNOWNS = 64 * 65
MAX_FEATURES = 512


@dataclass(frozen=True)
class Layout:
    """The features that are not `fixed` make up the blocks, in order.

    A complex feature is two consecutive real coordinates; `features` counts it once.
    """

    features: int
    blocks: int = 1
    affine: bool = False
    complex: bool = False
    fixed: tuple[int, ...] = ()

    # Whether the generators are matrices, whose brackets are generators again.
    closes = True
    degree = 1

    def __post_init__(self) -> None:
        moving = self.features - len(self.fixed)
        if not moving:
            raise InputError("action.fixed leaves no feature to move. Take some out of it.")
        if moving % self.blocks:
            raise InputError(
                f"{moving} {'moving ' * bool(self.fixed)}features do not split into "
                f"action.blocks={self.blocks} equal vectors. Choose a number of blocks that "
                "divides them."
            )
        if self.coordinates > MAX_DEEP_FEATURES:
            raise self.too_many_features()

    def too_many_features(self) -> InputError:
        return InputError(
            f"{self.features} features are past the limit of {MAX_FEATURES} ({MAX_FEATURES // 2} "
            f"if complex), or {MAX_DEEP_FEATURES} for model=deep. Use fewer."
        )

    @property
    def coordinates(self) -> int:
        """The real numbers in a row."""
        return self.features * (1 + self.complex)

    @cached_property
    def moving(self) -> Array:
        """Which of a row's real coordinates move."""
        return np.repeat(~np.isin(np.arange(self.features), self.fixed), 1 + self.complex)

    @property
    def width(self) -> int:
        """The real numbers in a block."""
        return self.dimension * (1 + self.complex)

    @property
    def dimension(self) -> int:
        """The features in a block."""
        return (self.features - len(self.fixed)) // self.blocks

    @property
    def size(self) -> int:
        """The side of a generator as a real matrix."""
        return self.width + self.affine * (1 + self.complex)

    @property
    def shape(self) -> tuple[int, int]:
        """That of a generator as a real array."""
        return self.size, self.size

    @property
    def unknowns(self) -> int:
        """The real dimension of the space of all matrices."""
        return self.width * self.size // (1 + self.complex)

    @property
    def large(self) -> bool:
        """Whether all matrices are too many to factorise for, or to train."""
        return self.unknowns > MAX_UNKNOWNS or self.size > SMALL_SIZE

    @property
    def capacity(self) -> int:
        """The most generators that can be stored and named."""
        return min(MAX_ENTRIES // self.size**2, MAX_UNKNOWNS)

    def by_block(self, rows: Array) -> Array:
        """The moving part of rows (..., n), as vectors (..., blocks, width)."""
        moving = rows[..., self.moving] if self.fixed else rows
        return moving.reshape(*rows.shape[:-1], self.blocks, self.width)

    def as_rows(self, vectors: Array, fixed: Array | float = 0.0) -> Array:
        """The inverse of `by_block`; the fixed coordinates are taken from `fixed`."""
        moving = vectors.reshape(*vectors.shape[:-2], self.blocks * self.width)
        if not self.fixed:
            return moving
        rows = np.broadcast_to(fixed, (*moving.shape[:-1], self.coordinates)).astype(moving.dtype)
        rows[..., self.moving] = moving
        return rows

    def blockwise(self, linear: Array) -> Array:
        """The matrix (n, n) that applies `linear` to each block, and keeps what is fixed."""
        if self.width == self.coordinates:
            return linear.copy()
        whole = np.eye(self.coordinates)
        whole[np.ix_(self.moving, self.moving)] = np.kron(np.eye(self.blocks), linear)
        return whole

    def in_frame(self, x: Array, frame: Array) -> Array:
        """The rows (m, n) in the coordinates u, where each block is x = F u for the `frame` F."""
        return np.asarray(self.move(Frame(frame).inverse[None], x)[0])

    def linear_part(self, frame: Array) -> Array:
        """The matrix (n, n) that takes a row's velocity from the coordinates u to x."""
        return self.blockwise(frame[: self.width, : self.width])

    def lift(self, x: Array) -> Array:
        """Rows (m, n) as vectors (m, blocks, size), with the homogeneous coordinate if affine."""
        vectors = np.zeros((len(x), self.blocks, self.size))
        vectors[..., : self.width] = self.by_block(x)
        vectors[..., self.width : self.width + 1] = 1.0
        return vectors

    def lifted_rates(self, x: Array, velocities: Array) -> Array:
        """How fast `lift` changes (m, blocks, size) as the rows move at these velocities."""
        return np.pad(self.by_block(velocities), ((0, 0), (0, 0), (0, self.size - self.width)))

    def completed(self, frame: Array) -> Array:
        """The matrix on lifted vectors, for the change of coordinates in its first rows."""
        return frame

    def flowed(self, generators: Array, x: Array, drift: float = 1e-8) -> Array:
        """Rows (N, m, n) after following each real generator (N, size, size) for unit time.

        A row is NaN if it could not be followed to within `drift` of its size. SciPy's exponential
        would wake a second BLAS, whose threads then slow NumPy's.
        """
        halvings = max(int(np.frexp(np.linalg.norm(generators, axis=(1, 2)).max())[1]) + 1, 0)
        small, one = generators / 2.0**halvings, np.eye(self.size)
        change = small @ reduce(lambda tail, k: one + small @ tail / k, range(15, 1, -1), one)
        for _ in range(halvings):
            change = 2 * change + change @ change
        return self.move(one + change, x)

    def apply(self, generators: Array, x: Array) -> Array:
        """The fields of real generators (N, size, size) at rows (m, n): (N, m, n)."""
        return self.as_rows(self._products(generators, x))

    def move(self, elements: Array, x: Array) -> Array:
        """Rows (m, n) after each of the real group elements (N, size, size): (N, m, n)."""
        return self.as_rows(self._products(elements, x), x)

    def rows(self, gradients: Array, x: Array) -> Array:
        """The linear forms G -> gradient . (G x), for gradients (m, k, n): (m, k, unknowns)."""
        return self.forms(gradients, self.lift(x))

    def forms(self, covectors: Array, lifted: Array) -> Array:
        """`rows` for vectors (m, blocks, size) that are already lifted."""
        outer = self.by_block(covectors).swapaxes(2, 3) @ lifted[:, None]
        return flatten(np.sqrt(2) * complexify(outer) if self.complex else outer)

    def mean_rows(self, gradients: Array, x: Array) -> Array:
        """The mean (k, unknowns) of `rows` over the points, without holding them all."""
        outer = np.tensordot(self.by_block(gradients), self.lift(x), ([0, 2], [0, 1])) / len(x)
        return flatten(np.sqrt(2) * complexify(outer) if self.complex else outer)

    def reach(self, gradients: Array, x: Array) -> Array:
        """How large gradient . (G x) is for a random unit matrix, if no blocks cancel: (m, k)."""
        slopes = np.sum(self.by_block(gradients) ** 2, axis=3)
        sizes = np.sum(self.lift(x) ** 2, axis=2)[:, None]
        return np.asarray(np.sqrt(np.sum(slopes * sizes, axis=2) / (self.width * self.size)))

    def matrices(self, vectors: Array) -> Array:
        """Vectors (N, unknowns) as real matrices (N, size, size) of the same norm."""
        top = vectors
        if self.complex:
            parts = vectors.reshape(len(vectors), 2, self.width // 2, self.size // 2)
            top = realify(parts[:, 0] + 1j * parts[:, 1]) / np.sqrt(2)
        full = np.zeros((len(vectors), *self.shape))
        full[:, : self.width] = top.reshape(len(vectors), self.width, self.size)
        return full

    def vectors(self, matrices: Array) -> Array:
        """The inverse of `matrices`."""
        top = matrices[:, : self.width]
        return flatten(np.sqrt(2) * complexify(top) if self.complex else top)

    def translations(self) -> Array:
        """A basis (width, size, size) of the translations of an affine layout."""
        side = self.dimension + 1
        shifts = np.eye(side * side)[side - 1 : -1 : side].reshape(-1, side, side)
        return realify(np.concatenate([shifts, 1j * shifts])) if self.complex else shifts

    def to_real(self, x: Array) -> Array:
        """The user's rows (m, features) as real coordinates (m, n)."""
        if self.complex:
            return np.ascontiguousarray(x, dtype=complex).view(float)
        return np.asarray(x, dtype=float)

    def from_real(self, x: Array) -> Array:
        """The inverse of `to_real`."""
        return np.ascontiguousarray(x, dtype=float).view(complex) if self.complex else x

    def _products(self, matrices: Array, x: Array) -> Array:
        moved = self.lift(x).reshape(-1, self.size) @ matrices[:, : self.width].swapaxes(1, 2)
        return moved.reshape(len(matrices), len(x), self.blocks, self.width)
