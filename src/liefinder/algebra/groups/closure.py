"""The group that some matrices generate: all its elements, or one in each component.

A large finite group is counted by its action on a few orbits, and is not listed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from liefinder.algebra.groups.cosets import Cosets, Quotient, size_of, stretch
from liefinder.algebra.groups.orbits import OrbitAction
from liefinder.algebra.groups.table import Table
from liefinder.numerics import Array
from liefinder.numerics.linear import null_space

MAX_ORDER = 100_000  # of a group that is listed
_QUICKLY_LISTED = 2_000
MAX_COMPONENTS = 2_000
MAX_PERIOD = 360  # an element that does not return after so many steps is taken never to
_WORDS = 24  # random products, which are watched for growth
_SQUARINGS = 20
_GROWTH = 10.0
_BALL = 600  # elements listed of an infinite group
_RETURNS = 4  # multiplications that bring a distant element back among those
_THOROUGHNESS = (1, 4)
_AVERAGED = 64  # elements in each average that makes the products exact


class Extent(Enum):
    FINITE = auto()
    LARGE = auto()  # too large to list, and with no short orbits to count it by
    INFINITE = auto()
    INCONSISTENT = auto()  # the matrices are too rough to tell their products apart


@dataclass(frozen=True, eq=False)
class Closure:
    """`elements` (N, d, d) are all there are if there is a `table`, and else the nearest few."""

    quotient: Quotient
    generators: Array
    extent: Extent
    elements: Array
    cosets: Cosets
    table: Table | None = None
    counted: OrbitAction | None = None

    @property
    def is_finite_group(self) -> bool:
        """Whether it is finite as it is, and not only up to an algebra."""
        return self.extent is Extent.FINITE and not self.quotient.algebra.dimension

    @property
    def is_irreducible(self) -> bool:
        """Whether a finite group is orthogonal in just one frame, up to its size."""
        size, generators = self.quotient.algebra.size, self.generators
        if not (self.is_finite_group and len(generators)) or size > self.quotient.width:
            return False
        forms = np.eye(size**2).reshape(-1, size, size)
        forms = (forms + forms.swapaxes(1, 2))[np.flatnonzero(np.tri(size))]
        changes = generators.swapaxes(1, 2) @ forms[:, None] @ generators - forms[:, None]
        return len(null_space(changes.reshape(len(forms), -1).T, self.quotient.tolerance)) == 1

    def some(self, count: int, rng: np.random.Generator) -> Array:
        """Up to `count` random elements of a finite group, or else the identity."""
        if self.counted:
            return self.counted.uniform(count, rng)
        known = len(self.elements) if self.is_finite_group else 1
        return np.asarray(self.elements[rng.permutation(known)[:count]])

    def listed(self) -> Closure:
        """With the table of a group that was only counted, unless that is too large."""
        if not self.counted or self.counted.order > MAX_ORDER:
            return self
        whole = _listed(self.generators, self.quotient, MAX_ORDER)
        return whole.exact() if whole.table else self

    def holds(self, matrices: Array) -> Array:
        """Which of the matrices are among the elements, or can be brought there by them."""
        if self.counted:
            return self.counted.holds(matrices)
        held = self.cosets.find(matrices) >= 0
        if self.extent is Extent.INFINITE and not held.all():
            others = matrices[~held]
            for _ in range(_RETURNS):
                products = self.elements[:_BALL] @ others[:, None]
                others = products[np.arange(len(others)), np.argmin(size_of(products), axis=1)]
            held[~held] = self.cosets.find(others) >= 0
        return np.asarray(held)

    def exact(self) -> Closure:
        """The nearest matrices whose products are exact, by Kazhdan's averaging.

        Beside an algebra, the elements are only members of their cosets, and stay as they are.
        """
        table, elements = self.table, self.elements
        if table is None or self.quotient.algebra.dimension or len(table) == 1:
            return self
        some = np.random.default_rng(0).permutation(len(table))[:_AVERAGED]
        products = [table.times(element) for element in some]
        for _ in range(2 * _SQUARINGS):
            generators = elements[table.products[:, 0]]
            if np.abs(generators[:, None] @ elements - elements[table.products]).max() < 1e-13:
                break
            pairs = zip(products, np.linalg.inv(elements[some]), strict=True)
            elements = sum(elements[product] @ inverse for product, inverse in pairs) / len(some)
        return replace(self, generators=generators, elements=elements)


def close(generators: Array, quotient: Quotient, error: float) -> Closure:
    """Multiply the generators (k, d, d), which are accurate to `error`, until nothing is new."""
    if len(generators) and _seems_infinite(generators, quotient, max(error, 1e-15)):
        return ball(generators, quotient, radius_for(generators, quotient))
    if quotient.algebra.dimension:
        return _listed(generators, quotient, MAX_COMPONENTS)
    closure = _listed(generators, quotient, min(_QUICKLY_LISTED, MAX_ORDER))
    if closure.extent is not Extent.LARGE:
        return closure
    if counted := OrbitAction.of(generators, quotient.tolerance):
        return replace(closure, extent=Extent.FINITE, counted=counted)
    return _listed(generators, quotient, MAX_ORDER)


def _listed(generators: Array, quotient: Quotient, limit: int) -> Closure:
    for thoroughness in _THOROUGHNESS[: 1 + bool(quotient.algebra.dimension)]:
        cosets = Cosets(quotient, thoroughness)
        elements, rows, finished = _multiply(generators, cosets, limit, np.inf)
        if not finished:
            extent = Extent.LARGE if len(elements) > limit else Extent.INFINITE
            return Closure(quotient, generators, extent, elements, cosets)
        if (table := Table(np.hstack(rows))).consistent:
            return Closure(quotient, generators, Extent.FINITE, elements, cosets, table)
    return Closure(quotient, generators, Extent.INCONSISTENT, elements, cosets)


def ball(generators: Array, quotient: Quotient, radius: float) -> Closure:
    """The first elements of an infinite group, up to the size `radius`."""
    cosets, both = Cosets(quotient), np.concatenate([generators, np.linalg.inv(generators)])
    elements = _multiply(both, cosets, _BALL, radius)[0]
    return Closure(quotient, generators, Extent.INFINITE, elements, cosets)


def radius_for(generators: Array, quotient: Quotient) -> float:
    """That of a ball which holds the generators, and their products in pairs if they translate."""
    return float(2 * stretch(quotient.landmarks(generators)).max())


def _multiply(
    generators: Array, cosets: Cosets, limit: int, radius: float
) -> tuple[Array, list[Array], bool]:
    """The elements by the length of their words, the products' numbers, and whether they end."""
    size = generators.shape[1]
    layers, rows = [np.eye(size)[None]], []
    if not len(generators):
        return layers[0], [np.zeros((0, 1), dtype=int)], True
    while len(layers[-1]) and cosets.count <= limit and len(layers) <= MAX_PERIOD + 1:
        numbers, new = cosets.add((generators[:, None] @ layers[-1]).reshape(-1, size, size))
        rows.append(numbers.reshape(len(generators), -1))
        layers.append(new if np.isinf(radius) else new[stretch(new) <= radius])
    return np.concatenate(layers), rows, not len(layers[-1])


def _seems_infinite(generators: Array, quotient: Quotient, error: float) -> bool:
    """Whether the powers of some product grow without bound, or never return."""
    choices = np.random.default_rng(0).integers(len(generators), size=(3, _WORDS))
    first, second, third = generators[choices]
    words = quotient.landmarks(np.concatenate([generators, first @ second, first @ second @ third]))
    bound, powers = _GROWTH * stretch(words).max() ** 2, words
    # Each squaring doubles the error too, which must not pass for growth.
    for _ in range(min(int(-np.log2(10 * error)), _SQUARINGS)):
        powers = quotient.landmarks(powers @ powers)
        if stretch(powers).max() > bound:
            return True
    if quotient.algebra.dimension or error * MAX_PERIOD > 1:
        return False
    one, powers = np.eye(words.shape[1]), words
    for _ in range(MAX_PERIOD):
        away = ~quotient.near(powers, one)
        words, powers = words[away], powers[away] @ words[away]
        if not len(words):
            return False
    return True
