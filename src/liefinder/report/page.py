"""A result as a web page, and in a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from liefinder.report import advice, algebras, facts, ladder, wording
from liefinder.report.export import latex
from liefinder.report.fields import MAX_TABLE, answer_of, bracket_texts
from liefinder.report.sections import sections
from liefinder.report.templating import render
from liefinder.results import Result

if TYPE_CHECKING:
    from liefinder.report.figures import Picture

_MAX_TERMS = 5000  # of all generators together, in the page's LaTeX
_LONGEST_TITLE = 400
# The figures that belong to the evidence and to the structure. The others show the answer.
_PLACES = {
    **dict.fromkeys(("ladder", "spectrum", "loss", "axes", "candidates"), "evidence"),
    **dict.fromkeys(("dynkin", "subalgebras"), "structure"),
    "structure_constants": "brackets",
}


def run_page(result: Result, pictures: "Sequence[Picture] | None" = None) -> str:
    """One self-contained file. The figures are drawn unless they are given."""
    if pictures is None:
        from liefinder.report import figures

        pictures = figures.pictures(figures.draw(result))
    short = result.dimension <= MAX_TABLE and np.count_nonzero(result.generators) <= _MAX_TERMS
    return render("run.html", latex=latex(result) if short else "", **_content(result, pictures))


def notebook_view(result: Result) -> str:
    """With the leading figure alone. `plot` gives the others."""
    from liefinder.report import figures

    leading = figures.pictures(figures.draw(result, first_of=_most_telling(result)))
    return render("findings.html", in_notebook=True, **_content(result, leading))


def _most_telling(result: Result) -> list[str]:
    """The figures that can show this finding at a glance, the best first."""
    names = ["strips_1", "conserved", "collapse", "orbits", "field", "generators", "group"]
    if result.status != "found":
        return [*names, "ladder", "spectrum"]
    return ["group", *names] if not result.dimension else names


def _content(result: Result, pictures: "Sequence[Picture]") -> dict[str, Any]:
    basis, names = answer_of(result)
    brackets = bracket_texts(result, basis)
    count, cells, table = len(result.coefficients), iter(brackets), []
    if any(value != "0" for _, value in brackets):
        table = [
            [next(cells)[1] if b > a else "" for b in range(1, count)] for a in range(count - 1)
        ]
    parts = [("Ideal", item) for item in result.ideals if len(result.ideals) > 1]
    parts += [("Cartan subalgebra", item) for item in result.cartan_subalgebras]
    leading = [p for name in _most_telling(result) for p in pictures if p.name == name][:1]
    rest = [p for p in pictures if p not in leading]
    return {
        "result": result,
        "verdict": wording.verdict(result),
        "gist": wording.gist(result),
        "reading": list(facts.reading(result, _LONGEST_TITLE)),
        "warnings": advice.warnings(result),
        "next_steps": advice.next_steps(result),
        "sections": sections(result, basis, names, brief=False),
        "ladder": ladder.rung_rows(result),
        "evidence": list(facts.evidence_for(result)),
        "structure": algebras.structure_facts(result.algebra),
        "brackets": table,
        "survey": algebras.survey_rows(result),
        "parts": [(role, algebras.subalgebra_row(item, result)) for role, item in parts],
        "figures": {"leading": leading}
        | {
            place: [p for p in rest if _PLACES.get(p.name, "answer") == place]
            for place in ("answer", "evidence", "brackets", "structure")
        },
    }
