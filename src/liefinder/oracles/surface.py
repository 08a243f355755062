"""A surface of allowed points, given by equations that vanish on it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from liefinder.data.samplers import Sampler
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.base import Oracle
from liefinder.oracles.callable import function_oracle, imported_oracle
from liefinder.oracles.formula import Formula, is_formula
from liefinder.oracles.formula.equations import differences
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.oracles.probes import Probe, probe_of

_NEWTON_STEPS = 300  # from afar, a step only halves the distance to a quadric
_ARRIVED = 1e-14  # of the point's own size
_LAST_STEPS = 6  # from there on, each step gains about ten digits in the smaller features
_CANCELLED = 1e-12  # of the size of an equation's terms
_STEP = 1e-5  # of a difference, as a share of the size
_FARTHEST = 1e150  # Newton's method can run away, and squares must not overflow
_PILOT_POINTS = 64
_SIZES = (1.0, *[1e5] * 8)  # each in turn multiplies the size of the points
# Measured points may lie this far from their surface, in units of their spread.
_MEASURED = 0.05


def surface_oracle(
    surface: Any, features: Sequence[str], constants: Mapping[Any, Any] | None, complex: bool
) -> Oracle:
    """The equations as a function of the features: from formulas, a function, or `file.py:fn`."""
    try:
        if isinstance(surface, str) and ":" in surface:
            oracle = imported_oracle(surface, len(features), features)
        elif is_formula(surface):
            oracle = FormulaOracle(Formula(differences(surface), features, constants), "surface")
        else:
            oracle = function_oracle(surface, len(features), features)
    except InputError as error:
        raise InputError(f"In oracle.surface: {error}") from error
    oracle.complex = complex
    return oracle


@np.errstate(all="ignore")  # a step may lead anywhere
def project(equations: Oracle, x: Array, directions: Array) -> tuple[Array, Array]:
    """Points moved onto the surface by Newton's method, and which of them arrived.

    Each step is the shortest one in the units of `directions`.
    """
    x, arrived = x.copy(), np.zeros(len(x), dtype=bool)
    going, to_units = np.arange(len(x)), np.linalg.inv(directions).T
    steps_near = np.zeros(len(x), dtype=int)
    probe = probe_of(equations, np.ones(x.shape[1], dtype=bool))
    for _ in range(_NEWTON_STEPS):
        if not len(going):
            break
        size = np.maximum(lengths(x[going] @ to_units), 1e-200)
        local = probe.along(x[going], directions, _STEP * size)
        usable = local.usable() & np.all(lengths(local.slopes) > 0, axis=1)
        going, local, size = going[usable], local[usable], size[usable]
        steepness = lengths(local.slopes)[..., None]
        distances = local.values[..., None] / steepness
        step = (np.linalg.pinv(local.slopes / steepness, rcond=1e-7) @ distances)[..., 0]
        before, after = x[going], x[going] - step @ directions.T
        near = np.abs(distances).max(axis=(1, 2), initial=0.0) <= _ARRIVED * size
        if near.any():
            arrived[going[near]] = _terms_cancel(probe, before[near])
        # A feature that belongs at zero, as z does on the plane z = 0, would only shrink for ever.
        vanished = near[:, None] & (np.abs(after) < _STEP * np.abs(before))
        x[going] = np.where(vanished, 0.0, after)
        steps_near[going] += near
        # Equations that contradict each other leave a distance that no step shortens.
        hopeful = np.where(near, steps_near[going] < _LAST_STEPS, lengths(step) > _ARRIVED * size)
        going = going[hopeful & ~arrived[going] & np.isfinite(after).all(axis=1)]
    return x, arrived & (np.abs(x).max(axis=1) < _FARTHEST)


def _terms_cancel(probe: Probe, x: Array) -> Array:
    """Whether each equation F is tiny beside its own terms, the sum of |x_i dF/dx_i|.

    Beside a pole, or where one feature is far smaller than another, a point can be very near the
    surface and yet have that feature wrong in every digit.
    """
    local = probe.along(x, np.eye(x.shape[1]), _STEP * np.maximum(np.abs(x), 1e-200))
    terms = np.abs(local.slopes * x[:, None]).sum(axis=2)
    return np.asarray(np.all(np.abs(local.values) <= _CANCELLED * terms, axis=1))


class OnSurface(Sampler):
    """Another sampler's points, moved onto the surface."""

    def __init__(self, base: Sampler, equations: Oracle, seed: int) -> None:
        super().__init__(base.points or "auto")
        self.base, self.equations, self.adapt = base, equations, base.adapt
        self.directions = base.directions
        rng = np.random.default_rng([seed, 1])
        # Beside a huge constant term, the equations show no gradient at points of size 1.
        for size in _SIZES if self.adapt else _SIZES[:1]:
            self.directions = base.directions = base.directions * size
            if len(x := self.draw(_PILOT_POINTS, rng)):
                break
        else:
            raise InputError(
                "No point was found where oracle.surface vanishes. Check its equations, or give "
                "points that lie on it. An inequality is no surface."
            )
        for _ in range(3 * self.adapt):  # the surface sets the scale, as a sphere's radius does
            self.directions = base.directions = np.diag(_sizes(x))
            x = np.vstack([self.draw(_PILOT_POINTS, rng), x])[:_PILOT_POINTS]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._allowed(self.base.draw(count, rng))

    def first(self, count: int, rng: np.random.Generator) -> Array:
        return self._allowed(self.base.first(count, rng))

    def confined(self, x: Array) -> tuple[Array, Array]:
        x, arrived = project(self.equations, x, self.directions)
        return x, arrived & self.base.confined(x)[1]

    def misses(self, x: Array) -> Array:
        """What one more projection would change, and the rounding of the coordinates."""
        with np.errstate(all="ignore"):
            return np.abs(project(self.equations, x, self.directions)[0] - x) + np.spacing(
                np.abs(x)
            )

    def _allowed(self, x: Array) -> Array:
        x, allowed = self.confined(x)
        return np.asarray(x[allowed])


def require_near(equations: Oracle, x: Array, directions: Array) -> None:
    """Refuse the user's points if they do not lie on the surface that was named."""
    x = x[:500]
    moved, arrived = project(equations, x, directions)
    distances = np.where(arrived, lengths((moved - x) @ np.linalg.inv(directions).T), np.inf)
    if np.median(distances) > _MEASURED * np.sqrt(x.shape[1]):
        raise InputError(
            "The points do not lie where oracle.surface vanishes: its typical value on them is "
            f"{np.median(np.abs(equations(x)).max(axis=1)):.2g}. Check its equations and units."
        )


def _sizes(x: Array) -> Array:
    """The typical size of each feature. Similar ones are made equal, to sample evenly."""
    sizes = np.median(np.abs(x), axis=0)
    pinned = sizes <= 1e-12 * np.ptp(x, axis=0).max()  # as z is by the equation z = 0
    typical = np.median(sizes[~pinned]) if not pinned.all() else 1.0
    return np.where(pinned | ((sizes > typical / 3) & (sizes < 3 * typical)), typical, sizes)
