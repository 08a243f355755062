"""The body of an answer, as headed lists that the terminal and the report share."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from liefinder.invariants.formula import Invariants
from liefinder.libraries.layout import FormulaLayout
from liefinder.records import Arrays, Evidence
from liefinder.report import conserved, groups, invariants, ladder, layers, wording
from liefinder.report.algebras import in_words
from liefinder.report.basis import Basis
from liefinder.report.fields import (
    MAX_TABLE,
    basis_of,
    field_texts,
    on_outputs,
    output_names,
    texts_of,
)
from liefinder.report.notation import variables
from liefinder.results import Result

_MOST_GENERATORS, _MOST_INVARIANTS = 80, 8
_LONGEST = 200  # characters of an invariant in the terminal


@dataclass(frozen=True)
class Section:
    """A `detail` is left out of the terminal, and folded away in the report."""

    heading: str
    lines: list[str]
    detail: bool = False


def sections(result: Result, basis: Basis, names: list[str], brief: bool) -> list[Section]:
    """For the printed `basis`, on the variables `names`. The terminal's lines are `brief`."""
    limit = 10 if brief else 16
    if result.symmetry in conserved.QUESTIONS:
        found = list(_quantities(result, basis))
    elif result.status == "inconclusive":
        found = list(_leading_rung(result, limit, brief))
    else:
        found = list(_generators(result, basis, names, limit, brief))
    found += [Section(groups.heading(result), groups.map_lines(result)), *_transformation(result)]
    rung = ladder.leading_rung(result)
    found += _invariants(result, rung.invariants if rung else result.invariants, brief)
    return [section for section in found if section.lines]


def generator_lines(
    result: Result, basis: Basis, names: list[str], limit: int = 10, most: int | None = None
) -> list[str]:
    if isinstance(result.action, FormulaLayout):
        texts = texts_of(result, basis)
    else:
        texts = field_texts(basis, names, limit, most)
    if Evidence.read(result.evidence).leads_with_flow:
        texts[0] += "    (the flow itself)"
    return [f"J{i + 1} = {text}" for i, text in enumerate(texts)]


def _generators(
    result: Result, basis: Basis, names: list[str], limit: int, brief: bool
) -> Iterator[Section]:
    weights, heading = layers.are_weights(result) and result.dimension > 0, "Generators"
    notes = _notes(result) + ["not in the basis of result.generators"] * (
        basis.combined and not brief
    )
    if (core := result.core) is not None and (swollen := ladder.leads_with_core(result)):
        own = basis_of(result, core.generators, core.errors)
        lines = layers.layer_lines(result, own, "K") if weights and len(own) else []
        lines = lines or _cut(field_texts(own, names, limit, _MOST_GENERATORS), len(own))
        yield Section(_noted("Generators, without the unused directions", _notes(result)), lines)
        heading = f"With the motions along unused directions, {wording.whole_algebra(result)}"
    else:
        swollen = False
        yield Section("Generators, by layer", layers.layer_lines(result, basis) if weights else [])
        heading = "The same, weight by weight" if weights else heading
    detail = swollen or weights
    if detail and brief:
        return
    lines = generator_lines(result, basis, names, limit, _MOST_GENERATORS if brief else None)
    yield Section(_noted(heading, notes), _cut(_by_ideals(lines, basis), len(basis)), detail)
    if outputs := on_outputs(result, basis):
        texts = field_texts(outputs, output_names(result), limit)
        yield Section("On the outputs", [f"J{i + 1}: {text}" for i, text in enumerate(texts)])


def _notes(result: Result) -> list[str]:
    if Arrays.read(result.arrays).closed_form is not None:
        return ["in closed form; at each point, the learned fields are mixtures of them"]
    blocks = result.action.blocks
    return [f"written for the first of {blocks} vectors, which all move alike"] * (blocks > 1)


def _noted(heading: str, notes: list[str]) -> str:
    return f"{heading} ({'; '.join(notes)})" if notes else heading


def _cut(lines: list[str], count: int) -> list[str]:
    return lines + [f"… and {count - len(lines)} more"] * (count > len(lines))


def _by_ideals(lines: list[str], basis: Basis) -> list[str]:
    """Each commuting ideal under its name."""
    blocks, start = [], 0
    for count, algebra in basis.ideals:
        own = slice(start, start := start + count)
        name = in_words(algebra, Basis(basis.generators[own], basis.errors[own], basis.affine))
        blocks += [f"{name}:", *(f"  {line}" for line in lines[own])]
    return blocks or lines


def _leading_rung(result: Result, limit: int, brief: bool) -> Iterator[Section]:
    rung = ladder.leading_rung(result)
    if rung and not ((long := rung.dimension > MAX_TABLE) and brief):
        lines = texts_of(result, basis_of(result, rung.coefficients, rung.errors), limit)
        yield Section(_noted("Its generators, which are not claimed", _notes(result)), lines, long)


def _quantities(result: Result, basis: Basis) -> Iterator[Section]:
    if result.conserved:
        yield Section("Quantities", conserved.quantity_lines(result, texts_of(result, basis)))
        yield Section("Poisson brackets (the others vanish)", conserved.bracket_lines(result))


def _transformation(result: Result) -> Iterator[Section]:
    arrays = Arrays.read(result.arrays)
    if (matrix := arrays.transformation) is not None:
        errors = np.full(matrix.shape, 1e-6 * np.abs(matrix).max())
        heading = "Linear part of the transformation" if arrays.network else "Transformation"
        yield Section(heading, [groups.map_text(matrix, errors, variables(result))])


def _invariants(result: Result, found: Invariants, brief: bool) -> list[Section]:
    """Where the opening sentences have given them, only their measured exponents are left."""
    opening = " ".join([wording.verdict(result), *wording.gist(result)])
    phrase = invariants.in_a_phrase(found, result)
    if phrase and phrase in opening:
        measured = (invariants.exponents_of(item, result) for item in found)
        return [Section("Exponents, before rounding", [line for line in measured if line])]
    detail = layers.are_weights(result)
    if detail and brief:
        return []
    lines = invariants.invariant_lines(found[: _MOST_INVARIANTS if brief else None], result)
    if brief:
        lines = [textwrap.shorten(line, _LONGEST, placeholder=" …") for line in lines]
    return [Section(invariants.heading(found, result), _cut(lines, len(found)), detail)]
