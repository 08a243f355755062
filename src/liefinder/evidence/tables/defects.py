"""How steeply each candidate crosses the label's contours, and how well the rows fix that.

The defect of G is the root mean square of ∇f · Gx over the rows, divided by how far G moves them.
Ranking the candidates is then a generalised eigenproblem. The same quantity, with the gradient's
error in place of the gradient, is the defect that a true symmetry would seem to have: its
uncertainty.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liefinder.evidence.tables.testable import Testable
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise
from liefinder.surrogates.charts import Chart

_ROWS_FOR_SPREAD = 1000


@dataclass(frozen=True)
class Slopes:
    """One label's gradients (m, d) by a chart's coordinates, in which motion is measured too.

    `errors` (S, m, d) are departures whose squares sum to the gradients' variance.
    """

    chart: Chart
    values: Array
    errors: Array


class Defects:
    """A defect is the root mean square change of the labels for each unit that the rows move.

    It is scaled so that a random motion has 1. Rows far from the origin are hardly moved by some
    matrices, which would pass for symmetries if they were measured by their own size.
    """

    def __init__(self, testable: Testable, x: Array, labels: Sequence[Slopes]) -> None:
        self.testable, self.x, self.labels = testable, x, labels
        self.weights, motions = [], []
        for label in labels:
            chart = label.chart
            motion = testable.motions(chart.whitening.T, chart.rates(x), x, 1 / len(labels))
            speed = np.sum(motion**2, axis=(1, 2))
            size, spread = np.sum(label.values**2, axis=1), np.sum(label.errors**2, axis=(0, 2))
            weight = _row_weights(size * speed, spread * speed)
            weight /= max(np.sqrt(len(labels) * np.sum(weight**2 * size * speed)), 1e-300)
            self.weights.append(weight[:, None])
            motions.append(motion * (weight * np.sqrt(size))[:, None, None])
        self.motion = np.linalg.qr(np.hstack(motions).reshape(-1, len(testable)), mode="r")
        self.motion += 1e-14 * np.abs(self.motion).max() * np.eye(len(testable))
        self.rows = self.rows_of([label.values for label in labels])

    def rows_of(self, slopes: Sequence[Array]) -> Array:
        """Rows whose norm along a unit motion is its defect, were these the labels' gradients."""
        x = self.x[: len(slopes[0])]
        pulled = [
            label.chart.pull(values * weight[: len(x)], x)
            for label, weight, values in zip(self.labels, self.weights, slopes, strict=True)
        ]
        return self.testable.rows(np.stack(pulled, axis=1), x).reshape(-1, len(self.testable))

    def of(self, vectors: Array) -> Array:
        """The defect of each generator."""
        change, motion = (np.linalg.norm(m @ vectors.T, axis=0) for m in (self.rows, self.motion))
        return np.asarray(change / motion)

    def uncertainties(self, vectors: Array) -> Array:
        """The defects that unit motions would have by the gradients' errors alone."""
        count = min(len(self.x), _ROWS_FOR_SPREAD)
        departures = zip(*(label.errors[:, :count] for label in self.labels), strict=True)
        squares = sum(
            np.sum((self.rows_of(slopes) @ vectors.T) ** 2, axis=0) for slopes in departures
        )
        return np.asarray(np.sqrt(squares * len(self.x) / count))

    def completed(self, vectors: Array) -> tuple[Array, Array]:
        """Bases of unit motions for the generators' span, and for the motions across it."""
        from scipy.linalg import solve_triangular

        turned = np.linalg.qr(self.motion @ vectors.T, mode="complete")[0]
        basis = solve_triangular(self.motion, turned).T
        return basis[: len(vectors)], basis[len(vectors) :]

    def ranked(self, first: Array | None = None, rows: Array | None = None) -> Array:
        """A basis of unit motions in order of their defects, with the span of `first` ahead.

        Other `rows` than the labels' own may order the rest.
        """
        ahead, rest = self.completed(np.zeros((0, len(self.testable))) if first is None else first)
        parts = (ahead, self.rows), (rest, self.rows if rows is None else rows)
        return np.vstack([factorise(by @ part.T)[1] @ part for part, by in parts if len(part)])


def _row_weights(size: Array, spread: Array) -> Array:
    """Weights for rows with these squared sizes and errors.

    Unit rows would magnify the noise in small gradients, so only large and doubtful ones are cut.
    """
    bulk, usual = (np.mean(np.minimum(part, np.quantile(part, 0.95))) for part in (size, spread))
    typical = max(np.median(size), bulk / 4) or size.mean()
    doubt = spread * bulk / max(usual, 1e-300)
    return np.asarray(1 / np.sqrt(np.maximum(size + typical + doubt, 1e-300)))
