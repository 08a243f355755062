"""Gradients at a set of points, each with its error."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import lengths

USEFUL = 0.1  # a gradient with a larger relative error says little
_RESOLVED = 0.5  # and with one larger than this, not even its direction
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
        if np.count_nonzero(change) == np.count_nonzero(scales := np.diag(change)):
            # Mere units must not mix a large error into a small one, or round that away.
            with np.errstate(over="ignore"):  # such a point is no longer `usable`
                slopes, errors = self.slopes * scales, self.errors * np.abs(scales)
            errors += np.finfo(float).tiny * (self.errors > 0)  # a slope may have underflowed
            return Gradients(self.x, self.values, slopes, errors, directions)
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

    def useful(self) -> Array:
        """Which points have a gradient that is worth an equation."""
        return np.asarray((self.relative_errors() < USEFUL).any(axis=1))

    def normalised(self) -> Gradients:
        """Each gradient scaled to unit length; one that is not resolved becomes zero."""
        resolved = (self.relative_errors() < _RESOLVED)[..., None]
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
        median = np.median(errors[errors > 0])
        weights = np.minimum(1.0, median / np.maximum(errors, 1e-300))[..., None]
        return replace(unit, slopes=unit.slopes * weights, errors=unit.errors * weights)


class Differentiable(Protocol):
    """A function that knows its gradients. It is sent to other processes in distributed runs."""

    def __call__(self, x: Array) -> Array: ...

    def slopes(self, x: Array) -> Array:
        """Gradients (m, k, n); zero where they are not finite."""
