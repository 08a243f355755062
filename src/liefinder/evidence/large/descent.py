"""Conjugate gradients on |A z|^2. They leave only the slow part of z: that of small defects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from liefinder.evidence.large.system import System
from liefinder.evidence.source import Unsettled
from liefinder.numerics import Array

# A unit Gaussian has less than this along a given direction with about this probability.
_VANISHED = 1e-6
BELOW_NOISE = 1e-2  # errors are estimated generously, and every digit gained is used later
_RECOMPUTE = 1e-2  # single precision follows the residual down by this factor without harm
_LEVEL = 1e-5  # of the residual: a smaller slope is lost in the rounding of the products
_MAX_STEPS = 20_000
_STAGE_RATIO = 1.4  # of the steps to one stage and to the last

# Called with the share of the work that is done.
Report = Callable[[float], None]


@dataclass(frozen=True)
class _Step:
    z: Array
    residual: float
    slope: float
    length: float
    momentum: float


@dataclass(frozen=True)
class Projection:
    """What is left of a random vector. Its `stages` on the way hold ever slower directions.

    If it vanished, no direction that it could hold has a defect below `gap`.
    """

    z: Array
    defect: float
    vanished: bool
    stages: Array
    gap: float


def project(
    system: System,
    start: Array,
    known: Array,
    slow: float,
    suffices: Callable[[Array, float], bool],
    report: Report,
) -> Projection:
    """Filter a unit Gaussian that is orthogonal to the orthonormal rows `known`.

    The steps multiply each singular direction by a polynomial in its defect, which is 1 at 0 and
    falls up to its first root. So whatever has a defect below `slow` keeps at least the share
    `kept`, and if the vector vanishes nonetheless, there is no such direction.

    `suffices` is asked once, with the vector and its defect, whether half of the digits will do.
    """
    size, floor = float(np.linalg.norm(start)), BELOW_NOISE * system.noise
    halfway = np.sqrt(floor)
    kept, direction, stages = 1.0, 0.0, [start / size]
    for count, step in enumerate(_steps(system, start[None], known), 1):
        direction = slow**2 * kept + step.momentum * direction
        kept -= step.length * direction
        left = float(np.linalg.norm(step.z))
        defect = step.residual / max(left, np.finfo(float).tiny)
        vanished = left < _VANISHED * kept
        level = step.slope <= _LEVEL * step.residual  # only the rows' own error is left
        finished = vanished or kept <= 0 or defect < floor or level
        if defect < halfway and not finished:
            finished, halfway = suffices(step.z[0], defect), 0.0
        if left and (finished or count >= _STAGE_RATIO ** len(stages)):
            stages.append(step.z[0] / left)
        if finished:
            break
        report(max(_share(left / size, _VANISHED / size), _share(defect, floor)))
    # The polynomial is convex in the squared defect, so it keeps at least a half up to here.
    gap = slow / np.sqrt(np.clip(2 * (1 - kept), slow**2, 1.0))
    return Projection(step.z[0], defect, vanished, np.array(stages), float(gap))


def is_level(slope: Array | float, residual: Array | float, ratio: float) -> Array:
    """Whether the slope is below this multiple of the residual, or lost in rounding."""
    return np.asarray(slope <= max(ratio, _LEVEL) * residual)


def polish(
    system: System,
    rough: Array,
    known: Array,
    excused: Array,
    goal: float,
    ratio: float,
    report: Report,
) -> Array:
    """Add to rows of equal defect whatever lowers it and is orthogonal to the rows `known`.

    The residual along the orthonormal images `excused` does not count: known rows can cancel it.
    The steps end when it is below `goal`, or level by the `ratio`.
    """
    first = None
    for step in _steps(system, rough, known, excused):
        first = first or step.slope
        if step.residual < goal or is_level(step.slope, step.residual, ratio):
            break
        report(_share(step.slope / first, ratio * step.residual / first))
    return step.z


def _steps(
    system: System, start: Array, known: Array, excused: Array | None = None
) -> Iterator[_Step]:
    """The products are in single precision; recomputing the residual now and then gives double."""
    z, images = start, without(system.images(start), excused)
    direction, previous, exact = np.zeros_like(z), np.inf, np.linalg.norm(images)
    for _ in range(_MAX_STEPS):
        slope = without(system.backward(images), known)
        energy = float(np.vdot(slope, slope))
        momentum, previous = energy / previous, energy
        direction = slope + momentum * direction
        change = without(system.forward(direction), excused)
        length = energy / (float(np.vdot(change, change)) or np.inf)
        z, images = z - length * direction, images - length * change
        if np.linalg.norm(images) < _RECOMPUTE * exact:
            images = without(system.images(z), excused)
            exact = np.linalg.norm(images)
        yield _Step(z, float(np.linalg.norm(images)), np.sqrt(energy), length, momentum)
    raise unconverged()


def without(rows: Array, others: Array | None) -> Array:
    """The part of the rows that is orthogonal to the orthonormal rows `others`."""
    return rows if others is None else rows - rows @ others.T @ others


def unconverged() -> Unsettled:
    return Unsettled(
        "The iterative solver did not converge: many directions are nearly symmetries, with no gap "
        "after them. Spread the points wider, or move fewer features with action.fixed."
    )


def _share(reached: float, goal: float) -> float:
    """Of the way from 1 to `goal`, in decades."""
    return float(np.clip(np.log(max(reached, goal)) / np.log(goal), 0.0, 1.0))
