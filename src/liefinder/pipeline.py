"""The pipeline behind both front doors: oracle and points, model, generators, algebra, Result."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np

from liefinder.actions.layout import Action
from liefinder.algebra.identify import Presentation, describe, present
from liefinder.algebra.span import Array, complexify, flatten
from liefinder.algebra.sparse import readable
from liefinder.algebra.subalgebras import MAX_SURVEY, Searcher
from liefinder.data.samplers import Given
from liefinder.errors import InputError
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.source import Source, Unsettled
from liefinder.evidence.tables.source import TableSource
from liefinder.files import write_arrays
from liefinder.models.problem import Outcome, Problem
from liefinder.monitor import Monitor
from liefinder.oracles.base import Oracle
from liefinder.results import Result, Status, plain
from liefinder.settings.schema import ActionSettings, Settings
from liefinder.tables.table import Table

_TERMS = ("invariance", "normalization", "orthogonality", "closure")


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

    result = _assemble(outcome, action, settings, workspace.monitor)
    result.oracle, result.features = subject.title, features
    if source is not None:
        result.warnings += source.warnings
        result.evidence |= plain(source.evidence)
        result.run |= source.history
        if action.coordinates == 2 and not action.complex:
            result.arrays |= source.contours()
    if isinstance(source, TableSource) and source.saved and workspace.directory:
        write_arrays(workspace.directory / "surrogate.npz", source.saved)
    if isinstance(subject, Oracle):
        result.run["oracle_calls"] = subject.calls
    result.run |= {"seed": int(settings.seed), "seconds": time.perf_counter() - started}
    return result


def _action(subject: Oracle | Table, chosen: ActionSettings) -> tuple[Action, list[str]]:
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
    return Action(len(features), int(blocks), bool(chosen.affine), bool(is_complex)), features


def _source(
    subject: Oracle | Table,
    action: Action,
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


def _assemble(outcome: Outcome, action: Action, settings: Settings, monitor: Monitor) -> Result:
    side = action.size // (1 + action.complex)
    found = outcome.status == "found"
    result = Result(
        status=cast(Status, outcome.status),
        dimension=outcome.fields if found else 0,
        generators=np.zeros((0, side, side), dtype=complex if action.complex else float),
        algebra=None,
        loss={},
        warnings=list(outcome.warnings),
        oracle="",
        model=settings.model.name,
        features=[],
        action=action,
        subalgebras=[],
        ideals=[],
        cartan_subalgebras=[],
        evidence=plain(outcome.evidence),
        arrays=dict(outcome.arrays),
        run={},
    )
    loss = outcome.loss
    if outcome.matrices is not None and len(outcome.matrices):
        generators, errors = _basis(outcome, action, settings.basis == "learned", result)
        result.evidence["accuracy"] = outcome.accuracy
        if found:
            result.generators, result.dimension = generators, len(generators)
            result.arrays["errors"] = errors
            _name(result, outcome, settings, monitor)
            if "total" not in loss:
                gram = flatten(generators) @ flatten(generators).T
                loss |= {"normalization": np.sum((np.diag(gram) - 2) ** 2)}
                loss |= {
                    "orthogonality": np.sum(np.triu(gram, 1) ** 2)
                    if outcome.groups is None
                    else 0.0
                }
        else:
            result.arrays["candidates"] = generators
    terms = {name: float(loss.get(name, 0.0)) if loss else None for name in _TERMS}
    result.loss = plain({"total": sum(loss.values()) if loss else None} | terms | loss)
    return result


def _basis(outcome: Outcome, action: Action, learned: bool, result: Result) -> tuple[Array, Array]:
    """The generators in the user's units with Tr(G^T G) = 2, and the errors of their entries."""
    matrices, frame = outcome.matrices, outcome.frame
    assert matrices is not None and frame is not None
    groups = (len(matrices),) if outcome.groups is None else outcome.groups
    if learned or not groups:
        groups = (1,) * len(matrices)
    parts = [
        readable(part, frame, outcome.accuracy, action.complex)
        for part in np.split(matrices, np.cumsum(groups)[:-1])
    ]
    generators, errors = (np.concatenate(column) for column in zip(*parts, strict=True))
    if learned or outcome.groups == ():
        # Each generator keeps the sign that it was found with, as the brackets depend on it.
        given = frame @ matrices @ np.linalg.inv(frame)
        scales = (
            np.sum(
                flatten(complexify(given) if action.complex else given) * flatten(generators),
                axis=1,
            )
            / 2
        )
        generators = generators * np.sign(scales)[:, None, None] + 0.0
        if outcome.groups == () and np.abs(np.abs(scales) - 1).max() > max(
            1e-4, 3 * outcome.accuracy
        ):
            result.arrays["target_scales"] = np.abs(scales)
            result.warnings.append(
                "The generators have the target's structure constants after scaling by "
                f"{', '.join(f'{s:.4g}' for s in np.abs(scales))} (arrays: target_scales)."
            )
    return generators, errors


def _name(result: Result, outcome: Outcome, settings: Settings, monitor: Monitor) -> None:
    """Identify the algebra in the model's own frame, where its error is evenly spread."""
    assert outcome.matrices is not None
    action = result.action
    matrices = complexify(outcome.matrices) if action.complex else outcome.matrices
    presentation: Presentation = present(
        matrices, outcome.accuracy, action.affine and not action.complex
    )
    result.algebra = describe(presentation)
    if result.algebra.name in ("undetermined", "not closed"):
        result.warnings.append(f"The algebra is not named. {result.algebra.description}")
    if not settings.subalgebras or not presentation.closed:
        return
    searcher = Searcher(presentation, settings.seed, settings.search_restarts, outcome.frame)
    result.ideals, result.cartan_subalgebras = searcher.ideals(), [searcher.cartan_subalgebra()]
    if result.dimension > MAX_SURVEY:
        result.warnings.append(
            f"Subalgebras are surveyed for up to {MAX_SURVEY} generators, so only the ideals and a "
            "Cartan subalgebra are given. Search one dimension at a time with n_generators."
        )
        return
    searches = searcher.survey(
        lambda done, total: monitor.progress("Surveying subalgebras", done, total)
    )
    result.subalgebras = [item for search in searches for item in search.found]
    result.evidence["survey"] = plain(
        [
            {
                "dimension": s.dimension,
                "kinds": len(s.found),
                "restarts": s.restarts,
                "succeeded": s.succeeded,
                "best_residual": s.best_residual,
            }
            for s in searches
        ]
    )
