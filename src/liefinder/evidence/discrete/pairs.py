"""The views between which each batch of descents starts.

Within one view the identity is exactly orthogonal and keeps every moment, so finding it says little
about the chances of other maps. Between two views that were worked out independently it has no such
advantage. Those pairs are blind, and only their solutions count as confirmations.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liefinder.algebra.groups.closure import Closure
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.views import View, even_view, kept_by, own_view, resized
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

# Near the centre an oracle is smoother, and farther out its terms are more distinct.
_SIZES = (1.0, 0.35, 3.0, 0.12, 0.03, 0.008)
_ALWAYS_TRIED, _FRUITFUL = 4, 4.0  # the others only if no batch gives so many solutions
_LOOSE_SIZES = (1.0, 0.35, 0.12, 0.35)
_NEAR, _FAR = 0.2, 0.8  # distortions of the frame from which a second view is approached
_SAME = 1.5  # the condition number between two frames that differ only by their sampling errors
_FEW, _MANY = 200, 5000  # elements to average over
_KINDS = ("blind", "aligned", "blind", "own", "blind", "blind", "loose", "loose", "loose", "loose")


@dataclass(frozen=True)
class Pair:
    source: View
    target: View
    blind: bool
    size: int | None = None
    # If the frame itself is in doubt: elements of the group so far, in the target's frame.
    known: Array | None = None


class Pairs:
    """Tries blind pairs at several sizes, and then favours those that give solutions."""

    def __init__(self, judge: Judge, rng: np.random.Generator) -> None:
        self.judge, self.rng, self.own = judge, rng, own_view(judge)
        self.home = even_view(judge, self.own, rng) or self.own
        self.views, self.origins = {0: self.home}, {0: self.own}
        self.batches, self.solutions = np.zeros((2, len(_SIZES)))
        self.turn = 0

    @cached_property
    def unique(self) -> bool:
        """Whether the even frame is reached from afar too. If not, symmetries need not keep it."""
        # Outputs that move take on any scale of the features, and so hide it.
        if self.home is self.own or not self.judge.keeps_values:
            return False
        change = Frame(self.home.frame).relative_to(self._twin(0, _FAR).frame).matrix
        width = self.judge.layout.width
        return bool(np.linalg.cond(change[:width, :width]) < _SAME)

    def next(self, closure: Closure) -> Pair:
        kind, self.turn = _KINDS[self.turn % len(_KINDS)], self.turn + 1
        if kind == "blind" and closure.is_irreducible and self.judge.anywhere:
            # Any larger group is orthogonal in this group's frame, so no element is favoured.
            size = int(np.argmax(self.solutions))
            source, target = (self._aligned(self.views[size], closure) for _ in range(2))
            if source is not target:
                return Pair(source, target, blind=True)
        if kind == "loose" and not self.unique:
            # Not an even view, which may have run away along the very directions in doubt.
            view = resized(self.own, _LOOSE_SIZES[self.turn % len(_LOOSE_SIZES)], self.judge)
            return Pair(view, view, blind=False, known=self._elements(view, closure, _FEW))
        if kind == "own" or self.home is self.own:
            return Pair(*self.own.halves(), blind=self.home is self.own)
        rates = (self.solutions + 0.5) / np.maximum(self.batches, 1) * (self.batches > 0)
        if kind == "aligned":
            view = self._aligned(self.views[int(np.argmax(rates))], closure)
            return Pair(view, view, blind=False)
        size = int(np.argmin(self.batches))
        if self.batches[size] or (size >= _ALWAYS_TRIED and rates.max() > _FRUITFUL):
            size = int(self.rng.choice(len(rates), p=rates**2 / np.sum(rates**2)))
        if size not in self.views:
            # A frame that one power of the features leaves open is settled where two compete.
            scaled = resized(self.home, _SIZES[size], self.judge)
            self.origins[size] = scaled
            self.views[size] = even_view(self.judge, scaled, self.rng) or scaled
        return Pair(self.views[size], self._twin(size, _NEAR), blind=True, size=size)

    def record(self, pair: Pair, solutions: int) -> None:
        if pair.size is not None:
            self.batches[pair.size] += 1
            self.solutions[pair.size] += solutions

    def _twin(self, size: int, skew: float) -> View:
        """A view worked out again from a distortion of its origin, with the same volume."""
        view = self.views[size]
        twin = even_view(self.judge, self.origins[size], self.rng, skew) or view
        ratio = abs(np.linalg.det(Frame(view.frame).relative_to(twin.frame).matrix))
        return resized(twin, ratio ** (1 / self.judge.layout.width), self.judge)

    def _aligned(self, view: View, closure: Closure) -> View:
        """What has been found tells in which basis the rest is orthogonal."""
        if not (closure.is_finite_group and len(closure.generators)):
            return view
        return kept_by(view, self._elements(view, closure, _MANY), self.judge, self.rng) or view

    def _elements(self, view: View, closure: Closure, count: int) -> Array:
        """Up to `count` elements of a finite group, or else the identity, in the view's frame."""
        return Frame(self.home.frame).relative_to(view.frame).to_x(closure.some(count, self.rng))
