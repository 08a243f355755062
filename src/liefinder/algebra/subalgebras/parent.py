"""The algebra whose subalgebras are sought. Subspaces are orthonormal rows of its coordinates."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from liefinder.algebra import jordan
from liefinder.algebra.echelon import pivot_columns
from liefinder.algebra.span import Span, flatten, structure_constants
from liefinder.numerics import Array
from liefinder.numerics.linear import null_space, row_space

# A sparse basis with a larger condition number would cost more digits than it is worth.
_USABLE_BASIS = 30.0
# A Jordan part is known less well than the matrix, so it is new only if it lies this far outside.
_NEW_PART = 1e-5
# A vector that adds less than this share of itself would cost digits; a later one adds it better.
_NEW_DIRECTION = 0.1


class Parent:
    """`sparse` (N, N) is a basis that reads well; values up to `cut` count as zero.

    `features` counts the matrices' rows that are not those of a homogeneous coordinate.
    """

    def __init__(self, span: Span, sparse: Array, cut: float, features: int) -> None:
        self.span, self.cut, self.features = span, cut, features
        self.whole = np.eye(span.dimension)
        self.sparse = sparse if np.linalg.cond(sparse) < _USABLE_BASIS else self.whole
        self._to_sparse = np.linalg.inv(self.sparse)

    @cached_property
    def constants(self) -> Array:
        return structure_constants(self.span.basis)

    @cached_property
    def hull(self) -> Parent:
        """The algebra with its elements' Jordan parts added, after its own coordinates.

        A spiral's hull holds its rotation and its scaling. Commutators need nothing added.
        """
        from scipy.linalg import block_diag

        span = self.span
        outer = span.element(self.kernel(self.bracket(self.whole, self.whole)))
        parts = [part for x in outer for part in jordan.parts(x, self.cut)]
        if not parts:
            return self
        added = row_space(flatten(span.outside(np.array(parts))), max(self.cut, _NEW_PART))
        added = added.reshape(-1, span.size, span.size)
        if not len(added):
            return self
        larger = Span.of(np.concatenate([span.basis, added]))
        sparse = block_diag(self.sparse, np.eye(len(added)))
        return Parent(larger, sparse, self.cut, self.features)

    def image(self, matrix: Array) -> Array:
        """Orthonormal rows that span those of the matrix."""
        return row_space(matrix, self.cut)

    def kernel(self, matrix: Array) -> Array:
        """Orthonormal rows that are orthogonal to those of the matrix."""
        return null_space(matrix, self.cut)

    def where_zero(self, rows: Array, images: Array) -> Array:
        """The part of `rows` on which a linear map vanishes, given the image of each row."""
        return self.kernel(images.reshape(len(rows), -1).T) @ rows if len(rows) else rows

    def ad(self, rows: Array) -> Array:
        """(s, N, N): the row y times ad[a] is the bracket of rows[a] with y."""
        return np.tensordot(rows, self.constants, 1)

    def bracket(self, left: Array, right: Array) -> Array:
        return self.image((right @ self.ad(left)).reshape(-1, self.span.dimension))

    def centraliser(self, rows: Array, within: Array) -> Array:
        return self.where_zero(within, (within @ self.ad(rows)).swapaxes(0, 1))

    def normaliser(self, rows: Array) -> Array:
        return self.where_zero(self.whole, outside(self.ad(rows), rows).swapaxes(0, 1))

    def perfect_core(self, rows: Array) -> Array:
        """The last term of the derived series."""
        while 0 < len(derived := self.bracket(rows, rows)) < len(rows):
            rows = derived
        return derived

    def nil_ideal(self, rows: Array) -> Array:
        """The largest ideal of nilpotent matrices, in a subalgebra that holds its Jordan parts."""
        return self.where_zero(rows, rows @ self.span.trace_form @ rows.T)

    def readable(self, rows: Array) -> Array:
        """A basis of the subspace with few sparse generators in each row, and entries up to 1."""
        if not len(rows):
            return rows
        mixed = np.linalg.qr((rows @ self._to_sparse).T)[0].T
        # The tilt breaks ties between equally good pivots in the same way whatever the rounding.
        tilted = mixed * np.linspace(1, 0.9, mixed.shape[1])
        pivots = np.sort(pivot_columns(tilted))
        basis = np.linalg.solve(mixed[:, pivots], mixed) @ self.sparse
        return np.asarray(basis / np.abs(basis @ self.span.flat).max(axis=1, keepdims=True))

    def independent(self, vectors: Array, modulo: Array) -> Array:
        """Those of the vectors, in order, that add a direction to the subspace `modulo`."""
        kept = []
        for vector in vectors:
            rest = outside(vector, modulo)
            if (size := np.linalg.norm(rest)) > _NEW_DIRECTION * np.linalg.norm(vector):
                kept.append(vector)
                modulo = np.vstack([modulo, rest / size])
        return np.reshape(kept, (-1, self.span.dimension))


def outside(vectors: Array, rows: Array) -> Array:
    """The part of the vectors that is orthogonal to the orthonormal `rows`."""
    return vectors - vectors @ rows.T @ rows
