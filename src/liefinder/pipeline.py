"""The one run behind both front doors."""

import time
from collections.abc import Mapping
from typing import Any

from liefinder.algebra.span import Array
from liefinder.assembly import assemble
from liefinder.combinations import check_combination
from liefinder.conditions.choice import condition_named
from liefinder.evidence.source import Unsettled
from liefinder.models.problem import Outcome, Problem
from liefinder.problems import Subject, Workspace, action_on, open_source, wanted_count
from liefinder.records import Execution
from liefinder.results import Result
from liefinder.settings import Settings

__all__ = ["Workspace", "run"]


def run(
    subject: Subject, config: Mapping[str, Any], workspace: Workspace, points: Array | None = None
) -> Result:
    """Find the symmetries of `subject`; `config` must have passed `settings.check`."""
    started, settings = time.perf_counter(), Settings.of(config)

    # 1. The action: what may move.
    action, features = action_on(subject, settings.action)

    # 2. The condition: what a symmetry must do, and how many are wanted.
    condition, constraint = condition_named(settings.symmetry), settings.constraint.build()
    check_combination(subject, condition, settings)
    count = wanted_count(action, constraint, settings)
    model = _model(settings)

    source = None
    try:
        # 3. The source: gradients with errors.
        source, action = open_source(subject, features, action, settings, workspace, points)

        # 4. The evidence: a model weighs the candidates.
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
        outcome = problem.hopeless() or model.solve(problem)
    except Unsettled as reason:
        outcome = Outcome("inconclusive", warnings=[str(reason)])

    # 5. The Result: a readable basis, and its name.
    execution = Execution(seed=settings.seed)
    if source is not None:
        execution |= source.conclude(outcome, action.layout, workspace.directory)
    outcome.warnings += subject.warnings
    result = assemble(outcome, subject.title, features, action, settings, workspace.monitor)
    result.run = (execution | Execution(seconds=time.perf_counter() - started)).as_dict()
    return result


def _model(settings: Settings) -> Any:
    if settings.trainer.accelerator in ("gpu", "cuda"):
        from liefinder.training import require_gpu

        require_gpu()
    return settings.model.build()
