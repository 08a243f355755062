"""A table's features and labels as a network sees them, and a fitted one as the user does."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from liefinder.algebra.span import Array

if TYPE_CHECKING:
    from liefinder.surrogates.networks import Surrogate


class Inputs:
    """Whitened features, the logarithms of positive ones if `logs`, and plane waves.

    The columns of `waves` are wave vectors in the whitened features.
    """

    def __init__(self, x: Array, logs: bool, waves: Array | None = None) -> None:
        self.centre, self.whitening = _whitening(x[:50_000])
        self.waves = np.zeros((x.shape[1], 0)) if waves is None else waves
        low = x.min(axis=0)
        self.logged = np.flatnonzero((low > 0) & (x.max(axis=0) > 3 * low) & logs)
        self.floor = low[self.logged] / 2  # a moved point may leave the positive range
        sample = np.log(x[:50_000, self.logged])
        self.log_centre, self.log_spread = sample.mean(axis=0), np.maximum(sample.std(axis=0), 0.1)
        self.width = len(self.centre) + len(self.logged) + 2 * self.waves.shape[1]

    def whitened(self, x: Array) -> Array:
        return np.asarray((x - self.centre) @ self.whitening)

    def __call__(self, x: Array) -> Array:
        logs = np.log(np.maximum(x[:, self.logged], self.floor)) - self.log_centre
        u = self.whitened(x)
        phases = u @ self.waves
        return np.hstack([u, logs / self.log_spread, np.cos(phases), np.sin(phases)])

    def pull_back(self, slopes: Array, x: Array) -> Array:
        """Gradients (..., m, k, width) by the inputs, as gradients by the features x (m, n)."""
        ends = np.cumsum([len(self.centre), len(self.logged), self.waves.shape[1]])
        plain, logs, cosines, sines = np.split(slopes, ends, axis=-1)
        phases, positive = self.whitened(x)[:, None] @ self.waves, x[:, None, self.logged]
        ripple = (sines * np.cos(phases) - cosines * np.sin(phases)) @ self.waves.T
        pulled = (plain + ripple) @ self.whitening.T
        rates = (positive > self.floor) / (np.maximum(positive, self.floor) * self.log_spread)
        pulled[..., self.logged] += logs * rates
        return np.asarray(pulled)


class Fit:
    """The ensemble as a function of the user's features. Its labels stay standardised."""

    def __init__(self, network: Surrogate, inputs: Inputs) -> None:
        self.network, self.inputs = network, inputs

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.network.predict(self.inputs(x))[0].mean(axis=0))

    def slopes(self, x: Array) -> Array:
        return np.asarray(self.members(x)[1].mean(axis=0))

    def members(self, x: Array) -> tuple[Array, Array]:
        """Each member's values (members, m, k) and gradients (members, m, k, n)."""
        values, slopes = self.network.predict(self.inputs(x), gradients=True)
        return values, self.inputs.pull_back(slopes, x)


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
    unit = (x - centre) / spread
    variances, axes = np.linalg.eigh(unit.T @ unit / len(x))
    return centre, (axes / np.sqrt(np.maximum(variances, 1e-6))) @ axes.T / spread[:, None]
