"""Trajectories as a table of states and their velocities.

Each trajectory is cut into windows, and a polynomial in time is fitted to each. Its value and slope
in the middle are one row. The windows do not overlap, so the rows' errors are independent. The fit
is linear in the states, so what it smooths away breaks no linear symmetry.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.numerics import Array

_DEGREES = (2, 4, 6)
_LONGEST = 400  # readings in a window
_GROWTH = 1.25  # from one length of window to the next
# What two more degrees would explain of a window, in units of the noise's variance. At this much,
# the slope's bias is about as large as its error.
_UNEXPLAINED = 4.0
_LEFT = 2.0  # nor may a window leave more than so many times the least variance that any does
# Long windows are far more precise, but there must be enough of them to fit a quartic.
_ROWS_PER_TERM, _FEWEST_ROWS, _AMPLE_ROWS = 3, 48, 1000
_MOST_WINDOWS = 1500  # to choose the length on
_IN_ORDER = 0.9  # of shuffled rows, only five in six have a neighbour in the order of time
_EVEN = 1e-11  # windows whose times are alike to this share all have one design
_PAUSE = 20.0  # a step that is so many times the usual one ends a stretch of readings


@dataclass(frozen=True)
class _Smoothing:
    """States, their errors, and velocities (m, n); and the variance (n) that the polynomials leave.

    That variance reaches a velocity by the factor `gain`.
    """

    states: Array
    blur: Array
    velocities: Array
    left: Array
    gain: float


@dataclass(frozen=True, eq=False)
class Readings:
    """States `x` (m, n) with their `clock_columns`. The columns that are `angles` are unwrapped."""

    x: Array
    clock: Array
    angles: Array

    @property
    def time(self) -> Array:
        return self.clock[:, 0].astype(float)

    @cached_property
    def stretches(self) -> list[Array]:
        return _stretches(self.clock)

    def with_angles(self, angles: Array) -> "Readings":
        x = self.x.copy()
        for rows in self.stretches:
            x[np.ix_(rows, angles)] = np.unwrap(x[np.ix_(rows, angles)], axis=0)
        return Readings(x, self.clock, angles)

    def plain(self, x: Array) -> Array:
        """With the sine of each angle in its place, which does not grow as the angle winds."""
        return np.where(self.angles, np.sin(x), x)


def wrapped(x: Array, angles: Array) -> Array:
    """With each of the `angles` within half a turn of its mean direction."""
    means = np.angle(np.mean(np.exp(1j * x * angles), axis=0))
    return np.where(angles, (x - means + np.pi) % (2 * np.pi) + means - np.pi, x)


def clock_columns(time: Any, trajectory: Any | None, rows: int) -> Any:
    """A DataFrame of the times and the trajectories' numbers, from a DataFrame for each."""
    if time.shape != (rows, 1) or (trajectory is not None and len(trajectory) != rows):
        raise InputError("Give one time for each row, and likewise the name of its trajectory.")
    clock, times = time.copy(), time.iloc[:, 0]
    if times.dtype.kind in "mM":
        clock.isetitem(0, (times - times.min()).dt.total_seconds())
    if trajectory is not None:
        numbers = trajectory.groupby(list(trajectory.columns), sort=False).ngroup()
        clock.insert(1, "trajectory", numbers, allow_duplicates=True)
    return clock


def states_and_velocities(x: Array, clock: Array) -> tuple[Array, Array, Array, list[str]]:
    """From readings (m, n) and `clock_columns`. Also the states' errors, and warnings."""
    x, time, stretches = x.astype(float), clock[:, 0].astype(float), _stretches(clock)
    lengths = np.array([len(stretch) for stretch in stretches])
    if not len(lengths):
        raise InputError(
            "No trajectory has two readings at rising times. Check the time column, and name the "
            "trajectories if their rows are mixed."
        )
    if clock.shape[1] == 1 and lengths.sum() < _IN_ORDER * len(time):
        raise InputError(
            "The rows are not in the order of their times. Sort them, or give the column that "
            "names each trajectory."
        )
    degree, length = _best_window(x, time, stretches)
    fit = _smoothed(x, time, _windows(stretches, length), degree)
    short = int(np.sum(lengths < length))
    warnings = [f"{short} trajectories have under {length} readings, and were left out."] * (
        short > 0
    )
    return fit.states, fit.velocities, fit.blur, warnings


