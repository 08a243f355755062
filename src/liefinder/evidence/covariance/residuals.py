"""The test on a table: what a generator leaves of the condition, against the fit's own error.

Each label is tested by itself, so that a precise small one is not drowned by a noisy large one.
"""

from math import comb

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.conditions.base import Condition
from liefinder.evidence.covariance.estimates import Estimates
from liefinder.evidence.statistical import (
    POWER,
    SPREAD,
    SUPPORTED,
    VERSIONS,
    Score,
    StatisticalTest,
)
from liefinder.evidence.verdict import Doubt, Limits
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise, lengths
from liefinder.numerics.monomials import monomials
from liefinder.oracles.gradients import Gradients
from liefinder.surrogates.charts import Chart

_NUDGE = 1e-3  # of a departure, to which the rows answer linearly
# The fits' errors are themselves known only roughly, as if from so many degrees of freedom.
_FREEDOM = 4.0
FINEST = 1e-6  # no surrogate is trusted to a smaller defect
PATTERN = 4.0  # standard errors
# A covariance from the usual number of draws needs this share of its mean variance added.
_RIDGE, _TERMS_PER_DRAW = 0.3, 1.25
_MOTION_ROWS = 400
_CONTROLS, _WAVES = 16, 20
_LUCKY = 0.25  # the share of the controls that may be as nearly symmetric as the test can show
# A power law or a logarithm bends by a radian over so many times the distance from the origin.
_SMOOTHNESS = 4.0


def scored(squares: Array, expected: Array) -> tuple[float, float]:
    """The worst breaking in standard errors, and the size of one that could have passed.

    `squares` are the squared residuals by label, and `expected` what the errors alone would give.
    """
    usual = np.sqrt(_FREEDOM)
    score = usual * (np.sqrt(squares / expected).max() - 1) / SPREAD
    shown = 1 + (SUPPORTED + POWER) * SPREAD / usual
    return float(score), float(shown * np.sqrt(expected.sum(axis=0).max()))


def cubics(u: Array, weights: Array, labels: int, draws: int) -> Array | None:
    """Orthonormal cubic polynomials (m, terms) at the weighted rows, if the draws are enough."""
    if labels * comb(u.shape[1] + 3, 3) > _TERMS_PER_DRAW * draws:
        return None
    return np.linalg.qr(monomials(u.shape[1], 3).values(u) * weights)[0]


def wald_score(left: Array, errors: Array, free: Array | None = None) -> float:
    """In standard errors, how far `left` (k, terms) is from zero, for draws (S, k, terms) of it.

    Any mixture of the `free` changes (F, k, terms) may be taken off first.
    """
    draws, sizes = len(errors), np.sqrt(np.mean(errors**2, axis=(0, 2)) + FINEST**2)[:, None]
    left, errors = (left / sizes).ravel(), (errors / sizes).reshape(draws, -1)
    covariance = errors.T @ errors / draws
    weighing = np.linalg.inv(covariance + _RIDGE * VERSIONS / draws * np.eye(len(left)))
    if free is not None:
        changes = (free / sizes).reshape(len(free), -1)
        pulls = changes @ weighing
        weighing -= pulls.T @ np.linalg.pinv(pulls @ changes.T, 1e-10) @ pulls
    freedom = np.trace(weighing @ covariance)
    return float(np.sqrt(max(left @ weighing @ left, 0.0)) - np.sqrt(freedom)) / SPREAD


