"""Finding the scales at which a function's features matter, when the user named no region.

With features in units a million apart, unit Gaussian points see only the strongest of them,
and everything else would pass for a symmetry.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array
from liefinder.data.samplers import Gaussian, Sampler
from liefinder.errors import InputError
from liefinder.oracles.gradients import Function, Gradients, best_step, differentiate

_PILOT_POINTS = 16
_IMBALANCE = 30.0
_DECADES = (-1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8, -10, 10, -13, 13, -16, 16, -20, 20)


@dataclass(frozen=True)
class Pilot:
    """A first look at the oracle: the best step, its typical relative error, and gradients."""

    step: float
    error: float
    gradients: Gradients


def finite_points(
    function: Function, sampler: Sampler, count: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Up to `count` points at which the function is finite, and the share that were."""
    found: list[Array] = []
    tried, batch = 0, count
    while sum(map(len, found)) < count and tried < 300 * count:
        x = sampler.draw(batch, rng)
        found.append(x[np.isfinite(function(x)).all(axis=1)])
        tried, batch = tried + batch, 2 * batch
    points = np.concatenate(found)
    return points[:count], len(points) / tried


def pilot(
    function: Function, sampler: Sampler, seed: int, count: int = _PILOT_POINTS
) -> Pilot | None:
    """None where the function is hardly ever finite."""
    x, share = finite_points(function, sampler, count, np.random.default_rng([seed, 0]))
    if len(x) < count or share < 0.01:
        return None
    result = Pilot(*best_step(function, x, sampler.directions))
    resolved = np.sum((result.gradients.relative_errors() < 0.1).any(axis=1))
    if resolved < _PILOT_POINTS // 2 and count == _PILOT_POINTS:  # mostly flat: look wider
        return pilot(function, sampler, seed, 16 * count)
    return result


def adapt(
    function: Function, sampler: Gaussian, layout: Layout, seed: int, exact: bool
) -> Pilot | None:
    """Stretch the sampler until the oracle is well resolved and feels every direction alike.

    The features of an `exact` function are sought at any size that physical units could give.
    """
    first = pilot(function, sampler, seed)
    if first is None:
        sampler.positive = True
        first = pilot(function, sampler, seed)
        sampler.positive = first is not None
    current = _overall(function, sampler, seed, first, _DECADES)
    if current is None or current.error >= 0.1:
        return current
    for diagonal in (True, False):
        current = _stretch(function, sampler, layout, seed, current, diagonal)
        if diagonal and exact:
            current = _seek(function, sampler, layout, seed, current)
    return current


def _attempt(
    function: Function, sampler: Gaussian, directions: Array, seed: int, count: int
) -> Pilot | None:
    sampler.directions = directions
    try:
        return pilot(function, sampler, seed, count)
    except InputError:  # the function refuses a region that the user never asked for
        return None


def _overall(
    function: Function,
    sampler: Gaussian,
    seed: int,
    first: Pilot | None,
    decades: Sequence[int],
    count: int = _PILOT_POINTS,
) -> Pilot | None:
    """Scale the sampler by the first power of ten at which gradients are about as good as any."""
    unit = sampler.directions
    tried = [(0, first)]
    for decade in decades:
        latest = tried[-1][1]
        if latest is not None and latest.error < 1e-8 and _resolved(latest) > 0.8:
            break
        if len(tried) == 3 and all(
            p and _resolved(p) > 0.8 and 1e-7 < p.error < 1e-4 for _, p in tried
        ):
            break  # single precision: no scale will do better
        tried.append((decade, _attempt(function, sampler, unit * 10.0**decade, seed, count)))
    usable = [(d, p) for d, p in tried if p is not None]
    sampler.directions = unit
    if not usable:
        return None
    widest = max(_resolved(p) for _, p in usable)
    wide = [(d, p) for d, p in usable if _resolved(p) >= 0.8 * widest]
    best = min(p.error for _, p in wide)
    decade, chosen = next(
        (d, p) for d, p in wide if p.error <= max(min(30 * best, 1e-2), best, 1e-8)
    )
    sampler.directions = unit * 10.0**decade
    return chosen


def _resolved(result: Pilot) -> float:
    """The share of points at which there is a gradient to measure."""
    return float(np.mean((result.gradients.relative_errors() < 0.1).any(axis=1)))


