"""The pipeline behind both front doors: oracle and points, model, generators, algebra, Result."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array
from liefinder.assembly import assemble
from liefinder.data.samplers import Given
from liefinder.errors import InputError
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.source import Source, Unsettled
from liefinder.evidence.tables.source import TableSource
from liefinder.files import write_arrays
from liefinder.models.problem import Outcome, Problem
from liefinder.monitor import Monitor
from liefinder.oracles.base import Oracle
from liefinder.records import Execution
from liefinder.results import Result
from liefinder.settings.schema import ActionSettings, Settings
from liefinder.tables.table import Table


@dataclass(frozen=True)
class Workspace:
    """What a run may use besides its settings. With no directories it writes no files."""

    monitor: Monitor = field(default_factory=Monitor)
    directory: Path | None = None
    checkpoints: Path | None = None
    surrogates: Path | None = None


def run(
    subject: Oracle | Table,
    config: Mapping[str, Any],
    workspace: Workspace,
    points: Array | None = None,
) -> Result:
    """Find the symmetries of `subject`; `config` must have passed `settings.check`."""
    started = time.perf_counter()
    settings = Settings.of(config)
    action, features = _action(subject, settings.action)
    constraint = settings.constraint.build()
    requested = settings.n_generators
    count = constraint.count(None if requested == "auto" else requested)
    if count and count > action.unknowns:
        raise InputError(
            f"n_generators={count} is more than the {action.unknowns} unknowns of a generator "
            f"here. Choose 1 to {action.unknowns}, or auto."
        )
    if settings.trainer.accelerator in ("gpu", "cuda"):
        from liefinder.training import require_gpu

        require_gpu()
    model = settings.model.build()

    source = None
    try:
        source = _source(subject, action, settings, workspace, points)
        seed, restarts = settings.seed, settings.search_restarts
        outcome = model.solve(
            Problem(
                source,
                action,
                count,
                constraint,
                seed,
                restarts,
                settings.trainer,
                workspace.monitor,
                workspace.checkpoints,
            )
        )
    except Unsettled as reason:
        outcome = Outcome("inconclusive", warnings=[str(reason)])

    execution = Execution(seed=settings.seed)
    if source is not None:
        outcome.warnings += source.warnings
        outcome.evidence |= source.evidence
        execution |= source.execution
        if action.coordinates == 2 and not action.complex:
            outcome.arrays |= source.contours()
    if isinstance(source, TableSource) and source.saved and workspace.directory:
        write_arrays(workspace.directory / "surrogate.npz", source.saved)
    if isinstance(subject, Oracle):
        execution.oracle_calls = subject.calls
    result = assemble(outcome, subject.title, features, action, settings, workspace.monitor)
    execution.seconds = time.perf_counter() - started
    result.run = execution.as_dict()
    return result


def _action(subject: Oracle | Table, chosen: ActionSettings) -> tuple[Layout, list[str]]:
    """The action that the user chose, or else the oracle's own, and the features' names."""
    features = subject.features
    if isinstance(subject, Oracle):
        if chosen.complex is not None:
            subject.complex = chosen.complex
        blocks, is_complex = chosen.blocks or subject.blocks, subject.complex
    else:
        blocks, is_complex = chosen.blocks or 1, bool(chosen.complex) or subject.complex
        if is_complex and len(features) % 2:
            raise InputError(
                "Complex features are pairs of columns, real part first, but there are "
                f"{len(features)}."
            )
        if is_complex:
            pairs = zip(features[::2], features[1::2], strict=True)
            features = [re[3:] if subject.complex else f"({re}+i{im})" for re, im in pairs]
    return Layout(len(features), int(blocks), bool(chosen.affine), bool(is_complex)), features


def _source(
    subject: Oracle | Table,
    action: Layout,
    settings: Settings,
    workspace: Workspace,
    points: Array | None,
) -> Source:
    seed = int(settings.seed)
    if isinstance(subject, Table):
        return TableSource(
            subject,
            settings.surrogate,
            settings.trainer,
            seed,
            workspace.monitor,
            workspace.surrogates,
        )
    if points is not None:
        return FunctionSource(subject, Given(action.to_real(points)), action, seed)
    return FunctionSource(
        subject, settings.data.build(coordinates=action.coordinates), action, seed
    )
