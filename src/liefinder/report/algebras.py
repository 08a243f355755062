"""An algebra in words: what to call it, and its structure."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from liefinder.algebra.identify import Algebra, is_abelian
from liefinder.algebra.subalgebras import Subalgebra
from liefinder.records import Evidence
from liefinder.report.basis import Basis
from liefinder.report.fields import basis_of, texts_of
from liefinder.report.notation import counted, listed
from liefinder.results import Result

UNNAMED = ("undetermined", "not closed")
_SPELLINGS = ("aff(1,R)", "ax+b", "heisenberg")  # aliases that say nothing new


def is_named(algebra: Algebra) -> bool:
    """R^2 is no name: it says only that two generators commute, and it reads as a fit's R²."""
    return algebra.name not in (*UNNAMED, "R") and not algebra.name.removeprefix("R^").isdigit()


def in_words(algebra: Algebra, basis: Basis) -> str:
    """Such as "so(3)", "2 scalings" or "4 generators"."""
    if is_named(algebra):
        return algebra.name
    if algebra.name in UNNAMED:
        return counted(algebra.dimension, "generator")
    kinds = Counter(_kind(shown, basis.affine) for shown in basis.visible)
    if algebra.dimension == 1:
        return f"one {algebra.motion or next(iter(kinds)) or 'generator'}"
    if None in kinds or basis.generators.imag.any():
        return f"{algebra.dimension} commuting generators"
    return listed([counted(count, str(kind)) for kind, count in sorted(kinds.items(), key=str)])


def counted_and_named(algebra: Algebra, basis: Basis) -> str:
    """Such as "3 generators: so(3)" or "2 scalings"."""
    count = f"{counted(algebra.dimension, 'generator')}: " * is_named(algebra)
    return count + in_words(algebra, basis)


def _kind(shown: np.ndarray, affine: bool) -> str | None:
    """What a generator with these entries plainly is."""
    if shown.shape[0] != shown.shape[1]:
        return None
    if affine and not shown[:, :-1].any():
        return "translation"
    return None if np.any(shown & ~np.eye(len(shown), dtype=bool)) else "scaling"


def structure_facts(algebra: Algebra | None) -> list[tuple[str, str]]:
    """Nothing for an abelian algebra, whose name has said it all."""
    if algebra is None or algebra.killing_signature is None or is_abelian(algebra):
        return []
    positive, negative, zero = algebra.killing_signature
    # The aliases of a sum only reorder and respell its ideals.
    aliases = [name for name in algebra.aliases if "+" not in name and name not in _SPELLINGS]
    facts = [
        ("Structure", algebra.description),
        ("Isomorphic to", ", ".join(aliases[:4])),
        ("Ideals", ", ".join(algebra.ideals) * (len(algebra.ideals) > 1)),
        ("Cartan type", algebra.cartan_type and f"{algebra.cartan_type}, rank {algebra.rank}"),
        ("Killing form", f"{positive} positive, {negative} negative, {zero} zero eigenvalues"),
    ]
    return [(name, text) for name, text in facts if text]


@dataclass(frozen=True)
class SurveyRow:
    dimension: int
    name: str
    remark: str
    generators: list[str]


def subalgebra_row(item: Subalgebra, result: Result) -> SurveyRow:
    parameter = item.algebra.bianchi_parameter
    remark = item.action + ("" if parameter is None else f"; here a = {parameter:.3g}")
    generators = texts_of(result, basis_of(result, item.generators, item.errors), 6)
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
