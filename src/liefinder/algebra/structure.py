"""The characteristic ideals of a matrix Lie algebra: series, centre, radical, Levi factor."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span, brackets
from liefinder.numerics import Array


class Structure:
    """Ideals of `span`, each as orthonormal rows (k, N) of coordinates."""

    def __init__(self, span: Span, resolution: Resolution) -> None:
        self.span = span
        self.resolution = resolution
        self.whole = np.eye(span.dimension)

    @cached_property
    def killing_signature(self) -> list[int]:
        return self.resolution.signature(self.span.killing_form, "the rank of the Killing form")

    @property
    def semisimple(self) -> bool:
        return self.killing_signature[2] == 0

    def bracket(self, left: Array, right: Array) -> Array:
        """The subspace [left, right]."""
        span, others = self.span, self.span.element(right)

        def products(probes: Array) -> Array:
            return span.coordinates(brackets(span.element(probes), others))

        return self._saturate(left, products, "the dimension of a derived ideal")[0]

    @cached_property
    def derived(self) -> Array:
        return self.whole if self.semisimple else self.bracket(self.whole, self.whole)

    @cached_property
    def derived_series(self) -> list[int]:
        """Dimensions of g, [g, g], [[g, g], [g, g]], ... until they stop falling."""
        return self._series(lambda ideal: self.bracket(ideal, ideal))

    @cached_property
    def lower_central_series(self) -> list[int]:
        """Dimensions of g, [g, g], [g, [g, g]], ... until they stop falling."""
        return self._series(lambda ideal: self.bracket(self.whole, ideal))

    @cached_property
    def center(self) -> Array:
        if self.semisimple:
            return self.whole[:0]
        return self._saturate(self.whole, self.span.ad, "the dimension of the centre")[1]

    @cached_property
    def radical(self) -> Array:
        """By Cartan's criterion, the Killing complement of [g, g]."""
        if self.semisimple:
            return self.whole[:0]
        if self.derived_series[-1] == 0:
            return self.whole
        pairing = self.derived @ self.span.killing_form
        return self.resolution.split(pairing, "the dimension of the radical")[1]

    @cached_property
    def nilpotent_radical(self) -> Array:
        """[g, radical]: zero exactly when g is reductive."""
        return self.bracket(self.whole, self.radical) if len(self.radical) else self.radical

    @cached_property
    def levi_factor(self) -> Span:
        """Matrices isomorphic to the Levi factor.

        The nilpotent radical n lowers the flag V, nV, nnV, ..., so keeping the diagonal blocks
        of that flag is a homomorphism onto a reductive algebra, whose derived part is the factor.
        """
        span = self.span
        dimension = span.dimension - len(self.radical)
        if self.semisimple or not dimension:
            return span if dimension else Span(span.basis[:0])
        lowering = span.element(self.nilpotent_radical)
        perfect = span.element(self.derived)
        diagonal = np.zeros_like(perfect)
        level = np.eye(span.size)
        while len(level):
            images = (level @ lowering.swapaxes(1, 2) @ level.T).reshape(-1, len(level))
            below, layer = self.resolution.split(images, "the action of the radical")
            if not len(layer):
                self.resolution.doubts.append("the action of the radical")
                break
            projector = level.T @ layer.T @ layer @ level
            diagonal += projector @ perfect @ projector
            level = below @ level
        vectors = np.linalg.svd(diagonal.reshape(len(perfect), -1), full_matrices=False)[2]
        return Span(vectors[:dimension].reshape(dimension, span.size, span.size))

    def cartan_subalgebra(self, seed: int = 0) -> Array:
        """The generalised null space of ad(x) for a generic x; the smallest of a few tries."""
        rng = np.random.default_rng(seed)
        count = self.span.dimension
        best = self.whole
        for _ in range(8 if count <= 40 else 1):
            x = rng.normal(size=(1, count))
            ad = self.span.ad(x / np.linalg.norm(x))[0]
            # An unlucky x is no reason for doubt, so these decisions are not recorded.
            quiet = Resolution(self.resolution.noise / 2)
            rest, null = self.whole, self.whole[:0]
            while len(rest):
                kept, kernel = quiet.split(rest @ ad @ rest.T, "")
                if not len(kernel):
                    break
                rest, null = kept @ rest, np.vstack([null, kernel @ rest])
            if 0 < len(null) < len(best):
                best = null
        return best

    def _series(self, following: Callable[[Array], Array]) -> list[int]:
        dimensions, ideal = [self.span.dimension], self.derived
        while len(ideal) < dimensions[-1]:
            dimensions.append(len(ideal))
            if len(ideal):
                ideal = following(ideal)
        return dimensions

    def _saturate(
        self, subspace: Array, rows_of: Callable[[Array], Array], what: str
    ) -> tuple[Array, Array]:
        """Split the rows that the elements of `subspace` give into row and null space.

        A large subspace is sampled: once more generic elements add nothing, none will.
        """
        count = self.span.dimension
        rng = np.random.default_rng(0)
        probes, rank = 2, -1
        while count > 24 and probes < len(subspace):
            mixed = rng.normal(size=(probes, len(subspace))) / np.sqrt(len(subspace))
            spaces = self.resolution.split(rows_of(mixed @ subspace).reshape(-1, count), what)
            if len(spaces[0]) in (rank, count):
                return spaces
            probes, rank = 2 * probes, len(spaces[0])
        return self.resolution.split(rows_of(subspace).reshape(-1, count), what)