def _stretches(clock: Array) -> list[Array]:
    """The rows of each run of readings, in the order of time. It has two rows or more."""
    time, named = clock[:, 0].astype(float), clock.shape[1] > 1
    order = np.lexsort((time, clock[:, 1])) if named else np.arange(len(time))
    steps = np.diff(time[order])
    ends = np.diff(clock[order, 1]) != 0 if named else steps <= 0
    if np.any(repeated := (steps == 0) & ~ends):
        raise InputError(
            f"One trajectory has two readings at the time {time[order][np.argmax(repeated)]:g}. "
            "Give each trajectory a name of its own."
        )
    if not ends.all():
        ends |= steps > _PAUSE * np.median(steps[~ends])
    return [part for part in np.split(order, np.flatnonzero(ends) + 1) if len(part) > 1]


def _windows(stretches: list[Array], length: int) -> Array:
    """Rows (m, length) that do not overlap, from the start of each stretch."""
    parts = [part[: len(part) // length * length].reshape(-1, length) for part in stretches]
    return np.concatenate(parts)


def _best_window(x: Array, time: Array, stretches: list[Array]) -> tuple[int, int]:
    """The degree and length that give the most precise velocities, and leave only noise."""
    rounding = (1e-12 * np.abs(x).max(axis=0)) ** 2 + 1e-300
    shapes, left, unexplained, worth = [], [], [], []
    enough = np.clip(_ROWS_PER_TERM * comb(x.shape[1] + 4, 4), _FEWEST_ROWS, _AMPLE_ROWS)
    for degree, length, windows in _choices(stretches):
        some = windows[:: max(len(windows) // _MOST_WINDOWS, 1)]
        fit, spare = _smoothed(x, time, some, degree), length - degree - 1
        finer = (_smoothed(x, time, some, degree + 2).left if spare > 2 else fit.left) + rounding
        shapes.append((degree, length))
        left.append(fit.left + rounding)
        unexplained.append(np.max(1 + spare / 2 * (left[-1] / finer - 1)))
        worth.append((min(len(windows), enough), len(windows) / fit.gain))
    if not shapes:  # too short to tell noise from motion
        return 1, 2
    excess = np.max(left / np.min(left, axis=0), axis=1)
    fitting = np.flatnonzero((excess <= _LEFT) & (np.array(unexplained) <= _UNEXPLAINED)).tolist()
    return shapes[max(fitting, key=worth.__getitem__) if fitting else int(np.argmin(excess))]


def _choices(stretches: list[Array]) -> Iterator[tuple[int, int, Array]]:
    usual = min(int(np.median([len(stretch) for stretch in stretches])), _LONGEST)
    for degree in _DEGREES:
        length = degree + 2
        while length <= usual:
            fitting = usual // (usual // length)  # so that few readings are left over
            yield degree, fitting, _windows(stretches, fitting)
            length = max(int(_GROWTH * fitting), fitting + 1)


def _smoothed(x: Array, time: Array, windows: Array, degree: int) -> _Smoothing:
    offsets = time[windows] - time[windows].mean(axis=1, keepdims=True)
    reach = np.abs(offsets).max(axis=1, keepdims=True)
    scaled = offsets / reach
    if np.ptp(scaled, axis=0).max() < _EVEN:
        scaled = scaled[:1]
    design = scaled[..., None] ** np.arange(degree + 1)
    solver, start = np.linalg.pinv(design), x[windows[:, :1]]
    readings = x[windows] - start  # so that a constant column has no velocity at all
    coefficients = solver @ readings
    spare = max(windows.shape[1] - degree - 1, 1)
    left = np.sum((readings - design @ coefficients) ** 2, axis=1) / spare
    blur = np.sqrt(left * np.sum(solver[:, 0] ** 2, axis=1, keepdims=True))
    gain = float(np.median(np.sum((solver[:, 1] / reach) ** 2, axis=1)))
    states, velocities = start[:, 0] + coefficients[:, 0], coefficients[:, 1] / reach
    return _Smoothing(states, blur, velocities, left.mean(axis=0), gain)
