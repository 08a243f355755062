"""The algebra that a rough fit suggests. It only guides a better fit, and decides nothing."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from liefinder.actions.base import Action
from liefinder.evidence.closure import closed_within
from liefinder.evidence.frames import choose_frame
from liefinder.evidence.ladder import counts_below_gaps
from liefinder.evidence.tables.defects import Defects, Slopes
from liefinder.evidence.tables.testable import Testable, worth_scaling
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients
from liefinder.surrogates.charts import Chart
from liefinder.tables.surface import equations

# Even a poor fit leaves a narrow gap after the true generators, and a wrong guess costs only time.
_NARROW_GAP, _CLEAR_GAP = 1.25, 2.0
_BROKEN = 0.9  # nearly the defect of a random motion
# The next candidate must be broken by so much that no error of the fit could account for it:
# by so many times the fit's error, or in any case by this much.
_ERRORS, _PLAINLY_BROKEN = 6.0, 0.25
_ROUGH = 0.1  # the usual error of such a fit's gradients, as a share of their size


@dataclass(frozen=True)
class RoughAlgebra:
    """A `Guide` that looks among the candidates of an `action`."""

    action: Action

    @property
    def key(self) -> str:
        digest = hashlib.sha256(repr(self.action.layout).encode())
        if self.action.restricted:
            digest.update(np.ascontiguousarray(self.action.basis).data)
        return digest.hexdigest()[:8]

    def suits(self, x: Array) -> bool:
        """Not where scalings are likely, since they keep no polynomials."""
        action = self.action
        return action.layout.closes and not action.keeps_axes and not worth_scaling(x, action)

    def guesses(self, chart: Chart, x: Array, slopes: Array, error: float) -> Iterator[Array]:
        """The algebras below the gaps in the defects: the clear gaps in order, then the widest."""
        layout, surface = self.action.layout, equations(x, [""] * x.shape[1])
        pulled = chart.pull(slopes, x).swapaxes(0, 1)
        # Off a surface the gradients are arbitrary, and must not shape the frame.
        errors = np.abs(pulled) * (1.0 if surface else _ROUGH)
        gradients = Gradients(x, np.zeros(pulled.shape[:2]), pulled, errors, np.eye(x.shape[1]))
        candidates = self.action.in_frame(choose_frame(gradients, self.action))
        testable = Testable(candidates).keeping_to(surface, x)
        if not len(testable):
            return
        meter = Defects(testable, x, [Slopes(chart, own, 0 * own[None]) for own in slopes])
        ranking = meter.ranked()
        defects = np.append(meter.of(ranking), np.inf)
        gaps = defects[1:] / np.maximum(defects[:-1], 1e-300)
        counts = counts_below_gaps(defects[:-1], _NARROW_GAP, _BROKEN)
        for count in sorted(counts, key=lambda count: -min(gaps[count - 1], _CLEAR_GAP)):
            if defects[count] < min(_ERRORS * error, _PLAINLY_BROKEN):
                continue
            algebra, _ = closed_within(testable.span(ranking[:count]), defects[count - 1], layout)
            if algebra is not None:
                yield layout.apply(candidates.in_user_units(algebra.basis), x)
