"""A real span of matrices in an orthonormal basis, with its brackets and invariant forms."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

# Matrices with more rows are handled in ways that suit few generators.
SMALL_SIZE = 72
# The most numbers in a basis. Naming and printing it hold about ten copies.
MAX_ENTRIES = 2**25
_EXACT_CLOSURE = 2**23  # the most numbers in all brackets together
_PARTNERS = 32  # random elements that stand for a very large basis: they add little to the scatter
_UNIT_I = np.array([[0.0, -1.0], [1.0, 0.0]])


def realify(matrices: Array) -> Array:
    """Complex (..., d, d) as real (..., 2d, 2d), acting on interleaved (re, im) pairs."""
    return np.kron(matrices.real, np.eye(2)) + np.kron(matrices.imag, _UNIT_I)


def complexify(matrices: Array) -> Array:
    """The complex-linear part of real (..., 2d, 2d) matrices, as complex (..., d, d)."""
    real = matrices[..., ::2, ::2] + matrices[..., 1::2, 1::2]
    imag = matrices[..., 1::2, ::2] - matrices[..., ::2, 1::2]
    return (real + 1j * imag) / 2


def brackets(left: Array, right: Array) -> Array:
    """All commutators of (a, d, d) with (b, d, d), as (a, b, d, d)."""
    return left[:, None] @ right[None] - right[None] @ left[:, None]


def flatten(matrices: Array) -> Array:
    """(..., d, d) as real rows (..., d*d), or (..., 2*d*d) for complex entries."""
    flat = matrices.reshape(*matrices.shape[:-2], matrices.shape[-2] * matrices.shape[-1])
    return np.concatenate([flat.real, flat.imag], axis=-1) if np.iscomplexobj(flat) else flat


def structure_constants(generators: Array) -> Array:
    """c with [G_a, G_b] = sum_c c[a, b, c] G_c in the least-squares sense: (N, N, N)."""
    count = len(generators)
    if count and generators.shape[1] > SMALL_SIZE:
        return _constants_on_vectors(
            realify(generators) if np.iscomplexobj(generators) else generators
        )
    constants = np.zeros((count, count, count))
    if count:
        dual = np.linalg.pinv(flatten(generators))
        for a in range(count):
            constants[a] = flatten(brackets(generators[a : a + 1], generators)[0]) @ dual
    return constants


class Span:
    """A subspace of real d x d matrices. `basis` (N, d, d) is orthonormal under Tr(A^T B).

    The coefficients (N, d, M) of fields may stand for the matrices, where no bracket is taken.
    """

    def __init__(self, basis: Array) -> None:
        self.basis = basis
        self.dimension, self.size = basis.shape[:2]
        self.flat = flatten(basis)

    @classmethod
    def of(cls, matrices: Array) -> Span:
        """The span of linearly independent matrices, by Gram-Schmidt in their order."""
        q, r = np.linalg.qr(flatten(matrices).T)
        return cls((q * np.where(np.diag(r) < 0, -1.0, 1.0)).T.reshape(matrices.shape))

    def element(self, coordinates: Array) -> Array:
        """Coordinates (..., N) as matrices (..., d, d)."""
        return (coordinates @ self.flat).reshape(*coordinates.shape[:-1], *self.basis.shape[1:])

    def coordinates(self, matrices: Array) -> Array:
        """The orthogonal projection of matrices (..., d, d), as coordinates (..., N)."""
        rows = matrices.reshape(-1, self.flat.shape[1]) @ self.flat.T
        return rows.reshape(*matrices.shape[:-2], self.dimension)

    def outside(self, matrices: Array) -> Array:
        """The part of the matrices that is orthogonal to the span."""
        return matrices - self.element(self.coordinates(matrices))

    def subspace(self, rows: Array) -> Span:
        """The subspace with the given orthonormal rows (k, N) of coordinates."""
        return Span(self.element(rows))

    def conjugate(self, frame: Array) -> Span:
        """The span of P G P^-1."""
        return Span.of(Frame(frame).to_x(self.basis))

    def ad(self, coordinates: Array) -> Array:
        """The adjoint matrices (s, N, N) of s elements, acting on columns of coordinates."""
        return self.coordinates(brackets(self.element(coordinates), self.basis)).swapaxes(1, 2)

    def angle(self, other: Span) -> float:
        """The largest angle, in radians, between an element of `other` and this span."""
        sine = np.linalg.norm(flatten(self.outside(other.basis)), 2)
        return float(np.arcsin(min(float(sine), 1.0)))

    @cached_property
    def closure_loss(self) -> float:
        """The sum over pairs of the squared part of their bracket that leaves the span.

        For a large span it is an unbiased estimate from four random elements, and for a very large
        one from their brackets with some others.
        """
        probes, others, rng = self.basis, self.basis, np.random.default_rng(0)
        if self.dimension > 32 or self.dimension * self.basis.size > _EXACT_CLOSURE:
            probes = self.element(rng.normal(size=(4, self.dimension)) / 2)
        if self.dimension > 4 * _PARTNERS:
            others = self.element(rng.normal(size=(_PARTNERS, self.dimension)) / _PARTNERS**0.5)
        parts = probes[:, None] if len(probes) * others.size > _EXACT_CLOSURE else [probes]
        return float(sum(np.sum(self.outside(brackets(p, others)) ** 2) for p in parts) / 2)

    @property
    def leak(self) -> float:
        """The relative error in each matrix that would explain the failure to close."""
        pairs = max(self.dimension * (self.dimension - 1) / 2, 1)
        return float(np.sqrt(self.closure_loss / pairs * self.size / 4))

    @cached_property
    def trace_form(self) -> Array:
        """Tr(G_a G_b): (N, N)."""
        return self.flat @ flatten(self.basis.swapaxes(1, 2)).T

    @cached_property
    def killing_form(self) -> Array:
        """Tr(ad_a ad_b): (N, N).

        Expanding sum_c <G_c, [G_a, [G_b, G_c]]> avoids the N^3 structure constants.
        """
        d, g = self.size, self.basis
        # The expansion holds d^4 numbers, however few the generators.
        if d > SMALL_SIZE or d > max(self.dimension, SMALL_SIZE // 2):
            constants = _constants_on_vectors(g)
            return np.tensordot(constants, constants, ([1, 2], [2, 1]))
        transposed = g.swapaxes(1, 2)
        left, right = (g @ transposed).sum(0), (transposed @ g).sum(0)
        ends = flatten(left @ g + g @ right) @ flatten(transposed).T
        projector = (self.flat.T @ self.flat).reshape(d, d, d, d)
        middle = self.flat @ projector.transpose(0, 2, 3, 1).reshape(d * d, d * d) @ self.flat.T
        form = ends - middle - middle.T
        return (form + form.T) / 2


def _constants_on_vectors(basis: Array) -> Array:
    """The structure constants, read off from as few random vectors as tell the basis apart."""
    size = basis.shape[1]
    rng, count = np.random.default_rng(0), len(basis) // size + 4
    while True:
        images = basis @ np.linalg.qr(rng.normal(size=(size, count)))[0]
        if count >= size or np.linalg.cond(flatten(images)) < 30:
            break
        count *= 2
    rows = np.ascontiguousarray(images.swapaxes(1, 2))
    dual, vectors = np.linalg.pinv(flatten(rows)), rows.reshape(-1, size)
    products = np.array([(vectors @ g.T).reshape(len(rows), -1) @ dual for g in basis])
    return products - products.swapaxes(0, 1)
