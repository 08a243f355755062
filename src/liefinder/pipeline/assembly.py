"""From a model's outcome to a Result: a readable basis, the algebra's name, its subalgebras."""

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.algebra.fields.basis import FieldBasis
from liefinder.algebra.groups.group import Group
from liefinder.algebra.identify import Presentation, describe
from liefinder.algebra.span import complexify, flatten
from liefinder.algebra.sparse import readable
from liefinder.algebra.subalgebras import Searcher
from liefinder.evidence.accuracy import in_user_units
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.sample import Sample
from liefinder.invariants.independent import Generators
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.pipeline.presenting import (
    core_in,
    fields_of,
    invariants_for,
    presented,
    rung_of,
    unused_of,
    versions_of,
)
from liefinder.pipeline.surveys import give_fields, give_subalgebras
from liefinder.records import Arrays
from liefinder.results import Result
from liefinder.results.storage import plain
from liefinder.settings import Settings

_TERMS = ("invariance", "normalization", "orthogonality", "closure")


def assemble(
    outcome: Outcome,
    title: str,
    features: list[str],
    action: Action,
    settings: Settings,
    monitor: Monitor,
    sample: Sample | None,
) -> Result:
    layout = action.layout
    if action.restricted or not layout.closes:
        outcome.evidence.candidates = f"{action.unknowns} generator(s): {action.title}"
    side = layout.dimension + layout.affine
    found = outcome.status == "found"
    result = Result(
        status=outcome.status,
        dimension=outcome.fields if found else 0,
        generators=np.zeros((0, side, side), dtype=complex if layout.complex else float),
        algebra=None,
        loss={},
        warnings=outcome.warnings,
        oracle=title,
        model=settings.model.name,
        features=features,
        action=layout,
        subalgebras=[],
        ideals=[],
        cartan_subalgebras=[],
        evidence={},
        arrays={},
        run={},
        unused=unused_of(outcome, layout),
        symmetry=settings.symmetry,
        group=outcome.group,
        projection=outcome.projection,
    )
    if not layout.closes:
        if fields := _fields(outcome, action):
            give_fields(result, fields, outcome.accuracy, settings, monitor)
    elif outcome.matrices is not None and len(outcome.matrices):
        generators, errors = _basis(outcome, layout, settings.basis == "learned")
        if settings.basis == "learned" or outcome.groups is not None:
            outcome.evidence.basis_is_chosen = True
        outcome.evidence.accuracy = in_user_units(outcome.accuracy, outcome.frame, outcome.versions)
        if found:
            result.generators, result.dimension = generators, len(generators)
            result.arrays["errors"] = errors
            presentation = _name(result, outcome)
            _find_invariants(result, outcome, errors, sample)
            result.core = core_in(result, outcome)
            if settings.subalgebras and presentation.closed:
                restarts = settings.search_restarts
                searcher = Searcher(presentation, settings.seed, restarts, outcome.frame)
                give_subalgebras(result, searcher, monitor)
        else:
            outcome.arrays.candidates = generators
    if outcome.response and result.dimension:
        motions = layout.to_real(result.field(layout.from_real(outcome.response.measured.x)))
        matrices, errors = outcome.response.to(motions)
        outcome.arrays |= Arrays(output_generators=matrices, output_errors=errors)
    result.ladder = [rung_of(step, action, result, outcome, sample) for step in outcome.ladder]
    result.loss = _losses(outcome, result.generators)
    result.evidence = plain(outcome.evidence.as_dict()) | result.evidence
    result.arrays |= outcome.arrays.as_dict()
    if sample and found and not result.dimension and result.group and _is_finite(result.group):
        result.invariants = result._whole_group.invariants()
    return result


def _is_finite(group: Group) -> bool:
    return group.order not in (None, np.inf)


def _fields(outcome: Outcome, action: Action) -> FieldBasis | None:
    """The polynomial fields in the user's units, if they were found."""
    if outcome.status != "found" or outcome.matrices is None or outcome.frame is None:
        return None
    fields = fields_of(outcome.matrices, outcome.frame, outcome.accuracy, action, outcome.flow)
    outcome.evidence.leads_with_flow = outcome.flow is not None
    if multiples := len(outcome.matrices) - len(fields.coefficients):
        outcome.warnings.append(
            f"The {len(outcome.matrices)} fields up to degree {action.layout.degree} do not close "
            f"into an algebra. {multiples} of them are polynomial multiples of lower ones, and "
            "were left out."
        )
    if fields.algebra.name in ("undetermined", "not closed"):
        outcome.warnings.append(f"The algebra is not named. {fields.algebra.description}")
    return fields


def _losses(outcome: Outcome, generators: Array) -> dict[str, float | None]:
    """The paper's loss terms. Those that no training measured are taken from the generators."""
    loss = dict(outcome.loss)
    if len(generators) and "total" not in loss:
        gram = flatten(generators) @ flatten(generators).T
        loss["normalization"] = np.sum((np.diag(gram) - 2) ** 2)
        loss["orthogonality"] = np.sum(np.triu(gram, 1) ** 2) if outcome.groups is None else 0.0
    if not loss:
        return dict.fromkeys(("total", *_TERMS))
    return dict(plain({"total": sum(loss.values())} | dict.fromkeys(_TERMS, 0.0) | loss))


def _basis(outcome: Outcome, layout: Layout, learned: bool) -> tuple[Array, Array]:
    """The generators in the user's units with Tr(G^T G) = 2, and the errors of their entries."""
    matrices, frame = outcome.matrices, outcome.frame
    assert matrices is not None and frame is not None
    groups = (len(matrices),) if outcome.groups is None else outcome.groups
    if learned or not groups:
        groups = (1,) * len(matrices)
    parts = [
        readable(part, frame, outcome.accuracy, layout.complex)
        for part in np.split(matrices, np.cumsum(groups)[:-1])
    ]
    generators, errors = (np.concatenate(column) for column in zip(*parts, strict=True))
    if not learned and outcome.groups != ():
        return generators, errors
    # Each generator keeps the sign that it was found with, as the brackets depend on it.
    given = Frame(frame).to_x(matrices)
    given = complexify(given) if layout.complex else given
    scales = np.sum(flatten(given) * flatten(generators), axis=1) / 2
    rescaled = np.abs(np.abs(scales) - 1).max() > max(1e-4, 3 * outcome.accuracy)
    if outcome.groups == () and rescaled:
        outcome.arrays.target_scales = np.abs(scales)
        outcome.warnings.append(
            "The generators have the target's structure constants after scaling by "
            f"{', '.join(f'{s:.4g}' for s in np.abs(scales))} (arrays: target_scales)."
        )
    return generators * np.sign(scales)[:, None, None] + 0.0, errors


def _name(result: Result, outcome: Outcome) -> Presentation:
    assert outcome.matrices is not None
    presentation = presented(outcome.matrices, outcome.accuracy, result.action)
    result.algebra = describe(presentation)
    if result.algebra.name in ("undetermined", "not closed"):
        outcome.warnings.append(f"The algebra is not named. {result.algebra.description}")
    return presentation


def _find_invariants(
    result: Result, outcome: Outcome, errors: Array, sample: Sample | None
) -> None:
    assert outcome.frame is not None and outcome.matrices is not None
    outcome.arrays.frame = outcome.frame
    if outcome.versions is not None and outcome.versions.shape[1] == len(outcome.matrices):
        outcome.arrays.versions = versions_of(outcome.versions, outcome.frame, result.action)
    found = Generators(result.generators, errors, outcome.frame, outcome.arrays.versions)
    result.invariants = invariants_for(found, result, sample)
