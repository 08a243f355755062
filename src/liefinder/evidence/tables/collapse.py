"""Scalings imposed exactly: the label is fitted anew, as a function of their invariants alone.

Scalings shift the logarithms, so the model is y = g(W log x). Unlike a condition on gradients,
it also links rows across the gaps of a table that was measured in separate series.
"""

from dataclasses import replace

import numpy as np

from liefinder.evidence.ladder import version_count
from liefinder.evidence.tables.imposing import Cost
from liefinder.evidence.tables.testable import Testable
from liefinder.numerics import Array
from liefinder.surrogates.bases import Bumps, Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.regression import Fit, Form, left_out, regress

_ROWS, _TERMS, _BUMPS = 1000, 36, 100
_REACHES = (2.0, 1.0, 0.5, 0.25)  # of the bumps, in units of the invariants' spread
_STEPS = 8
_PATTERNS = 10  # a smooth breaking has about so many independent parts


class Collapser:
    """Fits the label of `free` on the invariants of any of the testable generators."""

    def __init__(self, free: Fit, testable: Testable) -> None:
        self.free, self.chart = free, Chart.of(free.x, logs=True)
        x = free.x[:20]
        shifts = self.chart.push(testable.fields(np.eye(len(testable)), x), x)
        self.shifts = shifts[:, 0]
        self.limit = min(len(self.shifts) + 1, self.shifts.shape[1])  # so many leave no invariant
        self.applies = bool(np.ptp(shifts, axis=1).max() < 1e-9 * np.abs(shifts).max())

    def impose(self, vectors: Array, rng: np.random.Generator) -> tuple[Array, Array, Cost] | None:
        """The best generators, other estimates of them, and their cost."""
        if len(vectors) >= self.limit:
            return None
        # A wiggly fit can point the wrong way, so a plain one gives a second start.
        starts = (self._at_best_reach(start) for start in (vectors, self._plain()[: len(vectors)]))
        best = min((self._descended(start) for start in starts), key=lambda trial: trial.score)
        best = self._descended(self._at_best_reach(best.vectors))
        final = _Collapse(self, best.vectors, best.reach, self.free, len(self.free.x))
        excess = self.free.losses(final.residuals) - self.free.losses(self.free.residuals)
        errors = self.free.error(final.residuals), self.free.error(self.free.residuals)
        # A real breaking is an error that the rows share, so it does not average out.
        shared = max(excess.mean() / self.free.losses(final.residuals).mean(), 0.0)
        versions = final.versions(np.sqrt(1 + shared * len(excess) / _PATTERNS), rng)
        return final.vectors, versions, Cost(*errors, excess, 0.0)

    def _plain(self) -> Array:
        """The generators in order of their defects under a quadratic in the logarithms."""
        x, y = self.free.x[:_ROWS], self.free.y[:_ROWS]
        quadratic = Polynomials(self.shifts.shape[1], 1 + (self.shifts.shape[1] < 20))
        fit = regress(Form(self.chart, self.free.form.link, (quadratic,)), x, y, self.free, 2)
        units = np.linalg.pinv(np.linalg.qr(self.shifts.T, mode="r")).T
        changes = fit.form.slopes(x, fit.weights[None])[0] @ (units @ self.shifts).T
        return np.asarray(np.linalg.svd(changes, full_matrices=False)[2][::-1] @ units)

    def _at_best_reach(self, vectors: Array) -> "_Collapse":
        trials = (_Collapse(self, vectors, reach, self.free, _ROWS) for reach in _REACHES)
        return min(trials, key=lambda trial: trial.score)

    def _descended(self, best: "_Collapse") -> "_Collapse":
        length = 1.0
        for _ in range(_STEPS):
            if length * best.promise < 0.5:
                break
            trial = _Collapse(self, best.vectors + length * best.turn, best.reach, best.fit, _ROWS)
            best, length = (trial, length) if trial.score < best.score else (best, length / 4)
        return best


class _Collapse:
    """A fit on the invariants of some generators, and the Gauss–Newton step that improves them."""

    def __init__(self, owner: Collapser, vectors: Array, reach: float, start: Fit, rows: int):
        x, y, count = owner.free.x[:rows], owner.free.y[:rows], len(vectors)
        basis = np.linalg.qr(vectors.T, mode="complete")[0].T
        self.vectors, self.rest, self.reach = basis[:count], basis[count:], reach
        shifts = self.vectors @ owner.shifts
        invariants = np.linalg.qr(shifts.T, mode="complete")[0][:, count:]
        chart = replace(owner.chart, whitening=owner.chart.whitening @ invariants)
        rank = invariants.shape[1]
        bumps = Bumps.at(chart(x[:_BUMPS]), np.eye(rank) / (reach * np.sqrt(rank)), len(x) // 4)
        form = Form(
            chart, owner.free.form.link, (Polynomials.within(rank, min(_TERMS, len(x) // 3)), bumps)
        )
        fit = self.fit = regress(form, x, y, start, 2)

        # Turning a towards b changes the sum by the row's place along a times its slope along b.
        places = owner.chart(x) @ np.linalg.pinv(shifts)
        slopes = form.slopes(x, fit.weights[None])[0] @ (self.rest @ owner.shifts @ invariants).T
        turning = -(places[:, :, None] * slopes[:, None]).reshape(len(x), -1) * fit.gain[:, None]
        whitened = (fit.design * fit.gain[:, None]) @ fit.root.T
        unabsorbed = turning - whitened @ (whitened.T @ turning)
        self.covariance = np.linalg.pinv(turning.T @ unabsorbed, hermitian=True)
        misses = form.link.scale(y) - fit(x)
        pull = turning.T @ (misses * np.sqrt(fit.trust) / fit.noise)
        self.turn = (self.covariance @ pull).reshape(count, -1) @ self.rest
        self.promise = float(pull @ self.covariance @ pull)
        leverage = np.sum(whitened**2, 1) + np.sum((unabsorbed @ self.covariance) * unabsorbed, 1)
        self.residuals = left_out(misses, leverage)
        self.score = fit.score

    def versions(self, widening: float, rng: np.random.Generator) -> Array:
        count = version_count(self.vectors)
        zeros = np.zeros(len(self.covariance))
        covariance = widening**2 * self.covariance
        turns = rng.multivariate_normal(zeros, covariance, count, "ignore", method="eigh")
        return np.asarray(self.vectors + turns.reshape(count, len(self.vectors), -1) @ self.rest)
