"""Testing a finite map on a table whose labels move: velocities, or equivariant outputs.

The fitted labels at the images of the rows are compared with what the symmetry would make them.
Posterior draws of the fits show how large that difference would be by their errors alone. The two
scores and their limits are those of the generators' test, in `covariance/residuals.py`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from liefinder.evidence.covariance.residuals import (
    FINEST,
    PATTERN,
    ResidualTest,
    cubics,
    scored,
    wald_score,
)
from liefinder.evidence.covariance.tables import CovariantTable
from liefinder.evidence.discrete.rows import COVERED, RowsJudge
from liefinder.evidence.question import Question
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.oracles.gradients import Gradients
from liefinder.records import Standing

_TESTED_ROWS, _DRAWS = 600, 200
_NUDGE = 1e-4


class CovariantJudge(RowsJudge):
    def __init__(self, source: CovariantTable, question: Question) -> None:
        assert source.estimates is not None
        self.source, best = source, source.estimates.best
        spread = np.sqrt(np.mean(best.values**2, axis=0))
        self.sizes = np.where(spread > 0, spread, np.inf)
        errors = np.sqrt(np.median(np.mean(source.estimates.values**2, axis=0), axis=0))
        super().__init__(question, best, source.values, float(np.max(errors / self.sizes)) + FINEST)

    def standing(self, element: Array) -> Standing:
        x = self.sample.x[:_TESTED_ROWS]
        images = self.layout.move(element[None], x)[0]
        if (inside := self.region.holds(images)).mean() < COVERED:
            return "rejected"
        x, images = x[inside], images[inside]
        both = self.source.estimated_at(np.vstack([x, images]), _DRAWS)
        values = np.concatenate([both.best.values[None], both.best.values + both.values])
        left, *others = (self._left(element, *np.split(each, 2)) for each in values)
        errors = np.array(others) - left
        # Rows where the fits are unsure count less.
        variances = np.mean(errors**2, axis=(0, 2))
        weights = 1 / (variances + np.median(variances) + FINEST**2)
        squares = np.average(left**2, axis=0, weights=weights)
        if np.sqrt(squares.mean()) <= self.tolerance:
            return "supported"
        expected = np.average(np.mean(errors**2, axis=0), axis=0, weights=weights)
        # The map was fitted to all the labels, so a precise one shows the others' errors too.
        score, hidden = scored(squares, expected + expected.mean() / 4 + FINEST**2)
        hidden /= np.sqrt(len(squares))
        if (standing := ResidualTest.standing_of_map(score, hidden)) != "supported":
            return standing
        # The fits' errors are mostly in their finest terms, which would drown a smooth breaking.
        roots = np.sqrt(weights / weights.sum())[:, None]
        smooth = cubics((x - x.mean(axis=0)) @ self.region.whitening, roots, len(squares), _DRAWS)
        if smooth is not None:
            turned = np.array(list(self._turned(element, both.best, x))) - left
            parts = ((part * roots).swapaxes(-1, -2) @ smooth for part in (left, errors, turned))
            if wald_score(*parts) > PATTERN:
                return "undecided"
        self.hidden = max(self.hidden, hidden)
        return "supported"

    def _left(self, element: Array, before: Array, after: Array) -> Array:
        """What the map leaves (m, k) of the labels at some rows and at their images."""
        return np.asarray(after - self.expected(element[None], before, after[None])[0]) / self.sizes

    def _turned(self, element: Array, fitted: Gradients, x: Array) -> Iterator[Array]:
        """The same for maps near it, as it is known only to within an error of its own."""
        layout, units = self.layout, np.ones(self.layout.size)
        units[: layout.width] = layout.by_block(x).std(axis=(0, 1))
        nudges = Frame(np.diag(units)).to_x(_NUDGE * layout.matrices(np.eye(layout.unknowns)))
        before, after = fitted[: len(x)], fitted[len(x) :]
        for nudge, shifts in zip(nudges, layout.apply(nudges, after.x), strict=True):
            moved = after.values + np.einsum("mkn,mn->mk", after.slopes, shifts)
            yield self._left(element + nudge @ element, before.values, moved)
