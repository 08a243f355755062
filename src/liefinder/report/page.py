"""A result as a web page, and in a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from liefinder.report import conserved, groups, ladder, wording
from liefinder.report.export import latex
from liefinder.report.notation import MAX_TABLE, bracket_texts
from liefinder.report.templating import render
from liefinder.results import Result

if TYPE_CHECKING:
    from liefinder.report.figures import Picture

_MAX_TERMS = 5000  # of all generators together, in the page's LaTeX


def run_page(result: Result, pictures: "Sequence[Picture] | None" = None) -> str:
    """One self-contained file. The figures are drawn unless they are given."""
    if pictures is None:
        from liefinder.report import figures

        pictures = figures.pictures(figures.draw(result))
    short = result.dimension <= MAX_TABLE and np.count_nonzero(result.generators) <= _MAX_TERMS
    source = latex(result) if short else ""
    return render("run.html", pictures=pictures, latex=source, **_content(result))


def notebook_view(result: Result) -> str:
    return render("findings.html", **_content(result))


def _content(result: Result) -> dict[str, Any]:
    brackets = bracket_texts(result)
    count, cells = len(result.coefficients), iter(brackets)
    table = (
        [[next(cells)[1] if b > a else "" for b in range(1, count)] for a in range(count - 1)]
        if brackets
        else []
    )
    parts = [("Ideal", item) for item in result.ideals] + [
        ("Cartan subalgebra", item) for item in result.cartan_subalgebras
    ]
    return {
        "result": result,
        "verdict": wording.verdict(result),
        "gist": wording.gist(result),
        "quantities": wording.conserved_lines(result),
        "poisson": conserved.bracket_lines(result),
        "core": wording.core_lines(result, limit=16),
        "invariants": ladder.invariant_lines(result.invariants, result.features),
        "invariants_heading": ladder.invariants_heading(result),
        "ladder": ladder.rung_rows(result),
        "facts": wording.algebra_facts(result) + wording.evidence_facts(result),
        "generators": wording.generator_lines(result, limit=16),
        "maps": groups.map_lines(result),
        "maps_heading": groups.heading(result),
        "outputs": wording.output_lines(result, limit=16),
        "block_note": wording.block_note(result),
        "brackets": table,
        "bracket_kind": wording.bracket_kind(result),
        "survey": wording.survey_rows(result),
        "parts": [(role, wording.subalgebra_row(item, result)) for role, item in parts],
    }
