"""The views between which each batch of descents starts.

Within one view the identity is exactly orthogonal and keeps every moment, so finding it says little
about the chances of other maps. Between two views that were worked out independently it has no such
advantage. Those pairs are blind, and only their solutions count as confirmations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from liefinder.algebra.groups.closure import Closure
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.views import View, even_view, kept_by, own_view, resized

# Near the centre an oracle is smoother, and farther out its terms are more distinct.
_SIZES = (1.0, 0.35, 3.0, 0.12, 0.03, 0.008)
_ALWAYS_TRIED, _FRUITFUL = 3, 4.0  # the others only if no batch gives so many solutions
_SKEW = 0.2  # of the frame from which the second view is approached
_AVERAGED = 5000
_KINDS = ("blind", "aligned", "blind", "own", "blind", "blind", "aligned", "blind")


@dataclass(frozen=True)
class Pair:
    source: View
    target: View
    blind: bool
    size: int | None = None


class Pairs:
    """Tries the blind pair at several sizes, and then favours those that give solutions."""

    def __init__(self, judge: Judge, rng: np.random.Generator) -> None:
        self.judge, self.rng, self.own = judge, rng, own_view(judge)
        even = even_view(judge, self.own, rng)
        twin = even and even_view(judge, self.own, rng, _SKEW)
        self.home, self.twins = even or self.own, {}
        if even and twin:
            # A finite group keeps volumes.
            ratio = abs(np.linalg.det(np.linalg.solve(twin.frame, even.frame)))
            self.twins[0] = even, resized(twin, ratio ** (1 / judge.layout.width), judge)
        self.batches, self.turn = np.zeros(len(_SIZES)), 0
        self.solutions = np.zeros(len(_SIZES))

    def next(self, closure: Closure) -> Pair:
        kind, self.turn = _KINDS[self.turn % len(_KINDS)], self.turn + 1
        if kind == "own" or not self.twins:
            return Pair(*self.own.halves(), blind=not self.twins)
        rates = (self.solutions + 0.5) / np.maximum(self.batches, 1) * (self.batches > 0)
        if kind == "aligned":
            view = resized(self._aligned(closure), _SIZES[np.argmax(rates)], self.judge)
            return Pair(view, view, blind=False)
        size = int(np.argmin(self.batches))
        if self.batches[size] or (size >= _ALWAYS_TRIED and rates.max() > _FRUITFUL):
            size = int(self.rng.choice(len(rates), p=rates**2 / np.sum(rates**2)))
        if size not in self.twins:
            first, second = (resized(view, _SIZES[size], self.judge) for view in self.twins[0])
            self.twins[size] = first, second
        return Pair(*self.twins[size], blind=True, size=size)

    def record(self, pair: Pair, solutions: int) -> None:
        if pair.size is not None:
            self.batches[pair.size] += 1
            self.solutions[pair.size] += solutions

    def _aligned(self, closure: Closure) -> View:
        """What has been found tells in which basis the rest is orthogonal."""
        if closure.table is None or closure.quotient.algebra.dimension or len(closure.table) == 1:
            return self.home
        some = closure.elements[self.rng.permutation(len(closure.elements))[:_AVERAGED]]
        return kept_by(self.home, some, self.judge, self.rng) or self.home
