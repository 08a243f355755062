"""Testing a finite map on a function.

The function is compared at fresh points and at their images, near the sampled size and far from it.
The change is measured against what moving a point by its own size would do, and may be only a few
times the function's own rounding. The map's inverse must pass too.
"""

from __future__ import annotations

import numpy as np

from liefinder.algebra.groups.closure import Closure
from liefinder.errors import InputError
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.sizes import NEARLY, telling_region
from liefinder.evidence.exact import EXACT
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.ladder import standing_of
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.gradients import Gradients
from liefinder.records import Standing

_SAMPLE, _FRESH = 600, 1000
_SIZES, _FAR_POINTS = (0.03, 3.0, 10.0, 30.0), 60
_STEPS = (1e-7, 1e-2)
_PEAK = 30.0  # one point's defect may exceed the threshold for all of them so many times
_COVERED = 0.4  # of the images, where the oracle refuses to leave its region


class FunctionJudge(Judge):
    """A tolerance accepts defects up to that size, instead of the oracle's measured error."""

    def __init__(self, source: FunctionSource, question: Question, generators: int) -> None:
        """The oracle has so many continuous symmetries."""
        self.oracle, region, pilot = source.oracle, source.region, source.region.pilot
        free = region.open and question.tolerance is None
        if free and not question.action.surface:
            region = telling_region(region, question, generators)
        super().__init__(question, region.draw(_SAMPLE, "finite maps"))
        self.threshold = max(
            EXACT.margin * pilot.error, EXACT.rounding_level, question.tolerance or 0.0
        )
        self.error = max(pilot.error, EXACT.rounding_level / 30)
        # A difference's error, times its step, is that of the values. A formula takes no step.
        self._baseline = pilot.step or 1.0
        self.step = float(np.clip(np.sqrt(pilot.error * self._baseline), *_STEPS))
        self.promising = max(_PEAK * self.threshold, 3 * NEARLY)
        self.fresh, self.far = region.draw(_FRESH, "fresh finite maps"), []
        if free:
            distant, sizes = region.distant(_SIZES, _FAR_POINTS)
            self.far = [distant[sizes == size] for size in np.unique(sizes)]
        self.box: tuple[Array, Array] | None = None

    def values(self, x: Array) -> Array:
        asked = np.isfinite(x).all(axis=1)
        if self.box is not None:
            asked &= np.all((x >= self.box[0]) & (x <= self.box[1]), axis=1)
        values = np.full((len(x), self.sample.values.shape[1]), np.nan)
        try:
            if asked.any():
                values[asked] = self.oracle(x[asked])
        except InputError as error:
            if self.box is not None:
                raise Unsettled(f"The oracle cannot be asked at moved points. {error}") from None
            self.box = self.fresh.x.min(axis=0), self.fresh.x.max(axis=0)
            self.notes.append(
                "The oracle refused some moved points, so only maps that keep much of the sampled "
                "region in place were sought."
            )
            return self.values(x)
        return np.where(np.isfinite(values), values, np.nan)

    def standing(self, element: Array) -> Standing:
        """The worse of the map's and its inverse's, as outputs can follow a map that collapses."""
        both = [self._one_way(way) for way in (element, np.linalg.inv(element))]
        typical, worst = np.max(both, axis=0)
        if EXACT.gap * self.threshold < typical < NEARLY:
            self._nearly(typical)
        # A typical defect that is unclear stays so, however large the worst one is.
        defect = typical if typical > self.threshold else max(typical, worst / _PEAK)
        return standing_of(defect / self.threshold, 1.0, EXACT.gap)

    def standing_in_group(self, closure: Closure, frame: Array) -> Standing:
        """Maps that are exact to rounding are moved by no more than that."""
        return "supported"

    def _one_way(self, element: Array) -> tuple[float, float]:
        """The root mean square of the defects at the sampled size, and the worst at any size."""
        defects = self._defects(element, self.fresh)
        known = np.isfinite(defects)
        # A symmetry maps the oracle's domain onto itself.
        if known.mean() < (0.99 if self.box is None else _COVERED):
            return np.inf, np.inf
        far = [self._defects(element, part) for part in self.far if self.box is None]
        # A single point may lie on a jump, or at a pole.
        worst = np.sort(np.nan_to_num(np.concatenate([defects, *far])))[-2]
        return float(np.sqrt(np.mean(defects[known] ** 2))), float(worst)

    def _defects(self, element: Array, points: Gradients) -> Array:
        """The change at each point, as a share of what moving it by its own size would make."""
        moved = self.moved(element[None], points.x)
        change = np.abs(moved - self.expected(element[None], points.values, moved))[0]
        sizes = np.maximum(lengths(points.x @ np.linalg.inv(points.directions).T), 1.0)
        reach = lengths(points.slopes) * sizes[:, None]
        rounding = lengths(points.errors) * self._baseline + 1e-15 * np.abs(points.values)
        scale = reach + np.quantile(reach, 0.75, axis=0) + rounding / self.threshold
        scale += 1e-3 * np.mean(reach, axis=0)  # for an oracle that is mostly flat
        return np.asarray(np.max(change / np.maximum(scale, 1e-300), axis=1))

    def _nearly(self, defect: float) -> None:
        if not any("nearly" in note for note in self.notes):
            self.notes.append(
                f"A further finite map is nearly a symmetry, with a defect of {defect:.1g}. To "
                f"accept it, set model.tolerance={10 * defect:.1g}."
            )
