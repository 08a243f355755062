"""The test on a table with gradient columns, such as forces, which come without error bars.

Along a symmetry, ∇f · Gx is nothing but the noise of those columns. Along a broken one it is a
smooth function of the features. So generators pass if the features do not predict what they leave.
Different rungs may then hold to very different precisions, as translations and rotations do in
forces that were computed on a grid.
"""

from dataclasses import replace

import numpy as np

from liefinder.evidence.ladder import counts_below_gaps, step_of, version_count
from liefinder.evidence.tables.defects import Defects, Slopes
from liefinder.evidence.tables.ranked import InvarianceTest
from liefinder.evidence.tables.testable import Testable
from liefinder.evidence.verdict import Trial
from liefinder.numerics import Array
from liefinder.numerics.neighbours import distinct_rows, nearest_rows
from liefinder.oracles.gradients import Gradients
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart

_EXACT = 1e-12  # a smaller defect is rounding, whatever its pattern
_GAP = 3.0  # the least ratio of the first rejected defect to the last accepted one
_PREDICTED = 0.1  # the share of a residual's variance that the features must predict
_SIGNIFICANT = 5.0  # standard errors
_NOISIEST = InvarianceTest.limits.largest_hidden / np.sqrt(_PREDICTED)  # more noise hides too much
_UNEVEN = 30.0  # the same noise may give one generator so many times the defect of another
_GAUGE_ROWS = 100
_NEIGHBOURS, _TERMS = 4, 450


class GradientTest(InvarianceTest):
    """Candidates come from the `train` rows, and their defects from the `fresh` ones.

    A user's `tolerance` stands for the error bars that the columns lack, and replaces the test.
    """

    def __init__(
        self,
        train: Gradients,
        fresh: Gradients,
        testable: Testable,
        tolerance: float | None,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(testable, _defects(train, testable), rng)
        self.held_out, self.points = _defects(fresh, testable), len(train)
        ranking = self.meter.ranked()
        self.ranking = ranking[np.argsort(self.held_out.of(ranking))]
        self.defects = defects = self.held_out.of(self.ranking)
        self.following = np.append(defects[1:], 1.0)

        # A candidate is broken if its defect is no noise. Past the small defects, all are.
        small = int(np.sum(defects < 2 * _NOISIEST))
        left = (self.meter.rows @ self.ranking[:small].T).reshape(*train.slopes.shape[:2], small)
        self.broken = np.append(_predictable(left, train.x) & (defects[:small] > _EXACT), True)
        gaps = counts_below_gaps(np.maximum(defects, _EXACT / 10), _GAP, _NOISIEST)
        for k in gaps:
            # Precise generators show how small the noise is, and a far larger defect is no noise.
            # In a large molecule only this shows a breaking, as no fit can predict its pattern.
            wide = self.following[k - 1] > _UNEVEN * max(defects[k - 1], _EXACT)
            if wide and self._are_noise(k) and _gauges_noise(testable, self.ranking[:k], fresh.x):
                self.broken[k:] = True
        self.count = max(filter(self._are_noise, gaps), default=0)
        if tolerance is not None:
            self.count = int(np.sum(defects <= tolerance))
        self.uncertainties = np.full(len(defects), defects[: self.count].max(initial=0.0))

    def _are_noise(self, count: int) -> bool:
        return bool(self.defects[count - 1] < _NOISIEST and not self.broken[:count].any())

    def supported(self) -> int:
        return self.count

    def refutes(self, count: int) -> bool:
        # With no better candidate to show the noise's size, even a large defect may be noise.
        return bool(self.broken[count - 1] or (count > 1 and self.defects[count - 1] >= _NOISIEST))

    def ranking_after(self, count: int) -> Array:
        return self.ranking

    def rows(self, count: int) -> tuple[Array, Array]:
        return self.meter.rows, self.held_out.rows

    def _measure(self, count: int) -> Trial:
        testable, defect = self.testable, float(self.defects[count - 1])
        error = _turn(self.ranking, count, self.held_out.rows) + testable.error
        unit = np.linalg.qr(self.ranking[:count].T)[0].T
        turns = self.rng.normal(size=(version_count(unit), *unit.shape)) / np.sqrt(unit.shape[1])
        matrices, versions = testable.matrices(unit), testable.matrices(unit + error * turns)
        if step := step_of(matrices, versions, error, defect, testable.candidates):
            step = replace(step, standing="supported" if self._are_noise(count) else "rejected")
        # A breaking is seen if it makes up a share of the defect's square, which is larger on few
        # rows. Any smaller one would have passed for noise.
        hidden = defect * np.sqrt(min(max(_PREDICTED, 50 / self.points), 1.0))
        accuracy = step.accuracy if step else error
        return Trial(defect, self.following[count - 1], hidden, accuracy, step)


def _gauges_noise(testable: Testable, vectors: Array, x: Array) -> bool:
    """Whether noise in any gradient column would show in the defects of these generators.

    Translations show none, since many programs subtract the net force from their forces.
    """
    velocities = testable.fields(vectors, x[:_GAUGE_ROWS]) @ np.linalg.inv(testable.linear).T
    varying = np.linalg.norm(velocities.std(axis=1), axis=0)[testable.candidates.layout.moving]
    return bool(varying.min() > np.linalg.norm(velocities, axis=0).mean() / _UNEVEN)


def _defects(measured: Gradients, testable: Testable) -> Defects:
    """Gradient columns are known in every direction, so motion is measured in the whole frame."""
    zeros = np.zeros(measured.x.shape[1])
    chart = Chart(zeros, zeros, np.linalg.inv(testable.linear).T)
    slopes = (measured.slopes * testable.candidates.layout.moving) @ testable.linear
    labels = [Slopes(chart, part, part[None][:0]) for part in slopes.swapaxes(0, 1)]
    return Defects(testable, measured.x, labels)


def _turn(ranking: Array, count: int, rows: Array) -> float:
    """How far, in radians, their residuals could have turned the leading generators."""
    if count == len(ranking):
        return 1e-14
    vectors = np.linalg.qr(ranking.T)[0].T
    residual = np.linalg.norm(rows @ vectors[:count].T, axis=0).max()
    weakest = np.linalg.svd(rows @ vectors[count:].T, compute_uv=False)[-1]
    return float(max(residual, 1e-14) / max(weakest, 1e-14))


def _predictable(residuals: Array, x: Array) -> Array:
    """Which candidates have residuals (m, k, N) that other rows predict.

    Neighbours show any smooth pattern in a few features, and a polynomial a simple one in many.
    """

    distinct = distinct_rows(x)
    u, residuals = Chart.of(x[distinct], logs=False)(x[distinct]), residuals[distinct]
    nearest = nearest_rows(u, _NEIGHBOURS)
    design = Polynomials.within(u.shape[1], min(_TERMS, len(u) // 3)).values(u)
    axes = np.linalg.qr(design / (1 + np.mean(u**2, axis=1, keepdims=True)))[0]
    fitted = np.tensordot(axes, np.tensordot(axes, residuals, (0, 0)), 1)
    without_own = fitted - np.sum(axes**2, axis=1)[:, None, None] * residuals

    def correlation(guess: Array) -> Array:
        norms = np.sqrt(np.sum(residuals**2, axis=(0, 1)) * np.sum(guess**2, axis=(0, 1)))
        return np.asarray(np.sum(residuals * guess, axis=(0, 1)) / np.maximum(norms, 1e-300))

    best = np.maximum(correlation(residuals[nearest].sum(axis=1)), correlation(without_own))
    return np.asarray(best > max(np.sqrt(_PREDICTED), _SIGNIFICANT / np.sqrt(len(u))))
