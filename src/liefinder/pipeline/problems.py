"""Posing the problem: the layout, the action and the source that a subject and its settings ask."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from liefinder.actions.base import Action
from liefinder.actions.choice import feature_indices
from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.conditions.covariance import Covariance
from liefinder.data.samplers import Given, Sampler
from liefinder.errors import InputError
from liefinder.evidence.covariance.forces import ForceTable, are_forces_on_many_atoms
from liefinder.evidence.covariance.functions import CovariantFunction
from liefinder.evidence.covariance.tables import MAX_LABELS, CovariantTable
from liefinder.evidence.distributions.source import SampleSource
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.large.narrowing import QUICK_UNKNOWNS
from liefinder.evidence.source import Source
from liefinder.evidence.tables.rough import RoughAlgebra
from liefinder.evidence.tables.source import TableSource
from liefinder.evidence.tangent import tangent_action
from liefinder.models.constraints import Constraint
from liefinder.models.memory import require_memory
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.oracles.base import Oracle
from liefinder.oracles.formula import Formula
from liefinder.oracles.surface import OnSurface, require_near, surface_oracle
from liefinder.settings.schema import ActionSettings, Settings
from liefinder.tables.surface import lie_on_surface
from liefinder.tables.table import Table

Subject = Oracle | Table
_ROWS = 2000  # of a table, to study its surface on
_OFF_THE_SURFACE = (
    "The points lie on a surface, but the answer is about the function off it too. For its "
    "symmetries on the surface alone, give the equations as surface=."
)


@dataclass(frozen=True)
class Workspace:
    """What a run may use besides its settings. With no directories it writes no files."""

    monitor: Monitor = field(default_factory=Monitor)
    directory: Path | None = None
    checkpoints: Path | None = None
    surrogates: Path | None = None


def layout_on(subject: Subject, chosen: ActionSettings) -> tuple[Layout, list[str]]:
    """The layout that the user chose, or else the subject's own, and the features' names."""
    features, is_complex = _features(subject, chosen.complex)
    layout = Layout(
        len(features),
        int(chosen.blocks or subject.blocks),
        subject.affine if chosen.affine is None else chosen.affine,
        is_complex,
        feature_indices(chosen.fixed, features, "action.fixed"),
    )
    return layout, features


def sampler_for(layout: Layout, settings: Settings, points: Array | None) -> Sampler:
    """That of the user's own points, in real coordinates, or else the one that is configured."""
    if points is not None:
        return Given(points, layout.moving)
    sampler: Sampler = settings.data.build(coordinates=layout.coordinates)
    return sampler


def wanted_count(action: Action, constraint: Constraint, settings: Settings) -> int | None:
    """The number of generators asked for; None for all that there are."""
    requested = settings.n_generators
    count = constraint.count(None if requested == "auto" else requested)
    most = action.layout.unknowns
    if count and count > most:
        raise InputError(
            f"n_generators={count} is more than the {most} unknowns of a generator "
            f"here. Choose 1 to {most}, or auto."
        )
    return count


def open_source(
    subject: Subject,
    features: list[str],
    action: Action,
    condition: Condition,
    settings: Settings,
    workspace: Workspace,
    points: Array | None,
) -> tuple[Source, Action]:
    """The subject as a source of gradients, and the part of the action that keeps to its surface.

    A function is sampled at `points`, if there are any.
    """
    seed, monitor, layout = int(settings.seed), workspace.monitor, action.layout
    rows = subject.x[:_ROWS] if isinstance(subject, Table) else subject.points
    rows = rows if points is None else layout.to_real(points)
    sampler = sampler_for(layout, settings, rows)
    if rows is None:
        _require_room_for(sampler.points or 0, action)

    surface, constants = settings.oracle.surface, settings.oracle.constants
    warnings: list[str] = []
    if surface is not None:
        equations = surface_oracle(surface, features, constants, layout.complex)
        if rows is not None:
            require_near(equations, rows, sampler.directions)
        sampler = OnSurface(sampler, equations, seed)
        action, warnings = tangent_action(action, sampler, seed, monitor)
    elif constants and not isinstance(getattr(subject, "function", None), Formula):
        raise InputError(
            "oracle.constants gives numbers for a formula, but there is none. Drop it."
        )
    elif isinstance(subject, Oracle) and rows is not None:
        warnings = [_OFF_THE_SURFACE] * lie_on_surface(rows[:, layout.moving])
    source = _source(subject, sampler, action, condition, settings, workspace)
    source.warnings += warnings
    return source, action


def _require_room_for(points: int, action: Action) -> None:
    """Each point has a gradient with its errors in a few frames, and a row of the equations."""
    columns = action.unknowns if action.unknowns <= QUICK_UNKNOWNS else 0
    require_memory(
        8 * points * (6 * action.layout.coordinates + 2 * columns),
        f"{points:,} points of {action.layout.features} features",
        "Lower data.points: a few for each unknown are enough.",
    )


def _source(
    subject: Subject,
    sampler: Sampler,
    action: Action,
    condition: Condition,
    settings: Settings,
    workspace: Workspace,
) -> Source:
    """The first source for this kind of subject that can test the condition."""
    seed, monitor, layout = int(settings.seed), workspace.monitor, action.layout
    covariance = cast("Covariance", condition)  # for the sources that test only those
    sources: dict[type[Source], Callable[[], Source]]
    if isinstance(subject, Oracle):
        sampled = subject, sampler, layout, seed, monitor
        sources = {
            FunctionSource: lambda: FunctionSource(*sampled),
            CovariantFunction: lambda: CovariantFunction(*sampled, covariance),
        }
    elif subject.labelled:
        fitting = subject, settings.surrogate, settings.trainer, seed, monitor, workspace.surrogates
        # A fit on the invariants of the action's generators could not bend to any other symmetry,
        # such as a finite map or a trained field.
        only_these = settings.model.name == "direct" and not settings.discrete
        guide = RoughAlgebra(action) if only_these else None
        sources = {
            TableSource: lambda: TableSource(*fitting, guide),
            CovariantTable: lambda: CovariantTable(*fitting, condition=covariance),
        }
        asked = isinstance(condition, ForceTable.tests)
        if asked and are_forces_on_many_atoms(subject, layout, MAX_LABELS):
            return ForceTable(*fitting)
    else:
        sources = {SampleSource: lambda: SampleSource(subject, seed, monitor)}
    for kind, build in sources.items():
        if isinstance(condition, kind.tests):
            return build()
    raise InputError(
        f"symmetry={condition.name} cannot be tested on {subject.title}: no source for such input "
        "declares that condition. Choose another symmetry."
    )


def _features(subject: Subject, is_complex: bool | None) -> tuple[list[str], bool]:
    """The features' names, and whether they are complex. A table holds each as two columns."""
    names = subject.features
    if isinstance(subject, Oracle):
        if is_complex is not None:
            subject.complex = is_complex
        return names, subject.complex
    if not (is_complex or subject.complex):
        return names, False
    if len(names) % 2:
        raise InputError(
            f"Complex features are pairs of columns, real part first, but there are {len(names)}."
        )
    pairs = zip(names[::2], names[1::2], strict=True)
    return [re[3:] if subject.complex else f"({re}+i{im})" for re, im in pairs], True
