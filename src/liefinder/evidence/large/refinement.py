"""A guess may be an exact symmetry with an error. Least squares on all entries tell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from liefinder.algebra.span import flatten
from liefinder.evidence.large import suggestions
from liefinder.evidence.large.descent import (
    BELOW_NOISE,
    Report,
    is_level,
    polish,
    unconverged,
    without,
)
from liefinder.evidence.large.system import System
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise

_EXACT = 3.0  # times the rows' error: well below any threshold, so polishing would gain nothing
_GAIN = 2.0  # fitting n^2 entries to 2 n^2 rows lowers any defect by the root of this
_REMOVABLE = 0.5  # if at most this share of every defect in a span can go, none of it is exact
_PASSES = 48
_FEW = 3  # rough guesses: for so few, a solve for a generic element first would not pay


@dataclass(frozen=True)
class Directions:
    """Unit rows z (k, unknowns), in order of their defects, and their orthogonal images (k, m)."""

    z: Array
    defects: Array
    images: Array

    def first(self, count: int) -> "Directions":
        return Directions(self.z[:count], self.defects[:count], self.images[:count])

    @classmethod
    def within(cls, system: System, z: Array, sampled: bool = False) -> "Directions":
        """The best orthogonal directions in the span of z, judged on all rows or on a sample."""
        if not len(z):
            return cls(z, np.zeros(0), np.zeros((0, len(system.rows))))
        basis = np.linalg.qr(z.T)[0].T
        count = suggestions.sample_size(len(basis)) if sampled else None
        images = system.images(basis, count)
        defects, mixtures = factorise(images.T)
        return cls(mixtures @ basis, defects, mixtures @ images)

    def in_frame(self, system: System) -> "Directions":
        """Those of the span that are orthogonal in the frame, and in order of their defects there.

        The verdict sees these. Whitening can hide one of them as a small part of the others.
        """
        if not len(self.z):
            return self
        triangle = np.asarray(np.linalg.qr(flatten(system.matrices(self.z)).T, mode="r"))
        to_unit = np.linalg.inv(triangle.T)
        mixtures = factorise((to_unit * self.defects).T)[1] @ to_unit
        mixtures /= np.linalg.norm(mixtures, axis=1, keepdims=True)
        defects = np.linalg.norm(mixtures * self.defects, axis=1)
        return Directions(mixtures @ self.z, defects, mixtures @ self.images)


class Refinement:
    """Of the span of z, outside which no defect is below `gap`.

    A direction's slope over the gap bounds how much of its defect can be removed. Those that must
    keep most of it are truly broken.
    """

    def __init__(
        self,
        system: System,
        z: Array,
        gap: float,
        rng: np.random.Generator,
        reporter: Callable[[str], Report],
    ) -> None:
        self.system, self.rng, self.reporter = system, rng, reporter
        self.found = Directions.within(system, z)
        self.ratio = _REMOVABLE * gap / np.sqrt(max(len(z), 1))

    def run(self) -> Directions:
        """Each is either exact or broken."""
        system, guessed, taken_apart = self.system, self.found.in_frame(self.system), False
        for attempt in range(1, _PASSES + 1):
            found = self.found.in_frame(system) if attempt > 1 else guessed
            errors = self._errors(found)
            inexact = np.flatnonzero(errors > _EXACT)
            if not len(inexact):
                return found
            images = found.images[inexact] / found.defects[inexact, None]
            slopes = np.linalg.norm(without(system.backward(images), self.found.z), axis=1)
            level = is_level(slopes, 1.0, self.ratio)
            if level.all():
                # Guesses that gained little are kept, as they are sparse and close better.
                return found if np.any(_GAIN * errors < self._errors(guessed)) else guessed
            rough, broken = inexact[~level], inexact[level]
            excused = np.linalg.qr(images[level].T)[0].T
            if len(rough) > _FEW and not taken_apart:
                taken_apart = self._take_apart(found, rough, broken, excused)
                if taken_apart:
                    continue
            z, label = found.z.copy(), f"Refining {len(rough)} generators, pass {attempt}"
            unit = found.z[rough] / found.defects[rough, None]
            z[rough] = self._polished(unit, excused, 1 / errors[rough].max(), label)
            self.found = Directions.within(system, z)
        raise unconverged()

    def _take_apart(self, found: Directions, rough: Array, broken: Array, excused: Array) -> bool:
        """If a generic mixture can be made exact, its pieces give the others for one solve."""
        system = self.system
        mixture = Directions.within(system, self._mixed(found.z[rough]))
        goal, label = BELOW_NOISE / self._errors(mixture)[0], "Refining a generic generator"
        polished = self._polished(mixture.z / mixture.defects, excused, goal, label)
        best = Directions.within(system, np.vstack([polished, found.z[broken]]))
        if self._errors(best)[0] > _EXACT:
            return False
        exact = np.delete(found.z, np.concatenate([rough, broken]), axis=0)
        element, regular = system.matrices(best.z[:1] + np.outer([0, 1], self._mixed(exact)))
        error, most = suggestions.entry_error(system.noise), 2 * len(found.z) + system.layout.size
        pieces = suggestions.pieces(element, system.matrices(exact), regular, error, most)
        wider = Directions.within(system, np.vstack([self.found.z, system.vectors(pieces)]))
        self.found = wider.first(len(found.z))
        return True

    def _polished(self, unit: Array, excused: Array, goal: float, label: str) -> Array:
        report = self.reporter(label)
        return polish(self.system, unit, self.found.z, excused, goal, self.ratio / 2, report)

    def _mixed(self, z: Array) -> Array:
        return np.asarray(self.rng.normal(size=(1, len(z))) @ z / np.sqrt(max(len(z), 1)))

    def _errors(self, directions: Directions) -> Array:
        """Their defects in the frame, as multiples of the rows' error."""
        in_frame = self.system.frame_defects(directions.z, directions.defects)
        return in_frame / self.system.rows.error
