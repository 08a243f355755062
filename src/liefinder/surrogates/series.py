"""A label as a short series, of monomials or of waves in its angles, where that is all it takes.

Such a fit leaves its gradients far less freedom than a kernel does, so few rows can pin them down.
"""

from itertools import combinations
from math import comb

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Polynomials, Waves
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.links import Link, scales
from liefinder.surrogates.regression import FINEST, Fit, Form, regress

_TERMS, _ROWS_PER_TERM = 300, 3
_HIGHEST = 7
# Degrees kept beyond those that are needed, for terms too weak to show. It takes two, since an
# odd or even label has no terms of the very next degree.
_SPARE = 2
# Standard errors by which the spare degrees must lower the held-out error for a higher degree to
# be tried. At the highest degree, such a gain means that no polynomial will do, so it takes more.
_GAIN, _DECISIVE = 1.5, 3.5
_NEGLIGIBLE = 1e-4  # a smaller gain in the logarithm of the error is rounding
_QUIETEST = 0.03  # of the usual variance: no row is trusted as if it had less


def polynomial_fit(x: Array, y: Array) -> Fit | None:
    """A fit whose last degrees no longer help; None if every degree that the rows allow does."""
    chart, link = Chart.of(x, logs=False), Link(scales(y)[0])
    n, most = chart.whitening.shape[1], min(_TERMS, len(x) // _ROWS_PER_TERM)
    top = max((d for d in range(_HIGHEST + 1) if comb(n + d, d) <= most), default=0)
    for needed in range(1, top):
        degree = min(needed + _SPARE, top)
        form = Form(chart, link, (Polynomials(n, degree),))
        precisions = _precisions(regress(form, x, y, None, 2))
        fit = regress(form, x, y, None, precisions=precisions)
        lower = Form(chart, link, (Polynomials(n, needed),))
        simple = regress(lower, x, y, None, precisions=precisions)
        own, other = (part.residuals * np.sqrt(precisions) for part in (fit, simple))
        # Errors count by their squares up to the knee, and by their logarithms beyond, as outliers.
        knee = (4 * np.median(np.abs(own))) ** 2 + FINEST**2
        gains = np.log1p(other**2 / knee) - np.log1p(own**2 / knee)
        significant = _GAIN if degree < top else _DECISIVE
        if gains.mean() <= significant * gains.std() / np.sqrt(len(x)) + _NEGLIGIBLE:
            return fit
    return None


def periodic_fit(x: Array, y: Array, angles: Array) -> Fit | None:
    """A quadratic, with waves in the `angles` and their pairs; None if the rows are too few."""
    chart, axes = Chart.of(x, logs=False), np.eye(x.shape[1])[angles]
    pairs = [first + sign * second for first, second in combinations(axes, 2) for sign in (1, -1)]
    waves = Waves(np.linalg.pinv(chart.whitening) @ np.array([*axes, *2 * axes, *pairs]).T)
    form = Form(chart, Link(scales(y)[0]), (Polynomials(chart.whitening.shape[1], 2), waves))
    return regress(form, x, y, None) if _ROWS_PER_TERM * sum(form.groups) <= len(x) else None


def _precisions(fit: Fit) -> Array:
    """The rows' relative precisions, if the noise grows with the label or with the features."""
    from scipy.optimize import nnls

    label, units = fit.form.link.scale.inverse(fit(fit.x)), np.abs(fit.x).mean(axis=0) + 1e-300
    radii = np.sum((fit.x / units) ** 2, axis=1)
    sizes = np.column_stack([np.ones(len(label)), label**2, radii])
    sizes /= sizes.mean(axis=0)
    squares = (fit.residuals / fit.width) ** 2
    variances = np.full(len(label), np.median(squares) * 2 + 1e-12)
    for _ in range(4):
        tamed = np.minimum(squares / variances, 10.0)  # an outlier is no sign of a trend
        variances = sizes @ nnls(sizes / variances[:, None], tamed)[0]
        variances += _QUIETEST * np.median(variances) + 1e-12
    return np.asarray(np.median(variances) / variances)
