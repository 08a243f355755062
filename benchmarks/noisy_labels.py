"""Labels of 8 to 16 features, on which liefinder is compared with LieGG's method.

The method was developed on `TUNING`. `FRESH` was written at the same time, and run only afterwards.
"""

from itertools import combinations

import numpy as np
from families import WIDE, Family, square


def vectors(x: np.ndarray, count: int) -> list[np.ndarray]:
    return np.split(x, count, axis=1)


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sum(a * b, axis=1)


def det(*columns: np.ndarray) -> np.ndarray:
    return np.linalg.det(np.stack(columns, axis=1))


def bodies(x: np.ndarray) -> np.ndarray:
    """Softened gravity between bodies of unequal masses, in a trap."""
    placed = list(enumerate(vectors(x, x.shape[1] // 3), 2))
    pulls = (m * n / np.sqrt(2 + square(a - b)) for (m, a), (n, b) in combinations(placed, 2))
    return square(x) / 2 - sum(pulls)


def chiral(x: np.ndarray) -> np.ndarray:
    a, b, c = vectors(x, 3)
    return det(a, b, c) / (2 + square(a)) + np.tanh(dot(b, c) / 2)


def masses(x: np.ndarray) -> np.ndarray:
    """A function of all six Minkowski products of three four-vectors."""
    p, q, r = vectors(x, 3)
    P, Q, R = (v * [1, -1, -1, -1] for v in (p, q, r))
    mixed = np.tanh(dot(p, Q) / 3) + np.sin(dot(q, R) / 3) + dot(p, R) * dot(q, Q) / 20
    return mixed + np.hypot(2, dot(p, P)) / 4 + np.tanh(dot(r, R) / 4)


def areas(x: np.ndarray) -> np.ndarray:
    a, b, c, d = vectors(x, 4)
    return np.tanh(det(a, b)) * det(c, d) / 2 + np.sin(det(a, c) / 2) + np.hypot(1, det(b, d))


def torsion(x: np.ndarray) -> np.ndarray:
    """A chain of four atoms, with three bonds and a term that tells left from right."""
    bonds = [b - a for a, b in zip(vectors(x, 4), vectors(x, 4)[1:], strict=False)]
    lengths = [np.sqrt(1 + square(bond)) for bond in bonds]
    return 2 * det(*bonds) / np.prod(lengths, axis=0) + sum(lengths) / 3


def ring(x: np.ndarray) -> np.ndarray:
    """Eight particles in the plane, each bound to the next."""
    places = vectors(x, 8)
    pairs = zip(places, [*places[1:], places[0]], strict=True)
    return sum((1 + i / 8) * np.log(2 + square(a - b)) for i, (a, b) in enumerate(pairs))


def volumes(x: np.ndarray) -> np.ndarray:
    a, b, c, d = vectors(x, 4)
    return np.arcsinh(det(a, b, c)) + det(b, c, d) / 3


TUNING = {
    "The O(5) task": WIDE["o5"],
    "tanh(det/2)": Family("full", 9, 8, lambda x: np.tanh(det(*vectors(x, 3)) / 2), 3),
    "Four bodies": Family("full", 12, 3, bodies, 4),
    "A chiral potential": Family("full", 9, 3, chiral, 3),
    "Three four-vectors": Family("full", 12, 6, masses, 3),
}
FRESH = {
    "Five bodies": Family("full", 15, 3, bodies, 5),
    "Areas in the plane": Family("full", 8, 3, areas, 4),
    "A torsion": Family("full", 12, 3, torsion, 4),
    "A ring of eight": Family("full", 16, 1, ring, 8),
    "Two volumes": Family("full", 12, 8, volumes, 4),
}
