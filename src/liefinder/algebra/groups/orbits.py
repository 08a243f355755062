"""A finite group of matrices as the permutations of a few vectors, which counts it without a list.

A vector that many elements fix has a short orbit: an axis of the n-cube has 2n images, though the
group has 2ⁿ n! elements. If some orbits span the space, each matrix is known by how it permutes
them. SymPy's Schreier–Sims algorithm then gives the order, and tells members from other matrices.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import lengths, null_space, row_space

MAX_POINTS = 1000
_WORDS = 12  # random products, whose eigenvectors are tried beside those of the generators
_SIMPLE = 1e-3  # an eigenvalue that is so far from the others has an eigenvector of its own


@dataclass(frozen=True, eq=False)
class OrbitAction:
    """The `generators` (k, d, d) permute the `points` (P, d), to within a relative `tolerance`."""

    generators: Array
    points: Array
    tolerance: float

    @classmethod
    def of(cls, generators: Array, tolerance: float) -> OrbitAction | None:
        """None if the short orbits that were tried do not span the space."""
        size, seeds = generators.shape[1], _special_vectors(generators)
        for most in (2 * size, min(size**2, MAX_POINTS), MAX_POINTS):
            points = seeds[:0]
            for orbit in sorted((_orbit(generators, s, tolerance, most) for s in seeds), key=len):
                larger = np.vstack([points, orbit])
                if len(larger) <= MAX_POINTS and _rank(larger, tolerance) > _rank(
                    points, tolerance
                ):
                    points = larger
            if _rank(points, tolerance) == size:
                action = cls(generators, points, tolerance)
                permuted = all(action.permutation(matrix) is not None for matrix in generators)
                return action if permuted else None
        return None

    @cached_property
    def group(self) -> Any:
        from sympy.combinatorics import PermutationGroup

        return PermutationGroup([self.permutation(matrix) for matrix in self.generators])

    @property
    def order(self) -> int:
        return int(self.group.order())

    @cached_property
    def pairs(self) -> Array | None:
        """If the points come in opposite pairs: which are the first of theirs."""
        opposite = self.permutation(-np.eye(self.points.shape[1]))
        return None if opposite is None else np.arange(len(self.points)) < opposite.array_form

    @property
    def is_hyperoctahedral(self) -> bool:
        """Whether it makes every signed permutation of some axes that span the space."""
        n = self.points.shape[1]
        paired = self.pairs is not None and len(self.points) == 2 * n
        return paired and self.order == 2**n * factorial(n)

    def permutation(self, matrix: Array) -> Any:
        """The SymPy permutation that a matrix makes of the points; None if it makes none."""
        from sympy.combinatorics import Permutation

        images = _places(self.points @ matrix.T, self.points, self.tolerance)
        complete = np.array_equal(np.sort(images), np.arange(len(images)))
        return Permutation(images.tolist()) if complete else None

    def holds(self, matrices: Array) -> Array:
        permutations = map(self.permutation, matrices)
        return np.array([p is not None and self.group.contains(p) for p in permutations], bool)

    def transversals(self) -> list[Array]:
        """Stacks of matrices. Each element is, in just one way, a product of one from each."""
        dual = np.linalg.pinv(self.points)
        return [
            np.array([(dual @ self.points[p.array_form]).T for p in level.values()])
            for level in self.group.basic_transversals
        ]

    def uniform(self, count: int, rng: np.random.Generator) -> Array:
        """Random elements (count, d, d), all of which are equally likely."""
        product = np.eye(self.points.shape[1])[None]
        for level in self.transversals():
            product = product @ level[rng.integers(len(level), size=count)]
        return product


def _rank(points: Array, tolerance: float) -> int:
    return len(row_space(points, tolerance)) if len(points) else 0


def _special_vectors(generators: Array) -> Array:
    """Unit vectors that many elements may fix: eigenvectors, the axes, and what subgroups fix."""
    size, rng = generators.shape[1], np.random.default_rng(0)
    first, second, third = generators[rng.integers(len(generators), size=(3, _WORDS))]
    words = np.concatenate([generators, first @ second, first @ second @ third])
    values, vectors = np.linalg.eig(words)
    simple = np.sum(np.abs(values[:, :, None] - values[:, None]) < _SIMPLE, axis=2) == 1
    own = vectors.swapaxes(1, 2).real[simple & (values.imag > -_SIMPLE)]
    own = own[np.argsort(np.abs(values[simple & (values.imag > -_SIMPLE)].imag), kind="stable")]
    seeds = np.vstack([_fixed_lines(generators, rng), np.eye(size), own[:_WORDS]])
    return np.asarray(seeds / lengths(seeds)[:, None])


def _fixed_lines(generators: Array, rng: np.random.Generator) -> Array:
    """Lines that are fixed by as many conjugates of a generator as leave anything fixed."""
    one, lines = np.eye(generators.shape[1]), []
    for generator in generators[rng.integers(len(generators), size=_WORDS)]:
        fixed, conjugate = one, generator
        for step in generators[rng.integers(len(generators), size=_WORDS * len(one))]:
            kept = null_space((conjugate - one) @ fixed.T, _SIMPLE) @ fixed
            # Whatever the whole group fixes would always be left, and tells nothing.
            if np.abs(generators @ kept.T - kept.T).max(initial=0.0) > _SIMPLE:
                fixed = kept
            conjugate = step @ conjugate @ np.linalg.inv(step)
        lines.append(rng.normal(size=len(fixed)) @ fixed)
    return np.array(lines)


def _orbit(generators: Array, seed: Array, tolerance: float, most: int) -> Array:
    """The images of the seed, or none at all if there are more than `most`."""
    points = latest = seed[None]
    while len(latest):
        known = len(points)
        for generator in generators:
            images = latest @ generator.T
            points = np.vstack([points, images[_places(images, points, tolerance) < 0]])
            if len(points) > most:
                return points[:0]
        latest = points[known:]
    return points


def _places(vectors: Array, points: Array, tolerance: float) -> Array:
    """The index of the point that each vector equals, or -1."""
    nearest = np.argmax(vectors @ points.T - np.sum(points**2, axis=1) / 2, axis=1)
    same = lengths(vectors - points[nearest]) <= tolerance * lengths(vectors)
    return np.where(same, nearest, -1)
