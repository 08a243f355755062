"""Finite maps on a surface must keep both the oracle's values and the surface itself.

For the descent, each equation of the surface becomes a further output: the oracle's first value
plus the distance from the surface. It is kept only if the value is, and the distance stays zero.
"""

from __future__ import annotations

from typing import Self

import numpy as np

from liefinder.actions.base import Surface
from liefinder.algebra.fields.basis import FLAT
from liefinder.algebra.groups.closure import Closure
from liefinder.evidence.discrete.judge import Judge, worst
from liefinder.evidence.exact import EXACT
from liefinder.evidence.ladder import standing_of
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.records import Standing

_ASIDE = 0.01  # of the points' spread


class SurfaceJudge(Judge):
    """Another judge, for maps that also keep the `surface`."""

    anywhere = False

    def __init__(self, judge: Judge, question: Question, surface: Surface) -> None:
        super().__init__(question, judge.sample)
        self.judge, self.surface, self.notes = judge, surface, judge.notes
        self.error, self.step, self.effort = judge.error, judge.step, judge.effort
        self.promising, self.threshold = judge.promising, judge.threshold
        x = surface.points
        vectors = self.layout.lift(x).reshape(-1, self.layout.size)
        vectors = self.layout.from_real(vectors)
        extents = np.linalg.svd(vectors / (lengths(np.abs(vectors.T)) + 1e-300), compute_uv=False)
        if extents[-1] < FLAT:
            raise Unsettled(
                "The surface lies in a hyperplane, where different maps move its points alike. Use "
                "its linear equation to remove a feature."
            )
        # Each equation is scaled to about 1 at a spread's distance from the surface.
        aside = x + _ASIDE * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)
        self._slopes = np.nanmedian(np.abs(surface.equations(aside)), axis=0) / _ASIDE
        first = judge.sample.values[:, 0]
        self._spread = np.median(np.abs(first - np.median(first))) or np.abs(first).max() or 1.0

    def values(self, x: Array) -> Array:
        own = self.judge.values(x)
        return np.hstack([own, own[:, :1] + self._spread * self._distances(x)])

    def expected(self, elements: Array, values: Array, moved: Array) -> Array:
        count = values.shape[1] - len(self._slopes)
        own = self.judge.expected(elements, values[:, :count], moved[..., :count])
        return np.concatenate([own, own[..., :1].repeat(len(self._slopes), axis=-1)], axis=-1)

    def standing(self, element: Array) -> Standing:
        distances = self._distances(self.layout.move(element[None], self.surface.points)[0])
        leaving = float(np.median(np.nan_to_num(lengths(distances), nan=np.inf)))
        staying = standing_of(leaving / self.threshold, 1.0, EXACT.gap)
        return worst([staying, self.judge.standing(element)])

    def standing_in_group(self, closure: Closure, frame: Array) -> Standing:
        return self.judge.standing_in_group(closure, frame)

    def on_whole_rows(self) -> Self:
        whole = super().on_whole_rows()
        whole.judge = self.judge.on_whole_rows()
        return whole

    def _distances(self, x: Array) -> Array:
        return np.asarray(self.surface.equations(np.nan_to_num(x)) / self._slopes)
