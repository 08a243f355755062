"""Finding the scales at which a function's features matter, when the user named no region.

With features in units a million apart, unit Gaussian points see only the strongest of them,
and everything else would pass for a symmetry.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.data.samplers import Gaussian
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.gradients import USEFUL
from liefinder.oracles.own_units import own_sizes, resized_together
from liefinder.oracles.probes import PILOT_POINTS, FormulaProbe, Pilot, Probe

# The overall size.
_DECADES = (-1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8, -10, 10, -13, 13, -16, 16, -20, 20)
_SHRINKING = (-1, -2, -3, -5)  # tried when a stretch has taken the points out of the good region
_SINGLE = (1e-7, 1e-4)  # errors that stay in this range at three sizes betray float32 inside
_MOST = 0.8  # as a share of the points, or of the best share seen
_AS_GOOD = 30.0  # a nearer size is preferred until its error is this many times the best ...
_COARSE = 1e-2  # ... or reaches this
_RATIO_DECADES, _RATIO_TRIES = range(2, 22, 2), 6  # half of the features go up, and the others down

# The shape.
_IMBALANCE = 30.0  # an axis is widened if it is felt this many times less than the strongest
_FELT = 5.0  # an axis is felt if its slopes are this many times their error
_MIXING_ERROR = 1e-15  # what a change of axes leaves of the strongest slope in the others
_WIDEST_STEP = 1e3  # of one widening; an axis that is not felt is tried at its powers too
_UNFELT_STEPS = (_WIDEST_STEP, 1e6, 1e10)
_STRETCHES = 12
_WORSE, _RUINED = 10.0, 1e3  # growths of the error: look for a smaller overall size; give up
_EVENER = 1.5  # a stretch must make the weakest axis this many times stronger


class _Influence(NamedTuple):
    """Axes of a block (columns), how strongly each is felt (up to 1), and which are felt at all."""

    axes: Array
    strength: Array
    felt: Array

    @property
    def weakest(self) -> float:
        return float(self.strength[self.felt].min(initial=1.0))


def adapt(probe: Probe, sampler: Gaussian, layout: Layout, seed: int) -> Pilot | None:
    """Stretch the sampler until the oracle is well resolved and feels every direction alike."""
    search = _Search(probe, sampler, layout, seed)
    if isinstance(probe, FormulaProbe):
        sampler.directions = np.diag(own_sizes(probe, layout, seed))
    current = search.overall(search.first(), _DECADES)
    if current is None or (current.constant and current.error >= USEFUL):
        current = search.other_ratios() or current
    if current is None or current.error >= USEFUL:
        return current
    current = search.stretch(current, diagonal=True)
    # Positive points stay so only along the features' own axes.
    return current if sampler.positive else search.stretch(search.enough(current), diagonal=False)


class _Search:
    """Each method leaves the sampler where the pilot that it returns was taken."""

    def __init__(self, probe: Probe, sampler: Gaussian, layout: Layout, seed: int) -> None:
        self.probe, self.sampler, self.layout, self.seed = probe, sampler, layout, seed

    @property
    def _fine(self) -> float:
        """Gradients that keep half of the oracle's digits need no better."""
        return min(float(np.sqrt(self.probe.oracle.precision)), _COARSE)

    def first(self) -> Pilot | None:
        """At points of both signs, or else at positive ones."""
        pilot = self.probe.pilot(self.sampler, self.seed)
        if pilot is None:
            self.sampler.positive = True
            pilot = self.probe.pilot(self.sampler, self.seed)
            self.sampler.positive = pilot is not None
        return pilot

    def enough(self, current: Pilot) -> Pilot:
        """With as many points as it takes to tell all of a block's axes apart."""
        width = self.layout.width
        if len(current.gradients) * self.layout.blocks >= 2 * width:
            return current
        x, _ = self.probe.finite_points(
            self.sampler, 3 * width, np.random.default_rng([self.seed, 0])
        )
        return Pilot(
            current.step, current.error, self.probe.along(x, self.sampler.directions, current.step)
        )

    def overall(
        self, first: Pilot | None, decades: Sequence[int], count: int = PILOT_POINTS
    ) -> Pilot | None:
        """Scale by the first power of ten at which the gradients are about as good as at any."""
        unit = self.sampler.directions
        tried = {0: first}
        for decade in decades:
            if _settled(list(tried.values()), self._fine):
                break
            tried[decade] = self._attempt(unit * 10.0**decade, count)
        self.sampler.directions = unit
        usable = {decade: pilot for decade, pilot in tried.items() if pilot}
        if not usable:
            return None
        widest = max(pilot.resolved for pilot in usable.values())
        wide = {d: pilot for d, pilot in usable.items() if pilot.resolved >= _MOST * widest}
        best = min(pilot.error for pilot in wide.values())
        good_enough = max(min(_AS_GOOD * best, _COARSE), best, self._fine)
        decade = next(d for d, pilot in wide.items() if pilot.error <= good_enough)
        self.sampler.directions = unit * 10.0**decade
        return wide[decade]

    def other_ratios(self) -> Pilot | None:
        """Where an oracle varies that is constant or undefined while its features are alike."""
        unit, groups = self.sampler.directions, resized_together(self.layout)
        rng = np.random.default_rng([self.seed, 3])
        for decade in _RATIO_DECADES:
            for signs in rng.choice([-1, 1], size=(_RATIO_TRIES, len(groups))):
                pilot = self._attempt(unit * 10.0 ** (decade * signs @ groups), PILOT_POINTS)
                if pilot and pilot.error < self._fine:
                    return pilot
        self.sampler.directions = unit
        return None

    def stretch(self, current: Pilot, diagonal: bool) -> Pilot:
        """Widen the weak axes: the features' own if `diagonal`, or else the principal ones."""
        for _ in range(_STRETCHES):
            kept = self.sampler.directions
            wider = self._widened(current, diagonal)
            if wider is None:
                self.sampler.directions = kept
                break
            current = wider
        return current

    def _widened(self, current: Pilot, diagonal: bool) -> Pilot | None:
        """One step. An axis with no measurable effect is kept wide only if one appears."""
        before, kept = self._influence(current, diagonal), self.sampler.directions
        if lopsided := before.weakest < 1 / _IMBALANCE:
            # The square root suits a quadratic form, whose slopes grow with the points.
            factors = np.maximum(before.strength, _WIDEST_STEP**-2) ** -0.5
            trials = [np.where(before.felt, factors, 1.0)]
        elif before.felt.all():
            return None
        else:
            steps = _UNFELT_STEPS if diagonal else (_WIDEST_STEP,)
            trials = [np.where(before.felt, 1.0, step) for step in steps]
        for factors in trials:
            widening = self.layout.blockwise((before.axes * factors) @ before.axes.T)
            if trial := self._no_worse(kept @ widening, current):
                after = self._influence(trial, diagonal)
                gained = after.felt.sum() - before.felt.sum()
                evener = lopsided and gained == 0 and after.weakest > _EVENER * before.weakest
                if gained > 0 or evener:
                    return trial
        return None

    def _no_worse(self, directions: Array, current: Pilot) -> Pilot | None:
        """The pilot along these directions, shrunk if need be, unless its gradients are ruined."""
        count = len(current.gradients)
        trial = self._attempt(directions, count)
        if (
            not trial
            or trial.error > _WORSE * current.error
            or trial.resolved < _MOST * current.resolved
        ):
            trial = self.overall(trial, _SHRINKING, count)
        if (
            not trial
            or trial.error > max(_RUINED * current.error, self._fine)
            or not trial.resolved
        ):
            return None
        return trial

    def _attempt(self, directions: Array, count: int) -> Pilot | None:
        self.sampler.directions = directions
        try:
            return self.probe.pilot(self.sampler, self.seed, count)
        except InputError:  # the function refuses a region that the user never asked for
            return None

    def _influence(self, pilot: Pilot, diagonal: bool) -> _Influence:
        layout, width = self.layout, self.layout.width
        unit = pilot.gradients.finite().weighted()
        slopes, errors = (layout.by_block(p).reshape(-1, width) for p in (unit.slopes, unit.errors))
        if layout.complex:  # multiplying by i must stay a symmetry of the sampling
            turned = (1j * np.ascontiguousarray(slopes).view(complex)).view(float)
            slopes = np.vstack([slopes, turned])
            errors = np.vstack([errors, errors[:, np.arange(width) ^ 1]])
        axes = np.eye(width)
        if not diagonal:
            axes = np.linalg.svd(slopes, full_matrices=len(slopes) < width)[2].T
        strength = np.linalg.norm(slopes @ axes, axis=0)
        noise = np.sqrt(np.sum(errors**2, axis=0) @ axes**2)
        felt = strength > _FELT * noise + (0.0 if diagonal else _MIXING_ERROR)
        return _Influence(axes, strength / (strength.max() or 1.0), felt)


def _settled(pilots: Sequence[Pilot | None], fine: float) -> bool:
    """Whether no other size will do much better than those tried."""
    errors = [p.error if p and p.resolved > _MOST else np.inf for p in pilots]
    single = len(errors) == 3 and all(_SINGLE[0] < error < _SINGLE[1] for error in errors)
    return errors[-1] < fine or single
