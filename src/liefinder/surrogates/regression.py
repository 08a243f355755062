"""Bayesian regression of one label on a basis of functions.

The label is modelled as link(Σ weight × function), with a Gaussian prior on each group of weights.
Because the sum is linear in the weights, three things have closed forms: the error on each row had
it been left out, draws from the posterior, and the cost of a linear constraint such as a symmetry.

The loss is Student's, so that a few wrong entries do not sway the fit. It is minimised by
reweighted least squares, in which a row's weight is its `trust`. The priors' variances and the
noise are chosen to make the labels most likely, by MacKay's evidence updates.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import inverse_root
from liefinder.numerics.neighbours import distinct_rows, nearest_rows
from liefinder.surrogates.bases import Basis, Joined
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.links import Link

FINEST = 1e-7  # of the label's spread; normal equations resolve no smaller error
ROUNDING = 10 * FINEST  # and with stiff conditions among them, they lose one more digit
_TAILS = 5.0  # degrees of freedom of the Student loss, which is 94% efficient on Gaussian noise
# Down-weighting the large residuals makes the noise look smaller than it is, by this factor.
_HIDDEN = 1.15
_ALONE = 1e-4  # a row whose leverage is this near 1 decides its own fitted value

# The evidence updates would switch off a group of weights that the rows do not need. But then no
# posterior draw could show a weak breaking. So a group keeps some degrees of freedom, its `room`,
# which is at most one for so many rows.
_ROWS_FOR_ROOM = 60
# A group that uses this many times its room is plainly needed, and its prior is not held up.
_AMPLE = 1.5
_UPDATES = 4  # of the prior variances, for each step of the weights
_NEIGHBOURS = 3000  # the rows among which nearest neighbours are sought


@dataclass(frozen=True)
class Form:
    """A family of fits: label = link(sum of weights × functions of the chart's coordinates)."""

    chart: Chart
    link: Link
    bases: tuple[Basis, ...]

    @property
    def basis(self) -> Basis:
        return Joined(self.bases)

    @property
    def groups(self) -> list[int]:
        return self.basis.groups

    def design(self, x: Array) -> Array:
        """(m, P)."""
        return self.basis.values(self.chart(x))

    def derivatives(self, x: Array) -> Array:
        """(m, d, P), by the chart's coordinates."""
        return self.basis.derivatives(self.chart(x))

    def slopes(self, x: Array, weights: Array) -> Array:
        """The gradients (K, m, d) of the sums with the weights (K, P), by the coordinates."""
        return self.basis.slopes(self.chart(x), weights)

    def linked(self, x: Array, weights: Array) -> tuple[Array, Array]:
        """The label on its scale, and its derivative by the sum with the weights (P,)."""
        return self.link(self.basis.sums(self.chart(x), weights[None])[0])


@dataclass(frozen=True)
class Fit:
    """A Form fitted to the labels `y` at the rows `x`. Errors are shares of the label's spread.

    `variances` are the priors of the groups of weights, and `trust` is each row's weight: near 1,
    or near 0 for an outlier. The rows from `unseen` on played no part in choosing the basis.
    """

    form: Form
    x: Array
    y: Array
    weights: Array
    variances: Array
    noise: float
    trust: Array
    unseen: int = 0

    def __call__(self, x: Array) -> Array:
        """The label on its scale."""
        return self.form.linked(x, self.weights)[0]

    def slopes(self, x: Array, weights: Array) -> Array:
        """The gradients (K, m, n) by the features, or their changes for changes of the weights."""
        gain = self.form.linked(x, self.weights)[1]
        return self.form.chart.pull(self.form.slopes(x, weights) * gain[:, None], x)

    @cached_property
    def design(self) -> Array:
        return self.form.design(self.x)

    @cached_property
    def gain(self) -> Array:
        """How strongly each row's label answers to the sum, in units of the noise."""
        slope = self.form.link(self.design @ self.weights)[1]
        return np.asarray(slope * np.sqrt(self.trust) / self.noise)

    @cached_property
    def precision(self) -> Array:
        """The inverse covariance of the weights."""
        weighted = self.design * self.gain[:, None]
        prior = np.diag(np.repeat(1 / self.variances, self.form.groups))
        return np.asarray(weighted.T @ weighted + prior)

    @cached_property
    def root(self) -> Array:
        return inverse_root(self.precision)

    def left_out(self, weights: Array, root: Array) -> Array:
        """Each row's residual had it been left out, for a fit with the covariance rootᵀ root."""
        from scipy.linalg.blas import dtrmm

        whitened = dtrmm(1.0, root, self.design.T, lower=1)
        leverage = np.einsum("pm,pm->m", whitened, whitened) * self.gain**2
        residuals = self.form.link.scale(self.y) - self.form.link(self.design @ weights)[0]
        return left_out(residuals, leverage)

    @cached_property
    def residuals(self) -> Array:
        """The held-out residuals."""
        return self.left_out(self.weights, self.root)

    @cached_property
    def width(self) -> float:
        """The size of an ordinary held-out residual."""
        return _width(self.residuals[self.unseen :], self.y)

    def losses(self, residuals: Array) -> Array:
        """Squared residuals of the unseen rows, levelled off where they are outliers."""
        knee = _TAILS * self.width**2
        return np.asarray(knee * np.log1p(residuals[self.unseen :] ** 2 / knee))

    def error(self, residuals: Array) -> float:
        """The `robust_error` of the unseen rows."""
        return robust_error(residuals[self.unseen :], self.y)

    @cached_property
    def surprise(self) -> Array:
        """Minus the log density of each held-out label, which compares fits on any scale."""
        misfit = (_TAILS + 1) / 2 * np.log1p((self.residuals / self.width) ** 2 / _TAILS)
        return np.asarray(misfit + np.log(self.width / self.form.link.scale.slope(self.y)))

    @property
    def score(self) -> float:
        return float(self.surprise[self.unseen :].mean())

    @cached_property
    def coarse(self) -> tuple[Array, Array]:
        """The weights and held-out residuals of the fit with half the resolution."""
        kept = np.concatenate([np.arange(sum(b.groups)) < b.coarse for b in self.form.bases])
        if kept.all():
            return self.weights, self.residuals
        root = np.zeros_like(self.precision)
        root[np.ix_(kept, kept)] = inverse_root(self.precision[np.ix_(kept, kept)])
        dropped = self.weights * ~kept
        weights = self.weights - dropped + root.T @ (root @ (self.precision @ dropped))
        return weights, self.left_out(weights, root)

    @cached_property
    def shortfall(self) -> float:
        """The share of the squared held-out error that is the fit's own, and no noise.

        It shows as the cost of halving the basis, or as residuals that neighbouring rows share.
        """
        halved = self.losses(self.coarse[1]).mean() / self.losses(self.residuals).mean() - 1
        if halved >= 1:
            return 1.0
        rows = distinct_rows(self.x[:_NEIGHBOURS])
        u, limit = self.form.chart(self.x[rows]), 3 * self.width
        residuals = self.residuals[rows].clip(-limit, limit)
        nearest = nearest_rows(u)[:, 0]
        shared = residuals @ residuals[nearest] / max(residuals @ residuals, 1e-300)
        return float(np.clip(max(halved, shared - 3 / np.sqrt(len(rows))), 0.0, 1.0))

    @property
    def freedom(self) -> Array:
        """How far each weight is set by the rows and not by its prior, from 0 to 1."""
        prior = np.repeat(self.variances, self.form.groups)
        return np.asarray(1 - np.sum(self.root**2, axis=0) / prior)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """How the weights (count, P) of fits that do as well depart from these."""
        return np.asarray(rng.normal(size=(count, len(self.weights))) @ self.root)


def regress(
    form: Form,
    x: Array,
    y: Array,
    start: Fit | None,
    rounds: int = 3,
    unseen: int = 0,
    precisions: Array | float = 1.0,
) -> Fit:
    """Fit by reweighted Gauss–Newton steps. An earlier fit `start` points out the outliers.

    `precisions` are the rows' inverse variances, relative to the usual one.
    """
    design, link, t = form.design(x), form.link, form.link.scale(y)
    eta, trust, noise = link.inverse(y), trust_in(t, y) * precisions, 0.1
    # A label that is rarely off one value may have no spread among the rows of a trial.
    variances = np.full(len(form.groups), np.var(eta) or FINEST**2)
    # Polynomials start unrestrained, since a narrow peak may be the difference of large terms.
    variances[: len(form.bases[0].groups)] *= 1e8
    if start is not None:
        same_rows = len(start.x) == len(x)
        guess = start.form.link(start.design @ start.weights)[0] if same_rows else start(x)
        trust = start.trust if same_rows else trust_in(start.form.link.scale(y) - guess, y)
        labels = start.form.link.scale.inverse(guess)
        if start.form.link == link:
            eta, noise = link.inverse(labels), start.noise
        else:
            eta = link.inverse(np.where(trust < 0.2, labels, y))
    for _ in range(rounds):
        predicted, slope = link(eta)
        weighted = design * (slope * np.sqrt(trust))[:, None]
        target = (slope * eta + t - predicted) * np.sqrt(trust)
        weights, variances, noise = _evidence(weighted, target, form, variances, noise)
        eta = design @ weights
        trust = trust_in((t - link(eta)[0]) * np.sqrt(precisions), y, noise) * precisions
    # Without this, posterior draws would lie too close together.
    widening = 1.0 if mostly_tied(y) else _HIDDEN
    fit = Fit(form, x, y, weights, variances * widening**2, noise * widening, trust, unseen)
    vars(fit)["design"] = design
    return fit


def robust_error(residuals: Array, y: Array) -> float:
    """The root mean square of the residuals of the labels `y`, with outliers drawn in."""
    sizes = np.abs(residuals)
    return float(np.sqrt(np.mean(np.minimum(sizes, 4 * _width(sizes, y)) ** 2)))


def left_out(residuals: Array, leverage: Array) -> Array:
    """Residuals had each row been left out. A row that alone decides its fit is not predicted."""
    return np.where(leverage < 1 - _ALONE, residuals / np.maximum(1 - leverage, _ALONE), 1.0)


def _evidence(
    design: Array, target: Array, form: Form, variances: Array, noise: float
) -> tuple[Array, Array, float]:
    """The weights, with prior variances and a noise level that make the labels more likely.

    No group is switched off. Each keeps the freedom that chance alone could hide, so that the
    posterior draws include those with terms too weak for the rows to show.
    """
    gram, moment = design.T @ design, design.T @ target
    sizes = np.array(form.groups)
    shrinks = np.array([basis.shrinks for basis in form.bases for _ in basis.groups])
    starts = np.cumsum(sizes) - sizes
    room = np.minimum(np.minimum(np.sqrt(sizes), sizes / 2), len(target) / _ROWS_FOR_ROOM)
    for remaining in range(_UPDATES, -1, -1):
        prior = np.repeat(noise**2 / variances, sizes)
        root = inverse_root(gram + np.diag(prior))
        weights = root.T @ (root @ moment)
        weights += root.T @ (root @ (design.T @ (target - design @ weights) - prior * weights))
        if not remaining:
            break
        freedom = np.add.reduceat(1 - prior * np.sum(root**2, axis=0), starts).clip(1e-3)
        likeliest = np.add.reduceat(weights**2, starts) / freedom
        least = np.where(freedom < _AMPLE * room, variances * room / freedom, 0.0)
        variances = np.where(shrinks, np.maximum(likeliest, least).clip(1e-30, 1e12), variances)
        spare = max(len(target) - freedom.sum(), len(target) / 10)
        noise = max(float(np.sqrt(np.sum((target - design @ weights) ** 2) / spare)), FINEST)
    return weights, variances, noise


def _width(residuals: Array, y: Array) -> float:
    """The standard deviation of residuals, if they are Gaussian but for up to 15% of outliers."""
    if mostly_tied(y):
        return max(3 * float(np.sqrt(np.mean(residuals**2))), FINEST)
    return max(float(np.quantile(np.abs(residuals), 0.8)) / 1.28, FINEST)


def trust_in(residuals: Array, y: Array, least: float = 0.0) -> Array:
    """The rows' weights under the Student loss."""
    if mostly_tied(y):
        return np.ones(len(y))
    width = max(_width(residuals, y), least)
    return np.asarray((_TAILS + 1) / (_TAILS + (residuals / width) ** 2))


def mostly_tied(y: Array) -> bool:
    """Classes, small counts and clipped labels: their rare values are no outliers."""
    return bool(np.unique(y[:500], return_counts=True)[1].max() > len(y[:500]) / 4)
