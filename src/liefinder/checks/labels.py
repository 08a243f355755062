"""Does the oracle keep its values along the generators, and a label follow from the invariants?"""

from collections.abc import Callable, Sequence

import numpy as np

from liefinder.checks.motions import Motions
from liefinder.errors import InputError
from liefinder.evidence.sample import Label, Sample
from liefinder.invariants.formula import Invariants
from liefinder.numerics import Array
from liefinder.numerics.neighbours import nearest_rows
from liefinder.numerics.threads import one_blas_thread
from liefinder.surrogates.bases import Bumps, Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.regression import Fit, Form, mostly_tied, regress, robust_error
from liefinder.surrogates.selection import smooth_fits

# The oracle may drift by so many times the stated threshold or error, and always by this much.
_ERRORS, _LEAST_DRIFT = 30.0, 0.01
# Another fit, on some of the rows, may leave so many times the error that is stated. An error
# below this share of the label's spread hides no further dependence that is worth a warning.
_CHANCE, _NEGLIGIBLE = 1.25, 0.01
_MOST_IN_A_PHRASE = 8
_QUICK_ROWS, _QUICK_TERMS, _QUICK_BUMPS = 600, 60, 60
_ROWS = 3000


def changes_oracle(motions: Motions, sample: Sample, threshold: float | None) -> bool:
    """Whether a function, or a table's gradient columns, plainly change along the generators."""
    if sample.function is not None:
        function = or_nothing(sample.function)
    elif sample.gradients is not None:
        function = _tangent_planes(motions.x, sample.gradients)
    else:
        return False
    allowed = max(_ERRORS * max(motions.error, threshold or 0.0), _LEAST_DRIFT)
    return bool(motions.drift(function).max() > allowed)


def or_nothing(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """An oracle may refuse points outside its region, which then show nothing."""

    def values(x: Array) -> Array:
        try:
            return function(x)
        except InputError:
            return np.full((len(x), 1), np.nan)

    return values


def _tangent_planes(x: Array, gradients: Array) -> Callable[[Array], Array]:
    """The label near the rows, for points that come as whole sets of images of those rows."""

    def values(points: Array) -> Array:
        shifts = points.reshape(-1, *x.shape) - x
        return np.einsum("smn,mkn->smk", shifts, gradients[: len(x)]).reshape(len(points), -1)

    return values


def may_be_a_phrase(invariants: Invariants) -> bool:
    """Whether a summary may say that the label depends only on these."""
    few = 0 < len(invariants) <= _MOST_IN_A_PHRASE
    return few and invariants.complete and invariants.explain_label


def reaches(error: float, stated: float, negligible: float = 0.0) -> bool:
    return bool(error <= np.hypot(_CHANCE * stated, negligible))


def costs_nothing(error: float, stated: float) -> bool:
    return reaches(error, stated, _NEGLIGIBLE)


@one_blas_thread()
def measure_fit(invariants: Invariants, labels: Sequence[Label], stated: float | None) -> None:
    """Fit each label on the invariants alone, and note on them how well that does.

    `stated` is the error with their generators imposed, of the label that this costs most.
    """
    errors = []
    for label in labels:
        alone = stated is not None and len(labels) == 1
        goal = max(stated or 0.0, 0.0 if alone else label.free_error)
        values = _tamed(invariants, label.x[:_ROWS])
        known = np.isfinite(values).all(axis=1)
        values, y = values[known], label.y[:_ROWS][known]
        error = _least_error(values, y, label, goal)
        errors.append(error)
        invariants.explain_label &= costs_nothing(error, goal)
    invariants.fit_error = max(errors)


def _tamed(invariants: Invariants, x: Array) -> Array:
    """The invariants' values, each after a monotone map that makes a label smooth in it.

    A law that is smooth in x / t^(2/3) is not so in x³ / t². And a fit takes logarithms only of
    what is positive.
    """
    values = invariants.values(x)
    for column, invariant in zip(values.T, invariants, strict=True):
        powers, known = invariant.terms.powers, np.isfinite(column)
        crossing = (powers[0] > 0) & (x.min(axis=0) < 0) & (x.max(axis=0) > 0)
        if len(powers) == 1 and crossing.any():
            column[:] = np.sign(column) * np.abs(column) ** (1 / powers[0, crossing].min())
        if column[known].max(initial=-1.0) < 0:
            column *= -1
        elif column[known].min() < 0 and len(powers) == 1 and np.count_nonzero(powers) > 1:
            column[:] = np.arcsinh(column / (np.median(np.abs(column[known])) or 1.0))
    return values


def _least_error(values: Array, y: Array, label: Label, goal: float) -> float:
    """Of a quick fit on the invariants' values or, if that misses the goal, of a thorough one."""
    if not Chart.of(values[:_QUICK_ROWS], logs=False).whitening.size:
        return 1.0  # they are constant, as the radius is on a sphere
    error = _error_of(_quick_fit(values, y, label), label)
    if mostly_tied(y):
        error = min(error, _neighbours_error(values, y, label))
    if costs_nothing(error, goal):
        return error
    return min(error, _error_of(smooth_fits(values, y, np.random.default_rng(0))[0], label))


def _neighbours_error(values: Array, y: Array, label: Label) -> float:
    """Of taking each row's label from its nearest row. No smooth fit follows a class's edge."""
    scaled, places = label.link.scale(y), Chart.of(values, logs=False)(values)
    return robust_error(scaled - scaled[nearest_rows(places)[:, 0]], y)


def _quick_fit(values: Array, y: Array, label: Label) -> Fit:
    values, y = values[:_QUICK_ROWS], y[:_QUICK_ROWS]
    fits = []
    for logs in {False, bool(np.any(values.min(axis=0) > 0))}:
        chart = Chart.of(values, logs)
        rank = chart.whitening.shape[1]
        bumps = Bumps.at(chart(values[:_QUICK_BUMPS]), np.eye(rank) / np.sqrt(rank), len(y) // 4)
        bases = Polynomials.within(rank, min(_QUICK_TERMS, len(y) // 3)), bumps
        fits.append(regress(Form(chart, label.link, bases), values, y, None))
    return min(fits, key=lambda fit: fit.score)


def _error_of(fit: Fit, label: Label) -> float:
    """The held-out error on the scale on which the label's errors are stated."""
    own = fit.form.link.scale
    held_out = own.inverse(own(fit.y) - fit.residuals)
    return robust_error(label.link.scale(fit.y) - label.link.scale(held_out), fit.y)
