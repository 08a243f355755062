"""A table's features and labels as the networks see them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.whitening import principal_axes
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart


@dataclass(frozen=True)
class Inputs:
    """Whitened features, the logarithms of those that are `logged`, and plane waves.

    The columns of `waves` are wave vectors in the whitened features.
    """

    centre: Array
    whitening: Array
    waves: Array
    logged: Array
    floor: Array
    log_centre: Array
    log_spread: Array

    @classmethod
    def of(cls, x: Array, logs: bool, waves: Array | None = None) -> Inputs:
        low = x.min(axis=0)
        logged = np.flatnonzero((low > 0) & (x.max(axis=0) > 3 * low) & logs)
        sample = np.log(x[:50_000, logged])
        return cls(
            *_whitening(x[:50_000]),
            np.zeros((x.shape[1], 0)) if waves is None else waves,
            logged,
            low[logged] / 2,  # a moved point may leave the positive range
            sample.mean(axis=0),
            np.maximum(sample.std(axis=0), 0.1),
        )

    @property
    def width(self) -> int:
        return len(self.centre) + len(self.logged) + 2 * int(self.waves.shape[1])

    def __call__(self, x: Array) -> Array:
        logs = np.log(np.maximum(x[:, self.logged], self.floor)) - self.log_centre
        u = (x - self.centre) @ self.whitening
        phases = u @ self.waves
        return np.hstack([u, logs / self.log_spread, np.cos(phases), np.sin(phases)])

    def derivatives(self, x: Array, directions: Array) -> Array:
        """(m, d, width), along the directions (d, n)."""
        plain = np.tile(directions @ self.whitening, (len(x), 1, 1))
        phases = ((x - self.centre) @ self.whitening @ self.waves)[:, None]
        positive, turning = x[:, None, self.logged], plain @ self.waves
        rates = (positive > self.floor) / (np.maximum(positive, self.floor) * self.log_spread)
        logs = directions[:, self.logged] * rates
        return np.dstack([plain, logs, -np.sin(phases) * turning, np.cos(phases) * turning])

    def pull(self, slopes: Array, x: Array) -> Array:
        """Gradients (K, m, width) by the inputs, as gradients (K, m, n) by the features."""
        return _pulled(slopes, self.derivatives(x, np.eye(x.shape[1])))


@dataclass(frozen=True)
class PolynomialInputs:
    """The `monomials` of a chart's coordinates, weighted by `coefficients` (width, M)."""

    chart: Chart
    monomials: Polynomials
    coefficients: Array

    @property
    def width(self) -> int:
        return len(self.coefficients)

    def __call__(self, x: Array) -> Array:
        return self.monomials.sums(self.chart(x), self.coefficients).T

    def derivatives(self, x: Array, directions: Array) -> Array:
        """(m, d, width), along the directions (d, n)."""
        slopes = self.monomials.slopes(self.chart(x), self.coefficients)
        return np.asarray(
            np.tensordot(slopes, directions @ self.chart.whitening, (2, 1))
        ).transpose(1, 2, 0)

    def pull(self, slopes: Array, x: Array) -> Array:
        """Gradients (K, m, width) by the inputs, as gradients (K, m, n) by the features."""
        own = self.monomials.slopes(self.chart(x), self.coefficients)
        return self.chart.pull(_pulled(slopes, own.transpose(1, 2, 0)), x)


def _pulled(slopes: Array, derivatives: Array) -> Array:
    return np.asarray(slopes.swapaxes(0, 1) @ derivatives.mT).swapaxes(0, 1)


def standardised(y: Array) -> Array:
    """Unit variance, with long tails drawn in. A monotone map of a label keeps its symmetries."""
    centred = y - np.median(y, axis=0)
    bulk = np.quantile(np.abs(centred), 0.75, axis=0)
    centred = centred / np.where(bulk > 0, bulk, np.abs(centred).max(axis=0))
    tailed = np.mean(centred**4, axis=0) > 12 * np.mean(centred**2, axis=0) ** 2
    tamed = np.where(tailed, np.arcsinh(centred), centred)
    return np.asarray((tamed - tamed.mean(axis=0)) / tamed.std(axis=0))


def _whitening(x: Array) -> tuple[Array, Array]:
    """The centre and the matrix that give uncorrelated unit features; thin ones stay thin."""
    centre, spread = x.mean(axis=0), x.std(axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    variances, axes = principal_axes(x, spread)
    return centre, (axes / np.sqrt(np.maximum(variances, 1e-6))) @ axes.T / spread[:, None]
