"""Giving a fit the terms that its residuals show it to lack.

A faint term that a fit takes for noise may be just the one that breaks a symmetry, which would then
be claimed falsely. So the residuals are searched for the two kinds that fits are worst at: higher
monomials in many features, and fast ripples.
"""

from dataclasses import replace

import numpy as np

from liefinder.surrogates.bases import Polynomials, Waves
from liefinder.surrogates.comparison import added_share, by_score
from liefinder.surrogates.kernels import KERNEL_COORDINATES, MOST_TERMS
from liefinder.surrogates.regression import Fit, regress
from liefinder.surrogates.waves import plane_waves

_ROWS_PER_WEIGHT = 10  # any number of further rows would lower a fit's error by only 5%


def completed(fit: Fit, rng: np.random.Generator) -> Fit:
    return with_waves(with_powers(fit), rng)


def with_powers(fit: Fit) -> Fit:
    """The fit, or a better one that is given the higher monomials which its residuals follow.

    In many coordinates neither bumps nor networks pick up a faint term such as x₁x₂x₃.
    """
    own, coordinates = fit.form.bases[0], fit.form.chart.whitening.shape[1]
    spare = len(fit.x) - len(fit.weights) + own.coarse
    higher = Polynomials.within(coordinates, min(MOST_TERMS, spare // 2))
    if coordinates <= KERNEL_COORDINATES or higher.coarse <= own.coarse:
        return fit
    rows = slice(_ROWS_PER_WEIGHT * higher.coarse)
    weights = np.sqrt(fit.trust[rows])
    design = higher.values(fit.form.chart(fit.x[rows])) * weights[:, None]
    if not added_share(design, fit.residuals[rows] * weights, own.coarse) > 0:
        return fit
    form = replace(fit.form, bases=(higher, *fit.form.bases[1:]))
    return min(fit, regress(form, fit.x, fit.y, fit, 3, fit.unseen), key=by_score)


def with_waves(fit: Fit, rng: np.random.Generator) -> Fit:
    """The fit, or a better one that is given the periodic terms which it missed."""
    chart, rows = fit.form.chart, slice(2000)
    residuals = (fit.residuals * np.sqrt(fit.trust))[rows, None]
    u = chart(fit.x[rows])
    columns = chart.columns(fit.x[rows]).T @ u
    vectors = plane_waves(u, residuals, columns[columns.any(axis=1)], rng)
    if not vectors.size:
        return fit
    form = replace(fit.form, bases=(*fit.form.bases, Waves(vectors)))
    return min(fit, regress(form, fit.x, fit.y, fit, 4, fit.unseen), key=by_score)
