"""The surrogate that suits a label, chosen by held-out error."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from liefinder.algebra.span import Array
from liefinder.surrogates.bases import Bumps, Polynomials, Waves
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.links import Link, links, scales
from liefinder.surrogates.pursuit import MOSTLY_SHARED, profile_of, pursue, stray_error
from liefinder.surrogates.regression import Fit, Form, inverse_root, regress
from liefinder.surrogates.units import Units
from liefinder.surrogates.waves import plane_waves

# Rows, monomials and bumps: to compare links, to compare kernels, and for the final fit.
_SCREEN_ROWS, _SCREEN_TERMS = 1000, 60
_TRIAL_ROWS, _TRIAL_BUMPS = 1500, 120
_TERMS, _BUMPS, _ROUND_BUMPS = 220, 300, 80
_MOST_TERMS = 600  # for the quadratic forms, and for terms that the residuals call for
_KERNEL_STEPS = 3
_ROWS_PER_WEIGHT = 10  # all the rows in the world would lower the error by only 5% more
_WORTHWHILE = 0.005  # in the logarithm of the held-out error
# The metric stops short of the gradients' own spread, so that it can still correct itself.
_STRETCHING, _FLATTEST = 0.4, 1e-5
_SIGNIFICANT = 3.0  # standard errors
_NETWORKS_REACH = 2e-3  # of the label's spread; they seldom do better
# Networks may help if so much of the squared error is the fit's own, with so many bumps in use.
_SHORTFALL, _BUSY = 0.1, 45
_KERNEL_COORDINATES = 6
_LITTLE_EXPLAINED = 0.5

_score = attrgetter("score")


def indexed_form(x: Array, y: Array) -> Form | None:
    """A form on quadratic indices, where there are too many coordinates for a kernel."""
    chart = Chart.of(x, logs=False)
    return pursue(chart, x, y) if chart.whitening.shape[1] > _KERNEL_COORDINATES else None


def decisive_fits(forms: list[Form | None], x: Array, labels: Array) -> list[Fit] | None:
    """The labels' fits on their indices, if those leave nothing that another form could explain.

    What they leave must be a function of the indices. That is no noise, so few rows will do.
    """
    # Other forms may be exact: a link of one index, or a product in logarithms.
    several = [form for form in forms if form and (p := profile_of(form)) and p.rank > 1]
    if len(several) < len(forms) or _has_logs(x):
        return None
    # A quadratic term beside the indices would show as a stray error, so it needs no room.
    several = [_with_polynomials(form, 1) for form in several]
    rows, fits = _ROWS_PER_WEIGHT * max(sum(form.groups) for form in several), []
    for form, y in zip(several, labels.T, strict=True):
        fit = regress(form, x[:rows], y[:rows], None, 2)
        if stray_error(fit, x, y) > min(_NETWORKS_REACH, MOSTLY_SHARED * fit.error(fit.residuals)):
            return None
        fits.append(fit)
    return fits


def smooth_fits(
    x: Array, y: Array, rng: np.random.Generator, indexed: Form | None = None
) -> list[Fit]:
    """The best fit of polynomials and a Gaussian process, then any other chart's that does as well.

    The `indexed` form replaces them if it is clearly better. The rows must come in random order.
    """
    charts = [Chart.of(x, logs) for logs in (False, True)[: 1 + _has_logs(x)]]
    trials = [_with_kernel(_best_link(chart, x, y), x, y) for chart in charts]
    trials.sort(key=_score)
    fits = [_in_full(trial, x, y) for trial in trials if not worse(trial, trials[0], 0.15)]
    fits.sort(key=_score)
    if indexed and worse(fits[0], fit := regress(indexed, x, y, None)):
        fits = [fit]
    fits[0] = _completed(fits[0], rng)
    return [fit for fit in fits if not worse(fit, fits[0])]


def network_fit(
    chart: Chart, units: Units, x: Array, y: Array, unseen: int, rng: np.random.Generator
) -> Fit:
    """The best regression on the units of networks that saw the rows before `unseen`."""
    bases = (_polynomials(chart, _SCREEN_TERMS, len(x)), units)
    forms = [Form(chart, Link(scale), bases) for scale in scales(y)[:2]]
    return _completed(min((regress(f, x, y, None, 2, unseen) for f in forms), key=_score), rng)


def unresolved(fit: Fit) -> bool:
    """Whether a smooth fit may lack something that networks could learn."""
    if (error := stray_error(fit, fit.x, fit.y)) < _NETWORKS_REACH:
        return False
    if fit.shortfall > _SHORTFALL and fit.freedom[fit.form.bases[0].coarse :].sum() > _BUSY:
        return True
    coordinates = fit.form.chart.whitening.shape[1]
    if coordinates <= _KERNEL_COORDINATES:
        return False
    # So few bumps show nothing in many coordinates, but a series that ends at its square does.
    degree = min(len(fit.form.bases[0].groups) - 1, 2)
    simple = replace(fit.form, bases=(Polynomials(coordinates, degree),))
    return error > _LITTLE_EXPLAINED or worse(regress(simple, fit.x, fit.y, fit, 1), fit)


def worse(fit: Fit, other: Fit, margin: float = 0.0) -> bool:
    """Whether `fit` is clearly the worse on held-out rows, by more than `margin` in log error."""
    excess = (fit.surprise - other.surprise)[max(fit.unseen, other.unseen) :]
    return bool(excess.mean() > margin + _SIGNIFICANT * excess.std() / np.sqrt(len(excess)))


def _with_polynomials(form: Form, degree: int) -> Form:
    polynomials = Polynomials(form.chart.whitening.shape[1], degree)
    return replace(form, bases=(polynomials, *form.bases[1:]))


def _has_logs(x: Array) -> bool:
    return bool(np.any((x.min(axis=0) > 0) & (np.ptp(x, axis=0) > 0)))


def _polynomials(chart: Chart, terms: int, rows: int) -> Polynomials:
    """All bases together stay below the number of rows, so that no fit merely joins them up."""
    coordinates = chart.whitening.shape[1]
    quadratic = Polynomials(coordinates, 2)
    chosen = Polynomials.within(coordinates, min(terms, rows // 3))
    affordable = quadratic.coarse <= min(_MOST_TERMS, rows // 2)
    return quadratic if chosen.degree < 2 and affordable else chosen


def _best_link(chart: Chart, x: Array, y: Array) -> Fit:
    """The polynomial fit with the best scale and link."""
    options = [links(y, scale) for scale in scales(y)]
    x, y = x[:_SCREEN_ROWS], y[:_SCREEN_ROWS]
    bases = (_polynomials(chart, _SCREEN_TERMS, len(x)),)
    pilot = regress(Form(chart, options[1][0], bases), x, y, None, rounds=4)
    if len(np.unique(y)) < 3:
        return pilot

    def best(choices: list[Link], start: Fit) -> Fit:
        return min((regress(Form(chart, c, bases), x, y, start) for c in choices), key=_score)

    return min([best(choices, pilot) for choices in options], key=_score)


def _with_kernel(start: Fit, x: Array, y: Array) -> Fit:
    """The fit with a Gaussian process added, whose metric and reach are learned from the label."""
    few = len(x) < _TRIAL_ROWS
    x, y, form = x[:_TRIAL_ROWS], y[:_TRIAL_ROWS], start.form
    polynomials = _polynomials(form.chart, 2 * _SCREEN_TERMS + 10, len(x))
    plain = regress(replace(form, bases=(polynomials,)), x, y, start)
    best = _learned(plain, _metric(plain))
    if few:
        # High powers can wander between a few rows, so the linear trend gives a second start.
        linear = regress(replace(form, bases=(replace(polynomials, degree=1),)), x, y, start)
        best = min(best, _learned(linear, _metric(linear, trend=True)), key=_score)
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
    return min([best, *others], key=_score)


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
    bases = (_polynomials(chart, _TERMS, len(x)), bumps, round_bumps)
    return regress(replace(trial.form, bases=bases), x, y, trial)


def _completed(fit: Fit, rng: np.random.Generator) -> Fit:
    return _with_waves(_with_powers(fit), rng)


def _with_powers(fit: Fit) -> Fit:
    """The fit, or a better one that is given the higher monomials which its residuals follow.

    In many coordinates neither bumps nor networks pick up a faint term such as x₁x₂x₃.
    """
    own, coordinates = fit.form.bases[0], fit.form.chart.whitening.shape[1]
    spare = len(fit.x) - len(fit.weights) + own.coarse
    higher = Polynomials.within(coordinates, min(_MOST_TERMS, spare // 2))
    if coordinates <= _KERNEL_COORDINATES or higher.coarse <= own.coarse:
        return fit
    rows = slice(_ROWS_PER_WEIGHT * higher.coarse)
    weights = np.sqrt(fit.trust[rows])
    design = higher.values(fit.form.chart(fit.x[rows])) * weights[:, None]
    misses = fit.residuals[rows] * weights
    explained = np.sum((inverse_root(design.T @ design) @ (misses @ design)) ** 2)
    added = higher.coarse - own.coarse
    if explained <= np.mean(misses**2) * (added + _SIGNIFICANT * np.sqrt(2 * added)):
        return fit
    form = _with_polynomials(fit.form, higher.degree)
    return min(fit, regress(form, fit.x, fit.y, fit, 3, fit.unseen), key=_score)


def _with_waves(fit: Fit, rng: np.random.Generator) -> Fit:
    """The fit, or a better one that is given the periodic terms which it missed."""
    chart, rows = fit.form.chart, slice(2000)
    residuals = (fit.residuals * np.sqrt(fit.trust))[rows, None]
    u = chart(fit.x[rows])
    columns = chart.columns(fit.x[rows]).T @ u
    vectors = plane_waves(u, residuals, columns[columns.any(axis=1)], rng)
    if not vectors.size:
        return fit
    form = replace(fit.form, bases=(*fit.form.bases, Waves(vectors)))
    return min(fit, regress(form, fit.x, fit.y, fit, 4, fit.unseen), key=_score)
