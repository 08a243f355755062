"""Labels of 8 to 16 features, on which liefinder is compared with LieGG's method.

The method was developed on `TUNING`. `FRESH` was written beforehand, and run only afterwards.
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


def cluster(x: np.ndarray) -> np.ndarray:
    """Four atoms with Morse bonds, and a term for each angle at the first."""
    first, *others = atoms = vectors(x, 4)
    decays = [np.exp(1 - np.sqrt(1 + square(a - b)) / 2) for a, b in combinations(atoms, 2)]
    bonds = [(b - first) / np.sqrt(2 + square(b - first))[:, None] for b in others]
    angles = sum((dot(a, b) + 1 / 3) ** 2 for a, b in combinations(bonds, 2))
    return sum(decay**2 - 2 * decay for decay in decays) + angles


def vortices(x: np.ndarray) -> np.ndarray:
    placed = zip((1.0, -0.7, 1.3, 0.8, -1.1), vectors(x, 5), strict=True)
    return sum(g * h * np.log(1 + square(a - b)) for (g, a), (h, b) in combinations(placed, 2))


def dipoles(x: np.ndarray) -> np.ndarray:
    m, n, r = vectors(x, 3)
    distance = np.sqrt(3 + square(r))
    return dot(m, n) / distance**3 - 3 * dot(m, r) * dot(n, r) / distance**5


def scattering(x: np.ndarray) -> np.ndarray:
    """A function of the Minkowski products of four four-vectors."""
    p, q, k, r = vectors(x, 4)
    s, t, u = (dot(v, v * [1, -1, -1, -1]) for v in (p + q, p - k, p - r))
    return np.log((40 + s**2 + u**2) / (40 + t**2)) + np.tanh(dot(k, r * [1, -1, -1, -1]) / 3) / 2


def doublets(x: np.ndarray) -> np.ndarray:
    """Three complex doublets, with a term that only the whole loop of their products shows."""
    a, b, c = (v[:, :2] + 1j * v[:, 2:] for v in vectors(x, 3))
    ab, bc, ca = dot(a.conj(), b), dot(b.conj(), c), dot(c.conj(), a)
    return np.log(2 + np.abs(ab) ** 2) + np.tanh(bc.real / 3) + np.arcsinh((ab * bc * ca).imag / 20)


def symplectic(x: np.ndarray) -> np.ndarray:
    a, b, c, d = vectors(x, 4)
    pairs = combinations((a, b, c, d), 2)
    ab, ac, ad, bc, bd, cd = (dot(v[:, :2], w[:, 2:]) - dot(v[:, 2:], w[:, :2]) for v, w in pairs)
    return np.tanh((ab + cd) / 4) + np.sqrt(4 + ac**2 + bd**2) / 3 + ad * bc / 12


def spins(x: np.ndarray) -> np.ndarray:
    """A chain of five spins, with exchange that saturates and a chirality of each three."""
    s = vectors(x, 5)
    exchange = sum(np.tanh(dot(s[i], s[i + 1]) / 2) for i in range(4))
    return exchange + sum(det(*s[i : i + 3]) for i in range(3)) / 5


def in_a_field(x: np.ndarray) -> np.ndarray:
    """Three bodies, in a field along the third axis."""
    a, b, c = vectors(x, 3)
    pulls = sum(np.exp(-square(v - w) / 6) for v, w in combinations((a, b, c), 2))
    return pulls + np.sin(a[:, 2]) / 3 + b[:, 2] * np.tanh(c[:, 2]) / 4


def quadrilateral(x: np.ndarray) -> np.ndarray:
    """Its signed area over its softened perimeter."""
    a, b, c, d = vectors(x, 4)
    perimeter = sum(np.sqrt(0.5 + square(side)) for side in (a - b, b - c, c - d, d - a))
    return det(a - c, b - d) / perimeter


def anyons(x: np.ndarray) -> np.ndarray:
    """Three momenta in 2 + 1 dimensions, with their triple product."""
    p, q, r = vectors(x, 3)
    P, Q = p * [1, -1, -1], q * [1, -1, -1]
    return det(p, q, r) / np.hypot(2, dot(p, Q)) + np.cos(dot(r, P) / 3) + np.tanh(dot(q, Q) / 3)


TUNING = {
    "The O(5) task": WIDE["o5"],
    "tanh(det/2)": Family("full", 9, 8, lambda x: np.tanh(det(*vectors(x, 3)) / 2), 3),
    "Four bodies": Family("full", 12, 3, bodies, 4),
    "A chiral potential": Family("full", 9, 3, chiral, 3),
    "Three four-vectors": Family("full", 12, 6, masses, 3),
    "Five bodies": Family("full", 15, 3, bodies, 5),
    "Areas in the plane": Family("full", 8, 3, areas, 4),
    "A torsion": Family("full", 12, 3, torsion, 4),
    "A ring of eight": Family("full", 16, 1, ring, 8),
    "Two volumes": Family("full", 12, 8, volumes, 4),
}
FRESH = {
    "A cluster with angles": Family("full", 12, 3, cluster, 4),
    "Five vortices": Family("full", 10, 1, vortices, 5),
    "Two dipoles": Family("full", 9, 3, dipoles, 3),
    "Scattering": Family("full", 16, 6, scattering, 4),
    "Three doublets": Family("full", 12, 4, doublets, 3),
    "Symplectic products": Family("full", 16, 10, symplectic, 4),
    "Five spins": Family("full", 15, 3, spins, 5),
    "Bodies in a field": Family("full", 9, 1, in_a_field, 3),
    "A quadrilateral": Family("full", 8, 1, quadrilateral, 4),
    "Anyons": Family("full", 9, 3, anyons, 3),
}
