"""Recognising a permutation group by generators that obey another group's defining relations.

If they also generate it, and the orders agree, the two are isomorphic. So a match is a proof, and
a search that gives up costs only a name.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, islice
from math import factorial, isqrt
from typing import Any

import numpy as np

from liefinder.algebra.groups.table import orbits
from liefinder.numerics import Array

_BRANCHES = 1000
_SOLUTIONS = 40
_LARGEST_FROBENIUS = 1000


# A product of generators by their numbers from 1, with a minus sign for an inverse.
Word = tuple[int, ...]


@dataclass(frozen=True)
class Presentation:
    """The group of this `order` whose generators give each word of `relations` its own order."""

    name: str
    order: int
    relations: dict[Word, int]
    aliases: tuple[str, ...] = ()

    @property
    def rank(self) -> int:
        return max(map(max, self.relations))


def presentations(order: int) -> Iterator[Presentation]:
    """Those of this order among the Coxeter groups, and Carmichael's of the alternating groups."""
    known = [
        Presentation("Weyl group W(F4)", 1152, _coxeter([3, 4, 3])),
        Presentation("Coxeter group H4", 14400, _coxeter([5, 3, 3])),
        Presentation("Weyl group W(E6)", 51840, _coxeter([3] * 4, fork=3)),
    ]
    for n in range(4, 10):
        even_signs = 2 ** (n - 1) * factorial(n)
        carmichael = dict.fromkeys(_coxeter([2] * (n - 3)), 2) | {(i + 1,): 3 for i in range(n - 2)}
        known += [
            Presentation(f"symmetric S{n}", factorial(n), _coxeter([3] * (n - 2))),
            Presentation(f"alternating A{n}", factorial(n) // 2, carmichael),
            Presentation(
                f"hyperoctahedral B{n - 1}", even_signs // n, _coxeter([4] + [3] * (n - 3))
            ),
            Presentation(f"Weyl group W(D{n})", even_signs, _coxeter([3] * (n - 2), fork=2)),
        ]
    return (presentation for presentation in known if presentation.order == order)


def flavour_groups(order: int) -> Iterator[Presentation]:
    """Those of this order among the finite subgroups of SU(2) and SU(3) that physicists name."""
    klein = {(1,): 2, (2,): 3, (1, 2): 7, (1, 2, 1, -2): 4}
    known = [
        Presentation("binary tetrahedral T′", 24, _binary(3), ("T'", "2T", "SL(2,3)")),
        Presentation("binary octahedral O′", 48, _binary(4), ("O'", "2O")),
        Presentation("binary icosahedral I′", 120, _binary(5), ("I'", "2I", "SL(2,5)")),
        Presentation("PSL(2,7)", 168, klein, ("Σ(168)", "GL(3,2)")),
    ]
    # Both series are symmetries of a triangular lattice that repeats after n steps: its turns by a
    # third, and with them its mirrors.
    if (n := isqrt(order // 3)) > 2:
        turns = {(1,): 3, (2,): 3, (1, 2): 3, (1, -2): n}
        known.append(Presentation(f"Δ({order})", 3 * n * n, turns, (f"Delta({order})",)))
    if (n := isqrt(order // 6)) > 2:
        mirrors = _coxeter([3, 3]) | {(1, 3): 3, (1, 2, 3, 2): n}
        known.append(Presentation(f"Δ({order})", 6 * n * n, mirrors, (f"Delta({order})",)))
    # In T_n, an element of order 3 raises one of the prime order n to a cube root of 1.
    n = order // 3
    roots = [k for k in range(2, n * (n <= _LARGEST_FROBENIUS)) if (k * k + k + 1) % n == 0]
    if roots and all(n % divisor for divisor in range(2, n)):
        raising = {(1,): n, (2,): 3, (2, 1, -2, *[-1] * roots[0]): 1}
        known.append(Presentation(f"Frobenius T{n}", 3 * n, raising, (f"T{n}", f"C{n} ⋊ C3")))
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

        elements, classes = self._classified
        relations, rank = presentation.relations, presentation.rank
        periods = [relations[i + 1,] for i in range(rank)]
        fitting = {period: of_order(elements, period) for period in set(periods)}
        choices = [elements[fitting[period]] for period in periods]
        # Conjugate solutions generate the same, so the first generator is tried once in each class.
        firsts = np.unique(classes[fitting[periods[0]]], return_index=True)[1]
        for first in choices[0][np.sort(firsts)]:
            branches = islice(_branches(choices, relations, [first]), _BRANCHES)
            for chosen in islice((own for own in branches if len(own) == rank), _SOLUTIONS):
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


def _branches(
    choices: list[Array], relations: dict[Word, int], chosen: list[Array]
) -> Iterator[list[Array]]:
    """Every partial choice of generators that keeps the relations, depth first."""
    yield chosen
    if len(chosen) < len(choices):
        fitting = choices[len(chosen)]
        for word, order in relations.items():
            if len(word) > 1 and max(map(abs, word)) == len(chosen) + 1:
                fitting = fitting[of_order(_evaluated(word, chosen, fitting), order)]
        for candidate in fitting:
            if not any(np.array_equal(candidate, earlier) for earlier in chosen):
                yield from _branches(choices, relations, [*chosen, candidate])


def _evaluated(word: Word, chosen: list[Array], last: Array) -> Array:
    """The word's permutation for each choice (N, degree) of the last generator."""
    generators = [*(np.broadcast_to(earlier, last.shape) for earlier in chosen), last]
    product = np.broadcast_to(np.arange(last.shape[1]), last.shape)
    for letter in word:
        factor = generators[abs(letter) - 1]
        product = np.take_along_axis(product, factor if letter > 0 else factor.argsort(), axis=1)
    return product


def _coxeter(chain: list[int], fork: int | None = None) -> dict[Word, int]:
    """The relations of mirrors in a chain, with one more that is joined to the mirror `fork`."""
    mirrors = range(1, len(chain) + 2 + (fork is not None))
    relations: dict[Word, int] = {(i,): 2 for i in mirrors}
    relations |= dict.fromkeys(combinations(mirrors, 2), 2)
    relations |= {(i, i + 1): bond for i, bond in enumerate(chain, 1)}
    return relations if fork is None else relations | {(fork, mirrors[-1]): 3}


def _binary(n: int) -> dict[Word, int]:
    """(s t)² = s³ = tⁿ, which is the element −1."""
    return {(1,): 6, (2,): 2 * n, (1, 2, 1, 2, 1, 1, 1): 1, (1, 1, 1, *[2] * n): 1}
