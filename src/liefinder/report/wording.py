"""The sentences that the terminal, the report and the dashboards share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from liefinder.algebra.identify import Algebra
from liefinder.algebra.subalgebras import Subalgebra
from liefinder.checks.headline import best_supported, nearest
from liefinder.records import Arrays, Evidence
from liefinder.report import conserved, equations, groups, ladder
from liefinder.report.notation import (
    entry_errors,
    field_texts,
    in_closed_form,
    moving_features,
    printable,
    shown_scales,
    texts_of,
    variables,
)
from liefinder.results import Result

_UNNAMED = ("undetermined", "not closed")
_MAX_VARIABLES = 32


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def verdict(result: Result) -> str:
    """The answer in one sentence."""
    if result.symmetry in conserved.QUESTIONS:
        return conserved.verdict(result)
    if result.status == "inconclusive":
        return _inconclusive(result)
    if result.symmetry == "equation":
        return equations.verdict(
            result, _counted_and_named(result.algebra) if result.algebra else ""
        )
    if Evidence.read(result.evidence).atoms:
        return groups.point_group_sentences(result)[0]
    if result.status == "not_found":
        return "Not found: no symmetry of the kind asked for."
    if Arrays.read(result.arrays).transformation is not None:
        return "Found a finite transformation that preserves the oracle."
    if result.group and not result.dimension:
        return f"Found {groups.finite_phrase(result.group)}."
    if result.algebra is None:
        how = ", by projecting the learned ones" * ("projected_drifts" in result.evidence)
        return f"Found {counted(result.dimension, 'independent symmetry field')}{how}."
    if result.core is None or not ladder.leads_with_core(result):
        return f"Found {_counted_and_named(result.algebra)}."
    if result.core.algebra is None:
        return f"Found that {ladder.unused_phrase(result)}, and no other symmetry."
    core = result.core.algebra
    name = counted(core.dimension, "generator") if core.name in _UNNAMED else core.name
    if core.name == "R" and core.motion:
        name = f"one {core.motion}"
    return f"Found {name}; {ladder.unused_phrase(result)}."


def _inconclusive(result: Result) -> str:
    if best := best_supported(result.ladder):
        name, cost = ladder.rung_name(best), ladder.rung_cost(best)
        return f"Inconclusive. The data best support {name}, {cost}."
    if near := nearest(result.ladder):
        name, cost = ladder.rung_name(near), ladder.rung_cost(near)
        return f"Inconclusive. The nearest to a symmetry is {name}, {cost}."
    return "Inconclusive: the evidence does not settle the symmetry."


def gist(result: Result) -> list[str]:
    """The sentences that follow the verdict."""
    evidence = Evidence.read(result.evidence)
    if result.symmetry in conserved.QUESTIONS:
        return conserved.gist(result)
    if evidence.atoms:
        return groups.point_group_sentences(result)[1:]
    sentences = groups.components_sentence(result) + groups.beyond_sentences(result)
    sentences += _drift_sentences(evidence)
    if evidence.outputs:
        sentences.append(f"The outputs {evidence.outputs}.")
    polynomial = result.status != "inconclusive" and not result.action.closes
    if result.symmetry == "dynamics" and polynomial and not evidence.leads_with_flow:
        sentences.append("The flow itself is always a symmetry, but no polynomial of this degree.")
    if result.status == "found" and (hidden := evidence.hidden_breaking) is not None:
        sentences.append(f"The rows would have shown a breaking of {hidden:.2g} or more.")
    if phrase := ladder.gist_phrase(result):
        subject = "oracle" if evidence.rows is None else "label"
        # Only locally, as the sign of a determinant may matter beside the lengths and angles.
        sentences.append(f"Locally, the {subject} depends only on {phrase}.")
    if result.algebra and ladder.leads_with_core(result):
        sentences.append(
            "With those that only move points along unused directions, there are "
            f"{_counted_and_named(result.algebra)}."
        )
    return sentences


def core_lines(result: Result, limit: int | None = 10) -> list[str]:
    if result.core is None or not ladder.leads_with_core(result):
        return []
    return field_texts(result.core.generators, result.core.errors, variables(result), limit)


def _counted_and_named(algebra: Algebra) -> str:
    count = counted(algebra.dimension, "generator")
    return count if algebra.name in _UNNAMED else f"{count}: {algebra.name}"


def generator_lines(result: Result, limit: int | None = 10) -> list[str]:
    if result.symmetry in conserved.QUESTIONS:
        return []  # each stands beside its quantity
    if Arrays.read(result.arrays).closed_form is None:
        texts = texts_of(result, result.coefficients, entry_errors(result), limit)
    else:
        texts = field_texts(*in_closed_form(result), limit)
    if Evidence.read(result.evidence).leads_with_flow:
        texts[0] += "    (the flow itself)"
    return [f"J{i + 1} = {text}" for i, text in enumerate(texts)]


def conserved_lines(result: Result) -> list[str]:
    if not result.conserved:
        return []
    fields = texts_of(result, result.coefficients, entry_errors(result))
    return conserved.quantity_lines(result, fields)


def output_lines(result: Result, limit: int | None = 10) -> list[str]:
    """What each generator, as it is printed, does to the outputs f1, f2 and so on."""
    matrices, errors = result.output_generators, Arrays.read(result.arrays).output_errors
    if errors is None:
        return []
    scales = shown_scales(result.coefficients, entry_errors(result), result.action.dimension)
    names, lines = output_names(result), []
    for i, (matrix, error, scale) in enumerate(zip(matrices, errors, scales, strict=True)):
        matrix = np.where(np.abs(matrix) > error, matrix, 0.0)
        text = (
            field_texts(matrix[None] * scale, error[None] * scale, names, limit)
            if matrix.any()
            else "0"
        )
        lines.append(f"J{i + 1}: {text[0]}")
    return lines


def output_names(result: Result) -> list[str]:
    return [f"f{i + 1}" for i in range(result.output_generators.shape[1])]


def bracket_kind(result: Result) -> str:
    return "matrices" if len(result.generators) else "vector fields"


def block_note(result: Result) -> str:
    if Arrays.read(result.arrays).closed_form is not None:
        return "in closed form; at each point, the learned fields are mixtures of them"
    blocks = result.action.blocks
    return f"written for the first of {blocks} vectors, which all move alike" if blocks > 1 else ""


def algebra_facts(result: Result) -> list[tuple[str, str]]:
    algebra = result.algebra
    if algebra is None or algebra.killing_signature is None:
        return []
    positive, negative, zero = algebra.killing_signature
    facts = [
        ("Structure", algebra.description),
        ("Also known as", ", ".join(algebra.aliases[:4]) * (algebra.derived_series[1:] != [0])),
        ("Cartan type", algebra.cartan_type and f"{algebra.cartan_type}, rank {algebra.rank}"),
        (
            "Killing form",
            f"{positive} positive, {negative} negative, {zero} zero" * (algebra.dimension > 1),
        ),
        ("Ideals", ", ".join(algebra.ideals) * (len(algebra.ideals) > 1)),
    ]
    return [(name, text) for name, text in facts if text]


def evidence_facts(result: Result) -> list[tuple[str, str]]:
    evidence = Evidence.read(result.evidence)
    return [
        *_input_facts(result, evidence),
        *_spectrum_facts(result, evidence),
        *_training_facts(result, evidence),
        *groups.group_facts(result),
    ]


def _input_facts(result: Result, evidence: Evidence) -> Iterator[tuple[str, str]]:
    moving, blocks = moving_features(result), result.action.blocks
    if blocks > 1:
        vectors = [f"({', '.join(names)})" for names in np.reshape(moving, (blocks, -1))]
        yield "Vectors", " ".join(vectors[:3]) + " …" * (blocks > 3)
    else:
        shown = moving if len(moving) <= _MAX_VARIABLES else [*moving[:3], "…", moving[-1]]
        yield "Variables", ", ".join(shown) + f" ({len(moving)} in all)" * (shown is not moving)
    if fixed := result.action.fixed:
        yield "Fixed", ", ".join(printable(result.features[i]) for i in fixed)
    if len(result.unused) and not ladder.leads_with_core(result):
        yield "Unused", ladder.unused_phrase(result)
    if result.symmetry != "invariance":
        yield "Symmetry", result.symmetry
    for reading in evidence.reading or ():
        yield "Read as", printable(reading)
    if evidence.library:
        yield "Searched", printable(evidence.library)
    if evidence.candidates:
        yield "Candidates", printable(evidence.candidates)
    if sizes := evidence.sampling_scales:
        span = dict.fromkeys(f"{float(f'{size:.1g}'):g}" for size in (min(sizes), max(sizes)))
        yield "Points", f"Gaussian, of size {' to '.join(span)}"
    if evidence.rows is not None:
        yield "Rows", f"{evidence.rows:,}"
    if evidence.test_functions:
        yield (
            "Test",
            f"the means of {evidence.test_functions} functions, on {evidence.points:,} rows",
        )
    if evidence.surrogate_error is not None:
        error = ladder.percent(evidence.surrogate_error)
        yield "Surrogate", f"held-out error {error} of the label's spread"
    if evidence.surface_equations:
        surface = f"the rows satisfy {counted(evidence.surface_equations, 'quadratic equation')}"
        yield "Surface", f"{surface}; only generators that keep them are tested"


def _spectrum_facts(result: Result, evidence: Evidence) -> Iterator[tuple[str, str]]:
    defects, count = Arrays.read(result.arrays).spectrum, evidence.null_dimension or 0
    if defects is not None:
        parts = [f"{count} up to {defects[count - 1]:.1e}"] if count else []
        if count < len(defects):
            parts.append(f"the {'next' if count else 'smallest'} {defects[count]:.1e}")
        yield "Defects", ", ".join([*parts, f"threshold {evidence.threshold:.1e}"])
    if result.status == "found" and evidence.accuracy is not None and not evidence.library:
        moved = evidence.refinement_angle
        refined = f"; closing the algebra moved them by {moved:.1e} rad" if moved else ""
        yield "Accuracy", f"generators within about {evidence.accuracy:.1e} rad{refined}"


def _training_facts(result: Result, evidence: Evidence) -> Iterator[tuple[str, str]]:
    if evidence.fresh_loss is not None:
        # A loss that was not finite is stored as null.
        totals = result.loss["total"], evidence.fresh_loss["total"]
        loss, fresh = (np.inf if total is None else total for total in totals)
        losses = f"loss {loss:.1e}, on fresh points {fresh:.1e}"
        yield "Training", f"{losses}, after {evidence.steps} steps"
    device = result.run.get("device")
    if device and (evidence.fresh_loss is not None or device != "cpu"):
        yield "Device", device
    if evidence.restarts:
        yield "Restarts", f"{evidence.restarts_succeeded} of {evidence.restarts} succeeded"
    if (share := evidence.share_within_2_degrees) is not None:
        yield (
            "Tangency",
            f"the networks are within 2° of the contours at {share:.1%} of fresh points",
        )


def _drift_sentences(evidence: Evidence) -> list[str]:
    """What the networks achieve is told apart from what the projection adds."""
    if not evidence.drifts or None in (*evidence.drifts, evidence.random_drift):
        return []
    worst = f"{'up to ' * (len(evidence.drifts) > 1)}{max(evidence.drifts):.2g}"
    sentence = (
        f"Over half the points' spread, the oracle drifts by {worst} of its own along the learned "
        f"fields, and by {evidence.random_drift:.2g} in a random direction."
    )
    if not (projected := evidence.projected_drifts) or None in projected:
        return [sentence]
    return [
        sentence,
        f"With the fields projected on its contours, it drifts by {max(projected):.1g}.",
    ]


@dataclass(frozen=True)
class SurveyRow:
    dimension: int
    name: str
    remark: str
    generators: list[str]


def subalgebra_row(item: Subalgebra, result: Result) -> SurveyRow:
    parameter = item.algebra.bianchi_parameter
    remark = item.action + ("" if parameter is None else f"; here a = {parameter:.3g}")
    generators = texts_of(result, item.generators, item.errors, 6)
    return SurveyRow(item.dimension, item.algebra.name, remark.removeprefix("; "), generators)


def survey_rows(result: Result) -> list[SurveyRow]:
    """Each kind of subalgebra, and the evidence for each dimension that has none."""
    rows = [subalgebra_row(item, result) for item in result.subalgebras]
    for search in Evidence.read(result.evidence).survey or ():
        if not search.kinds:
            remark = (
                f"{search.restarts} restarts, best residual {search.best_residual:.2g}; not a proof"
            )
            rows.append(SurveyRow(search.dimension, "none found", remark, []))
    return sorted(rows, key=lambda row: row.dimension)
