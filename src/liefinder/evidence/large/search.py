"""Collecting every direction with a small defect, without factorising the rows.

Conjugate gradients remove from a random matrix whatever has a large defect. What is left lies in
the null space, and its structure suggests further generators. This repeats, orthogonally to all
that has been found, until nothing is left of a new random matrix.
"""

import numpy as np

from liefinder.evidence.exact import EXACT
from liefinder.evidence.large import suggestions
from liefinder.evidence.large.descent import Projection, Report, project, unconverged
from liefinder.evidence.large.refinement import Directions, Refinement
from liefinder.evidence.large.system import System
from liefinder.monitor import Monitor
from liefinder.numerics import Array

# Directions with smaller defects are collected, since removing one takes about 1/defect steps.
_SLOW = 1e-3
_NOISE_MARGIN = 10.0  # as the verdict's threshold
_KEPT = 3.0  # times slow: one just above it must not be met again in every round
_SPARE, _SPARE_ENTRIES = 48, 2**22  # faster directions that are kept, for the spectrum and ladder
_ROUNDS, _MEAGRE_ROUNDS = 48, 6
_CONTINUUM = 0.1  # times slow: a direction above this does not stand apart from the fast ones
_PROGRESS_UNITS = 1000


class TooMany(Exception):
    """There are about `count` slow directions, and `element` is a generic one, in the frame."""

    def __init__(self, count: float, element: Array) -> None:
        self.count, self.element = count, element


class NullSpaceSearch:
    """`most` is the number of directions past which it gives up."""

    def __init__(
        self,
        system: System,
        tolerance: float | None,
        most: int,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> None:
        self.system, self.most, self.rng, self.monitor = system, most, rng, monitor
        self.slow = max(
            _SLOW, EXACT.gap * _NOISE_MARGIN * system.noise, (tolerance or 0.0) * system.gain
        )
        self.spare = min(_SPARE, _SPARE_ENTRIES // system.layout.size**2)
        self.axes = suggestions.Axes(system.rows)
        self.best = Directions.within(system, np.zeros((0, system.layout.unknowns)))
        self.count = 0  # how many of the best are slow

    def run(self) -> tuple[Directions, Array]:
        """Every slow direction, and rows (k, unknowns) that are a sample of the others."""
        system, layout = self.system, self.system.layout
        unfelt = system.unfelt[: self.most // layout.size]
        self._add(self._sparse(self.axes.diagonal()), suggestions.shifts_along(unfelt, layout.size))
        meagre = 0
        for attempt in range(1, _ROUNDS + 1):
            known = self.best.z[: self.count]
            if self.count == layout.unknowns:
                return Directions.within(system, known), known[:0]
            # A vector that has led to a guess cannot test it, so each round takes a new one.
            start = self.rng.normal(size=layout.unknowns)
            report = self._report(f"Searching for generators, pass {attempt}")
            start -= known @ start @ known
            left = project(system, start, known, self.slow, self._is_sparse, report)
            if left.vanished:
                others = np.vstack([self.best.z[self.count :], left.stages])
                slow = Refinement(system, known, left.gap, self.rng, self._report).run()
                return slow, others[: layout.unknowns - self.count]
            self._follow(left)
            # Without a gap, each round would take off one direction, at the greatest cost.
            meagre += self.count == len(known) + 1 and left.defect > _CONTINUUM * self.slow
            if meagre > _MEAGRE_ROUNDS:
                break
        raise unconverged()

    def _is_sparse(self, z: Array, defect: float) -> bool:
        element = self.system.matrices(z[None])[0]
        return self.axes.support(element, suggestions.entry_error(defect)) is not None

    def _follow(self, left: Projection) -> None:
        """Add what a surviving vector suggests."""
        system, known = self.system, self.best.z[: self.count]
        as_good = known[self.best.defects[: self.count] <= max(left.defect, system.noise)]
        generic = left.z + self.rng.normal(size=len(as_good)) @ as_good
        element, regular = system.matrices(np.array([left.z, generic]))
        # A unit Gaussian has the squared length 1 along each direction that it keeps.
        missing = float(left.z @ left.z)
        if self.count + missing > self.most:
            raise TooMany(self.count + missing, regular)

        error = suggestions.entry_error(left.defect)
        entries = self.axes.support(element, error)
        if entries is None:
            most = int(2 * (self.count + missing)) + system.layout.size
            guesses = suggestions.pieces(element, system.matrices(as_good), regular, error, most)
        else:
            guesses = self._sparse(entries)
        self._add(element[None], guesses, at_least=1)
        if self.count > self.most:
            raise TooMany(self.count, regular)

    def _sparse(self, entries: Array) -> Array:
        return self.axes.best(entries, _KEPT * self.slow, self.spare, self.most)

    def _add(self, *matrices: Array, at_least: int = 0) -> None:
        z = np.vstack([self.best.z, *map(self.system.vectors, matrices)])
        found = Directions.within(self.system, z, sampled=True)
        self.count = max(int(np.sum(found.defects < _KEPT * self.slow)), self.count + at_least)
        self.best = found.first(self.count + self.spare)

    def _report(self, label: str) -> Report:
        reached = 0

        def report(share: float) -> None:
            nonlocal reached
            reached = max(reached, int(share * _PROGRESS_UNITS))
            self.monitor.progress(label, reached, _PROGRESS_UNITS)

        return report
