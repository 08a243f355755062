"""A label as polynomials and a Gaussian process.

Polynomials carry the trend, and the Gaussian process carries whatever is left. The fit is built in
three steps, each on more rows than the last. First, polynomials alone choose the scale and the link
under which the label is simplest. Then the Gaussian process is added. Its metric is learned from
the fit's own gradients, so that it resolves finely only the directions in which the label varies.
Last, that form is fitted to all the rows. Positive features are tried in logarithms as well.
"""

from dataclasses import replace

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Bumps, Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.comparison import by_score, worse
from liefinder.surrogates.links import Link, links, scales
from liefinder.surrogates.regression import Fit, Form, regress

KERNEL_COORDINATES = 6  # so few bumps cannot cover more
MOST_TERMS = 600  # of a quadratic form, or of those that the residuals call for
# Rows, monomials and bumps: to compare links, to compare kernels, and for the final fit.
_SCREEN_ROWS, _SCREEN_TERMS = 1000, 60
_TRIAL_ROWS, _TRIAL_BUMPS = 1500, 120
_TERMS, _BUMPS, _ROUND_BUMPS = 220, 300, 80
_KERNEL_STEPS = 3
_WORTHWHILE = 0.005  # in the logarithm of the held-out error
_GAIN = 1.0  # in the same: the most that the final fit is expected to gain on its trial
# The metric stops short of the gradients' own spread, so that it can still correct itself.
_STRETCHING, _FLATTEST = 0.4, 1e-5


def kernel_fits(x: Array, y: Array, to_beat: float = np.inf) -> list[Fit]:
    """A fit in each chart that has a chance, against the others and the score `to_beat`."""
    charts = [Chart.of(x, logs) for logs in ([False, True] if has_logs(x) else [False])]
    trials = [_with_kernel(_best_link(chart, x, y), x, y) for chart in charts]
    trials.sort(key=by_score)
    hopeful = (t for t in trials if t.score < to_beat + _GAIN and not worse(t, trials[0], 0.15))
    fits = [_in_full(trial, x, y) for trial in hopeful]
    return sorted(fits, key=by_score)


def has_logs(x: Array) -> bool:
    return bool(np.any((x.min(axis=0) > 0) & (np.ptp(x, axis=0) > 0)))


def polynomials_for(chart: Chart, rows: int, terms: int = _SCREEN_TERMS) -> Polynomials:
    """All bases together stay below the number of rows, so that no fit merely joins them up."""
    coordinates = chart.whitening.shape[1]
    quadratic = Polynomials(coordinates, 2)
    chosen = Polynomials.within(coordinates, min(terms, rows // 3))
    affordable = quadratic.coarse <= min(MOST_TERMS, rows // 2)
    return quadratic if chosen.degree < 2 and affordable else chosen


def _best_link(chart: Chart, x: Array, y: Array) -> Fit:
    """The polynomial fit with the best scale and link."""
    options = [links(y, scale) for scale in scales(y)]
    x, y = x[:_SCREEN_ROWS], y[:_SCREEN_ROWS]
    bases = (polynomials_for(chart, len(x)),)
    pilot = regress(Form(chart, options[1][0], bases), x, y, None, rounds=4)
    if len(np.unique(y)) < 3:
        return pilot

    def best(choices: list[Link], start: Fit) -> Fit:
        return min((regress(Form(chart, c, bases), x, y, start) for c in choices), key=by_score)

    return min([best(choices, pilot) for choices in options], key=by_score)


def _with_kernel(start: Fit, x: Array, y: Array) -> Fit:
    """The fit with a Gaussian process added, whose metric and reach are learned from the label."""
    few = len(x) < _TRIAL_ROWS
    x, y, form = x[:_TRIAL_ROWS], y[:_TRIAL_ROWS], start.form
    polynomials = polynomials_for(form.chart, len(x), 2 * _SCREEN_TERMS + 10)
    plain = regress(replace(form, bases=(polynomials,)), x, y, start)
    best = _learned(plain, _metric(plain))
    if few:
        # High powers can wander between a few rows, so the linear trend gives a second start.
        linear = regress(replace(form, bases=(replace(polynomials, degree=1),)), x, y, start)
        best = min(best, _learned(linear, _metric(linear, trend=True)), key=by_score)
    if not worse(plain, best):
        return best
    # The polynomials chose the scale by their own misfit, which has now shrunk.
    alike = [
        link
        for scale in scales(y)
        for link in links(y, scale)
        if not link.unit or (form.link.unit and link.power == form.link.power)
    ]
    others = (regress(replace(best.form, link=link), x, y, best, 2) for link in alike)
    return min([best, *others], key=by_score)


def _learned(plain: Fit, metric: Array) -> Fit:
    """Bumps added to a polynomial fit. Each attempt's gradients give the next one's metric."""
    centres = plain.form.chart(plain.x[:_TRIAL_BUMPS])

    def attempt(stretch: Array, earlier: Fit) -> Fit:
        bases = (*plain.form.bases, Bumps.at(centres, stretch, len(plain.x) // 4))
        return regress(replace(plain.form, bases=bases), plain.x, plain.y, earlier, rounds=2)

    best, reach = attempt(metric, plain), 1.0
    for factor in (0.5, 1.0, 2.0):
        for _ in range(_KERNEL_STEPS if factor < 2 or reach == 1 else 0):
            trial = attempt(_metric(best) / (reach * factor), best)
            if trial.score > best.score - _WORTHWHILE:
                break
            best, reach = trial, reach * factor
    return best


def _metric(fit: Fit, trend: bool = False) -> Array:
    """A map that stretches the directions in which the fit's gradient varies, or else points."""
    slopes = fit.form.slopes(fit.x[:400], fit.weights[None])[0]
    weight = np.minimum(np.abs(fit.gain[:400]), np.quantile(np.abs(fit.gain), 0.8))[:, None]
    mean = np.sum(slopes * weight**2, axis=0) / np.sum(weight**2)
    varying = (slopes if trend else slopes - mean) * weight
    sizes = np.linalg.norm(varying, axis=1, keepdims=True)
    varying /= np.maximum(sizes, max(np.quantile(sizes, 0.9), 1e-300))
    variances, axes = np.linalg.eigh(varying.T @ varying)
    stretch = (variances.clip(0) + _FLATTEST * variances[-1] + 1e-300) ** _STRETCHING
    return np.asarray(axes * stretch / np.linalg.norm(stretch))


def _in_full(trial: Fit, x: Array, y: Array) -> Fit:
    """The trial's form on all the rows, with room for what its metric leaves out."""
    chart, learned = trial.form.chart, trial.form.bases[1]
    assert isinstance(learned, Bumps)
    u = chart(x[: _BUMPS + _ROUND_BUMPS])
    round_bumps = Bumps.at(u[-_ROUND_BUMPS:], np.eye(u.shape[1]) / np.sqrt(u.shape[1]), len(x) // 7)
    plain = regress(replace(trial.form, bases=trial.form.bases[:1]), trial.x, trial.y, trial, 2)
    bumps = Bumps.at(u[:_BUMPS], learned.stretch, len(x) // 4) if worse(plain, trial) else learned
    bases = (polynomials_for(chart, len(x), _TERMS), bumps, round_bumps)
    return regress(replace(trial.form, bases=bases), x, y, trial)
