"""A result as plain text."""

import textwrap

import numpy as np

from liefinder.records import Arrays
from liefinder.report import conserved, groups, ladder, wording
from liefinder.report.notation import bracket_texts, printable
from liefinder.results import Result

_WIDTH = 96
_MAX_GENERATORS = 80
_MAX_INVARIANTS = 8


def summary(result: Result) -> str:
    title = textwrap.shorten(printable(result.oracle), 70, placeholder=" …")
    opening = [wording.verdict(result), *wording.gist(result)]
    sections = [[*opening, f"Oracle: {title}. Model: {result.model}."]]
    if lines := wording.conserved_lines(result):
        sections.append(["Quantities", *_indented(lines)])
    if lines := conserved.bracket_lines(result):
        sections.append(["Poisson brackets (the others vanish)", *_indented(_in_columns(lines))])
    if lines := wording.core_lines(result):
        sections.append(
            ["Generators without the unused directions", *_indented(lines[:_MAX_GENERATORS])]
        )
    if lines := wording.generator_lines(result):
        note = wording.block_note(result)
        more = [f"… and {len(lines) - _MAX_GENERATORS} more"] * (len(lines) > _MAX_GENERATORS)
        sections.append(
            [
                f"Generators ({note})" if note else "Generators",
                *_indented(lines[:_MAX_GENERATORS] + more),
            ]
        )
    if lines := groups.map_lines(result):
        sections.append([groups.heading(result), *_indented(lines)])
    if lines := wording.output_lines(result):
        sections.append(["On the outputs", *_indented(lines[:_MAX_GENERATORS])])
    if brackets := [f"{pair} = {value}" for pair, value in bracket_texts(result) if value != "0"]:
        sections.append(
            [
                f"Brackets, as {wording.bracket_kind(result)} (the others vanish)",
                *_indented(_in_columns(brackets)),
            ]
        )
    if lines := _invariant_lines(result):
        sections.append([ladder.invariants_heading(result), *_indented(lines)])
    if rungs := ladder.rung_rows(result):
        sections.append(
            ["Ladder, from the best kept to the most broken", *_indented(_ladder(rungs))]
        )
    arrays = Arrays.read(result.arrays)
    if arrays.transformation is not None:
        matrix = np.array2string(arrays.transformation, precision=4, suppress_small=True)
        heading = "Linear part of the transformation" if arrays.network else "Transformation"
        sections.append([heading, *_indented(matrix.splitlines())])
    if rows := wording.survey_rows(result):
        width = max(len(row.name) for row in rows)
        sections.append(
            [
                "Subalgebras",
                *(f"  {row.dimension:>2}  {row.name:<{width}}  {_telling(row)}" for row in rows),
            ]
        )
    if facts := wording.algebra_facts(result) + wording.evidence_facts(result):
        sections.append([f"{name:<14} {text}" for name, text in facts])
    for warning in result.warnings:
        sections.append(
            textwrap.wrap(
                f"Warning: {printable(warning)}",
                _WIDTH,
                subsequent_indent="  ",
                break_on_hyphens=False,
                break_long_words=False,
            )
        )
    return "\n\n".join("\n".join(section) for section in sections)


def _telling(row: wording.SurveyRow) -> str:
    """What tells a subalgebra from the others: how it acts, or else its fields."""
    return row.remark or ",  ".join(row.generators)


def _invariant_lines(result: Result) -> list[str]:
    """Nothing where the opening sentence has said it all."""
    lines = ladder.invariant_lines(result.invariants, result.features)
    if ladder.gist_phrase(result) and not any("±" in line for line in lines):
        return []
    more = [f"… and {len(lines) - _MAX_INVARIANTS} more"] * (len(lines) > _MAX_INVARIANTS)
    shown = lines[:_MAX_INVARIANTS]
    return [textwrap.shorten(line, 2 * _WIDTH, placeholder=" …") for line in shown] + more


def _ladder(rungs: list[ladder.RungRow]) -> list[str]:
    lines = []
    for rung in rungs:
        lines += textwrap.wrap(f"{rung.name}, {rung.cost}", _WIDTH - 2, subsequent_indent="  ")
        details = [*rung.generators, *(f"keeps {line}" for line in rung.invariants)]
        lines += [f"    {textwrap.shorten(line, _WIDTH, placeholder=' …')}" for line in details]
    return lines


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _in_columns(cells: list[str]) -> list[str]:
    width = max(map(len, cells)) + 4
    count = max(min(_WIDTH // width, 4), 1)
    return [
        "".join(cell.ljust(width) for cell in cells[i : i + count]).rstrip()
        for i in range(0, len(cells), count)
    ]
