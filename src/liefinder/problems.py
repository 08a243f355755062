"""Posing the problem: the layout, the action and the source that a subject and its settings ask."""

from dataclasses import dataclass, field
from pathlib import Path

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.algebra.span import Array
from liefinder.data.samplers import Given
from liefinder.errors import InputError
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.source import Source
from liefinder.evidence.tables.source import TableSource
from liefinder.models.constraints import Constraint
from liefinder.monitor import Monitor
from liefinder.oracles.base import Oracle
from liefinder.settings.schema import ActionSettings, Settings
from liefinder.tables.table import Table

Subject = Oracle | Table


@dataclass(frozen=True)
class Workspace:
    """What a run may use besides its settings. With no directories it writes no files."""

    monitor: Monitor = field(default_factory=Monitor)
    directory: Path | None = None
    checkpoints: Path | None = None
    surrogates: Path | None = None


def choose_action(subject: Subject, chosen: ActionSettings) -> tuple[Action, list[str]]:
    """The action that the user chose, or else the subject's own, and the features' names."""
    features, is_complex = _features(subject, chosen.complex)
    blocks = chosen.blocks or (subject.blocks if isinstance(subject, Oracle) else 1)
    layout = Layout(len(features), int(blocks), bool(chosen.affine), is_complex)
    return AllMatrices(layout), features


def wanted_count(action: Action, constraint: Constraint, settings: Settings) -> int | None:
    """The number of generators asked for; None for all that there are."""
    requested = settings.n_generators
    count = constraint.count(None if requested == "auto" else requested)
    if count and count > action.unknowns:
        raise InputError(
            f"n_generators={count} is more than the {action.unknowns} unknowns of a generator "
            f"here. Choose 1 to {action.unknowns}, or auto."
        )
    return count


def open_source(
    subject: Subject, layout: Layout, settings: Settings, workspace: Workspace, points: Array | None
) -> Source:
    """The subject as a source of gradients. A function is sampled at `points`, if there are any."""
    seed, monitor = int(settings.seed), workspace.monitor
    if isinstance(subject, Table):
        return TableSource(
            subject, settings.surrogate, settings.trainer, seed, monitor, workspace.surrogates
        )
    if points is None:
        sampler = settings.data.build(coordinates=layout.coordinates)
    else:
        sampler = Given(layout.to_real(points))
    return FunctionSource(subject, sampler, layout, seed, monitor)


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
