"""What the judges of labelled tables share: a fit that is known only near the rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.question import Question
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients

COVERED = 0.5  # a map can be tested if it takes this share of the rows to where the fit is known
_LANDMARKS = 500  # rows that outline the table's region
_INSIDE = 0.97  # the share of the other rows that lie within that outline
_FLAT = 1e-6  # the least thickness of the region, in standard deviations
_PROMISING = (3e-3, 0.3)
_UNCERTAINTIES = 8.0  # the fit may miss a true symmetry by so many times its own error
_CHUNK = 2048  # points evaluated at once


class RowsJudge(Judge):
    """The `fitted` labels have this relative `error`.

    A tolerance accepts maps that change them by up to that share of their spread.
    """

    step, effort = 1e-5, 0.5

    def __init__(
        self, question: Question, sample: Gradients, fitted: Callable[[Array], Array], error: float
    ) -> None:
        super().__init__(question, sample)
        self.fitted, self.error = fitted, error
        self.region, self.tolerance = Outline(sample.x), question.tolerance or 0.0
        promising = float(np.clip(_UNCERTAINTIES * error, *_PROMISING))
        self.threshold = self.promising = max(promising, 3 * self.tolerance)

    def values(self, x: Array) -> Array:
        values = np.full((len(x), self.sample.values.shape[1]), np.nan)
        for start in range(0, len(x), _CHUNK):
            rows = start + np.flatnonzero(self.region.holds(x[start : start + _CHUNK]))
            if len(rows):
                values[rows] = self.fitted(x[rows])
        return values


class Outline:
    """The points that are about as near to some row as the rows are to each other."""

    def __init__(self, x: Array) -> None:
        self.centre, spread = x.mean(axis=0), x.std(axis=0)
        spread = np.where(spread > 0, spread, 1.0)
        _, sizes, axes = np.linalg.svd((x - self.centre) / spread, full_matrices=False)
        self.whitening = axes.T / np.maximum(sizes / np.sqrt(len(x)), _FLAT) / spread[:, None]
        count = min(_LANDMARKS, len(x) // 2)
        self.landmarks = (x[:count] - self.centre) @ self.whitening
        self.reach = np.quantile(self._squared_distances(x[count:]), _INSIDE) + _FLAT

    def holds(self, x: Array) -> Array:
        return np.asarray(self._squared_distances(x) <= self.reach)

    def _squared_distances(self, x: Array) -> Array:
        u = (x - self.centre) @ self.whitening
        closeness = u @ self.landmarks.T
        closeness -= np.sum(self.landmarks**2, axis=1) / 2
        return np.asarray(np.sum(u**2, axis=1) - 2 * closeness.max(axis=1))
