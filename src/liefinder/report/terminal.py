"""A result as plain text: the finding, the input, the answer, the evidence, and what to do next."""

import re
import textwrap
from collections.abc import Iterable, Iterator

from liefinder.records import Evidence
from liefinder.report import advice, algebras, facts, ladder, wording
from liefinder.report.basis import Basis
from liefinder.report.fields import answer_of, bracket_texts
from liefinder.report.sections import sections
from liefinder.results import Result

_WIDTH, _NAMES = 100, 11


def summary(result: Result) -> str:
    return "\n\n".join("\n".join(lines) for lines in _paragraphs(result) if lines)


def _paragraphs(result: Result) -> Iterator[list[str]]:
    yield [wording.verdict(result), *wording.gist(result)]
    yield _named(facts.reading(result, _WIDTH - _NAMES))
    basis, names = answer_of(result)
    for section in sections(result, basis, names, brief=True):
        yield _headed(section.heading, section.lines)
    yield _headed("Ladder of approximate symmetries", _ladder(result))
    yield _named(facts.evidence_for(result))
    yield from _structure(result, basis)
    yield [line for text in advice.warnings(result) for line in _wrapped(f"Warning: {text}", 2)]
    yield [
        line
        for sentence, command in advice.next_steps(result)
        for line in _wrapped(f"Next: {sentence}", 2) + [f"  {command}"] * bool(command)
    ]


def _structure(result: Result, basis: Basis) -> Iterator[list[str]]:
    """It is left to the report, unless it was asked about or the algebra has no name."""
    algebra, rows = result.algebra, algebras.survey_rows(result)
    chosen = Evidence.read(result.evidence).basis_is_chosen
    if algebra and (rows or chosen or algebra.name == "undetermined"):
        pairs = bracket_texts(result, basis)
        cells = [f"{pair} = {value}" for pair, value in pairs if value != "0"]
        yield _headed("Brackets of the vector fields (the others vanish)", _in_columns(cells))
    width = max((len(row.name) for row in rows), default=0)
    # What tells a subalgebra from the others is how it acts, or else its fields.
    lines = [
        f"{row.dimension:>2}  {row.name:<{width}}  {row.remark or ',  '.join(row.generators)}"
        for row in rows
    ]
    yield _headed("Subalgebras, by dimension", lines)


def _ladder(result: Result) -> list[str]:
    """A badly broken rung matters only where the user named the candidates, or nothing is near."""
    lines, rungs = [], ladder.rung_rows(result)
    named = "candidates" in result.evidence
    for rung in (rung for rung in rungs if rung.near or named or result.status == "inconclusive"):
        lines += textwrap.wrap(f"{rung.name}, {rung.cost}", _WIDTH - 2, subsequent_indent="  ")
        details = [*rung.generators, *(f"keeps {line}" for line in rung.invariants)]
        lines += [f"    {textwrap.shorten(line, _WIDTH, placeholder=' …')}" for line in details]
    return lines


def _headed(heading: str, lines: list[str]) -> list[str]:
    return [heading, *(f"  {line}" for line in lines)] if lines else []


def _named(pairs: Iterable[tuple[str, str]]) -> list[str]:
    return [
        line for name, text in pairs for line in _wrapped(f"{name:<{_NAMES}} {text}", _NAMES + 1)
    ]


def _wrapped(text: str, indent: int) -> list[str]:
    """No line ends within an equation's " = " or within a keyword's value."""
    joined = re.sub(r'(?<=":) | = ', lambda match: match[0].replace(" ", "\0"), text)
    lines = textwrap.wrap(
        joined,
        _WIDTH,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _in_columns(cells: list[str]) -> list[str]:
    width = max(map(len, cells), default=0) + 4
    count = max(min(_WIDTH // width, 4), 1)
    return [
        "".join(cell.ljust(width) for cell in cells[i : i + count]).rstrip()
        for i in range(0, len(cells), count)
    ]
