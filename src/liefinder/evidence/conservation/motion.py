"""Measured motion: how a library's functions change along it, and whether one is kept.

A conserved quantity still scatters, by the noise of the readings. But noise is independent from one
reading to the next, while a real change is shared by neighbours, and builds up along a run. So the
test asks for three things: no shared part, no trend, and no more scatter than the noise explains.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, comb

import numpy as np

from liefinder.evidence.conservation.quantities import Quantity
from liefinder.evidence.ladder import standing_of
from liefinder.evidence.statistical import SPREAD
from liefinder.libraries.library import ProductLibrary
from liefinder.numerics import Array
from liefinder.numerics.monomials import monomials
from liefinder.numerics.neighbours import nearest_rows
from liefinder.records import Standing
from liefinder.tables.trajectories import Readings


@dataclass(frozen=True)
class MotionLimits:
    """The thresholds of the test on measured motion.

    Attributes
    ----------
    supported, refuted
        In standard errors: a smaller drift is none, and a larger one is real.
    shared
        The correlation between neighbouring readings of a quantity that is still put down to noise.
        It is not zero, since noise shifts the mean of a function that is not linear.
    integrator
        A simulation keeps a quantity only so well. A smaller drift counts as none.
    fewest_runs
        One run lies on a curve, along which many functions are constant. So many runs show one
        quantity, and each further run can show another.
    noisiest
        Where a feature's noise is a larger share of its spread, finding nothing proves nothing.
    """

    supported: float = 4.0
    refuted: float = 6.0
    shared: float = 0.12
    integrator: float = 3e-4
    fewest_runs: int = 4
    noisiest: float = 0.3


MOTION = MotionLimits()
FOLDS = 8
_PAIRS, _ROWS, _MOST_READINGS = 5000, 2000, 200_000
_TRAVEL = 1.2  # the squared change of a feature over the lag, as a share of its variance


class Motion(ABC):
    """`x` (m, n) are some of its points, and `folds` (P) parts the `changes` for held-out tests."""

    x: Array
    folds: Array
    moving: Array
    # Why nothing can be claimed from it, if so.
    doubts: list[str]
    # The most independent quantities that it can tell apart.
    most: int
    # A quantity that changes less is worth showing, though it is not conserved.
    nearly: float
    # Whether the noise could hide a conserved quantity altogether.
    swamped = False

    @abstractmethod
    def changes(self, library: ProductLibrary) -> Array:
        """Rows (P, M) that vanish on a conserved mixture, but for the noise."""

    @abstractmethod
    def noise(self, library: ProductLibrary) -> Array:
        """The mean products (M, M) that noise alone would give those rows, or more."""

    @abstractmethod
    def scale(self, library: ProductLibrary, known: Sequence[Quantity]) -> Array:
        """Rows whose mean square a mixture's changes would have, were it not kept at all.

        What is a function of the `known` quantities does not count.
        """

    @abstractmethod
    def measured(self, terms: ProductLibrary, held_out: Array) -> tuple[float, float, Standing]:
        """The drift, what could hide, and the standing, for each fold's coefficients (FOLDS, M)."""

    def _standing(self, drift: float, *sigmas: float) -> Standing:
        score = max(sigmas) if drift > MOTION.integrator else 0.0
        return standing_of(score, MOTION.supported, MOTION.refuted)


