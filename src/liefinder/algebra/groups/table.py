"""A finite group as the table of its generators' products, and as permutations of few points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liefinder.numerics import Array

_FEW_POINTS = 24
_TRIALS = 100  # elements that are tried for each subgroup


@dataclass(frozen=True, eq=False)
class Table:
    """`products[g, x]` numbers generator g times element x.

    Element 0 is the identity, and the elements are numbered in the order of their words' lengths.
    """

    products: Array

    def __len__(self) -> int:
        return int(self.products.shape[1])

    @cached_property
    def consistent(self) -> bool:
        """Whether it is a group's table: multiplying from the left commutes with the right."""
        if np.any(np.sort(self.products, axis=1) != np.arange(len(self))):
            return False
        rights = (self.times(first) for first in self.products[:, 0])
        return all(np.array_equal(self.products[:, r], r[self.products]) for r in rights)

    def times(self, element: int) -> Array:
        """The number of x times the element, for each x."""
        result = np.full(len(self), element)
        for children, generators, parents in self._words:
            result[children] = self.products[generators, result[parents]]
        return result

    def cosets(self, elements: Sequence[int]) -> Array:
        """A label for each x that tells its coset x H, where the elements generate H."""
        return orbits([self.times(element) for element in elements], len(self))

    def subgroup(self, elements: Sequence[int]) -> Array:
        """Which elements these generate."""
        labels = self.cosets(elements)
        return np.asarray(labels == labels[0])

    def generating(self, preferred: Array) -> list[int]:
        """Generators, taken in the order of preference, none of which can be left out."""
        chosen: list[int] = []
        while len(missing := preferred[~self.subgroup(chosen)[preferred]]):
            chosen.append(int(missing[0]))
        for element in chosen[::-1]:
            if self.subgroup(rest := [other for other in chosen if other != element]).all():
                chosen = rest
        return chosen

    def permutations(self) -> Array:
        """The generators as permutations (k, points) that generate the same group.

        The points are the cosets of a few large subgroups. Each subgroup leaves out an element
        that the earlier ones did not tell from the identity.
        """
        if len(self) <= _FEW_POINTS:
            return self.products
        conjugations = [np.argsort(self.times(row[0]))[row] for row in self.products]
        classes = orbits(conjugations, len(self))
        rarest = np.argsort(np.bincount(classes)[classes], kind="stable")[1:]
        unseen, parts = np.ones(len(self), dtype=bool), [self.products[:, :0]]
        while unseen[1:].any():
            labels = self._cosets_avoiding(int(rarest[unseen[rarest]][0]), rarest)
            members = np.unique(labels, return_index=True)[1]
            parts.append(labels[self.products[:, members]] + sum(p.shape[1] for p in parts))
            # An element fixes every coset if its whole class lies in the subgroup.
            unseen &= np.bincount(classes, labels != labels[0])[classes] == 0
        return np.hstack(parts)

    def _cosets_avoiding(self, element: int, candidates: Array) -> Array:
        """The cosets of a large subgroup that does not hold the element."""
        labels = np.arange(len(self))
        for _ in range(_TRIALS):
            candidates = candidates[labels[candidates] != labels[0]]
            if not len(candidates):
                break
            merged = _components(labels, labels[self.times(candidates[0])], labels.max() + 1)
            if merged[labels[element]] != merged[labels[0]]:
                labels = merged[labels]
            candidates = candidates[1:]
        return labels

    @cached_property
    def _words(self) -> list[tuple[Array, Array, Array]]:
        """For each length of word: its elements, and the generator and element that give each."""
        layers, frontier = [], np.zeros(1, dtype=int)
        seen = np.arange(len(self)) == 0
        while len(frontier):
            reached, where = np.unique(self.products[:, frontier], return_index=True)
            generators, parents = np.divmod(where[~seen[reached]], len(frontier))
            layers.append((reached[~seen[reached]], generators, frontier[parents]))
            frontier = layers[-1][0]
            seen[frontier] = True
        return layers


def orbits(permutations: Sequence[Array], count: int) -> Array:
    """A label for each of `count` points that tells its orbit."""
    if not len(permutations):
        return np.arange(count)
    starts = np.tile(np.arange(count), len(permutations))
    return _components(starts, np.concatenate(permutations), count)


def _components(starts: Array, ends: Array, count: int) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(starts)), (starts, ends)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
