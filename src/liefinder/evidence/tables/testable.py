"""The generators that a table's rows can test.

Rows on a surface, such as unit vectors, show nothing of the label off it. So only generators that
keep to the surface can be tested. And if columns are linearly dependent, some matrices do not move
the rows at all, and would pass for symmetries. Both kinds are set aside here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.candidates import Candidates
from liefinder.algebra.span import Span
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise
from liefinder.tables.surface import THIN, Equation, shuffled, spreads

_TANGENT = 0.03  # radians; a generator that leaves a surface at a smaller angle stays on it
_ENTRIES = 20_000_000  # numbers held at once to measure motions


@dataclass(frozen=True, eq=False)
class Testable:
    """The span of the orthonormal rows of `basis` among the candidates, or else all of them.

    Points, covectors and fields are in the user's coordinates, and a generator is a vector of
    K weights on the basis. `error` is the error of the basis itself, in radians.
    """

    candidates: Candidates
    basis: Array | None = None
    error: float = 0.0

    def __len__(self) -> int:
        return self.candidates.unknowns if self.basis is None else len(self.basis)

    @cached_property
    def linear(self) -> Array:
        """The matrix that takes a velocity from the frame to the user's coordinates."""
        layout = self.candidates.layout
        return layout.linear_part(self.candidates.frame)

    def _local(self, x: Array) -> Array:
        return self.candidates.layout.in_frame(x, self.candidates.frame)

    def rows(self, covectors: Array, x: Array) -> Array:
        """The linear forms G -> covector . (G x), for covectors (m, k, n): (m, k, K)."""
        rows = self.candidates.rows(covectors @ self.linear, self._local(x))
        return rows if self.basis is None else np.tensordot(rows, self.basis, (2, 1))

    def motions(self, axes: Array, rates: Array, x: Array, share: float = 1.0) -> Array:
        """Rows (m, p, K) whose squares sum to the mean square velocity along the `axes` (d, n).

        Each feature's velocity is first multiplied by its `rates` (m, n). Random mixtures of the
        axes stand for them if they would take more than their `share` of the memory.
        """
        d, widest = len(axes), max(self.candidates.unknowns, x.shape[1])
        count = max(int(share * _ENTRIES / (len(x) * widest)), 1)
        if count < d:
            axes = np.random.default_rng(0).normal(size=(len(x), count, d)) @ axes / np.sqrt(count)
        return np.asarray(self.rows(axes * rates[:, None], x) / np.sqrt(d))

    def fields(self, vectors: Array, x: Array) -> Array:
        """The velocities (N, m, n) that generators (N, K) give to the rows."""
        fields = self.candidates.fields(self.among_all(vectors), self._local(x))
        return np.asarray(fields @ self.linear.T)

    def among_all(self, vectors: Array) -> Array:
        """Generators (..., K) as vectors of the candidates."""
        return vectors if self.basis is None else np.asarray(vectors @ self.basis)

    def own(self, vectors: Array) -> Array:
        """The inverse of `among_all`."""
        return vectors if self.basis is None else np.asarray(vectors @ self.basis.T)

    def matrices(self, vectors: Array) -> Array:
        """Generators (..., K) as matrices in the frame."""
        matrices = self.candidates.matrices(self.among_all(vectors.reshape(-1, len(self))))
        return matrices.reshape(*vectors.shape[:-1], *matrices.shape[1:])

    def span(self, vectors: Array) -> Span:
        """The span of generators, as matrices in the frame."""
        return Span.of(self.matrices(vectors))

    def transitive(self, x: Array) -> bool:
        """Whether together they move the row `x` in every direction, as only a constant allows."""
        fields = self.fields(np.eye(len(self)), x[None])[:, 0] @ np.linalg.inv(self.linear).T
        return bool(np.linalg.matrix_rank(fields, rtol=1e-6) == self.candidates.layout.moving.sum())

    def within(self, vectors: Array, error: float = 0.0) -> Testable:
        basis = np.linalg.qr(self.among_all(vectors).T)[0].T
        return replace(self, basis=basis, error=max(self.error, error))

    def moving(self, x: Array) -> Testable:
        """Without the generators that leave the rows still because their columns are dependent."""
        x = x[: max(1000, 3 * len(self))]
        loose = shuffled(x)
        constant = np.ptp(x, axis=0) <= 1e-12 * np.abs(x).max(axis=0)
        noise = np.random.default_rng(0).normal(size=x.shape)
        loose[:, constant] += (noise * spreads(x))[:, constant]
        units = _unit_motions(self._standard_motions(loose)[0])
        motions, vectors = factorise(self._standard_motions(x)[0] @ units.T)
        return self if motions[0] > THIN else self.within(vectors[motions > THIN] @ units)

    def keeping_to(self, surface: Sequence[Equation], x: Array) -> Testable:
        """The generators that keep to the surface on which the rows `x` lie."""
        if not surface or not len(self):
            return self
        motions, weight = self._standard_motions(x)
        normals = np.stack([equation.normals for equation in surface], axis=1)
        normals /= np.sqrt(np.median(np.sum((normals * spreads(x)) ** 2, axis=2), axis=0))[:, None]
        normals /= np.maximum(np.linalg.norm(normals * spreads(x), axis=2, keepdims=True), 1.0)
        units = _unit_motions(motions)
        angles, vectors = factorise(
            (self.rows(normals, x) * weight).reshape(-1, len(self)) @ units.T
        )
        count = int(np.sum(angles < _TANGENT))
        if count == len(self):
            return self
        error = angles[count - 1] / angles[count] if count else 0.0
        # The rows' scatter about the surface averages out.
        return self.within(vectors[:count] @ units, error * min(10 / np.sqrt(len(x)), 1.0))

    def _standard_motions(self, x: Array) -> tuple[Array, Array]:
        """Rows (M, K) that measure motion in each column's spread, and the weights in them."""
        motions = self.motions(np.diag(1 / spreads(x)), np.ones(x.shape), x)
        speed = np.sum(motions**2, axis=(1, 2), keepdims=True)
        weight = 1 / np.sqrt(len(x) * (speed + np.median(speed)))
        return (motions * weight).reshape(-1, len(self)), weight


def worth_scaling(x: Array, action: Action) -> bool:
    """Whether the question is the general one, about features that are mostly magnitudes."""
    layout = action.layout
    positive = np.mean(x[:, layout.moving].min(axis=0) > 0) >= 0.5
    plain = layout.blocks == 1 and not layout.complex and layout.width > 1 and layout.closes
    return bool(positive and plain and not action.restricted)


def _unit_motions(motions: Array) -> Array:
    """A basis of the generators, orthonormal under the rows `motions`."""
    sizes, vectors = factorise(motions)
    return np.asarray(vectors / np.maximum(sizes, 1e-14 * sizes[-1])[:, None])
