"""A table's labels and their gradients in the user's units, as its surrogate estimates them.

A surrogate fits each label on a scale of its own, which keeps an invariance but not a linear
relation between the labels. So the scales are undone here.
"""

from dataclasses import dataclass, replace

import numpy as np

from liefinder.evidence.statistical import VERSIONS
from liefinder.numerics import Array
from liefinder.numerics.neighbours import distinct_rows, nearest_rows
from liefinder.oracles.gradients import Gradients
from liefinder.surrogates.regression import Fit
from liefinder.surrogates.surrogate import Surrogate

_NUDGE = 1e-2  # of a departure of the weights, to which the labels answer linearly
_LEAST_NOISE = 0.7  # of the fitted noise, at a row whose own residual happens to be small
_ROUNDING = 1e-6  # of the largest mixture of the labels; no fit resolves a smaller one
_FAINTEST = 0.02  # of a label's spread: smaller detail is not worth a doubt
_SIGNIFICANT = 4.0  # standard errors
_NEIGHBOUR_ROWS = 4000


@dataclass(frozen=True, eq=False)
class Estimates:
    """The best estimate, and the departures (S, m, k) and (S, m, k, n) of fits that do as well."""

    best: Gradients
    values: Array
    slopes: Array

    @classmethod
    def of(
        cls,
        surrogate: Surrogate,
        constants: Array,
        x: Array,
        rng: np.random.Generator,
        count: int = VERSIONS,
    ) -> "Estimates":
        """`constants` (k) has the value of each label that does not vary, and NaN for the rest."""
        values = np.zeros((1 + count, len(x), len(constants)))
        values[0], slopes = constants, np.zeros((*values.shape, x.shape[1]))
        rivals = surrogate.rivals or surrogate.fits
        labels = np.flatnonzero(np.isnan(constants))
        for label, fit, rival in zip(labels, surrogate.fits, rivals, strict=True):
            own = _raw(
                fit, x, fit.weights + _NUDGE * np.vstack([0 * fit.weights, _draws(fit, count, rng)])
            )
            other, signs = _raw(rival, x, rival.weights[None]), rng.choice([-0.5, 0.5], count)
            for whole, mine, theirs in zip((values, slopes), own, other, strict=True):
                apart = np.multiply.outer(signs, theirs[0] - mine[0])
                whole[0, :, label], whole[1:, :, label] = (
                    mine[0],
                    (mine[1:] - mine[0]) / _NUDGE + apart,
                )
        errors = np.sqrt(np.mean(slopes[1:] ** 2, axis=0))
        best = Gradients(x, values[0], slopes[0], errors, np.eye(x.shape[1]))
        return cls(best, values[1:], slopes[1:])

    def projected(self, onto: Array) -> "Estimates":
        """With the labels, as rows, multiplied by the matrix `onto`."""
        best = replace(self.best, values=self.best.values @ onto, slopes=onto.T @ self.best.slopes)
        return Estimates(best, self.values @ onto, onto.T @ self.slopes)


def signal_projector(surrogate: Surrogate, constants: Array) -> Array:
    """The matrix (k, k) that takes from the labels each mixture that the fits do not predict.

    Noise makes the nine entries of a symmetric tensor independent, though their means are not.
    """
    fits = surrogate.fits
    labels, held_out = np.tile(constants, (2, len(fits[0].y), 1))
    for i, fit in zip(np.flatnonzero(np.isnan(constants)), fits, strict=True):
        scale = fit.form.link.scale
        labels[:, i], held_out[:, i] = fit.y, scale.inverse(scale(fit.y) - fit.residuals)
    units = np.quantile(np.abs(labels), 0.75, axis=0) + np.abs(labels).mean(axis=0) + 1e-300
    weights = 1 / (1 + np.linalg.norm(held_out / units, axis=1, keepdims=True)) / units
    _, sizes, axes = np.linalg.svd(held_out * weights, full_matrices=False)
    agreement = (held_out * weights @ axes.T) * (labels * weights @ axes.T)
    predicted = agreement.sum(axis=0) > _SIGNIFICANT * np.linalg.norm(agreement, axis=0)
    kept = axes[(predicted & (sizes > _ROUNDING * sizes[0])) | (sizes == sizes[0])]
    return np.asarray(kept.T @ kept * units / units[:, None])


def raw_values(surrogate: Surrogate, constants: Array, x: Array) -> Array:
    """(m, k), with `constants` as in `Estimates.of`."""
    values = np.tile(constants, (len(x), 1))
    columns = [fit.form.link.scale.inverse(fit(x)) for fit in surrogate.fits]
    values[:, np.isnan(constants)] = np.column_stack(columns)
    return values


def unfitted_detail(fit: Fit) -> float:
    """What neighbouring rows share of their residuals, as a share of the label's spread."""

    rows = distinct_rows(fit.x[:_NEIGHBOUR_ROWS])
    u, residuals = fit.form.chart(fit.x[rows]), fit.residuals[rows]
    residuals = residuals.clip(-4 * fit.width, 4 * fit.width)
    products = residuals * residuals[nearest_rows(u)[:, 0]]
    least = max(_FAINTEST**2, _SIGNIFICANT * products.std() * np.sqrt(2 / len(rows)))
    return float(np.sqrt(products.mean())) if products.mean() > least else 0.0


def _draws(fit: Fit, count: int, rng: np.random.Generator) -> Array:
    """Departures (S, P) of the weights, for the rows' own noise, the prior and the finite basis.

    The noise is that of each row's residual, as it often grows with the label.
    """
    noise = np.hypot(fit.residuals * np.sqrt(fit.trust) / fit.noise, _LEAST_NOISE)
    pulls = (rng.normal(size=(count, len(noise))) * noise * fit.gain) @ fit.design
    pulls += rng.normal(size=pulls.shape) / np.sqrt(np.repeat(fit.variances, fit.form.groups))
    coarse = np.outer(rng.choice([-1.0, 1.0], count), fit.coarse[0] - fit.weights)
    return np.asarray(pulls @ fit.root.T @ fit.root + coarse)


def _raw(fit: Fit, x: Array, weights: Array) -> tuple[Array, Array]:
    """The label (S, m) and its gradient (S, m, n), for each set of weights (S, P)."""
    form, sums = fit.form, weights @ fit.form.design(x).T
    scaled, gains = (part.reshape(sums.shape) for part in form.link(sums.ravel()))
    values = form.link.scale.inverse(scaled)
    rates = gains / form.link.scale.slope(values)
    return values, form.chart.pull(form.slopes(x, weights) * rates[..., None], x)
