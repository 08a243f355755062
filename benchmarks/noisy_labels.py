"""Labels of 8 to 16 features, on which liefinder is compared with LieGG's method.

The method was developed on `TUNING`. `FRESH` was written beforehand, and run only afterwards.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, pairwise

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


def bent_chain(x: np.ndarray) -> np.ndarray:
    """Four beads with springs of finite reach, and a stiffness against bending."""
    beads = vectors(x, 4)
    bonds = [b - a for a, b in pairwise(beads)]
    lengths = [np.sqrt(2 + square(bond)) for bond in bonds]
    bends = (dot(bonds[i], bonds[i + 1]) / (lengths[i] * lengths[i + 1]) for i in range(2))
    return sum(np.tanh(length - 2.5) for length in lengths) - sum(bends)


def charges(x: np.ndarray) -> np.ndarray:
    """Screened charges of both signs, about a nucleus."""
    placed = list(zip((1.0, -1.0, 0.5, -0.5), vectors(x, 4), strict=True))
    pairs = (g * h * np.exp(-square(a - b) / 8) for (g, a), (h, b) in combinations(placed, 2))
    return sum(pairs) + sum(g / np.sqrt(1 + square(a)) for g, a in placed)


def decay(x: np.ndarray) -> np.ndarray:
    """Two broad resonances in the masses of pairs, and their interference."""
    p, q, r = vectors(x, 3)
    s, t = (dot(v, v * [1, -1, -1, -1]) for v in (p + q, q + r))
    return np.abs(1 / (s + 3 + 6j) + 0.7j / (t + 5 + 5j)) ** 2 * (30 + dot(p, r * [1, -1, -1, -1]))


def helicity(x: np.ndarray) -> np.ndarray:
    a, b, c, d = vectors(x, 4)
    return np.tanh(det(a, b, c) / 3) * np.cos(dot(c, d) / 2) + np.log(2 + square(a + d)) / 2


def triangles(x: np.ndarray) -> np.ndarray:
    """A fan of triangles in the plane, with a cost for each one's area."""
    centre, *corners = vectors(x, 5)
    return sum(np.hypot(2, det(a - centre, b - centre) - 1) for a, b in pairwise(corners))


def rotors(x: np.ndarray) -> np.ndarray:
    """Six complex amplitudes in a row, with hopping that saturates."""
    z = [v[:, 0] + 1j * v[:, 1] for v in vectors(x, 6)]
    hops = (np.tanh((np.exp(0.4j) * a.conj() * b).real / 2) for a, b in pairwise(z))
    return sum(hops) + np.log(4 + square(x))


def gram(x: np.ndarray) -> np.ndarray:
    a, b, c = vectors(x, 3)
    area = np.sqrt(1 + square(a) * square(b) - dot(a, b) ** 2)
    return np.log(area) + np.sin(dot(a, c) / 3) * np.tanh(square(c) / 5) + dot(b, c) / 6


def split_signature(x: np.ndarray) -> np.ndarray:
    a, b, c = vectors(x, 3)
    A, B, C = (v * [1, 1, -1, -1] for v in (a, b, c))
    mixed = np.arctan(dot(a, B) / 2) * np.cos(dot(c, C) / 6) + np.hypot(3, dot(b, C)) / 2
    return mixed + np.tanh((dot(a, A) - dot(b, B)) / 6) + dot(a, C) / 8


def cells(x: np.ndarray) -> np.ndarray:
    """The volumes of three cells that five vectors span."""
    a, b, c, d, e = vectors(x, 5)
    return np.tanh(det(a, b, c) / 2) + np.arcsinh(det(c, d, e)) / 2 + np.sin(det(a, c, e) / 3)


def spin_orbit(x: np.ndarray) -> np.ndarray:
    r, p, s = vectors(x, 3)
    radius = np.sqrt(1 + square(r))
    return np.sqrt(1 + square(p)) - 2 / radius + 3 * det(r, p, s) / radius**3


def weakly_broken(family: Family, term: Callable[[np.ndarray], np.ndarray]) -> Family:
    """With a term of about unit variance added, at 3% of the label's spread."""
    spread = family.label(np.random.default_rng(0).normal(size=(2000, family.features))).std()
    return replace(
        family, dimension=None, label=lambda x: family.label(x) + 0.03 * spread * term(x)
    )


BREAKING_TERMS = {
    "whole": lambda x: 0 * x[:, 0],
    "a square": lambda x: x[:, 0] ** 2 / 1.4,
    "a step": lambda x: 1.2 * np.tanh(3 * x[:, 1]),
    "a quartic": lambda x: np.sum(x**4 - 6 * x**2, axis=1) / np.sqrt(24 * x.shape[1]),
    "a ripple": lambda x: 1.7 * np.cos(2 * x[:, 1] * x[:, 2]),
}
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
    "A bent chain": Family("full", 12, 3, bent_chain, 4),
    "Four charges": Family("full", 12, 3, charges, 4),
    "Two resonances": Family("full", 12, 6, decay, 3),
    "A helicity": Family("full", 12, 3, helicity, 4),
    "A fan of triangles": Family("full", 10, 3, triangles, 5),
    "Six rotors": Family("full", 12, 1, rotors, 6),
    "An area in four dimensions": Family("full", 12, 6, gram, 3),
    "Split signature": Family("full", 12, 6, split_signature, 3),
    "Three cells": Family("full", 15, 8, cells, 5),
    "Spin and orbit": Family("full", 9, 3, spin_orbit, 3),
}
