"""The six steps of a run."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from liefinder.actions.base import Action
from liefinder.actions.choice import choose_action
from liefinder.actions.layout import MAX_FEATURES
from liefinder.checks import checked
from liefinder.conditions.choice import condition_named
from liefinder.errors import InputError
from liefinder.evidence.discrete.group import add_group
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.models.memory import explaining_exhaustion
from liefinder.models.problem import Outcome, Problem
from liefinder.numerics import Array
from liefinder.oracles.formula import Equation
from liefinder.pipeline.assembly import assemble
from liefinder.pipeline.combinations import (
    LIBRARY_QUESTIONS,
    check_combination,
    check_discrete,
    check_size,
)
from liefinder.pipeline.further import further_questions
from liefinder.pipeline.molecules import point_group_of
from liefinder.pipeline.problems import Subject, Workspace, layout_on, open_source, wanted_count
from liefinder.pipeline.reading import Reading, angles_among, better_order, read
from liefinder.records import Execution
from liefinder.results import Result
from liefinder.settings import Settings
from liefinder.tables.molecule import Molecule


@explaining_exhaustion()
def run(
    subject: Subject | Molecule | Equation,
    config: Mapping[str, Any],
    workspace: Workspace,
    points: Array | None = None,
) -> Result:
    """Find the symmetries of `subject`; `config` must have passed `settings.check`."""
    started, settings = time.perf_counter(), Settings.of(config)
    if isinstance(subject, Molecule):
        result = point_group_of(subject, settings, workspace.monitor)
    elif settings.symmetry in ("conservation", "hamiltonian") and isinstance(subject, Subject):
        from liefinder.pipeline.conservation import conserved_by  # which loads SymPy

        result = conserved_by(subject, settings, workspace, points)
    elif settings.symmetry == "equation" or isinstance(subject, Equation):
        from liefinder.pipeline.equations import symmetries_of

        result = symmetries_of(subject, settings, workspace, points)
    else:
        model, posed = _model(settings), pose(subject, settings, workspace, points)
        result = posed.result(model.solve)

        def solve(other: Subject, wider: Settings) -> Result:
            return pose(other, wider, Workspace(workspace.monitor), points).result(model.solve)

        if further := further_questions(subject, posed.problem, settings, result, solve):
            result.evidence["further"] = further
    result.run["seconds"] = time.perf_counter() - started
    return result


def pose(
    subject: Subject, settings: Settings, workspace: Workspace, points: Array | None = None
) -> "Posed":
    """The steps that come before a model."""

    if settings.symmetry in LIBRARY_QUESTIONS:
        raise InputError(f"symmetry={settings.symmetry} is solved directly. Use model=direct.")

    # 1. The action: what may move.
    layout, features = layout_on(subject, settings.action)
    if layout.coordinates > MAX_FEATURES and settings.model.name != "deep":
        raise layout.too_many_features()
    if angles_among(features, settings).any() and settings.action.affine is None:
        layout = replace(layout, affine=True)  # what keeps an angle's period is a shift
    action = choose_action(settings.action, layout)

    # 2. The condition: what a symmetry must do, and how many are wanted.
    condition, constraint = condition_named(settings.symmetry), settings.constraint.build()
    check_combination(subject, condition, settings)
    if settings.discrete:
        check_discrete(subject, action.layout, condition, settings)
    check_size(subject, action, condition, settings)
    count = wanted_count(action, constraint, settings)
    reading = read(subject, features, action, condition, settings)
    subject, features = reading.subject, reading.features

    try:
        # 3. The source: gradients with errors.
        source, action = open_source(
            subject, features, action, condition, settings, workspace, points
        )
        problem = Problem(
            source,
            action,
            condition,
            count,
            constraint,
            settings.seed,
            settings.search_restarts,
            settings.trainer,
            workspace.monitor,
            workspace.checkpoints,
        )
    except Unsettled as reason:
        return Posed(reading, action, settings, workspace, str(reason))
    return Posed(reading, action, settings, workspace, problem)


@dataclass(frozen=True)
class Posed:
    """A problem that waits for a model, or the reason why none could be posed."""

    reading: Reading
    action: Action
    settings: Settings
    workspace: Workspace
    problem: Problem | str

    def require_problem(self) -> Problem:
        if isinstance(self.problem, str):
            raise Unsettled(self.problem)
        return self.problem

    def result(self, solve: Callable[[Problem], Outcome]) -> Result:
        reading, action, settings = self.reading, self.action, self.settings
        subject, monitor = reading.subject, self.workspace.monitor
        try:
            # 4. The evidence: a model weighs the candidates.
            problem = self.require_problem()
            outcome = problem.hopeless() or solve(problem)
            if settings.discrete:
                question = Question(action, problem.condition, settings.model.node.get("tolerance"))
                add_group(outcome, problem.source, question, monitor)
        except Unsettled as reason:
            outcome = Outcome.unsettled(reason)

        # 5. The Result: a readable basis, and its name.
        execution, sample = Execution(seed=settings.seed, device="cpu"), None
        if isinstance(self.problem, Problem):
            source = self.problem.source
            sample = source.sample_to_check()
            if settings.action.within is not None and settings.oracle.surface is None:
                outcome.warnings += better_order(reading, self.problem, outcome)
            execution |= source.conclude(outcome, action.layout, self.workspace.directory)
        outcome.evidence.tolerance = settings.model.node.get("tolerance")
        outcome.evidence.reading = [*reading.choices, *(outcome.evidence.reading or ())] or None
        warnings = [*reading.doubts, *outcome.warnings, *subject.warnings]
        outcome.warnings = list(dict.fromkeys(warnings))
        result = assemble(
            outcome, subject.title, reading.features, action, settings, monitor, sample
        )
        # 6. The check: each statement is tried on the user's own function or rows.
        if sample is not None:
            result = checked(result, sample, condition_named(settings.symmetry))
        result.run = execution.as_dict()
        return result


def _model(settings: Settings) -> Any:
    if settings.trainer.accelerator in ("gpu", "cuda"):
        from liefinder.training import require_gpu

        require_gpu()
    return settings.model.build()
