"""How an oracle's gradients are taken: exactly for a formula, by autograd, or by differences."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from liefinder.data.samplers import Sampler
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.base import Oracle
from liefinder.oracles.differences import Differenced, differentiate, directional
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.oracles.gradients import USEFUL, Differentiable, Gradients
from liefinder.oracles.paired import PairedOracle

PILOT_POINTS = 16
_WIDER_PILOT = 16 * PILOT_POINTS  # for an oracle that is flat at most of those
_RAREST = 0.01  # an oracle that is finite at a smaller share of the points is sampled elsewhere
_TRIES = 300  # points drawn for each finite one that is wanted, at most
_SAME = 1e-14  # values that differ by less than this share of their size are the same

_STEPS = 0.1 / 6.0 ** np.arange(10)
_LADDER_ENTRIES = 5000  # of the points that try every step; any others take the best
_VOTING = 1 / 4  # an output helps to choose the step if it varies at this share of the points
# Beside a kink or a pole, the error is this many times the typical one, and above mere rounding.
_ROUGH, _ROUNDING = 300.0, 1e-11
_SHORTER = (30.0, 1000.0)  # the divisors of the step that are tried there ...
_SHORTEST = 1e-6  # ... unless it is this short already
_BETTER = 0.1  # a shorter step's error must be this much smaller, or it may be luck

_ULPS = 2.0  # moving a point this far changes how its gradient is rounded
_AGREE = 10.0  # times its error: how far a difference may lie from autograd's slope
_WRONG = 1 / 4  # autograd that is wrong at this share of the points is not used at all


@dataclass(frozen=True)
class Pilot:
    """A first look at the oracle: the best step, its typical relative error, and gradients."""

    step: float
    error: float
    gradients: Gradients

    @property
    def resolved(self) -> float:
        """The share of points at which there is a gradient to measure."""
        return float(self.gradients.useful().mean())

    @property
    def constant(self) -> bool:
        values = self.gradients.values
        return bool(np.all(np.ptp(values, axis=0) <= _SAME * np.abs(values).max(axis=0)))


class Probe(ABC):
    """An oracle's derivatives along the coordinates that are `moving`; the others get zero."""

    def __init__(self, oracle: Oracle, moving: Array) -> None:
        self.oracle, self.moving = oracle, moving
        self.warnings: list[str] = []
        # The typical relative error of autograd's gradients, if those were used.
        self.autograd_error: float | None = None

    @abstractmethod
    def along(self, x: Array, directions: Array, step: float | Array) -> Gradients:
        """The derivatives along the columns of `directions`; see `differentiate` for `step`."""

    @abstractmethod
    def differentiable(self, directions: Array, step: float) -> Differentiable:
        """The oracle as the trained models use it."""

    @abstractmethod
    def _calibrate(self, x: Array, directions: Array) -> Pilot: ...

    def measure(self, x: Array, directions: Array, pilot: Pilot) -> Gradients:
        """The best gradients that can be had at points like the pilot's."""
        return self.along(x, directions, pilot.step)

    def pilot(self, sampler: Sampler, seed: int, count: int = PILOT_POINTS) -> Pilot | None:
        """None where the oracle is hardly ever finite."""
        x, share = self.finite_points(sampler, count, np.random.default_rng([seed, 0]))
        if len(x) < count or share < _RAREST:
            return None
        pilot = self._calibrate(x, sampler.directions)
        mostly_flat = pilot.resolved < 1 / 2 and count == PILOT_POINTS
        return self.pilot(sampler, seed, _WIDER_PILOT) if mostly_flat else pilot

    def finite_points(
        self, sampler: Sampler, count: int, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """Up to `count` points at which the oracle is finite, and the share that were."""
        found: list[Array] = []
        tried, drawn, batch = 0, 0, count
        while sum(map(len, found)) < count and tried < _TRIES * count:
            x = sampler.draw(batch, rng)
            found.append(x[np.isfinite(self.oracle(x)).all(axis=1)])
            # On a surface, the sampler may give fewer points than it was asked for.
            tried, drawn, batch = tried + batch, drawn + len(x), 2 * batch
        points = np.concatenate(found)
        return points[:count], len(points) / max(drawn, 1)


class BlackBoxProbe(Probe):
    def along(self, x: Array, directions: Array, step: float | Array) -> Gradients:
        return differentiate(self.oracle, x, directions, step, self.moving, self.oracle.precision)

    def differentiable(self, directions: Array, step: float) -> Differentiable:
        return Differenced(self.oracle, directions, step, self.moving)

    def measure(self, x: Array, directions: Array, pilot: Pilot) -> Gradients:
        """With shorter steps where the error is far above the typical one.

        The step that suits most points is too long beside a kink or a pole, and those are often
        the very places where a symmetry fails.
        """
        gradients = self.along(x, directions, pilot.step)
        rough = np.arange(len(x))
        for divisor in _SHORTER if pilot.step > _SHORTEST else ():
            poor = gradients[rough].relative_errors() > _ROUGH * pilot.error + _ROUNDING
            flat = np.all(gradients.slopes[rough] == 0, axis=2)
            rough = rough[np.any(poor & ~flat, axis=1)]
            if not len(rough):
                break
            again = self.along(x[rough], directions, pilot.step / divisor)
            better = again.relative_errors() < _BETTER * gradients[rough].relative_errors()
            for old, new in ((gradients.slopes, again.slopes), (gradients.errors, again.errors)):
                old[rough] = np.where(better[..., None], new, old[rough])
        return gradients

    def _calibrate(self, x: Array, directions: Array) -> Pilot:
        """Take the step of a ladder that has the smallest typical error."""
        count = min(len(x), max(_LADDER_ENTRIES // x.shape[1], PILOT_POINTS))
        repeated = np.tile(x[:count], (len(_STEPS), 1))
        ladder = self.along(repeated, directions, np.repeat(_STEPS, count))
        errors = _typical_errors(ladder.relative_errors().reshape(len(_STEPS), count, -1))
        best = int(np.argmin(errors))
        gradients = ladder[best * count : (best + 1) * count]
        if count < len(x):
            gradients += self.along(x[count:], directions, _STEPS[best])
        return Pilot(float(_STEPS[best]), float(errors[best]), gradients)


class PairedProbe(BlackBoxProbe):
    oracle: PairedOracle

    def along(self, x: Array, directions: Array, step: float | Array) -> Gradients:
        return self.oracle.differences(x, directions, step, self.moving)


class AutogradProbe(BlackBoxProbe):
    """Torch code is differentiated by autograd in the sampled region.

    A detached term or a custom backward pass makes autograd lie, so each gradient is compared with
    a difference along one random direction. Where they disagree, differences are used.
    """

    _trusted = True

    def measure(self, x: Array, directions: Array, pilot: Pilot) -> Gradients:
        rng = np.random.default_rng(len(x))
        exact = self._by_autograd(x, directions, pilot, rng)
        if exact is None:
            return super().measure(x, directions, pilot)
        unit = rng.choice([-1.0, 1.0], size=x.shape) * self.moving / np.sqrt(self.moving.sum())
        values, slopes, errors = directional(
            self.oracle, x, unit @ directions.T, pilot.step, self.oracle.precision
        )
        with np.errstate(all="ignore"):
            errors += _typical(exact.errors) + pilot.error * _typical(exact.slopes)
            apart = np.abs(np.vecdot(exact.slopes, unit[:, None]) - slopes)
        wrong = np.any(~(apart <= _AGREE * errors) & np.isfinite(slopes), axis=1)
        if wrong.sum() > _WRONG * max(len(x), PILOT_POINTS):
            self._trusted, self.autograd_error = False, None
            self.warnings.append(
                "Autograd's gradients disagree with the function's values, as they do after a "
                "detach, so finite differences were used."
            )
            return super().measure(x, directions, pilot)
        if wrong.any():
            again = super().measure(x[wrong], directions, pilot)
            exact.slopes[wrong], exact.errors[wrong] = again.slopes, again.errors
        exact.slopes[~np.isfinite(values).all(axis=1)] = np.nan
        if self.autograd_error is None:
            self.autograd_error = float(_typical_errors(exact.relative_errors()[None])[0])
        return replace(exact, values=values)

    def _calibrate(self, x: Array, directions: Array) -> Pilot:
        """On few points if they will do: beside autograd's work, the ladder's is large."""
        if self.oracle.autograd and len(x) > PILOT_POINTS:
            few = super()._calibrate(x[:PILOT_POINTS], directions)
            if few.resolved == 1:
                rest = self.along(x[PILOT_POINTS:], directions, few.step)
                return replace(few, gradients=few.gradients + rest)
        return super()._calibrate(x, directions)

    def _by_autograd(
        self, x: Array, directions: Array, pilot: Pilot, rng: np.random.Generator
    ) -> Gradients | None:
        """Without values. The error is what changes when the point moves by a rounding."""
        oracle, outputs = self.oracle, pilot.gradients.values.shape[1]
        # Each output takes two backward passes, and each feature four values.
        if not (self._trusted and oracle.autograd and len(x)) or outputs > x.shape[1]:
            return None
        nudges = _ULPS * oracle.precision * rng.choice([-1.0, 1.0], size=x.shape) * self.moving
        both = np.vstack([x, x + nudges * x])
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                found = oracle.autograd(both.view(complex) if oracle.complex else both)
                found = np.where(self.moving, found, 0.0).reshape(-1, x.shape[1]) @ directions
                slopes, nearby = found.reshape(2, len(x), outputs, x.shape[1]) * self.moving
                rounding = oracle.precision * (np.abs(slopes) + _typical(slopes)[..., None])
                errors = np.abs(nearby - slopes) + rounding * self.moving
        except Exception:  # the function leaves torch on the way, or has no backward pass
            self._trusted = False
            return None
        oracle.calls += len(both)
        return Gradients(x, np.zeros((len(x), outputs)), slopes, errors, directions)


class FormulaProbe(Probe):
    """It needs no step, and is itself a `Differentiable`."""

    oracle: FormulaOracle

    def __call__(self, x: Array) -> Array:
        return self.oracle(x)

    def slopes(self, x: Array) -> Array:
        return np.nan_to_num(self.exact(x).slopes, posinf=0, neginf=0)

    def exact(self, x: Array) -> Gradients:
        """The derivatives along the axes."""
        return self.of_moving(self.oracle.gradients(x))

    def of_moving(self, gradients: Gradients) -> Gradients:
        if self.moving.all():
            return gradients
        slopes, errors = (
            np.where(self.moving, p, 0.0) for p in (gradients.slopes, gradients.errors)
        )
        return replace(gradients, slopes=slopes, errors=errors)

    def along(self, x: Array, directions: Array, step: float | Array) -> Gradients:
        with np.errstate(all="ignore"):
            return self.exact(x).along(directions)

    def differentiable(self, directions: Array, step: float) -> Differentiable:
        return self

    def _calibrate(self, x: Array, directions: Array) -> Pilot:
        gradients = self.along(x, directions, 0.0)
        return Pilot(0.0, float(_typical_errors(gradients.relative_errors()[None])[0]), gradients)


def probe_of(oracle: Oracle, moving: Array) -> Probe:
    if isinstance(oracle, FormulaOracle):
        return FormulaProbe(oracle, moving)
    if isinstance(oracle, PairedOracle):
        return PairedProbe(oracle, moving)
    may_be_torch = hasattr(oracle.function, "autograd")
    return (AutogradProbe if may_be_torch else BlackBoxProbe)(oracle, moving)


def _typical(entries: Array) -> Array:
    return lengths(entries) / np.sqrt(entries.shape[-1])


def _typical_errors(errors: Array) -> Array:
    """For relative errors (steps, m, k): each step's median, for the output where that is worst."""
    # Points on a plateau, and outputs that are constant, say nothing about the step.
    useful = errors.min(axis=0) < USEFUL
    if not useful.any():
        return np.ones(len(errors))
    enough = max(_VOTING * useful.sum(axis=0).max(), 1)
    medians = [
        np.median(np.minimum(errors[:, rows, k], 1.0), axis=1)
        for k, rows in enumerate(useful.T)
        if rows.sum() >= enough
    ]
    return np.asarray(np.max(medians, axis=0))