class ResidualTest(StatisticalTest):
    """A defect is a root mean square over the labels, each in units of its own variation."""

    # A fit flattens out at the edge of the rows, by up to some times what its errors admit.
    refuted, largest_hidden_in_map = 7.0, 0.125
    limits = Limits(largest_hidden=0.125, gap=0.0, accuracy=0.15, rung_gap=1.5, broken=0.4)

    def __init__(
        self,
        candidates: Candidates,
        condition: Condition,
        estimates: Estimates,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self.candidates, self.condition, self.rng = candidates, condition, rng
        layout, frame, best = candidates.layout, candidates.frame, estimates.best
        self.linear = layout.linear_part(frame)
        self.u = layout.in_frame(best.x, frame)
        self.weights = self._row_weights(best)
        self.units = self._unit_motions()

        unscaled = self._rows(best.values, best.slopes)
        self.sizes = self._label_sizes(best.slopes, unscaled)
        # (k, m, unknowns) and (S, k, m, unknowns), for unit motions.
        self.rows = unscaled / self.sizes
        nudged = (
            self._rows(best.values + _NUDGE * values, best.slopes + _NUDGE * slopes)
            for values, slopes in zip(estimates.values, estimates.slopes, strict=True)
        )
        self.errors = np.array([(rows - unscaled) / (_NUDGE * self.sizes) for rows in nudged])

        # A label counts in proportion to its precision, up to a few times the usual one.
        noise = np.sqrt(np.mean(self.errors**2, axis=(0, 2, 3)))
        self.trust = (1 / np.hypot(noise, np.median(noise) + FINEST / len(self.u)))[:, None, None]
        self.order = factorise((self.rows * self.trust).reshape(-1, len(self.units)))[1]
        self.ranking = self.order @ self.units
        self.defects = np.linalg.norm(self.rows @ self.order.T, axis=(0, 1))
        variances = np.sum((self.errors @ self.order.T) ** 2, axis=(1, 2)).mean(axis=0)
        self.uncertainties = np.sqrt(variances + FINEST**2)

    def objection(self, count: int) -> Doubt | None:
        if self._pattern(count) > PATTERN:
            return Doubt.PATTERN
        # On a narrow region any smooth labels are nearly linear, and so nearly symmetric.
        controls = [self._control_defects()[count - 1] for _ in range(_CONTROLS)]
        lucky = self.score(count).hidden >= np.quantile(controls, _LUCKY)
        return Doubt.ACCIDENTAL if lucky else None

    def _departures(self, count: int) -> tuple[Array, Array]:
        """What the fits' errors alone would do to the best `count` generators, were they true.

        They would turn them (S, count, rest) towards the rest, and leave (S, k, m, count).
        """
        own, rest = self.order[:count], self.order[count:]
        errors, turns = self.errors @ own.T, np.zeros((len(self.errors), count, len(rest)))
        if len(rest):
            across = (self.rows * self.trust @ rest.T).reshape(-1, len(rest))
            pulls = (errors * self.trust).reshape(len(errors), -1, count)
            turns = -(np.linalg.pinv(across) @ pulls).swapaxes(1, 2)
        # A precise label, such as a velocity that is exactly zero, has hardly any error of its own.
        # It shows how the other labels' errors have turned the generators.
        turned = errors + self.rows @ (turns @ rest).swapaxes(1, 2)[:, None]
        before, after = (np.sum(part**2, axis=(0, 2), keepdims=True) for part in (errors, turned))
        return turns, np.where(after > before, turned, errors)

    def _scored(self, count: int) -> Score:
        own, rest = self.order[:count], self.order[count:]
        left, (turns, errors) = self.rows @ own.T, self._departures(count)
        # For each label and generator: the squared residual, and what the errors alone would give.
        squares, expected = np.sum(left**2, axis=1), np.sum(errors**2, axis=2).mean(axis=0)
        expected += FINEST**2
        score, hidden = scored(squares, expected)
        defect, noise = (float(np.sqrt(part.sum(axis=0).max())) for part in (squares, expected))
        # A real breaking turns the generators as an error of its size would.
        versions = own + max(defect / noise, 1.0) * turns @ rest
        basis, mixing = np.linalg.qr((own @ self.units).T)
        others = np.linalg.inv(mixing).T @ versions @ self.units
        return Score(basis.T, others, score, defect, hidden)

    def _pattern(self, count: int) -> float:
        """The residuals' cubic part in standard errors, by a Wald test; 0 if it has too many terms.

        The fit's errors are mostly in its finest terms, which would drown a smooth breaking.
        """
        smooth = cubics(self.u, self.weights, len(self.rows), len(self.errors))
        if smooth is None:
            return 0.0
        departures = self._departures(count)[1]
        return max(
            wald_score(self.rows @ generator @ smooth, departures[..., i] @ smooth)
            for i, generator in enumerate(self.order[:count])
        )

    def _rows(self, values: Array, slopes: Array) -> Array:
        """(k, m, unknowns), for unit motions."""
        local = slopes @ self.linear * self.weights[..., None] * self.candidates.layout.moving
        measured = Gradients(self.u, values * self.weights, local, local[:0], self.linear)
        return np.asarray(
            self.condition.rows(self.candidates, measured).swapaxes(0, 1) @ self.units.T
        )

    def _reach(self, slopes: Array) -> Array:
        return self.candidates.layout.reach(slopes @ self.linear, self.u)

    def _row_weights(self, best: Gradients) -> Array:
        """(m, 1). Rows where the labels are steep, or the fit is unsure, count less."""
        reach, errors = self._reach(best.slopes), self._reach(best.errors)
        shares = [part / (np.median(part, axis=0) + 1e-300) for part in (reach, errors)]
        return np.asarray(1 / np.sqrt(1 + sum(np.mean(part**2, axis=1) for part in shares)))[
            :, None
        ]

    def _unit_motions(self) -> Array:
        """A basis of the generators that move the rows equally far, and at right angles.

        Rows far from the origin are hardly moved by some matrices, which would pass for symmetries
        if they were measured by their own size.
        """
        layout, n = self.candidates.layout, self.u.shape[1]
        some = slice(_MOTION_ROWS)
        axes = np.eye(n)[layout.moving] * self.weights[some, :, None]
        sizes, vectors = factorise(np.concatenate(self.candidates.rows(axes, self.u[some])))
        usual = np.sqrt(np.mean(sizes**2))
        return np.asarray(vectors * usual / np.maximum(sizes, 1e-12 * sizes[-1])[:, None])

    def _label_sizes(self, slopes: Array, rows: Array) -> Array:
        """(k, 1, 1), so that a random generator has the defect 1 unless its terms cancel."""
        terms = np.linalg.norm(self._reach(slopes) * self.weights, axis=0)
        sizes = np.maximum(terms, lengths(rows.reshape(len(rows), -1)) / np.sqrt(rows.shape[2]))
        sizes = np.where(sizes > 0, sizes, np.inf)
        return np.asarray(sizes * np.sqrt(np.isfinite(sizes).sum()))[:, None, None]

    def _control_defects(self) -> Array:
        """The spectrum for random sums of long waves, in place of the labels.

        They turn by a radian over the rows' spread, or by less if the rows are far from the origin.
        """
        labels, layout, n = len(self.rows), self.candidates.layout, self.u.shape[1]
        chart = Chart.of(self.u, logs=False)
        origin = 0.0 if layout.affine else np.sqrt(np.mean(chart(0 * self.u[:1]) ** 2))
        length = np.sqrt(n) * (1 + _SMOOTHNESS * max(origin - 1, 0.0))
        waves = (
            self.rng.normal(size=(_WAVES, chart.whitening.shape[1])) @ chart.whitening.T / length
        )
        phases = self.u @ waves.T + self.rng.uniform(0, 2 * np.pi, _WAVES)
        mixing = self.rng.normal(size=(labels, _WAVES))
        if labels == n:  # velocities have the features' units
            mixing = self.linear @ mixing
        values = np.sin(phases) @ mixing.T
        slopes = (np.cos(phases)[:, None] * mixing) @ waves @ np.linalg.inv(self.linear)
        rows = self._rows(values, slopes)
        rows = rows / self._label_sizes(slopes, rows)
        return factorise(rows.reshape(-1, len(self.units)))[0]
