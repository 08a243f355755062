"""Conjugate gradients on |A z|^2. They leave only the slow part of z: that of small defects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from liefinder.algebra.span import Array
from liefinder.evidence.large.system import System
from liefinder.evidence.source import Unsettled

# A unit Gaussian has less than this along a given direction with about this probability.
_VANISHED = 1e-6
_BELOW_NOISE = 1e-2  # errors are estimated generously, and every digit gained is used later
_RECOMPUTE = 1e-2  # single precision follows the residual down by this factor without harm
_POLISHED = 1e-4  # of the first slope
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
    """What is left of a random vector. Its `stages` on the way hold ever slower directions."""

    z: Array
    defect: float
    vanished: bool
    stages: Array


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
    size, floor = float(np.linalg.norm(start)), _BELOW_NOISE * system.noise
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
    return Projection(step.z[0], defect, vanished, np.array(stages))


def polish(system: System, rough: Array, known: Array, goal: float, report: Report) -> Array:
    """Add to rows of equal defect whatever lowers it and is orthogonal to the rows `known`.

    All rows take the same steps, so a combination that can be made exact gains as they do.
    """
    first = None
    for step in _steps(system, rough, known):
        first = first or step.slope
        level = step.slope <= max(_POLISHED * first, _LEVEL * step.residual)
        if level or step.residual < goal:
            break
        report(_share(step.slope / first, _POLISHED))
    return step.z


def _steps(system: System, start: Array, known: Array) -> Iterator[_Step]:
    """The products are in single precision; recomputing the residual now and then gives double."""
    z, images = start, system.images(start)
    direction, previous, exact = np.zeros_like(z), np.inf, np.linalg.norm(images)
    for _ in range(_MAX_STEPS):
        slope = system.backward(images)
        slope -= slope @ known.T @ known
        energy = float(np.vdot(slope, slope))
        momentum, previous = energy / previous, energy
        direction = slope + momentum * direction
        change = system.forward(direction)
        length = energy / (float(np.vdot(change, change)) or np.inf)
        z, images = z - length * direction, images - length * change
        if np.linalg.norm(images) < _RECOMPUTE * exact:
            images = system.images(z)
            exact = np.linalg.norm(images)
        yield _Step(z, float(np.linalg.norm(images)), np.sqrt(energy), length, momentum)
    raise unconverged()


def unconverged() -> Unsettled:
    return Unsettled(
        "The iterative solver did not converge: many directions are nearly symmetries, with no gap "
        "after them. Spread the points wider, or move fewer features with action.fixed."
    )


def _share(reached: float, goal: float) -> float:
    """Of the way from 1 to `goal`, in decades."""
    return float(np.clip(np.log(max(reached, goal)) / np.log(goal), 0.0, 1.0))
