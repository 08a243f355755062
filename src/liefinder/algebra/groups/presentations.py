"""Recognising a permutation group by generators that obey another group's defining relations.

If they also generate it, and the orders agree, the two are isomorphic. So a match is a proof, and
a search that gives up costs only a name.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from math import factorial
from typing import Any

import numpy as np

from liefinder.algebra.groups.table import orbits
from liefinder.numerics import Array

_BRANCHES = 1000
_SOLUTIONS = 40


@dataclass(frozen=True)
class Presentation:
    """Generators of the order `period`, where that of the product of i and j is `bonds[i, j]`."""

    name: str
    order: int
    bonds: Array
    period: int = 2


def presentations(order: int) -> Iterator[Presentation]:
    """Those of this order among the Coxeter groups, and Carmichael's of the alternating groups."""
    known = [
        Presentation("Weyl group W(F4)", 1152, _diagram([3, 4, 3])),
        Presentation("Coxeter group H4", 14400, _diagram([5, 3, 3])),
        Presentation("Weyl group W(E6)", 51840, _diagram([3] * 4, fork=2)),
    ]
    for n in range(4, 10):
        even_signs = 2 ** (n - 1) * factorial(n)
        known += [
            Presentation(f"symmetric S{n}", factorial(n), _diagram([3] * (n - 2))),
            Presentation(f"alternating A{n}", factorial(n) // 2, np.full((n - 2, n - 2), 2), 3),
            Presentation(
                f"hyperoctahedral B{n - 1}", even_signs // n, _diagram([4] + [3] * (n - 3))
            ),
            Presentation(f"Weyl group W(D{n})", even_signs, _diagram([3] * (n - 2), fork=1)),
        ]
    return (presentation for presentation in known if presentation.order == order)


class Listed:
    """A SymPy group with its `elements` (N, degree), from the smallest conjugacy class on."""

    def __init__(self, group: Any) -> None:
        self.group = group

    @property
    def elements(self) -> Array:
        return self._classified[0]

    @cached_property
    def _classified(self) -> tuple[Array, Array]:
        """The elements, and a label for each that tells its class."""
        elements = np.array(list(self.group.generate(af=True)))
        weights = np.random.default_rng(0).integers(2**50, size=elements.shape[1])
        keys = elements @ weights
        ranks = np.argsort(keys)
        conjugations = [
            ranks[np.searchsorted(keys, g[elements[:, np.argsort(g)]] @ weights, sorter=ranks)]
            for g in (np.array(generator.array_form) for generator in self.group.generators)
        ]
        classes = orbits(conjugations, len(elements))
        order = np.lexsort((classes, np.bincount(classes)[classes]))
        return elements[order], classes[order]

    def obeys(self, presentation: Presentation) -> bool:
        from sympy.combinatorics import Permutation, PermutationGroup

        fitting = of_order(self.elements, presentation.period)
        candidates, classes = (part[fitting] for part in self._classified)
        # Conjugate solutions generate the same, so the first generator is tried once in each class.
        for first in candidates[np.sort(np.unique(classes, return_index=True)[1])]:
            branches = islice(_branches(candidates, presentation.bonds, [first]), _BRANCHES)
            solutions = (chosen for chosen in branches if len(chosen) == len(presentation.bonds))
            for chosen in islice(solutions, _SOLUTIONS):
                generated = PermutationGroup([Permutation(p.tolist()) for p in chosen])
                if generated.order() == presentation.order:
                    return True
        return False


def of_order(permutations: Array, order: int) -> Array:
    """Which permutations (N, degree) have exactly this order."""
    power, returned = permutations, []
    for _ in range(order):
        returned.append(np.all(power == np.arange(permutations.shape[1]), axis=1))
        power = np.take_along_axis(permutations, power, axis=1)
    return np.asarray(returned[-1] & (np.sum(returned, axis=0) == 1))


def _branches(candidates: Array, bonds: Array, chosen: list[Array]) -> Iterator[list[Array]]:
    """Every partial choice of generators that keeps the relations, depth first."""
    yield chosen
    if len(chosen) < len(bonds):
        fitting = candidates
        for earlier, bond in zip(chosen, bonds[len(chosen)], strict=False):
            fitting = fitting[of_order(earlier[fitting], bond)]
        for candidate in fitting:
            if not any(np.array_equal(candidate, earlier) for earlier in chosen):
                yield from _branches(candidates, bonds, [*chosen, candidate])


def _diagram(chain: list[int], fork: int | None = None) -> Array:
    """The Coxeter matrix of a chain, with one more node joined to the node `fork`."""
    count = len(chain) + 1 + (fork is not None)
    bonds = np.full((count, count), 2)
    bonds[np.arange(1, len(chain) + 1), np.arange(len(chain))] = chain
    if fork is not None:
        bonds[-1, fork] = 3
    return bonds
