"""The symmetries of a function: a null space, cut at the oracle's own measured error."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.span import Array
from liefinder.conditions.base import Condition
from liefinder.evidence.frames import choose_frame, in_frame
from liefinder.evidence.functions.blind_spots import faint_directions, jumps, refuting_sizes
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.evidence.spectrum import Spectrum, factorise, near_symmetries
from liefinder.evidence.unused import unfelt_directions
from liefinder.oracles.gradients import Gradients, lengths
from liefinder.records import Evidence

if TYPE_CHECKING:
    from liefinder.evidence.functions.source import FunctionSource

_MARGIN = 10.0  # the threshold, in units of the measured error
_GAP = 4.0  # no defect may lie within this factor of the threshold
_FINEST = 1e-13  # no gradient is trusted beyond this relative error
_FAR_POINTS = 300
_FEWEST_POINTS = 4  # however few the candidates
_REGION = "Sample where the oracle is smooth and varies: data=uniform, or your own points."


class _Equations:
    """Unit gradients at unit points, with the less precise ones weighted down to equal error."""

    def __init__(
        self,
        gradients: Gradients,
        candidates: Candidates,
        condition: Condition,
        error: float | None = None,
        floor: float = 0.0,
    ):
        layout = candidates.layout
        unit = in_frame(gradients, candidates.frame, layout).normalised()
        size, noise = (layout.reach(part, unit.x) for part in (unit.slopes, unit.errors))
        useful = size > 0
        self.points = int(useful.any(axis=1).sum())
        if error is None:
            ratios = [
                noise[rows, k] / size[rows, k] for k, rows in enumerate(useful.T) if rows.any()
            ]
            common = [np.median(r) for r in ratios if len(r) >= self.points / 4]
            error = float(max(*common, _FINEST, floor)) if ratios else 1.0
        self.error = error
        weights = useful / np.where(useful, np.maximum(size, noise / error), 1.0)
        slopes = unit.slopes * weights[..., None]
        if slopes.shape[1] > 2:  # generic mixtures of the outputs constrain as much as all of them
            mixing = np.random.default_rng(0).normal(size=(len(slopes), 2, slopes.shape[1]))
            slopes = mixing @ slopes / np.sqrt(slopes.shape[1])
        rows = condition.rows(candidates, replace(unit, slopes=slopes))
        self.rows = rows.reshape(-1, candidates.unknowns)
        # Not by the rows' own size, which is rounding where every candidate is a symmetry.
        self.scale = 1 / max(float(np.linalg.norm(layout.reach(slopes, unit.x))), 1e-300)
        # Errors spread evenly over the unknowns, except as far as the points are lopsided.
        lifted = layout.lift(unit.x).reshape(-1, layout.size)
        lifted = lifted / np.maximum(lengths(lifted), 1e-300)[:, None]
        lopsided = np.linalg.norm(lifted.T @ lifted, 2) * layout.size / max(len(lifted), 1)
        self.noise = error * np.sqrt(max(float(lopsided), 1.0) * len(self.rows))


def function_spectrum(source: FunctionSource, question: Question) -> Spectrum:
    """Solve on some points and confirm on others; points that refute the answer join the first."""
    action, condition, tolerance = question.action, question.condition, question.tolerance
    monitor = source.monitor
    wanted = max(3 * action.unknowns, 300)
    monitor.progress("Differentiating the oracle", 0, 3)
    gradients = source.first(wanted)
    warnings = []
    useful = int((gradients.relative_errors() < 0.1).any(axis=1).sum()) if len(gradients) else 0
    if useful < min(2 * action.unknowns + 20, 0.8 * wanted):
        if source.sampler.points:
            warnings.append(
                f"{useful} usable points are too few for {action.unknowns} unknowns, so more were "
                "sampled."
            )
        gradients += source.draw(
            int(wanted * min(len(gradients) / max(useful, 1), 30) or wanted), "more"
        )
    candidates = action.in_frame(choose_frame(gradients, action))
    monitor.progress("Differentiating the oracle", 1, 3)

    for attempt in range(4):
        equations = _Equations(gradients, candidates, condition, floor=action.accuracy)
        if equations.points < max(action.unknowns, _FEWEST_POINTS):
            raise Unsettled(f"Only {equations.points} points have a usable gradient. {_REGION}")
        spectrum = _cut(equations, candidates, tolerance)
        fresh = source.draw(max(wanted // 6, 200), f"fresh {attempt}")
        check = _Equations(fresh, candidates, condition, equations.error)
        spectrum.fresh_rows = check.rows * check.scale
        allowed = spectrum.threshold / equations.noise / equations.scale
        if _worst(check, spectrum.accepted) > allowed:
            gradients += fresh
            if source.sampler.points and not attempt:
                candidates = action.in_frame(choose_frame(gradients[::-1], action))
                warnings.append(
                    "The points given leave some directions undetermined, so more were sampled "
                    "near them."
                )
            continue
        sizes = refuting_sizes(spectrum, source) if tolerance is None else []
        if not sizes:
            break
        where = f"at {min(sizes, key=lambda size: abs(np.log(size))):.0e} times the sampled size"
        # So far out, a fitted model's rounding or a guard such as + 1e-12 would take over too.
        sizes = [size for size in sizes if source.oracle.exact or 1e-3 <= size <= 1e3]
        if not sizes:
            warnings.append(
                f"Some of the generators fail {where}. If such sizes matter, as they may in SI "
                "units, pass points of those sizes."
            )
            break
        if far := source.distant(sizes, max(2 * wanted // len(sizes), _FAR_POINTS)):
            gradients += far[0]
        warnings.append(
            f"Some symmetries that hold at the sampled size fail {where}, and were left out. "
            "data.adapt=false looks at the sampled size alone."
        )
    else:
        spectrum.doubts.append(f"Fresh points keep refuting the generators. {_REGION}")
    monitor.progress("Differentiating the oracle", 2, 3)

    spectrum.warnings += dict.fromkeys(warnings)
    spectrum.evidence = Evidence(points=len(gradients), fresh_points=len(fresh))
    if spectrum.count and not spectrum.doubts:
        spectrum.doubts += faint_directions(spectrum, source, gradients)
        spectrum.doubts += jumps(spectrum, source, fresh)
    spectrum.unused = unfelt_directions(
        gradients, spectrum.frame, action.layout, spectrum.threshold
    )
    monitor.progress("Differentiating the oracle", 3, 3)
    return spectrum


def _worst(equations: _Equations, null: Array) -> float:
    """The largest defect among the generators, in units of these equations' noise."""
    if not len(null) or not equations.points:
        return 0.0
    return float(lengths(null @ equations.rows.T).max() / equations.noise)


