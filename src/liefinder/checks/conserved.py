"""Is each formula that is called conserved, read as it is printed, constant along the motion?"""

from collections.abc import Sequence

import numpy as np

from liefinder.checks.motions import usual
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.formula import Formula

# It may change by so many times its stated drift, and always by this share of a random change.
_ERRORS, _LEAST_DRIFT = 10.0, 0.01
_STEP = 1e-4  # of the spread


@np.errstate(all="ignore")
def changes_along(formula: str, drift: float, names: Sequence[str], points: Array) -> bool:
    """`points` (3, m, n) are states, where the motion takes them, and states off their paths."""
    try:
        read = Formula(formula, names)
    except InputError:  # the name of a column need not be one that a formula can hold
        return False
    # Among complex numbers, a logarithm has a value at a negative number too.
    values = [read(states + 0j) for states in points]
    along, at_random = (usual(np.abs(np.real(moved - values[0])))[0] for moved in values[1:])
    return bool(along > max(_ERRORS * drift, _LEAST_DRIFT) * at_random)


def short_steps(x: Array, velocities: Array) -> Array:
    """The `points` for a flow: a short step along it, and one as long in a random direction."""
    spreads = np.where(x.std(axis=0) > 0, x.std(axis=0), np.inf)
    steps = (
        _STEP * velocities / np.abs(velocities / spreads).max(axis=1, keepdims=True).clip(1e-300)
    )
    astray = _STEP * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)
    return np.array([x - steps, x + steps, x + astray])
