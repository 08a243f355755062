"""The functions that a surrogate is a weighted sum of, with their derivatives.

A symmetry is imposed through the fit's gradients, so every basis gives its derivatives exactly. Its
functions come in groups whose weights share one prior variance, such as the monomials of one
degree.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from math import comb, factorial, prod
from typing import NamedTuple

import numpy as np

from liefinder.numerics import Array

_HIGHEST_DEGREE = 6
_RESOLVED = 1e-11  # smaller eigenvalues of a kernel matrix, relative to its largest, are rounding
_CHUNK, _CACHED = 4_000_000, 100_000  # derivatives held at once, and monomials


class Basis(ABC):
    """P functions of a chart's d coordinates."""

    # Whether the rows may narrow the prior of the weights.
    shrinks = True

    @property
    @abstractmethod
    def groups(self) -> list[int]:
        """The sizes of the runs of functions whose weights share a prior variance."""

    @property
    @abstractmethod
    def coarse(self) -> int:
        """How many of the first functions make a basis of about half the resolution."""

    @abstractmethod
    def values(self, u: Array) -> Array:
        """(m, P)."""

    @abstractmethod
    def derivatives(self, u: Array) -> Array:
        """(m, d, P)."""

    def sums(self, u: Array, weights: Array) -> Array:
        """The sums (K, m) of the functions with the weights (K, P)."""
        return np.asarray(weights @ self.values(u).T)

    def slopes(self, u: Array, weights: Array) -> Array:
        """The gradients (K, m, d) of those sums."""
        step = max(_CHUNK // (u.shape[1] * weights.shape[1]), 1)
        chunks = np.split(u, np.arange(step, len(u), step))
        return np.hstack([np.tensordot(weights, self.derivatives(rows), (1, 2)) for rows in chunks])


@dataclass(frozen=True)
class Joined(Basis):
    """Several bases side by side. The coarse basis halves only the last."""

    parts: tuple[Basis, ...]

    @property
    def groups(self) -> list[int]:
        return [size for basis in self.parts for size in basis.groups]

    @property
    def coarse(self) -> int:
        return sum(self.groups) - sum(self.parts[-1].groups) + self.parts[-1].coarse

    def values(self, u: Array) -> Array:
        return np.hstack([basis.values(u) for basis in self.parts])

    def derivatives(self, u: Array) -> Array:
        return np.concatenate([basis.derivatives(u) for basis in self.parts], axis=2)

    def sums(self, u: Array, weights: Array) -> Array:
        return np.asarray(sum(basis.sums(u, own) for basis, own in self._shares(weights)))

    def slopes(self, u: Array, weights: Array) -> Array:
        return np.asarray(sum(basis.slopes(u, own) for basis, own in self._shares(weights)))

    def _shares(self, weights: Array) -> Iterator[tuple[Basis, Array]]:
        ends = np.cumsum([sum(basis.groups) for basis in self.parts])
        return zip(self.parts, np.split(weights, ends[:-1], axis=1), strict=True)


@dataclass(frozen=True)
class Polynomials(Basis):
    """The monomials up to a degree, scaled so that their prior favours no direction."""

    coordinates: int
    degree: int

    @classmethod
    def within(cls, coordinates: int, terms: int) -> Polynomials:
        """Those of the highest degree that has no more than so many terms; at least linear."""
        fitting = (d for d in range(2, _HIGHEST_DEGREE + 1) if comb(coordinates + d, d) <= terms)
        return cls(coordinates, max(fitting, default=1))

    @property
    def groups(self) -> list[int]:
        return [comb(self.coordinates + d - 1, d) for d in range(self.degree + 1)]

    @property
    def coarse(self) -> int:
        return sum(self.groups)

    @property
    def scales(self) -> Array:
        """The factor in front of each monomial."""
        return _terms(self.coordinates, self.degree).scales

    def values(self, u: Array) -> Array:
        monomials = self._products(u)
        monomials *= self.scales[:, None]
        return monomials.T

    def sums(self, u: Array, weights: Array) -> Array:
        # A few rows at a time stay in the processor's cache.
        chunks = np.array_split(u, 1 + len(u) * self.coarse // _CACHED)
        return np.hstack([(weights * self.scales) @ self._products(rows) for rows in chunks])

    def _products(self, u: Array) -> Array:
        """(P, m), without their scales."""
        columns, monomials = np.ascontiguousarray(u.T), np.empty((self.coarse, len(u)))
        monomials[0], filled = 1.0, 1
        for degree in range(self.degree):
            end = filled
            for i, column in enumerate(columns):
                # The last monomials of a degree are those of the coordinates from i on.
                count = comb(self.coordinates - i + degree - 1, degree)
                np.multiply(monomials[end - count : end], column, out=monomials[filled:][:count])
                filled += count
        return monomials

    def derivatives(self, u: Array) -> Array:
        terms, lower = _terms(self.coordinates, self.degree), self._lower(u)
        slopes = np.zeros((len(u), self.coordinates, self.coarse))
        for axis, (raised, factors) in enumerate(zip(terms.raised, terms.factors, strict=True)):
            slopes[:, axis, raised] = lower * factors
        return slopes

    def slopes(self, u: Array, weights: Array) -> Array:
        terms = _terms(self.coordinates, self.degree)
        lowered = weights[:, terms.raised] * terms.factors
        return np.asarray(np.tensordot(self._lower(u), lowered, (1, 2))).swapaxes(0, 1)

    def _lower(self, u: Array) -> Array:
        """The values of the monomials below the highest degree, which the derivatives are."""
        if not self.degree:
            return np.zeros((len(u), 0))
        return Polynomials(self.coordinates, self.degree - 1).values(u)


class _Terms(NamedTuple):
    """Monomial p is `scales[p]` times a product of coordinates.

    By coordinate i, monomial `raised[i, q]` has the derivative `factors[i, q]` times monomial q.
    """

    scales: Array
    raised: Array
    factors: Array


@cache
def _terms(coordinates: int, degree: int) -> _Terms:
    axes = range(coordinates)
    terms = [term for d in range(degree + 1) for term in combinations_with_replacement(axes, d)]
    place = {term: p for p, term in enumerate(terms)}

    def scale(term: tuple[int, ...]) -> float:
        orders = factorial(len(term)) / prod(factorial(term.count(i)) for i in set(term))
        return float(np.sqrt(orders / coordinates ** len(term)))

    scales, below = np.array([*map(scale, terms)]), [term for term in terms if len(term) < degree]
    raised = np.array([[place[tuple(sorted((*term, i)))] for term in below] for i in axes], int)
    powers = np.array([[term.count(i) + 1 for term in below] for i in axes])
    return _Terms(scales, raised, powers * scales[raised] / scales[: len(below)])


@dataclass(frozen=True)
class Bumps(Basis):
    """A Gaussian process, as Gaussian bumps at some of the rows (the Nyström approximation).

    Distances are measured after the map `stretch`. `mixing` turns the bumps into functions whose
    weights are independent under the process, the smoothest first.
    """

    stretch: Array
    centres: Array
    mixing: Array

    @classmethod
    def at(cls, rows: Array, stretch: Array, most: int | None = None) -> Bumps:
        """Bumps at these rows, or the `most` smoothest functions that they make."""
        centres = rows @ stretch
        variances, axes = np.linalg.eigh(_gaussians(centres, centres))
        kept = np.flatnonzero(variances > _RESOLVED * variances[-1])[::-1][:most]
        return cls(stretch, centres, axes[:, kept] / np.sqrt(variances[kept]))

    @property
    def groups(self) -> list[int]:
        return [self.mixing.shape[1]]

    @property
    def coarse(self) -> int:
        return int(self.mixing.shape[1] + 1) // 2

    def values(self, u: Array) -> Array:
        return np.asarray(_gaussians(u @ self.stretch, self.centres) @ self.mixing)

    def derivatives(self, u: Array) -> Array:
        points = u @ self.stretch
        towards = (self.centres @ self.stretch.T).T[None] - (points @ self.stretch.T)[..., None]
        slopes = towards * _gaussians(points, self.centres)[:, None]
        return np.asarray(slopes.reshape(-1, len(self.centres)) @ self.mixing).reshape(*u.shape, -1)

    def sums(self, u: Array, weights: Array) -> Array:
        return np.asarray(weights @ self.mixing.T @ _gaussians(u @ self.stretch, self.centres).T)

    def slopes(self, u: Array, weights: Array) -> Array:
        points, heights = u @ self.stretch, weights @ self.mixing.T
        lifted = np.column_stack([np.ones(len(self.centres)), self.centres])
        moments = _gaussians(points, self.centres) @ (heights[:, :, None] * lifted)
        return np.asarray((moments[..., 1:] - moments[..., :1] * points) @ self.stretch.T)


@dataclass(frozen=True)
class Waves(Basis):
    """The cosines and sines of plane waves, whose wave vectors are the columns of `vectors`."""

    vectors: Array

    @property
    def groups(self) -> list[int]:
        return [self.coarse]

    @property
    def coarse(self) -> int:
        return 2 * int(self.vectors.shape[1]) * (1 + len(self.vectors))

    def values(self, u: Array) -> Array:
        # An amplitude that is linear in u lets the fit correct a wave vector.
        phases, lifted = u @ self.vectors, np.column_stack([np.ones(len(u)), u / 10])
        waves = np.hstack([np.cos(phases), np.sin(phases)])
        return np.asarray(lifted[:, :, None] * waves[:, None]).reshape(len(u), -1)

    def derivatives(self, u: Array) -> Array:
        phases, lifted = u @ self.vectors, np.column_stack([np.ones(len(u)), u / 10])
        waves = np.hstack([np.cos(phases), np.sin(phases)])
        turning = np.hstack([-np.sin(phases), np.cos(phases)])[:, None] * np.tile(self.vectors, 2)
        slopes = lifted[:, None, :, None] * turning[:, :, None]
        slopes[:, :, 1:] += np.eye(u.shape[1])[:, :, None] * waves[:, None, None] / 10
        return np.asarray(slopes).reshape(*u.shape, -1)


def _gaussians(points: Array, centres: Array) -> Array:
    exponents = points @ centres.T
    exponents -= np.sum(points**2, axis=1, keepdims=True) / 2
    exponents -= np.sum(centres**2, axis=1) / 2
    # Products of smaller numbers would be subnormal, which is very slow.
    return np.asarray(np.exp(np.maximum(exponents, -100.0, out=exponents), out=exponents))