class Trajectories(Motion):
    """A quantity's drift is its scatter within the runs, as a share of its spread over them all."""

    nearly = 0.2

    def __init__(self, readings: Readings, moving: Array, rng: np.random.Generator) -> None:
        stretches = readings.stretches[: _MOST_READINGS // 50]
        longest = _MOST_READINGS // len(stretches)
        runs = [rows[:: ceil(len(rows) / longest)] for rows in stretches]
        self.all, self.moving = readings.x[np.concatenate(runs)], moving
        self.run = np.repeat(np.arange(len(runs)), list(map(len, runs)))
        self.time = readings.time[np.concatenate(runs)]
        self.x = self.all[rng.permutation(len(self.all))[:_ROWS]]
        self.sigma = self._reading_noise()
        self.swamped = bool(np.any((self.sigma > MOTION.noisiest * self.all.std(axis=0))[moving]))
        self.firsts, self.seconds, self.travel = self._pairs(readings, rng)
        self.folds, self.most = self.run[self.firsts] % FOLDS, len(runs) - MOTION.fewest_runs + 1
        self.doubts = []
        if len(runs) < MOTION.fewest_runs:
            self.doubts.append(
                f"{len(runs)} run(s) are too few: a quantity shows by differing between runs. "
                f"Bring at least {MOTION.fewest_runs} from different starts, and better 20."
            )
        elif self.travel < _TRAVEL / 20:
            self.doubts.append(
                "The runs are so short that nothing changes much along them, so a slow quantity "
                "cannot be told from a conserved one. Bring longer runs."
            )

    def changes(self, library: ProductLibrary) -> Array:
        return library.values(self.all[self.seconds]) - library.values(self.all[self.firsts])

    def noise(self, library: ProductLibrary) -> Array:
        errors = library.gradients(self.x) * self.sigma
        return np.asarray(2 * np.tensordot(errors, errors, ([0, 2], [0, 2])) / len(errors))

    def scale(self, library: ProductLibrary, known: Sequence[Quantity]) -> Array:
        explained = np.ones((len(self.x), 1))
        if known:
            values = np.column_stack([each.values(self.x) for each in known])
            values = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
            # The known quantities take one value in each run, so their polynomials must be fewer.
            degrees = [d for d in (2, 3) if comb(len(known) + d, d) <= self.most / 2]
            explained = monomials(len(known), max(degrees, default=1)).values(values)
        own = library.values(self.x)
        return np.asarray(own - explained @ np.linalg.lstsq(explained, own)[0]) * np.sqrt(
            self.travel
        )

    def measured(self, terms: ProductLibrary, held_out: Array) -> tuple[float, float, Standing]:
        values, run = terms.values(self.all), self.run
        spread = float(np.std(values @ held_out.mean(axis=0))) + 1e-300
        left = self._within_runs(np.sum(values * held_out[run % FOLDS], axis=1))
        scatter, following = float(np.mean(left**2)) + 1e-300, run[1:] == run[:-1]
        products = (left[1:] * left[:-1])[following] / scatter
        shared = (products.mean() - MOTION.shared) * np.sqrt(len(products)) / max(products.std(), 1)
        # Readings that are far apart share nothing, so the scatter must be the noise's too. This
        # ratio is scaled so that twice the noise's variance is the limit of what is supported.
        noise = held_out[0] @ self.noise(terms) @ held_out[0] / 2
        excess = MOTION.supported * scatter / (2 * noise + 1e-300)
        trend = self._trend(left, values @ held_out[0])

        # A real change of this share of the scatter would have passed, and more on short runs.
        drift = float(np.sqrt(scatter) / spread)
        passing = np.sqrt(min(MOTION.shared + MOTION.supported / np.sqrt(len(products)), 1.0))
        hidden = drift * passing * np.sqrt(_TRAVEL / min(self.travel, _TRAVEL))
        standing = self._standing(drift, shared, excess, trend)
        return drift, max(float(hidden), MOTION.integrator), standing

    def _trend(self, left: Array, values: Array) -> float:
        """In standard errors: the slope in time that the runs have in common.

        Friction drains all the runs alike, or draws them together. So each run's slope, over its
        own error, is fitted as a + b times the run's level. An error in the coefficients gives each
        run a slope of its own, which only widens the scatter about that line.
        """
        run, time = self.run, self._within_runs(self.time)
        following = run[1:] == run[:-1]
        noises = np.bincount(run[1:], np.diff(left) ** 2 * following) / (2 * np.bincount(run) - 2)
        slopes = np.bincount(run, time * left) / np.sqrt(
            np.bincount(run, time**2) * noises + 1e-300
        )
        levels = np.bincount(run, values) / np.bincount(run)
        common = np.linalg.qr(np.vander(levels - levels.mean(), 2))[0].T @ slopes
        chance = (slopes @ slopes - common @ common) / max(len(slopes) - 2, 1)
        return float(np.linalg.norm(common) / np.sqrt(max(float(chance), 1.0)))

    def _within_runs(self, values: Array) -> Array:
        return np.asarray(
            values - (np.bincount(self.run, values) / np.bincount(self.run))[self.run]
        )

    def _reading_noise(self) -> Array:
        """A smooth motion has small high differences, while those of noise keep a known size."""
        estimates = []
        for order in (1, 2, 4, 6, 8):
            if (within := self.run[order:] == self.run[:-order]).any():
                squares = np.diff(self.all, order, axis=0)[within] ** 2
                estimates.append(np.sqrt(squares.mean(axis=0) / comb(2 * order, order)))
        return np.asarray(np.min(estimates, axis=0))

    def _pairs(self, readings: Readings, rng: np.random.Generator) -> tuple[Array, Array, float]:
        """Readings of one run that are a short lag apart, and how far a feature travels in it."""
        plain = readings.plain(self.all)[:, self.moving]
        plain = plain[:, np.ptp(plain, axis=0) > 0]
        ends, lag = np.cumsum(np.bincount(self.run))[self.run] - 1, 1.0
        while True:
            firsts = rng.integers(len(plain), size=_PAIRS)
            seconds = firsts + np.ceil(lag * rng.uniform(0.5, 1.5, _PAIRS)).astype(int)
            seconds = np.minimum(seconds, ends[firsts])
            firsts, seconds = firsts[seconds > firsts], seconds[seconds > firsts]
            shares = np.mean((plain[seconds] - plain[firsts]) ** 2, axis=0) / plain.var(axis=0)
            travel = float(shares.mean()) if len(shares) else 0.0
            if travel >= _TRAVEL or lag > np.median(np.bincount(self.run)):
                return firsts, seconds, travel + 1e-300
            lag *= 1.3


class Velocities(Motion):
    """A quantity's drift is its rate, as a share of that along a random motion as fast."""

    # Every flow keeps something in a small region, and rows alone do not show how far it carries.
    nearly = 0.04

    def __init__(self, x: Array, velocities: Array, moving: Array) -> None:
        self.x, self.velocities, self.moving = x[:_PAIRS], velocities[:_PAIRS], moving
        self.folds, self.most, self.doubts = np.arange(len(self.x)) % FOLDS, x.shape[1], []
        speeds, spreads = np.sqrt(np.mean(self.velocities**2, axis=0)), self.x.std(axis=0)
        rate = np.max(speeds / np.where(spreads > 0, spreads, np.inf)) or 1.0
        self.speeds = speeds
        # The speeds of the random motion, which also moves a feature that stands still.
        self.stirred = np.where(speeds > 0, speeds, rate * spreads * moving)
        # Rows that move very fast must not decide alone.
        fast = np.mean((self.velocities / np.where(speeds > 0, speeds, 1.0)) ** 2, axis=1)
        self.weights = 1 / np.sqrt(1 + fast / (np.quantile(fast, 0.75) or 1.0))
        self.u = (self.x - self.x.mean(axis=0))[:, spreads > 0] / spreads[spreads > 0]

    def changes(self, library: ProductLibrary) -> Array:
        rates = library.gradients(self.x) @ self.velocities[..., None]
        return np.asarray(rates[..., 0] * self.weights[:, None])

    def noise(self, library: ProductLibrary) -> Array:
        """As if the velocities were all noise. The search scales it down to what the rows allow."""
        rows = self._gradients(library, self.speeds)
        return np.asarray(np.tensordot(rows, rows, ([0, 1], [0, 1])) / len(rows))

    def scale(self, library: ProductLibrary, known: Sequence[Quantity]) -> Array:
        rows = self._gradients(library, self.stirred)
        if known:
            normals = np.stack([each.gradients(self.x[:_ROWS]) * self.stirred for each in known], 2)
            axes = np.linalg.qr(normals)[0]
            rows = rows - axes @ (axes.swapaxes(1, 2) @ rows)
        return np.asarray(rows.reshape(-1, len(library)) * np.sqrt(rows.shape[1]))

    def measured(self, terms: ProductLibrary, held_out: Array) -> tuple[float, float, Standing]:
        left = np.sum(self.changes(terms) * held_out[self.folds], axis=1)
        scatter = float(np.mean(left**2)) + 1e-300
        drift = float(np.sqrt(scatter / np.mean((self.scale(terms, ()) @ held_out[0]) ** 2)))
        products = left * left[nearest_rows(self.u)[:, 0]] / scatter
        shared = (products.mean() - MOTION.shared) * np.sqrt(len(left) / 2) / max(products.std(), 1)
        # The trend is what a quadratic in the features explains of the rates, beyond chance.
        smooth = np.linalg.qr(monomials(self.u.shape[1], 2).values(self.u))[0]
        means = left @ smooth / (np.sqrt(left**2 @ smooth**2) + 1e-300)
        trend = (np.linalg.norm(means) - np.sqrt(len(means))) / SPREAD
        return drift, max(drift, MOTION.integrator), self._standing(drift, shared, trend)

    def _gradients(self, library: ProductLibrary, speeds: Array) -> Array:
        """(m, n, M), weighted."""
        rows = library.gradients(self.x[:_ROWS]) * speeds * self.weights[:_ROWS, None, None]
        return rows.swapaxes(1, 2)
