"""Finding maps that keep the oracle, until new ones stop enlarging their group.

Signed permutations of the features are tried first, as they are cheap and common, and so are
long translations along them. Then batches of
random starts descend to the nearest symmetry. Each new map is polished, tested, and added to the
generators of the group. The search ends when many descents in a row arrive at known elements.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.scalings import Scalings
from liefinder.algebra.groups.closure import Closure, Extent, close
from liefinder.algebra.groups.cosets import LOOSEST, Cosets, Quotient, stretch
from liefinder.algebra.groups.simple import signed_permutations
from liefinder.algebra.span import Span, realify
from liefinder.evidence.discrete.descent import Descent
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.pairs import Pair, Pairs
from liefinder.evidence.discrete.periods import periods
from liefinder.evidence.discrete.starts import Starts, normalising
from liefinder.evidence.discrete.views import View
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.whitening import even_directions

BATCH = 64
_FEWEST_STARTS, _MOST_STARTS = 320, 2048
# At least half of a group lies outside any smaller one. So if this many solutions in a row are
# known ones, either nothing is missing or the starts are badly biased.
_CONFIRMATIONS = 24
_OUTPUTS = 4  # that are trusted to give independent equations at a point
_POLISHING_POINTS = 400
# Signed permutations pass few points with some leeway, and then more. Of those that pass, the
# simplest are tested, and as many again from the rest.
_SIEVES = ((8, 3.0), (40, 1.0))
_PLAIN = 128
_TESTS = 8  # new maps that may fail in a batch, before the rest are let go
_FOUND_AGAIN = 0.1  # a descent that ends this near a known map, or a refuted one, has found it


@dataclass(frozen=True)
class Known:
    """The continuous symmetries: F G F⁻¹ for the `matrices` G, which are accurate to `error`."""

    matrices: Array
    frame: Array
    error: float


class FiniteMapSearch:
    """The maps are kept in the frame of the first view."""

    def __init__(
        self, judge: Judge, action: Action, known: Known, rng: np.random.Generator
    ) -> None:
        self.judge, self.action, self.rng, layout = judge, action, rng, action.layout
        self.pairs = Pairs(judge, rng)
        self.home, self.frame = self.pairs.home, self.pairs.home.frame
        algebra = Span.of(Frame(known.frame).relative_to(self.frame).to_x(known.matrices))
        self.error = known.error * bool(algebra.dimension)
        quotient = Quotient.within(max(self.error, judge.error), algebra, layout.width, self.error)
        self.closure = close(algebra.basis[:0], quotient, self.error)
        self.plain = self.refuted = algebra.basis[:0]
        self.starts = self.solutions = self.repeats = self.last_growth = 0
        # Maps that were neither confirmed nor refuted, and those that did not fit with the others.
        self.undecided: list[Array] = []
        self.inconsistent: list[Array] = []

    @property
    def maximal(self) -> bool:
        """Whether no finite group is larger, as is so of B_n in more than 4 dimensions.

        The reflections of a larger one would generate B_n again, by Coxeter's classification. And
        every orthogonal matrix that permutes those reflections lies in B_n.
        """
        counted, layout = self.closure.counted, self.action.layout
        return bool(counted and counted.is_hyperoctahedral and layout.size == layout.width > 4)

    @property
    def exhausted(self) -> bool:
        """Whether further starts are unlikely to add anything."""
        if self.maximal:
            return True
        return self.repeats >= _CONFIRMATIONS or self.closure.extent is not Extent.FINITE

    def left_out(self, maps: list[Array]) -> bool:
        """Whether some of these have not come about as products of the others."""
        return bool(maps) and not self.closure.holds(np.array(maps)).all()

    def run(self, monitor: Monitor) -> None:
        self._try_signed_permutations()
        self._try_periods()
        fewest, most = (int(self.judge.effort * n) for n in (_FEWEST_STARTS, _MOST_STARTS))
        while self.closure.extent is not Extent.LARGE and not self.maximal and self.starts < most:
            monitor.progress("Searching for finite symmetries", self.starts, most)
            self._try_batch(self.pairs.next(self.closure))
            # The fewest starts are there to try other frames. An irreducible group leaves none.
            enough = self.exhausted and self.starts >= 2 * self.last_growth
            if enough and (self.closure.is_irreducible or self._tried_frames(fewest)):
                break
        monitor.progress("Searching for finite symmetries", most, most)

    def _tried_frames(self, fewest: int) -> bool:
        return self.starts >= fewest * (1 if self.pairs.unique else 2)

    def _try_signed_permutations(self) -> None:
        layout, scalings = self.action.layout, isinstance(self.action, Scalings)
        linear = signed_permutations(layout.dimension, permute=not scalings)
        maps = np.tile(np.eye(layout.size), (len(linear), 1, 1))
        maps[:, : layout.width, : layout.width] = realify(linear + 0j) if layout.complex else linear
        maps = Frame(self.frame).to_u(maps)
        # In unequal units, a swap is no small matrix.
        maps = maps[np.abs(maps).max(axis=(1, 2)) < 1e4]
        for points, leeway in _SIEVES:
            changes = self._descent(self.home, points).changes(maps)
            if not len(maps := maps[changes < leeway * self.judge.promising]):
                return
        if self.action.restricted and not scalings and not len(maps := self._reachable(maps)):
            return
        distances = np.abs(self._given(maps) - np.eye(layout.size)).sum(axis=(1, 2))
        maps = maps[np.argsort(distances.round(6), kind="stable")]
        spaced = np.linspace(0, len(maps) - 1, _PLAIN // 2).astype(int)
        self.plain = maps[np.union1d(np.arange(len(maps))[: _PLAIN // 2], spaced)]
        # The last is apt to be a long cycle, beside which a few others generate a large group.
        self._absorb(np.roll(self.plain, 1, axis=0), exact=True)

    def _reachable(self, maps: Array) -> Array:
        """Those that lie in the connected group of the candidates."""
        candidates, accuracy = self.action.in_frame(self.frame), self.action.accuracy
        parent = Span(candidates.matrices(np.eye(candidates.unknowns)))
        quotient = Quotient.within(accuracy, parent, self.action.layout.width, accuracy)
        return np.asarray(maps[Cosets(quotient).find(maps) == 0])

    def _try_periods(self) -> None:
        if self.action.layout.affine and self.judge.anywhere:
            shifts = periods(self.judge, self.home)
            if self.action.restricted and not isinstance(self.action, Scalings) and len(shifts):
                shifts = self._reachable(shifts)
            self._absorb(shifts, exact=False)

    def _try_batch(self, pair: Pair) -> None:
        """Descend from maps that are orthogonal between the views."""
        source, target = pair.source, pair.target
        drawing = Starts(source, target, self.action, self.judge.keeps_values, self.rng)
        starts = drawing.draw(BATCH) if pair.known is None else drawing.loose(BATCH, pair.known)
        algebra = self.closure.quotient.algebra
        if algebra.dimension and not (self.action.restricted or self.action.layout.affine):
            own = algebra.conjugate(Frame(self.frame).relative_to(target.frame).matrix)
            starts[BATCH // 4 :] = normalising(starts[BATCH // 4 :], own)
        outputs = min(even_directions(source.values).shape[1], _OUTPUTS)
        descent = self._descent(
            source, 3 * self.action.unknowns // (2 * outputs) + 16, target.frame
        )
        robust = np.arange(BATCH) % 2 == 1
        minima = descent.minima(starts, robust, pair.known is None, goal=self.judge.error / 3)
        order = np.argsort(minima.changes)
        order = order[minima.changes[order] < self.judge.promising]
        change, before = Frame(target.frame).relative_to(self.frame), self.closure
        reached = self._absorb(change.to_x(minima.matrices[order]), False)
        self.starts, self.solutions = self.starts + BATCH, self.solutions + reached
        self.pairs.record(pair, reached)
        if self.closure is not before and before.extent is Extent.FINITE:
            self.repeats, self.last_growth = 0, self.starts
        elif pair.blind:
            self.repeats += reached

    def _absorb(self, maps: Array, exact: bool) -> int:
        """Test those that are new, add each that passes, and count the symmetries among them."""
        quotient, failures, reached = self.closure.quotient, 0, 0
        maps = maps[np.linalg.cond(maps) < 1e8]
        if not exact:  # a lattice is best generated by its shortest translations
            sizes = np.round(np.log(stretch(quotient.landmarks(maps))))
            maps = maps[np.argsort(sizes, kind="stable")]
        while len(maps) and failures < _TESTS and self.closure.extent is not Extent.LARGE:
            held = self.closure.holds(maps)
            reached += int(held.sum())
            maps = maps[~held & ~self._among_refuted(maps)]
            if not len(maps):
                break
            versions, error = self._polished(maps[0], exact)
            if any(self.closure.holds(m[None])[0] or self._admit(m, error) for m in versions):
                reached += 1
            else:
                self.refuted = np.concatenate([self.refuted, quotient.landmarks(maps[:1])])
                failures += 1
            maps = maps[1:]
        return reached

    def _among_refuted(self, maps: Array) -> Array:
        near = replace(self.closure.quotient, tolerance=min(_FOUND_AGAIN, 3 * self.judge.promising))
        marks = near.landmarks(maps) if len(self.refuted) else maps
        return np.asarray(near.near(marks[:, None], self.refuted[None]).any(axis=1))

    def _polished(self, matrix: Array, exact: bool) -> tuple[list[Array], float]:
        """The map fitted on many points, after an `exact` one within its error; and that error."""
        quotient = self.closure.quotient
        descent = self._descent(self.home, max(_POLISHING_POINTS, 4 * self.action.unknowns))
        fitted = matrix[None] if exact else quotient.landmarks(matrix[None])
        for robust in (True, False):
            fitted = descent.minima(fitted, np.array([robust]), False, 1e-15, near=True).matrices
        refined = self.judge.refined(fitted[0], descent.candidates, quotient.algebra)
        best, error = refined or (fitted[0], descent.error(fitted[0], quotient.algebra))
        near = exact and np.linalg.norm(best - matrix) <= error
        return [matrix, best] if near else [best], error

    def _admit(self, matrix: Array, error: float) -> bool:
        standing = self.judge.standing(self._given(matrix))
        if standing == "supported":
            closure = self._with(matrix, max(self.error, error))
            if closure is None:
                self.inconsistent.append(matrix)
                return False
            standing = self.judge.standing_in_group(closure, self.frame)
            if standing == "supported":
                self.closure, self.error = closure, max(self.error, error)
        if standing == "undecided":
            self.undecided.append(matrix)
        return standing == "supported"

    def _with(self, matrix: Array, error: float) -> Closure | None:
        """The group with one more generator; None if its products cannot be told apart."""
        if error > LOOSEST:
            return None
        known = self.closure.quotient
        quotient = Quotient.within(
            max(error, self.judge.error), known.algebra, known.width, known.error
        )
        closure = close(np.concatenate([self.closure.generators, matrix[None]]), quotient, error)
        return None if closure.extent is Extent.INCONSISTENT else closure.exact()

    def _descent(self, view: View, points: int, frame: Array | None = None) -> Descent:
        chosen = self.rng.permutation(len(view.u))[:points]
        candidates = self.action.in_frame(view.frame if frame is None else frame)
        return Descent(self.judge, view, candidates, chosen)

    def _given(self, matrices: Array) -> Array:
        return Frame(self.frame).to_x(matrices)
