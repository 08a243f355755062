"""Gradients of a black box by central differences, each with its measured error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from liefinder.algebra.span import Array

Function = Callable[[Array], Array]

# The second step is not a simple multiple of the first, so that their rounding errors differ.
_RATIO = 2.13
_OFFSETS = np.array([1.0, -1.0, _RATIO, -_RATIO])
_STEPS = 0.1 / 6.0 ** np.arange(10)
_CHUNK_ENTRIES = 2**18
_HUGE = 1e270  # larger slopes would overflow in a change of basis


@dataclass(frozen=True)
class Gradients:
    """Derivatives at the points x (m, n) along the columns of `directions` (n, n).

    `values` is (m, k); `slopes` and their standard `errors` are (m, k, n).
    """

    x: Array
    values: Array
    slopes: Array
    errors: Array
    directions: Array

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Any) -> Gradients:
        parts = (self.x, self.values, self.slopes, self.errors)
        x, values, slopes, errors = (part[rows] for part in parts)
        return Gradients(x, values, slopes, errors, self.directions)

    def __add__(self, other: Gradients) -> Gradients:
        other = other.along(self.directions)
        names = ("x", "values", "slopes", "errors")
        joined = {n: np.concatenate([getattr(self, n), getattr(other, n)]) for n in names}
        return replace(self, **joined)

    def along(self, directions: Array) -> Gradients:
        """The same derivatives along other directions."""
        if np.array_equal(directions, self.directions):
            return self
        change = np.linalg.solve(self.directions, directions)
        size = np.maximum(self.errors.max(axis=2, keepdims=True), 1e-300)
        errors = size * np.sqrt((self.errors / size) ** 2 @ change**2)
        return Gradients(self.x, self.values, self.slopes @ change, errors, directions)

    def usable(self) -> Array:
        """Which points have finite derivatives."""
        return np.asarray(((np.abs(self.slopes) < _HUGE) & (self.errors < _HUGE)).all(axis=(1, 2)))

    def finite(self) -> Gradients:
        good = self.usable()
        return self if good.all() else self[good]

    def relative_errors(self) -> Array:
        """(m, k); infinite where the gradient vanishes or is not finite."""
        with np.errstate(all="ignore"):
            ratio = lengths(self.errors) / lengths(self.slopes)
        return np.where(np.isfinite(ratio), ratio, np.inf)

    def normalised(self) -> Gradients:
        """Each gradient scaled to unit length; one that is not resolved becomes zero."""
        resolved = (self.relative_errors() < 0.5)[..., None]
        size = np.where(resolved, lengths(self.slopes)[..., None], 1.0)
        slopes, errors = (
            np.where(resolved, part / size, 0.0) for part in (self.slopes, self.errors)
        )
        return replace(self, slopes=slopes, errors=errors)

    def weighted(self) -> Gradients:
        """`normalised`, with the less precise half shortened to the median error."""
        unit = self.normalised()
        errors = lengths(unit.errors)
        if not errors.any():
            return unit
        weights = np.minimum(1.0, np.median(errors[errors > 0]) / np.maximum(errors, 1e-300))[
            ..., None
        ]
        return replace(unit, slopes=unit.slopes * weights, errors=unit.errors * weights)


class Differentiable(Protocol):
    """A function that knows its gradients. It is sent to other processes in distributed runs."""

    def __call__(self, x: Array) -> Array: ...

    def slopes(self, x: Array) -> Array:
        """Gradients (m, k, n); zero where they are not finite."""


@dataclass(frozen=True)
class Differenced:
    """A function with gradients by central differences along the columns of `directions`."""

    function: Function
    directions: Array
    step: float

    def __call__(self, x: Array) -> Array:
        return self.function(x)

    def slopes(self, x: Array) -> Array:
        along = differentiate(self.function, x, self.directions, self.step).slopes
        return np.nan_to_num(along, posinf=0, neginf=0) @ np.linalg.inv(self.directions)


def lengths(vectors: Array) -> Array:
    """Norms along the last axis that neither overflow nor underflow."""
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    scaled = vectors / np.where(largest > 0, largest, 1.0)
    return np.asarray(largest[..., 0] * np.sqrt(np.einsum("...i,...i->...", scaled, scaled)))


def differentiate(
    function: Function, x: Array, directions: Array, step: float | Array
) -> Gradients:
    """Two central differences, extrapolated. `step` is one number, or one for each point.

    Their disagreement measures truncation and rounding, and the even part shows kinks too.
    """
    count, n = x.shape
    steps = np.broadcast_to(step, count)
    shifts = (_OFFSETS[:, None, None] * directions.T).reshape(4 * n, 1, n)
    centre = function(x)
    slopes = np.empty((count, centre.shape[1], n))
    errors = np.empty_like(slopes)
    rows = max(_CHUNK_ENTRIES // (4 * n * n), 1)
    for start in range(0, count, rows):
        part = slice(start, start + rows)
        h = steps[part, None]
        values = function((x[part] + h * shifts).reshape(-1, n)).reshape(4, n, len(h), -1)
        with np.errstate(all="ignore"):
            up, down, far_up, far_down = values - centre[part]
            near, far = (up - down) / (2 * h), (far_up - far_down) / (2 * _RATIO * h)
            even = (up + down - (far_up + far_down) / _RATIO**2) / (4 * h)
            rounding = (1e-16 * np.abs(centre[part]) + 1e-300) / h  # denormals have few digits
            slopes[part] = (near + (near - far) / (_RATIO**2 - 1)).transpose(1, 2, 0)
            errors[part] = (np.abs(near - far) + np.abs(even) + rounding).transpose(1, 2, 0)
    return Gradients(x, centre, slopes, errors, directions)


def sharpened(
    function: Function, x: Array, directions: Array, step: float, error: float
) -> Gradients:
    """`differentiate`, with shorter steps where the error is far above the typical `error`.

    The step that suits most points is too long beside a kink or a pole, and those are often the
    very places where a symmetry fails.
    """
    gradients = differentiate(function, x, directions, step)
    rough = np.arange(len(x))
    for shorter in (step / 30, step / 1000) if step > 1e-6 else ():
        errors = gradients[rough].relative_errors()
        flat = np.all(gradients.slopes[rough] == 0, axis=2)
        rough = rough[np.any((errors > 300 * error + 1e-11) & ~flat, axis=1)]
        if not len(rough):
            break
        again = differentiate(function, x[rough], directions, shorter)
        better = again.relative_errors() < 0.1 * gradients[rough].relative_errors()
        for old, new in ((gradients.slopes, again.slopes), (gradients.errors, again.errors)):
            old[rough] = np.where(better[..., None], new, old[rough])
    return gradients


def best_step(function: Function, x: Array, directions: Array) -> tuple[float, float, Gradients]:
    """The step with the smallest typical error at a few points, that error, and the gradients."""
    count = len(x)
    ladder = differentiate(
        function, np.tile(x, (len(_STEPS), 1)), directions, np.repeat(_STEPS, count)
    )
    errors = ladder.relative_errors().reshape(len(_STEPS), count, -1)
    # Points on a plateau, and outputs that are constant, say nothing about the step.
    useful = errors.min(axis=0) < 0.1
    scores = np.full(len(_STEPS), 1.0)
    if useful.any():
        typical = [
            np.median(np.minimum(errors[:, rows, k], 1.0), axis=1)
            for k, rows in enumerate(useful.T)
            if rows.sum() >= max(useful.sum(axis=0).max() / 4, 1)
        ]
        scores = np.max(typical, axis=0)
    best = int(np.argmin(scores))
    return float(_STEPS[best]), float(scores[best]), ladder[best * count : (best + 1) * count]
