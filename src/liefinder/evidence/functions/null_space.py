"""The symmetries of a function: solve for a null space, then try to refute it.

A null space shows only that the generators hold at the sampled points. So they are tried at fresh
points, at other sizes of all the features and of each one, and along finite motions. Points that
refute them join the first, and the problem is solved again. What cannot be resolved becomes a
doubt. A formula is tested term by term with exact gradients; a black box has only differences.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.evidence.exact import EXACT
from liefinder.evidence.frames import choose_frame
from liefinder.evidence.functions import black_boxes
from liefinder.evidence.functions.blind_spots import faint_directions, jumps
from liefinder.evidence.functions.equations import Equations
from liefinder.evidence.functions.formulas import FormulaTest
from liefinder.evidence.functions.narrowing import fail_far_away, left_out
from liefinder.evidence.functions.other_sizes import is_near, refuting_sizes
from liefinder.evidence.functions.region import Region
from liefinder.evidence.functions.weak_breaking import weak_breaking
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.evidence.spectrum import Spectrum, near_symmetries
from liefinder.evidence.unused import unfelt_directions
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients
from liefinder.oracles.probes import FormulaProbe
from liefinder.records import Evidence

_POINTS, _POINTS_PER_UNKNOWN, _POINTS_PER_FEATURE = 300, 3, 4
_FRESH_POINTS, _FRESH_SHARE = 200, 1 / 6
_ENOUGH = 2 / 3  # with a smaller share of the wanted points usable, more are drawn ...
_MOST_DRAWS = 30  # ... up to this many times as many
_SPARE_POINTS = 20  # beyond two for each unknown, which are enough if the user gave them
_FEWEST_POINTS = 4  # however few the candidates
_ATTEMPTS = 4
_FRAMES = 3
_VAGUE = 0.05  # radians: generators that are less accurate than this are no answer
_REGION = "Sample where the oracle is smooth and varies: data=uniform, or your own points."
_TASK = "Differentiating the oracle"


class Start(NamedTuple):
    """The points to solve on and the frame, where an earlier stage has chosen them."""

    gradients: Gradients
    frame: Array


def points_for(unknowns: int, layout: Layout) -> int:
    """Enough to tell the candidates apart, and to see every direction of a vector."""
    return max(_POINTS_PER_UNKNOWN * unknowns, _POINTS_PER_FEATURE * layout.width, _POINTS)


def function_spectrum(
    region: Region, question: Question, monitor: Monitor, start: Start | None = None
) -> Spectrum:
    """The steps are those of docs/method.md. A tolerance asks about the sampled size alone."""
    monitor.progress(_TASK, 0, 3)
    solver = _Solver(region, question, start)
    monitor.progress(_TASK, 1, 3)
    spectrum = solver.solve()
    monitor.progress(_TASK, 2, 3)
    if isinstance(region.probe, FormulaProbe):
        spectrum = _judge_formula(spectrum, solver, region.probe)
    else:
        spectrum = _judge_black_box(spectrum, solver)
    advice = [] if spectrum.doubts else near_symmetries(spectrum)
    spectrum.warnings = list(dict.fromkeys([*advice, *solver.warnings, *spectrum.warnings]))
    with np.errstate(all="ignore"):
        spectrum.unused = unfelt_directions(
            sum(solver.elsewhere, solver.gradients),
            spectrum.frame,
            region.layout,
            spectrum.threshold,
        )
    spectrum.evidence = Evidence(points=len(solver.gradients), fresh_points=len(solver.fresh))
    monitor.progress(_TASK, 3, 3)
    return spectrum


class _Solver:
    """Solves on some points and checks on others; points that refute the answer join the first."""

    def __init__(self, region: Region, question: Question, start: Start | None) -> None:
        self.region, self.question = region, question
        self.warnings: list[str] = []
        self.unsettled: list[str] = []
        self.guarded = False  # whether the generators fail at extreme sizes, and only there
        self._wanted = points_for(question.action.unknowns, region.layout)
        self.gradients = start.gradients if start else region.first(self._wanted)
        self._frame = start and start.frame
        self.fresh = self.gradients[:0]
        self.elsewhere: list[Gradients] = []
        self._top_up()

    def solve(self) -> Spectrum:
        action, given = self.question.action, self.region.sampler.points
        frame = choose_frame(self.gradients, action) if self._frame is None else self._frame
        for attempt in range(_ATTEMPTS):
            # With fewer points than features, every moved point would lie outside their range.
            count = max(int(_FRESH_SHARE * self._wanted), _FRESH_POINTS, 2 * action.layout.width)
            self.fresh = self.region.draw(count, f"fresh {attempt}")
            spectrum, holds = self.in_frame(frame)
            if not holds:
                self.gradients += self.fresh
                if given and not attempt:
                    frame = choose_frame(self.gradients[::-1], action)
                    self.warnings.append(
                        "The points given leave some directions undetermined, so more were "
                        "sampled near them."
                    )
            elif self.question.tolerance is not None or not self._add_refuting_sizes(spectrum):
                return spectrum
        self.unsettled.append(f"Fresh points keep refuting the generators. {_REGION}")
        return spectrum

    def in_frame(self, frame: Array) -> tuple[Spectrum, bool]:
        """The spectrum, and whether its generators hold at the fresh points."""
        question = self.question
        candidates = question.action.in_frame(frame)
        self.equations = equations = Equations(self.gradients, candidates, question)
        if equations.points < max(candidates.unknowns, _FEWEST_POINTS):
            raise Unsettled(f"Only {equations.points} points have a usable gradient. {_REGION}")
        spectrum = equations.spectrum(question.tolerance)
        check = Equations(self.fresh, candidates, question, equations.error)
        spectrum.fresh_rows = check.rows
        return spectrum, check.worst(spectrum.accepted) <= spectrum.threshold / equations.noise

    def at_other_ratios(self, spectrum: Spectrum) -> Spectrum:
        """For a black box: without the generators that fail when its features are resized."""
        region, question = self.region, self.question
        return black_boxes.confirmed(spectrum, region, question, self.gradients, self.guarded)

    def doubts(self, spectrum: Spectrum) -> list[str]:
        """Why the cut at the threshold cannot be trusted by itself."""
        return self.equations.doubts(spectrum, self.question.tolerance) + self.unsettled

    def _top_up(self) -> None:
        unknowns, useful = self.question.action.unknowns, int(self.gradients.useful().sum())
        if useful >= min(2 * unknowns + _SPARE_POINTS, _ENOUGH * self._wanted):
            return
        if self.region.sampler.points:
            self.warnings.append(
                f"{useful} usable points are too few for {unknowns} unknowns, so more were sampled."
            )
        draws_per_useful = np.clip(len(self.gradients) / max(useful, 1), 1, _MOST_DRAWS)
        self.gradients += self.region.draw(int(self._wanted * draws_per_useful), "more")

    def _add_refuting_sizes(self, spectrum: Spectrum) -> bool:
        """Whether the generators fail at other overall sizes, whose points then join the first."""
        if not (sizes := refuting_sizes(spectrum, self.region)):
            return False
        where = f"at {min(sizes, key=lambda size: abs(np.log(size))):.0e} times the sampled size"
        if not isinstance(self.region.probe, FormulaProbe):  # whose tiny terms are meant
            sizes = [size for size in sizes if is_near(size)]
        if not sizes:
            self.guarded = True
            self.warnings.append(fail_far_away(where))
            return False
        self.gradients += self.region.distant(sizes, max(2 * self._wanted // len(sizes), _POINTS))[
            0
        ]
        self.warnings.append(left_out(where))
        return True


def _judge_black_box(spectrum: Spectrum, solver: _Solver) -> Spectrum:
    region, question = solver.region, solver.question
    spectrum.doubts += solver.doubts(spectrum)
    if region.open and question.tolerance is None:
        if spectrum.count and not spectrum.doubts:
            spectrum = solver.at_other_ratios(spectrum)
        elif spectrum.doubts and not (solver.equations.too_noisy or solver.unsettled):
            spectrum = _gap_opened(spectrum, solver) or spectrum
    if spectrum.count and not spectrum.doubts:
        spectrum.doubts += faint_directions(spectrum, region, solver.gradients)
        spectrum.doubts += jumps(spectrum, region, solver.fresh)
    if spectrum.count and not spectrum.doubts and question.tolerance is None:
        spectrum.doubts += weak_breaking(spectrum, region, question, solver.gradients)
    return spectrum


def _gap_opened(spectrum: Spectrum, solver: _Solver) -> Spectrum | None:
    """The spectrum, if the directions beside the threshold plainly fail at other sizes."""
    tested = int(np.sum(spectrum.defects < EXACT.gap * spectrum.threshold))
    trial = replace(spectrum, count=tested, doubts=[], warnings=[])
    trial.accuracy = 2 * float(spectrum.uncertainties[0]) / trial.next_defect
    trial = solver.at_other_ratios(trial)
    clear = np.all(trial.defects[: trial.count] < spectrum.threshold)
    settled = clear and not trial.doubts and not solver.equations.doubts(trial)
    return trial if settled and trial.count < tested else None


def _judge_formula(spectrum: Spectrum, solver: _Solver, probe: FormulaProbe) -> Spectrum:
    region, question = solver.region, solver.question
    if question.tolerance is not None or solver.equations.too_noisy:
        spectrum.doubts += solver.doubts(spectrum)
        if spectrum.count and not spectrum.doubts:
            spectrum.doubts += jumps(spectrum, region, solver.fresh)
        return spectrum

    test = FormulaTest(region, probe, question, solver.gradients.x)
    spectrum = test.confirmed(spectrum)
    if spectrum.count and not spectrum.doubts:
        spectrum.doubts += jumps(spectrum, region, solver.fresh, test.sizes_of_steps)
    for _ in range(_FRAMES):
        if spectrum.doubts or test.better_frame is None:
            break
        solver.warnings += spectrum.warnings
        spectrum = test.confirmed(solver.in_frame(test.better_frame)[0])
    if spectrum.count and spectrum.accuracy > _VAGUE:
        spectrum.doubts.append(
            "The formula feels some features so faintly at these points that they do not pin the "
            "generators down. Give points of the sizes at which its terms are alike."
        )
    # A direction is unused only if it is so at every size, and in every term.
    solver.elsewhere = [test.gradients, *(part.finite() for _, part in test.magnified)]
    return spectrum