def _cut(equations: _Equations, candidates: Candidates, tolerance: float | None) -> Spectrum:
    scale = equations.scale
    values, vectors = factorise(equations.rows)
    defects, noise = values * scale, equations.noise * scale
    # At the level of rounding, one point's error can be underestimated many times over.
    natural = max(_MARGIN * noise, min(300 * noise, 1e-10))
    threshold = max(natural, tolerance or 0.0)
    count = int(np.sum(defects <= threshold))
    following = defects[count] if count < len(defects) else 1.0
    accuracy = float(2 * max(defects[:count].max(initial=0.0), noise) / following)
    rows = defects[:, None] * vectors
    spectrum = Spectrum(
        candidates,
        vectors,
        defects,
        np.full(len(defects), noise),
        threshold,
        count,
        accuracy,
        rows,
        rows,
    )

    if _MARGIN * noise > 0.2:
        spectrum.doubts.append(
            f"The oracle's gradients are too noisy (relative error {equations.error:.1g}) to tell "
            "symmetries from the rest. Evaluate it in float64, or tabulate it and use oracle=table."
        )
    elif (count and following < _GAP * defects[count - 1]) or following < _GAP * natural:
        spectrum.doubts.append(
            f"The spectrum has no clear gap: a defect of {following:.1g} lies beside the threshold "
            f"{threshold:.1g}. Evaluate the oracle in float64, or choose a model.tolerance."
        )
    else:
        spectrum.warnings += near_symmetries(defects, count)
    return spectrum