def _influence(result: Pilot, layout: Layout, diagonal: bool) -> tuple[Array, Array, Array]:
    """Axes of a block (columns), the oracle's sensitivity along each, and which are resolved."""
    unit = result.gradients.finite().weighted()
    slopes, errors = (
        layout.by_block(part).reshape(-1, layout.width) for part in (unit.slopes, unit.errors)
    )
    if layout.complex:  # multiplying by i must stay a symmetry of the sampling
        turned = (1j * np.ascontiguousarray(slopes).view(complex)).view(float)
        slopes, errors = (
            np.vstack([slopes, turned]),
            np.vstack([errors, errors[:, np.arange(layout.width) ^ 1]]),
        )
    axes = np.eye(layout.width)
    if not diagonal:
        axes = np.linalg.svd(slopes, full_matrices=len(slopes) < layout.width)[2].T
    strength = np.linalg.norm(slopes @ axes, axis=0)
    noise = np.sqrt(np.sum(errors**2, axis=0) @ axes**2)
    return axes, strength / (strength.max() or 1.0), strength > 5 * noise + 1e-15 * (not diagonal)


def _seek(
    function: Function, sampler: Gaussian, layout: Layout, seed: int, current: Pilot
) -> Pilot:
    """Resize the features that are felt faintly or not at all, to where they are felt the most."""

    def merit(trial: Pilot) -> tuple[int, float]:
        _, strength, resolved = _influence(trial, layout, diagonal=True)
        return int(resolved.sum()), float(strength[resolved].min(initial=1.0))

    for _ in range(4):
        _, strength, resolved = _influence(current, layout, diagonal=True)
        weak = np.tile(~resolved | (strength < 1e-4), (layout.blocks, 1))
        faint, kept = layout.as_rows(weak), sampler.directions
        if not faint.any():
            break
        best, chosen = current, kept
        for others, decade in product((1.0, 1e-24, 1e24), range(-120, 121, 4)):
            if others != 1 and decade == -120 and (best is not current or resolved.all()):
                break
            resized = kept * np.where(faint, 10.0**decade, others)
            trial = _attempt(function, sampler, resized, seed, len(current.gradients))
            if trial and trial.error < max(1e3 * current.error, 1e-8) and _resolved(trial) > 0.5:
                (felt, weakest), (before, weakest_before) = merit(trial), merit(best)
                if (felt, weakest) > (before, 2 * weakest_before):
                    best, chosen = trial, resized
        sampler.directions = chosen
        if best is current:
            break
        current = best
    return current


def _stretch(
    function: Function, sampler: Gaussian, layout: Layout, seed: int, current: Pilot, diagonal: bool
) -> Pilot:
    """Widen the weak axes. An axis with no measurable effect is kept wide only if one appears."""
    if not diagonal and sampler.positive:
        return current
    if not diagonal and len(current.gradients) * layout.blocks < 2 * layout.width:
        x = finite_points(function, sampler, 3 * layout.width, np.random.default_rng([seed, 0]))[0]
        current = Pilot(
            current.step,
            current.error,
            differentiate(function, x, sampler.directions, current.step),
        )
    for _ in range(12):
        axes, strength, resolved = _influence(current, layout, diagonal)
        kept = sampler.directions
        weakest = strength[resolved].min(initial=1.0)
        if lopsided := weakest < 1 / _IMBALANCE:
            trials = [np.where(resolved, np.maximum(strength, 1e-6) ** -0.5, 1.0)]
        elif not resolved.all():
            trials = [
                np.where(resolved, 1.0, f) for f in ((1e3, 1e6, 1e10) if diagonal else (1e3,))
            ]
        else:
            break
        for factors in trials:
            wider = kept @ layout.blockwise((axes * factors) @ axes.T)
            count = len(current.gradients)
            trial = _attempt(function, sampler, wider, seed, count)
            if (
                trial is None
                or trial.error > 10 * current.error
                or _resolved(trial) < 0.8 * _resolved(current)
            ):
                trial = _overall(function, sampler, seed, trial, (-1, -2, -3, -5), count)
            if (
                trial is None
                or trial.error > max(1e3 * current.error, 1e-8)
                or not _resolved(trial)
            ):
                continue
            _, new_strength, new_resolved = _influence(trial, layout, diagonal)
            gained = new_resolved.sum() - resolved.sum()
            evener = lopsided and gained == 0 and new_strength[new_resolved].min() > 1.5 * weakest
            if gained > 0 or evener:
                current = trial
                break
        else:
            sampler.directions = kept
            break
    return current
