"""Generators of finite matrix groups, from their definitions."""

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

GOLDEN = (1 + 5**0.5) / 2
INVERSION, FLOOR, WALL = -np.eye(3), np.diag([1.0, 1, -1]), np.diag([1.0, -1, 1])


def turn(n, axis=(0, 0, 1)):
    return Rotation.from_rotvec(2 * np.pi / n * np.array(axis) / np.linalg.norm(axis)).as_matrix()


def permutation(*images):
    return np.eye(len(images))[list(images)]


def symmetric(n):
    return [permutation(1, 0, *range(2, n)), permutation(*range(1, n), 0)]


def alternating(n):
    return [permutation(1, k, *(0 if i == k else i for i in range(2, n))) for k in range(2, n)]


def signed(n):
    return [*symmetric(n), np.diag([-1.0] + [1] * (n - 1))]


def cyclic(n):
    return [turn(n)[:2, :2]]


def dihedral(n):
    return [*cyclic(n), WALL[:2, :2]]


def product(*groups):
    ones = [np.eye(len(group[0])) for group in groups]
    return [
        block_diag(*ones[:i], g, *ones[i + 1 :]) for i, group in enumerate(groups) for g in group
    ]


def reflections(*roots):
    return [np.eye(len(r)) - 2 * np.outer(r, r) / np.dot(r, r) for r in roots]


TETRAHEDRAL = [turn(2), turn(3, (1, 1, 1))]
OCTAHEDRAL = [turn(4), turn(3, (1, 1, 1))]
ICOSAHEDRAL = [*TETRAHEDRAL, turn(5, (0, 1, GOLDEN))]


def elements(generators):
    """Every product, by the plainest method."""
    found = {(np.eye(len(generators[0])).round(6) + 0.0).tobytes(): np.eye(len(generators[0]))}
    waiting = list(found.values())
    while waiting:
        element = waiting.pop()
        for new in (g @ element for g in generators):
            if found.setdefault((new.round(6) + 0.0).tobytes(), new) is new:
                waiting.append(new)
    return np.array(list(found.values()))


def averaged(generators, seed=0):
    """A function with this group and no larger one: three ridges, summed over their orbits."""
    group, rng = elements(generators), np.random.default_rng(seed)
    directions = group @ rng.normal(size=(group.shape[1], 3))

    def function(x):
        along = np.einsum("mi,gij->mgj", x, directions)
        return np.sum(np.sin(along + np.arange(1, 4)) * [1.0, 0.7, 0.5], axis=(1, 2))

    return function
