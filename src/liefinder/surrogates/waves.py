"""Periodic terms in what a fit leaves over.

Polynomials, Gaussian processes and networks are all slow to learn a fast ripple, and take it for
noise. A ripple that breaks a symmetry would then be missed. So the residuals' periodogram is
searched for peaks, and each isolated one adds a plane wave to the fit.
"""

import math

import numpy as np

from liefinder.numerics import Array

_FASTEST = 40.0  # radians for each standard deviation of the features
_MOST = 8
_SIGNIFICANT = 40.0  # the power of noise is 1 on average, and about 12 at its best frequency
_FAINTEST = 0.01  # of the label's spread
_ISOLATED = 4.0
_PEAK_WIDTH = 2.5


def plane_waves(u: Array, residuals: Array, columns: Array, rng: np.random.Generator) -> Array:
    """Wave vectors (n, count) of the peaks that stand alone in the residuals' periodogram.

    The rows `u` are whitened, and `columns` holds the directions of the table's own features.
    A curved ripple has a ridge of like peaks instead. It gets no waves, since a few of them would
    break a symmetry that the whole ridge has.
    """
    tried = _wave_vectors(columns, rng)
    phases = tried.astype(np.float32) @ u.T.astype(np.float32)
    parts = np.cos(phases), np.sin(phases, out=phases)

    waves, left = np.zeros((u.shape[1], 0)), residuals
    count, previous = 0, 0.0
    for found in range(_MOST + 1):
        powers = sum(np.sum((part @ left.astype(np.float32)) ** 2, axis=1) for part in parts)
        peaks = (_peak(u, left, tried[i]) for i in np.argsort(powers)[-4:])
        power, wave = max(peaks, key=lambda peak: peak[0])
        if previous > _ISOLATED * power:
            count = found
        noise = max(_SIGNIFICANT * np.sum(left**2), (_FAINTEST * len(u)) ** 2 / 2)
        apart = np.linalg.norm(np.hstack([waves, -waves]).T - wave, axis=1)
        if power < noise or np.any(apart < _PEAK_WIDTH):
            break
        waves, previous = np.column_stack([waves, wave]), power
        basis = np.hstack([np.cos(u @ waves), np.sin(u @ waves)])
        left = residuals - basis @ np.linalg.lstsq(basis, residuals, rcond=None)[0]
    return waves[:, :count]


def _wave_vectors(columns: Array, rng: np.random.Generator) -> Array:
    """Starts for the search: along each feature, and in the largest ball that they can fill."""
    n, scattered, aligned = columns.shape[1], 3000, 1000
    # Each start covers a volume of about 10, half of it by its mirror image.
    log_volume = math.log(10 * scattered) + math.lgamma(n / 2 + 1)
    reach = min(math.exp(log_volume / n) / math.sqrt(math.pi), _FASTEST)
    lengths = np.r_[reach * rng.random(scattered) ** (1 / n), np.linspace(2, _FASTEST, aligned)]
    directions = np.vstack([rng.normal(size=(scattered, n)), np.resize(columns, (aligned, n))])
    return np.asarray(directions * (lengths / np.linalg.norm(directions, axis=1))[:, None])


def _peak(u: Array, residuals: Array, wave: Array) -> tuple[float, Array]:
    """The power and the place of the peak near `wave`, by Newton's method."""
    best = 0.0, wave
    for _ in range(8):
        terms = residuals * np.exp(-1j * (u @ wave))[:, None]
        amplitudes = terms.sum(axis=0)
        power = float(np.sum(np.abs(amplitudes) ** 2))
        if not power > best[0]:
            break
        best = power, wave
        wave = wave + (terms @ amplitudes.conj()).imag @ u / power
    return best
