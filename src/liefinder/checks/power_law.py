"""Is a table's label a power of its one invariant?

The law y = A·vᵖ is fitted on the scale on which the label's errors are stated, with a loss that
wrong entries hardly sway. It is reported only if it predicts the label as the free fit does.
"""

import numpy as np

from liefinder.checks.labels import reaches
from liefinder.evidence.sample import Label
from liefinder.invariants.formula import Invariants
from liefinder.numerics import Array
from liefinder.surrogates.regression import ROUNDING, robust_error

_ROWS = 3000
_WIDTH = 2.0  # in errors of the free fit; a larger miss counts as an outlier


@np.errstate(all="ignore")
def power_law(invariants: Invariants, label: Label) -> dict[str, float] | None:
    """As `Invariants.power_law` holds it. The exponent's error is two standard deviations."""
    from scipy.optimize import least_squares

    values, y = invariants.values(label.x[:_ROWS])[:, 0], label.y[:_ROWS]
    sign, scale = np.sign(np.median(y)), label.link.scale
    usable = y * sign > 0  # noise may carry some labels across zero
    if not np.all(np.isfinite(values) & (values > 0)) or usable.mean() < 0.8:
        return None
    logs = np.log(values) - (centre := np.log(values).mean())

    def misses(law: Array) -> Array:
        return np.asarray(scale(sign * np.exp(np.polyval(law, logs).clip(-700, 700))) - scale(y))

    start = np.polyfit(logs[usable], np.log(sign * y[usable]), 1)
    width = _WIDTH * max(label.free_error, ROUNDING)
    law = least_squares(misses, start, loss="cauchy", f_scale=width, x_scale="jac").x
    if not reaches(robust_error(left := misses(law), y), label.free_error, ROUNDING):
        return None
    # The sandwich estimate of the covariance holds even where the noise is uneven.
    slopes = np.column_stack([(misses(law + 1e-6 * step) - left) / 1e-6 for step in np.eye(2)])
    trust = 1 / (1 + (left / width) ** 2)
    curvature = (slopes.T * trust * (2 * trust - 1)) @ slopes
    pulls = np.linalg.pinv(curvature)[0] @ (slopes.T * trust * left)
    return {
        "exponent": float(law[0]),
        "error": 2 * float(np.linalg.norm(pulls)),
        "factor": float(sign * np.exp(law[1] - law[0] * centre)),
        "scatter": robust_error(sign * y / np.exp(np.polyval(law, logs)) - 1, y),
    }
