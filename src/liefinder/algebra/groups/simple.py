"""Signed permutations, and the simplest member of a coset: the maps that a person would write."""

from itertools import combinations, permutations, product
from math import factorial

import numpy as np

from liefinder.algebra.groups.cosets import Quotient, slide
from liefinder.algebra.groups.exponential import norms
from liefinder.numerics import Array

_LISTED = 4096
_MOST_PAIRED = 10


def signed_permutations(n: int, permute: bool = True) -> Array:
    """(N, n, n): all of them up to n = 5, and for larger n the simplest kinds."""
    one = np.eye(n)
    flips = [c for count in range(n + 1) for c in combinations(range(n), count)]
    flips = flips if len(flips) <= _LISTED else [c for c in flips if len(c) not in range(4, n - 1)]
    signs = np.array([np.where(np.isin(np.arange(n), flip), -1.0, 1.0) for flip in flips])
    diagonal = signs[:, :, None] * one
    if not permute:
        return diagonal
    if len(signs) * factorial(n) <= _LISTED:
        orders = one[np.array(list(permutations(range(n))))]
        return (diagonal @ orders[:, None]).reshape(-1, n, n)
    swaps = []
    for (i, j), (a, b) in product(combinations(range(n), 2), product((1, -1), repeat=2)):
        swaps.append(one.copy())
        swaps[-1][[i, j]] = a * one[j], b * one[i]
    orders = [np.roll(np.arange(n), 1), *(_involutions(n) if n <= _MOST_PAIRED else [])]
    return np.concatenate([diagonal, swaps, one[np.array(orders)]])


def _involutions(n: int) -> list[list[int]]:
    """Every way to swap some of n things in pairs, as exchanging two hidden units does."""
    orders: list[list[int]] = [[]]
    for last in range(n):
        orders = [[*order, last] for order in orders] + [
            [*order[:i], last, *order[i + 1 :], i]
            for order in orders
            for i in range(last)
            if order[i] == i
        ]
    return orders


def simplest_members(elements: Array, quotient: Quotient, axes: Array) -> Array:
    """In each coset, a matrix M for which A M A⁻¹ is near the identity, where A is `axes`.

    The goal's entries differ, which favours reflections along the axes. M and M⁻¹ have the same
    goal, so that a coset of order two gives a matrix of order two.
    """
    if not quotient.algebra.dimension:
        return elements
    goal, inverse = np.diag(np.linspace(0.5, 1.0, len(axes))), np.linalg.inv(axes)
    starts = quotient.spread[: 4 if len(quotient.connected.rotations) else 1]
    members = (axes @ elements[:, None] @ starts @ inverse).reshape(-1, *goal.shape)
    members = slide(members, quotient.algebra.conjugate(axes), goal, goal)
    members = members.reshape(len(elements), len(starts), *goal.shape)
    nearest = np.argmin(norms(members - goal) + norms(np.linalg.inv(members) - goal), axis=1)
    members = inverse @ members[np.arange(len(elements)), nearest] @ axes
    members[0] = np.eye(len(axes))
    return np.asarray(members)


def by_simplicity(matrices: Array, error: float) -> Array:
    """Their order: few entries changed, then rotations, short motions, and the first features."""
    size = matrices.shape[1]
    change = np.abs(matrices - np.eye(size))
    changed = change > error
    first = changed.reshape(len(matrices), -1) @ (1 - 0.7 ** np.arange(1, size * size + 1))
    distance = np.round(norms(change) / max(10 * error, 1e-6))
    negative = np.sum(matrices < -error, axis=(1, 2))
    clockwise = np.sum(np.triu(matrices, 1) > error, axis=(1, 2))
    mirrors = np.linalg.det(matrices) < 0
    monomial = np.all(np.sum(np.abs(matrices) > error, axis=1) == 1, axis=1)
    distance[monomial] = 0  # which would only tell how the units were chosen
    signs = np.where(monomial, negative, size * size + mirrors)
    return np.lexsort((clockwise, first, distance, signs, changed.sum(axis=(1, 2))))
