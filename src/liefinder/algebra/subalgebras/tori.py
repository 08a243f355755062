"""The maximal tori of a subalgebra: one that is as split as can be, and its Cayley transforms.

Every semisimple element is conjugate to one in such a torus.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from liefinder.algebra import jordan
from liefinder.algebra.subalgebras.parent import Parent
from liefinder.algebra.subalgebras.search import orthonormal
from liefinder.numerics import Array

# A sparse element is preferred to the best if it is this share as near to a normal matrix, which
# keeps the root spaces orthogonal, and if it adds this share as much to the torus.
_NEARLY_NORMAL = 0.95
_NEW = 0.3


class Torus:
    """Commuting semisimple `rows` in the subalgebra `ambient`; `turned` replaced real roots."""

    def __init__(self, parent: Parent, ambient: Array, rows: Array, turned: Array) -> None:
        self.parent, self.ambient, self.rows, self.turned = parent, ambient, rows, turned
        regular = jordan.generic(len(rows)) @ parent.readable(rows)
        self._on_vectors = jordan.eigenspaces(parent.span.element(regular), parent.cut)[1]
        values, projectors = jordan.eigenspaces(self._ad(regular[None])[0], parent.cut)
        # One of each pair of conjugate roots stands for both.
        small = parent.cut * max(np.abs(values).max(), 1.0)
        upper = values.imag > -small
        self._on_ambient = projectors[upper]
        self.positive = values.real[upper] > small
        self._values, self._real = values[upper], np.abs(values.imag[upper]) <= small

    @classmethod
    def most_split(cls, parent: Parent, ambient: Array) -> Torus:
        rows = ambient[:0]
        while (element := _commuting_element(parent, ambient, rows)) is not None:
            rows = orthonormal(np.vstack([rows, element]))
        return cls(parent, ambient, rows, ambient[:0])

    def weights(self, elements: Array) -> Array:
        """(weights, s): the eigenvalues on the features of elements that commute with the torus."""
        return jordan.weights(self._on_vectors, self.parent.span.element(elements))

    def roots(self, elements: Array) -> Array:
        """(roots, s): their eigenvalues on the ambient algebra, zero included."""
        return jordan.weights(self._on_ambient, self._ad(elements))

    @cached_property
    def root_projectors(self) -> Array:
        """(roots, N, N): a row times one of these is its part in that real root space."""
        real = self._on_ambient.real * np.where(self._real, 1, 2)[:, None, None]
        return np.asarray(self.ambient.T @ real @ self.ambient)

    @cached_property
    def root_spaces(self) -> list[Array]:
        return [self.parent.image(projector) for projector in self.root_projectors]

    def cayley_steps(self) -> Iterator[tuple[Array, Array]]:
        """For each real root: the rotation E - F of its sl(2,R), and its kernel in the torus."""
        parent, spaces = self.parent, self.root_spaces
        for root in np.flatnonzero(self.positive & self._real):
            opposite = int(np.argmin(np.abs(self._values + self._values[root])))
            pairing = spaces[root] @ parent.span.trace_form @ spaces[opposite].T
            left, strengths, right = np.linalg.svd(pairing)
            if strengths.max(initial=0.0) > parent.cut:  # else the root lies in the nil ideal
                turn = left[:, 0] @ spaces[root] - right[0] @ spaces[opposite]
                elliptic = jordan.parts(parent.span.element(turn), parent.cut)[1]
                kernel = parent.where_zero(self.rows, self.roots(self.rows)[root].real)
                yield parent.span.coordinates(elliptic), kernel

    def transformed(self, turn: Array, kernel: Array) -> Torus:
        rows = orthonormal(np.vstack([kernel, turn]))
        return Torus(self.parent, self.ambient, rows, np.vstack([self.turned, turn]))

    def _ad(self, elements: Array) -> Array:
        return self.ambient @ self.parent.ad(elements) @ self.ambient.T


def _commuting_element(parent: Parent, ambient: Array, torus: Array) -> Array | None:
    """A semisimple element that enlarges the torus, hyperbolic if there is one.

    The trace form is positive on hyperbolic elements, negative on elliptic ones, and blind to
    nilpotent parts, so its signs beside the torus say what is left to find.
    """
    commuting, trace_form = parent.centraliser(torus, ambient), parent.span.trace_form
    if not len(torus) < len(commuting):
        return None
    coupling = torus @ trace_form
    form = trace_form - coupling.T @ np.linalg.pinv(coupling @ torus.T) @ coupling
    values, vectors = np.linalg.eigh(commuting @ form @ commuting.T)
    if np.abs(values).max() <= parent.cut:
        return None
    hyperbolic = values[-1] > parent.cut
    best = -1 if hyperbolic else 0
    sparse = parent.readable(commuting)
    sparse /= np.linalg.norm(sparse, axis=1, keepdims=True)
    normality, novelty = (np.sum(sparse @ f * sparse, axis=1) for f in (trace_form, form))
    good = (normality / values[best] > _NEARLY_NORMAL) & (novelty / values[best] > _NEW)
    element = next(iter(sparse[good]), vectors[:, best] @ commuting)
    part = jordan.parts(parent.span.element(element), parent.cut)[0 if hyperbolic else 1]
    return parent.span.coordinates(part) if np.linalg.norm(part) > parent.cut else None
