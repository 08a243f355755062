"""Labelled tables whose symmetry is known from their definition."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Family:
    """`dimension` is that of the linear symmetries of `label`, where it is known beforehand.

    A `box` bounds every feature, or each by itself.
    """

    kind: str
    features: int
    dimension: int | None
    label: Callable[[np.ndarray], np.ndarray]
    blocks: int = 1
    box: tuple[Any, Any] | None = None


def square(x: np.ndarray) -> np.ndarray:
    return np.sum(x**2, axis=1)


def interval(x: np.ndarray) -> np.ndarray:
    return x[:, 0] ** 2 - square(x[:, 1:])


def o5_task(x: np.ndarray) -> np.ndarray:
    a, b = np.sqrt(square(x[:, :5])), np.sqrt(square(x[:, 5:]))
    return np.sin(a) - b**3 / 2 + np.sum(x[:, :5] * x[:, 5:], axis=1) / (a * b)


def four_vectors(x: np.ndarray) -> np.ndarray:
    p, q = x[:, :4], x[:, 4:]
    return np.tanh(interval(p + q) / 6) + np.hypot(1, interval(p)) / 4


def three_bodies(x: np.ndarray) -> np.ndarray:
    a, b, c = np.split(x, 3, axis=1)
    return 1 / np.sqrt(1 + square(a - b)) + 2 / np.sqrt(1 + square(b - c)) + square(a + c) / 30


def two_spheres(x: np.ndarray) -> np.ndarray:
    return np.sqrt(square(x[:, :4])) * np.cos(np.sqrt(square(x[:, 4:])))


def crease(x: np.ndarray) -> np.ndarray:
    return np.abs(square(x[:, :4]) - square(x[:, 4:])) + np.sum(x[:, :4] * x[:, 4:], axis=1)


def broken_o5(term: Callable[[np.ndarray], np.ndarray], share: float) -> Callable[..., np.ndarray]:
    """The O(5) task and a term with unit variance, at about this `share` of the task's spread."""
    return lambda x: o5_task(x) + 6 * share * term(x)


def broken_sphere(strength: float) -> Callable[[np.ndarray], np.ndarray]:
    """so(3) broken to so(2) by a term that no change of basis can absorb."""
    return lambda x: square(x) + strength * x[:, 2] ** 3


FAMILIES = {
    "circle": Family("full", 2, 1, lambda x: np.exp(-square(x) / 2)),
    "sphere": Family("full", 3, 3, lambda x: np.sqrt(square(x))),
    "ripple": Family("full", 3, 3, lambda x: np.sin(1.5 * np.sqrt(square(x)))),
    "four-sphere": Family("full", 4, 6, lambda x: np.log1p(square(x))),
    "lorentz": Family("full", 4, 6, interval),
    "cone": Family("full", 3, 3, lambda x: np.tanh((x[:, 0] * x[:, 1] - x[:, 2] ** 2) / 2)),
    "squeeze": Family("full", 2, 1, lambda x: x[:, 0] * x[:, 1]),
    "pair": Family(
        "full", 6, 3, lambda x: np.sum(x[:, :3] * x[:, 3:], 1) + np.sqrt(square(x[:, :3])), 2
    ),
    "cubic sphere": Family("broken", 3, 1, broken_sphere(0.3)),
    "quartic sphere": Family("broken", 4, 3, lambda x: square(x) + 0.2 * x[:, 3] ** 4),
    "tilted lorentz": Family("broken", 4, 3, lambda x: interval(x) + x[:, 0]),
    "two circles": Family(
        "broken", 4, 2, lambda x: square(x[:, :2]) + 4 * np.cos(np.sqrt(square(x[:, 2:])))
    ),
    "lattice": Family("none", 2, 0, lambda x: square(x) + np.cos(2 * np.pi * x).sum(axis=1) / 2),
    "quartic": Family("none", 3, 0, lambda x: np.sum(x**4, axis=1)),
    "waves": Family(
        "none", 3, 0, lambda x: np.sin(x[:, 0]) + np.cos(2 * x[:, 1]) + x[:, 0] * np.tanh(x[:, 2])
    ),
    "taxicab": Family("none", 2, 0, lambda x: np.abs(x).sum(axis=1)),
    "far sphere": Family("full", 3, 3, lambda x: np.sqrt(square(x)), box=(1, 5)),
    "coulomb": Family("full", 3, 2, lambda x: x[:, 0] * x[:, 1] / x[:, 2] ** 2, box=(1, 5)),
    "far quartic": Family("none", 3, 0, lambda x: np.sum(x**4, axis=1), box=(1, 5)),
    "noise": Family("noise", 3, 0, lambda x: np.random.default_rng(len(x)).normal(size=len(x))),
}

# Labels of more features than a Gaussian process can cover.
WIDE = {
    "o5": Family("full", 10, 10, o5_task, 2),
    "four-vectors": Family("full", 8, 6, four_vectors, 2),
    "three bodies": Family("full", 9, 3, three_bodies, 3),
    "eight-sphere": Family("full", 8, 28, lambda x: np.sin(np.sqrt(square(x)))),
    "two spheres": Family("full", 8, 12, two_spheres),
    "crease": Family("full", 8, 6, crease, 2),
    "tilted o5": Family("broken", 10, 6, broken_o5(lambda x: x[:, 0] * x[:, 5], 0.05), 2),
    "cubic o5": Family("broken", 10, 1, broken_o5(lambda x: x[:, :3].prod(axis=1), 0.05), 2),
    "wavy o5": Family("broken", 10, 6, broken_o5(lambda x: 1.4 * np.cos(3 * x[:, 0]), 0.05), 2),
    "lopsided spheres": Family("broken", 8, 9, lambda x: two_spheres(x) + 0.02 * x[:, 0] ** 3),
    "quartic": Family("none", 8, 0, lambda x: np.sum(x**4, axis=1), 2),
    "chain": Family("none", 8, 0, lambda x: np.sum(np.cos(np.diff(x)), axis=1) + square(x) / 4, 2),
}

# Labels for narrow regions, where the symmetric ones and the others look much alike.
LOOKALIKES = {
    "circle": Family("full", 2, 1, lambda x: np.sqrt(square(x))),
    "sphere": FAMILIES["sphere"],
    "interval": Family("full", 3, 3, interval),
    "product": Family("full", 3, 2, lambda x: x.prod(axis=1)),
    "two cubes": Family("none", 2, 0, lambda x: np.sum(x**3, axis=1)),
    "three cubes": Family("none", 3, 0, lambda x: np.sum(x**3, axis=1)),
    "quartic": FAMILIES["quartic"],
    "lens": Family("none", 2, 0, lambda x: 1 / np.sum(1 / x, axis=1)),
}


def make(family: Family, rows: int, noise: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian features, and labels with Gaussian noise of `noise` times their spread."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, family.features))
    y = family.label(x)
    return x, y + noise * y.std() * rng.normal(size=rows)
