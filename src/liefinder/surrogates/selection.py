"""The surrogate that suits one label, chosen by its error on held-out rows.

A more elaborate form replaces a simpler one only if it predicts those rows better. The choice never
looks at symmetry. `unresolved` says when the smooth forms have left enough for networks to be worth
their time.
"""

from dataclasses import replace

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.comparison import by_score, worse
from liefinder.surrogates.completion import completed
from liefinder.surrogates.kernels import KERNEL_COORDINATES, kernel_fits, polynomials_for
from liefinder.surrogates.links import Link, scales
from liefinder.surrogates.pursuit import stray_error
from liefinder.surrogates.regression import Fit, Form, regress
from liefinder.surrogates.units import Units

_NETWORKS_REACH = 2e-3  # of the label's spread; they seldom do better
# Networks may help if so much of the squared error is the fit's own, with so many bumps in use.
_SHORTFALL, _BUSY = 0.1, 45
_LITTLE_EXPLAINED = 0.5


def smooth_fits(
    x: Array, y: Array, rng: np.random.Generator, indexed: Form | None = None
) -> list[Fit]:
    """The best fit of polynomials and a Gaussian process, then any other chart's that does as well.

    The `indexed` form replaces them if it is clearly better. The rows must come in random order.
    """
    on_indices = regress(indexed, x, y, None) if indexed else None
    fits = kernel_fits(x, y, on_indices.score if on_indices else np.inf)
    if on_indices and (not fits or worse(fits[0], on_indices)):
        fits = [on_indices]
    fits[0] = completed(fits[0], rng)
    return [fit for fit in fits if not worse(fit, fits[0])]


def network_fit(
    chart: Chart, units: Units, x: Array, y: Array, unseen: int, rng: np.random.Generator
) -> Fit:
    """The best regression on the units of networks that saw the rows before `unseen`."""
    bases = (polynomials_for(chart, len(x)), units)
    forms = [Form(chart, Link(scale), bases) for scale in scales(y)[:2]]
    return completed(min((regress(f, x, y, None, 2, unseen) for f in forms), key=by_score), rng)


def unresolved(fit: Fit) -> bool:
    """Whether a smooth fit may lack something that networks could learn."""
    if (error := stray_error(fit, fit.x, fit.y)) < _NETWORKS_REACH:
        return False
    if fit.shortfall > _SHORTFALL and fit.freedom[fit.form.bases[0].coarse :].sum() > _BUSY:
        return True
    coordinates = fit.form.chart.whitening.shape[1]
    if coordinates <= KERNEL_COORDINATES:
        return False
    # So few bumps show nothing in many coordinates, but a series that ends at its square does.
    degree = min(len(fit.form.bases[0].groups) - 1, 2)
    simple = replace(fit.form, bases=(Polynomials(coordinates, degree),))
    return error > _LITTLE_EXPLAINED or worse(regress(simple, fit.x, fit.y, fit, 1), fit)
