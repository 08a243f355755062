"""Telling a group's elements apart, or its components: the cosets M exp(algebra).

Each coset is known by its landmarks, the points on it that are locally nearest to one generic
matrix. Two matrices lie in one coset if they slide to the same landmark. Without an algebra, a
matrix is its own landmark.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from liefinder.algebra.groups.connected import Connected
from liefinder.algebra.groups.exponential import exponential, norms
from liefinder.algebra.span import Span, flatten
from liefinder.numerics import Array

_ERRORS = 10.0  # a product of many matrices may be off by so many of their errors
_STRICTEST, LOOSEST = 1e-4, 0.2  # the second still tells rotations by 2π/15 apart
_NEWTON_STEPS = 80
_FLATTEST = 1e-9  # of the largest curvature
_SURVEY = 64  # starts that count the landmarks of the connected group itself
_PER_LANDMARK = 4  # starts on every other coset
_TURNS = 3.0  # of a screw, over which those starts are spread
_KEY = 6  # random projections, by which the nearest landmark is looked up
_ENTRIES = 4_000_000


@dataclass(frozen=True, eq=False)
class Quotient:
    """Matrices up to the connected group of `algebra`, and up to a relative `tolerance`.

    Only their first `width` rows move; the others are those of homogeneous coordinates.
    """

    algebra: Span
    width: int
    tolerance: float
    error: float = 0.0  # of the algebra

    @classmethod
    def within(cls, error: float, algebra: Span, width: int, algebra_error: float = 0) -> Quotient:
        """For matrices that are accurate to `error`."""
        tolerance = float(np.clip(_ERRORS * error, _STRICTEST, LOOSEST))
        return cls(algebra, width, tolerance, algebra_error)

    @cached_property
    def connected(self) -> Connected:
        return Connected.of(self.algebra, self.error, self.width)

    @cached_property
    def beacon(self) -> Array:
        """Its singular values differ, or a whole family of rotations could be nearest to it."""
        size, rng = self.algebra.size, np.random.default_rng(0)
        left, right = np.linalg.qr(rng.normal(size=(2, size, size)))[0]
        return np.asarray(left * np.linspace(1.0, 0.1, size) @ right)

    @cached_property
    def spread(self) -> Array:
        """Starts all over the connected group."""
        rng = np.random.default_rng(0)
        turns = rng.uniform(-_TURNS, _TURNS, (_SURVEY, len(self._periods)))
        starts = self.connected.uniform(_SURVEY, rng)
        return self.connected.strides(turns * self._periods) @ starts if self.screws else starts

    @property
    def screws(self) -> bool:
        """Whether it turns as it translates. Each turn can then come near to the beacon again."""
        return bool(self._periods.any())

    @cached_property
    def _periods(self) -> Array:
        """For each motion that is no rotation, the time of one turn if it is a screw, or else 0."""
        values = np.linalg.eigvals(self.connected.others)
        growth, turning = (
            np.abs(part).max(axis=1, initial=0.0) for part in (values.real, values.imag)
        )
        least = max(self.tolerance, self.error) ** (1 / self.algebra.size)
        return np.where((turning > least) & (growth < turning / 100), 2 * np.pi, 0) / (
            turning + least
        )

    @property
    def shift(self) -> float:
        """How far errors may move a landmark, where the distance is nearly level around it."""
        return float(2 * np.sqrt(self.tolerance)) if self.algebra.dimension else self.tolerance

    def landmarks(self, matrices: Array) -> Array:
        return slide(matrices, self.algebra, self.beacon, 0 * self.beacon)

    def near(self, matrices: Array, others: Array) -> Array:
        """Whether each matrix equals the other, within the tolerance."""
        return np.asarray(norms(matrices - others) <= self.tolerance * size_of(others))

    def joined(self, matrices: Array, others: Array) -> Array:
        """Whether each matrix is near the other, or slides there from close by."""
        same = self.near(matrices, others)
        close = norms(matrices - others) <= self.shift * size_of(others)
        if self.algebra.dimension and (again := close & ~same).any():
            goals = others[again]
            arrived = slide(matrices[again], self.algebra, goals, np.linalg.inv(goals))
            same[again] = self.near(arrived, goals)
        return same


class Cosets:
    """A growing list of cosets. The first is the connected group itself."""

    def __init__(self, quotient: Quotient, thoroughness: int = 1) -> None:
        size = quotient.algebra.size
        self.quotient, self.count = quotient, 1
        self._projection = np.linalg.qr(np.random.default_rng(0).normal(size=(size**2, _KEY)))[0]
        self._marks, self._owners = np.eye(size)[None], np.zeros(1, dtype=int)
        self._starts = self._marks[:0]
        if quotient.algebra.dimension:
            marks = quotient.landmarks(quotient.spread)
            self._marks = marks[self._firsts(marks) == np.arange(len(marks))]
            self._owners = np.zeros(len(self._marks), dtype=int)
            starts = thoroughness * _PER_LANDMARK * len(self._marks)
            turning = quotient.screws or bool(len(quotient.connected.rotations))
            self._starts = quotient.spread[: starts * turning]

    def find(self, matrices: Array) -> Array:
        """The number of each matrix's coset; -1 for one that is not listed."""
        return self._sought(matrices)[0]

    def add(self, matrices: Array) -> tuple[Array, Array]:
        """The number of each matrix's coset, and a member of each coset that is new."""
        numbers, marks = self._sought(matrices)
        new = np.flatnonzero(numbers < 0)
        if not len(new):
            return numbers, matrices[:0]
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        each, flat = marks.shape[1], marks.reshape(-1, *marks.shape[2:])
        firsts, sources = self._firsts(flat), np.arange(len(flat)) // each
        shared = coo_array((np.ones(len(flat)), (sources, firsts // each)), (len(new),) * 2)
        count, labels = connected_components(shared, directed=False)
        numbers[new] = self.count + labels
        distinct = firsts == np.arange(len(flat))
        self._marks = np.concatenate([self._marks, flat[distinct]])
        self._owners = np.concatenate([self._owners, numbers[new][sources[distinct]]])
        self.count += count
        return numbers, marks[np.unique(labels, return_index=True)[1], 0]

    def _sought(self, matrices: Array) -> tuple[Array, Array]:
        """The cosets' numbers, and the landmarks (new, starts, d, d) of those not listed."""
        marks = self.quotient.landmarks(matrices)
        numbers = self._owners_of(marks)
        marks = marks[numbers < 0, None]
        if len(marks) and len(self._starts):
            others = self.quotient.landmarks((marks @ self._starts).reshape(-1, *marks.shape[2:]))
            owners = self._owners_of(others).reshape(len(marks), -1).max(axis=1)
            numbers[numbers < 0] = owners
            others = others.reshape(len(marks), -1, *marks.shape[2:])
            marks = np.concatenate([marks, others], axis=1)[owners < 0]
        return numbers, marks

    def _owners_of(self, marks: Array) -> Array:
        reach = self.quotient.shift * size_of(self._marks).max()
        tree, owners = _tree(self._keys(self._marks)), np.full(len(marks), -1)
        nearest = tree.query(self._keys(marks), distance_upper_bound=reach)[1]
        found = np.flatnonzero(nearest < len(self._marks))
        found = found[self.quotient.joined(marks[found], self._marks[nearest[found]])]
        owners[found] = self._owners[nearest[found]]
        return owners

    def _firsts(self, marks: Array) -> Array:
        """For each landmark, the first of those that equal it."""
        keys, firsts = self._keys(marks), np.arange(len(marks))
        reach = self.quotient.tolerance * size_of(marks).max()
        early, late = _tree(keys).query_pairs(reach, output_type="ndarray").T
        same = self.quotient.near(marks[early], marks[late])
        np.minimum.at(firsts, late[same], early[same])
        return firsts

    def _keys(self, matrices: Array) -> Array:
        return np.asarray(flatten(matrices) @ self._projection)


def size_of(matrices: Array) -> Array:
    """The root mean square of the singular values: 1 for an orthogonal matrix."""
    return np.asarray(norms(matrices) / np.sqrt(matrices.shape[-1]))


def stretch(matrices: Array) -> Array:
    """The larger of each matrix's size and its inverse's."""
    return np.asarray(np.maximum(size_of(matrices), size_of(np.linalg.inv(matrices))))


def slide(matrices: Array, algebra: Span, goal: Array, inverse_goal: Array) -> Array:
    """Each matrix M moved along its coset, to a minimum of |M − goal|² + |M⁻¹ − inverse_goal|².

    The second term keeps it from collapsing. The goals are (d, d), or one for each matrix.
    """
    if not algebra.dimension:
        return matrices
    goals = np.stack([np.broadcast_to(g, matrices.shape) for g in (goal, inverse_goal)], axis=1)
    moved, rows = matrices.copy(), max(_ENTRIES // algebra.basis.size, 1)
    for start in range(0, len(moved), rows):
        _descend(moved[start : start + rows], algebra, goals[start : start + rows])
    return moved


def _descend(matrices: Array, algebra: Span, goals: Array) -> None:
    """Newton's method, in place."""

    def distance(points: Array, goals: Array) -> Array:
        ends = np.stack([points, np.linalg.inv(points)], axis=1)
        return np.asarray(np.sum((ends - goals) ** 2, axis=(1, 2, 3)))

    going, longest = np.arange(len(matrices)), np.ones(len(matrices))
    for _ in range(_NEWTON_STEPS):
        if not len(going):
            break
        here, wanted = matrices[going], goals[going]
        steps = _newton_steps(here, algebra, wanted)
        lengths = np.linalg.norm(steps, axis=1)
        steps *= np.minimum(1.0, longest[going] / np.maximum(lengths, 1e-300))[:, None]
        trial = here @ exponential(algebra.element(steps))
        better = distance(trial, wanted) <= distance(here, wanted) * (1 + 1e-14)
        matrices[going[better]] = trial[better]
        shorter = np.minimum(longest[going], lengths) / 4
        longest[going] = np.where(better, np.minimum(2 * longest[going], 2.0), shorter)
        going = going[np.minimum(lengths, longest[going]) > 1e-7]  # it converges quadratically


def _newton_steps(matrices: Array, algebra: Span, goals: Array) -> Array:
    """The coordinates of X in M exp(X). Negative curvatures count as positive."""
    basis, inverses = algebra.basis, np.linalg.inv(matrices)
    forward = matrices.swapaxes(1, 2) @ (matrices - goals[:, 0])
    backward = (inverses - goals[:, 1]) @ inverses.swapaxes(1, 2)
    slope = algebra.coordinates(forward - backward)
    transposed = basis.swapaxes(1, 2)
    bent = algebra.coordinates(transposed @ (forward + backward)[:, None])
    stretched = algebra.coordinates(
        (matrices.swapaxes(1, 2) @ matrices)[:, None] @ basis
        + basis @ (inverses @ inverses.swapaxes(1, 2))[:, None]
    )
    curvatures, axes = np.linalg.eigh(stretched + (bent + bent.swapaxes(1, 2)) / 2)
    curvatures = np.abs(curvatures)
    curvatures += _FLATTEST * (1 + curvatures.max(axis=1, keepdims=True))
    return np.asarray(-(axes @ ((slope[:, None] @ axes)[:, 0] / curvatures)[..., None])[..., 0])


def _tree(keys: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(keys)
