"""Following a vector field from many points at once, each with a step length of its own.

SciPy's solvers give all the points one step, so a single point that runs off to infinity would
stall the rest. The method is theirs: Dormand and Prince's pair of orders 5 and 4.
"""

from collections.abc import Callable

import numpy as np

from liefinder.numerics import Array

_FIRST_STEP, _SHORTEST_STEP = 0.125, 1e-10


@np.errstate(all="ignore")  # a trial step may leave the field's domain
def follow(
    velocity: Callable[[Array, Array], Array], x: Array, tolerance: float, most_steps: int
) -> tuple[Array, Array]:
    """The points (m, d) after unit time, and the time that each reached.

    `velocity` is given some of the points and their indices. Each step may err by `tolerance`, as
    a share of a coordinate's size. A point that does not arrive in `most_steps` becomes NaN.
    """
    from scipy.integrate import RK45

    x, typical = np.array(x, dtype=float), np.median(np.abs(x), axis=0) if len(x) else 0.0
    time, step, going = np.zeros(len(x)), np.full(len(x), _FIRST_STEP), np.arange(len(x))
    slope = velocity(x, going) if len(x) else x
    for _ in range(most_steps):
        if not len(going):
            break
        here, length = x[going], np.minimum(step[going], 1 - time[going])
        moves = np.zeros((len(RK45.E), *here.shape))
        moves[0] = length[:, None] * slope[going]
        for stage, weights in enumerate([*RK45.A[1:], RK45.B], 1):
            there = here + np.tensordot(weights[:stage], moves[:stage], 1)
            arriving = velocity(there, going)
            moves[stage] = length[:, None] * arriving
        allowed = tolerance * (np.abs(here) + np.abs(there) + typical) + 1e-300
        excess = np.max(np.abs(np.tensordot(RK45.E, moves, 1)) / allowed, axis=1)
        good = excess <= 1
        x[going[good]], slope[going[good]] = there[good], arriving[good]
        time[going[good]] += length[good]
        # The error goes as the fifth power of the step.
        step[going] = length * np.clip(0.9 * np.nan_to_num(excess, nan=np.inf) ** -0.2, 0.2, 5.0)
        going = going[(time[going] < 1) & (step[going] > _SHORTEST_STEP * (1 - time[going]))]
    return np.where(time[:, None] < 1, np.nan, x), time


def march(velocity: Callable[[Array], Array], x: Array, steps: int) -> Array:
    """The points (steps + 1, m, d) along unit time, by equal Runge–Kutta steps.

    A learned field has kinks and even jumps, at which steps of a chosen length would shrink to
    nothing.
    """
    path = [x]
    for _ in range(steps):
        first = velocity(x) / steps
        second = velocity(x + first / 2) / steps
        third = velocity(x + second / 2) / steps
        path.append(x := x + (first + 2 * second + 2 * third + velocity(x + third) / steps) / 6)
    return np.array(path)
