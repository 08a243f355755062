"""Gradients of a black box by central differences, each with its measured error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients

Function = Callable[[Array], Array]

DOUBLE = float(np.finfo(float).eps)
HALF_PRECISION = 1e-4  # between the spacings of float32 and of float16
# The second step is not a simple multiple of the first, so that their rounding errors differ.
_RATIO = 2.13
_OFFSETS = np.array([1.0, -1.0, _RATIO, -_RATIO])
_DENORMAL = 1e-300  # smaller values have few digits
_CHUNK_ENTRIES = 2**18


def differentiate(
    function: Function,
    x: Array,
    directions: Array,
    step: float | Array,
    moving: Array | None = None,
    precision: float = DOUBLE,
) -> Gradients:
    """Two central differences along each direction, extrapolated.

    Their disagreement measures truncation and rounding, and the even part shows kinks too. `step`
    is one number, one for each point (m,), or one for each point and direction (m, n). The
    derivatives along directions that are not `moving` are left at zero.
    """
    count, n = x.shape
    used = np.arange(n) if moving is None else np.flatnonzero(moving)
    steps = np.broadcast_to(np.transpose(step), (n, count))[used, :, None]
    shifts = _OFFSETS[:, None, None, None] * directions.T[used, None]
    centre = function(x)
    slopes = np.zeros((count, centre.shape[1], n))
    errors = np.zeros_like(slopes)
    rows = max(_CHUNK_ENTRIES // (4 * n * n), 1)
    for start in range(0, count, rows):
        part = slice(start, start + rows)
        h = steps[:, part]
        values = function((x[part] + h * shifts).reshape(-1, n)).reshape(4, *h.shape[:2], -1)
        with np.errstate(all="ignore"):
            up, down, far_up, far_down = values - centre[part]
            near, far = (up - down) / (2 * h), (far_up - far_down) / (2 * _RATIO * h)
            extrapolated = near + (near - far) / (_RATIO**2 - 1)
            even = (up + down - (far_up + far_down) / _RATIO**2) / (4 * h)
            rounding = (precision / 2 * np.abs(centre[part]) + _DENORMAL) / h
            error = np.abs(near - far) + np.abs(even) + rounding
        slopes[part, :, used] = extrapolated.transpose(1, 2, 0)
        errors[part, :, used] = error.transpose(1, 2, 0)
    return Gradients(x, centre, slopes, errors, directions)


def directional(
    function: Function, x: Array, shifts: Array, step: float, precision: float
) -> tuple[Array, Array, Array]:
    """Values, slopes and errors (m, k), along each point's own row of `shifts` (m, n)."""

    def on_lines(places: Array) -> Array:
        line = places[:, 1].astype(int)
        return function(x[line] + places[:, :1] * shifts[line])

    origins = np.column_stack([np.zeros(len(x)), np.arange(len(x))])
    found = differentiate(on_lines, origins, np.eye(2), step, np.array([True, False]), precision)
    return found.values, found.slopes[..., 0], found.errors[..., 0]


@dataclass(frozen=True)
class Differenced:
    """A function with gradients by central differences along the columns of `directions`."""

    function: Function
    directions: Array
    step: float
    moving: Array | None = None

    def __call__(self, x: Array) -> Array:
        return self.function(x)

    def slopes(self, x: Array) -> Array:
        along = differentiate(self.function, x, self.directions, self.step, self.moving).slopes
        return np.nan_to_num(along, posinf=0, neginf=0) @ np.linalg.inv(self.directions)
