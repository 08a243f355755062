"""Where the oracle is sampled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from liefinder.errors import InputError
from liefinder.numerics import Array


class Sampler(ABC):
    """Draws real rows (m, n). The columns of `directions` (n, n) span the typical spread."""

    directions: Array
    # Whether the region may be rescaled, because the user named none.
    adapt = False

    def __init__(self, points: int | str = "auto") -> None:
        self.points = None if isinstance(points, str) else points

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array: ...

    def first(self, count: int, rng: np.random.Generator) -> Array:
        """The points to solve on, about `count` of them; later draws are fresh."""
        return self.draw(self.points or count, rng)

    def confined(self, x: Array) -> tuple[Array, Array]:
        """Any points, moved to where the oracle may be asked, and which of them got there."""
        return x, np.ones(len(x), dtype=bool)

    def misses(self, x: Array) -> Array:
        """How far each coordinate of confined points may be from where it belongs."""
        return np.zeros(x.shape)


class Gaussian(Sampler):
    """Standard normal points, stretched along `directions`."""

    def __init__(self, coordinates: int, points: int | str = "auto", adapt: bool = True) -> None:
        super().__init__(points)
        self.adapt = adapt
        self.directions = np.eye(coordinates)
        self.positive = False

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        x = rng.normal(size=(count, len(self.directions))) @ self.directions.T
        return np.abs(x) if self.positive else x


class Uniform(Sampler):
    """Uniform points in a box."""

    def __init__(
        self,
        coordinates: int,
        low: float | Sequence[float],
        high: float | Sequence[float],
        points: int | str = "auto",
    ) -> None:
        super().__init__(points)
        try:
            self.low, self.high = (
                np.broadcast_to(v, coordinates).astype(float) for v in (low, high)
            )
        except ValueError:
            raise InputError(f"data.low and data.high need one number, or {coordinates}.") from None
        if not np.all(self.low < self.high):
            raise InputError(f"data.low ({low}) must be below data.high ({high}).")
        self.directions = np.diag((self.high - self.low) / np.sqrt(12))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.uniform(self.low, self.high, size=(count, len(self.low)))

    def confined(self, x: Array) -> tuple[Array, Array]:
        return x, np.all((x >= self.low) & (x <= self.high), axis=1)


class Given(Sampler):
    """The user's own points. In fresh ones, what is `moving` shifts by a few percent."""

    def __init__(self, x: Array, moving: Array | bool = True) -> None:
        super().__init__(len(x))
        self.x, self.moving = x, moving
        spread = 1.5 * np.median(np.abs(x - np.median(x, axis=0)), axis=0)
        for fallback in (x.std(axis=0), np.abs(x).max(axis=0), np.abs(x).max(), 1.0):
            spread = np.where(spread > 1e-13 * np.abs(x).max(axis=0), spread, fallback)
        self.directions = np.diag(spread)

    def first(self, count: int, rng: np.random.Generator) -> Array:
        return self.x[rng.permutation(len(self.x))[: max(count, 2000)]]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        shifts = 0.05 * rng.normal(size=(count, self.x.shape[1])) @ self.directions
        return self.x[rng.integers(len(self.x), size=count)] + shifts * self.moving
