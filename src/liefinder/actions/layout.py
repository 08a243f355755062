"""How one matrix acts on a row of features: on blocks, with translations, on complex numbers."""

from dataclasses import dataclass

import numpy as np

from liefinder.algebra.span import SMALL_SIZE, Array, complexify, flatten, realify
from liefinder.errors import InputError

# The direct solver factorises a matrix with this many columns: 64 real features in one block.
MAX_UNKNOWNS = 64 * 65
MAX_FEATURES = 512


@dataclass(frozen=True)
class Layout:
    """A complex feature is two consecutive real coordinates; `features` counts it once."""

    features: int
    blocks: int = 1
    affine: bool = False
    complex: bool = False

    def __post_init__(self) -> None:
        if self.features % self.blocks:
            raise InputError(
                f"{self.features} features do not split into action.blocks={self.blocks} equal "
                "vectors. Choose a number of blocks that divides them."
            )
        if (
            self.coordinates > MAX_FEATURES
            or self.unknowns > MAX_UNKNOWNS
            or self.size > SMALL_SIZE
        ):
            raise InputError(
                f"{self.features} features are past the limit of {MAX_FEATURES} in all and 64 "
                "(35 if complex) in a vector. Use fewer, or group them with action.blocks."
            )

    @property
    def coordinates(self) -> int:
        """The real numbers in a row."""
        return self.features * (1 + self.complex)

    @property
    def width(self) -> int:
        """The real numbers in a block."""
        return self.coordinates // self.blocks

    @property
    def dimension(self) -> int:
        """The features in a block."""
        return self.width // (1 + self.complex)

    @property
    def size(self) -> int:
        """The side of a generator as a real matrix."""
        return self.width + self.affine * (1 + self.complex)

    @property
    def unknowns(self) -> int:
        """The real dimension of the space of all matrices."""
        return self.width * self.size // (1 + self.complex)

    def lift(self, x: Array) -> Array:
        """Rows (m, n) as vectors (m, blocks, size), with the homogeneous coordinate if affine."""
        vectors = np.zeros((len(x), self.blocks, self.size))
        vectors[..., : self.width] = x.reshape(len(x), self.blocks, self.width)
        vectors[..., self.width : self.width + 1] = 1.0
        return vectors

    def apply(self, matrices: Array, x: Array) -> Array:
        """Real matrices (N, size, size) applied to rows (m, n): (N, m, n)."""
        moved = self.lift(x).reshape(-1, self.size) @ matrices[:, : self.width].swapaxes(1, 2)
        return moved.reshape(len(matrices), *x.shape)

    def rows(self, gradients: Array, x: Array) -> Array:
        """The linear forms G -> gradient . (G x), for gradients (m, k, n): (m, k, unknowns)."""
        by_block = gradients.reshape(*gradients.shape[:2], self.blocks, self.width)
        outer = by_block.swapaxes(2, 3) @ self.lift(x)[:, None]
        return flatten(np.sqrt(2) * complexify(outer) if self.complex else outer)

    def matrices(self, vectors: Array) -> Array:
        """Vectors (N, unknowns) as real matrices (N, size, size) of the same norm."""
        top = vectors
        if self.complex:
            parts = vectors.reshape(len(vectors), 2, self.width // 2, self.size // 2)
            top = realify(parts[:, 0] + 1j * parts[:, 1]) / np.sqrt(2)
        full = np.zeros((len(vectors), self.size, self.size))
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
