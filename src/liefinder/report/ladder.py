"""The ladder and the unused directions, in words."""

from dataclasses import dataclass, replace

import numpy as np

from liefinder.checks.headline import best_supported, is_near, nearest
from liefinder.checks.labels import reaches
from liefinder.invariants.formula import Invariant
from liefinder.records import Evidence
from liefinder.report.algebras import in_words
from liefinder.report.basis import Basis, whole_numbers
from liefinder.report.fields import basis_of, direction_texts, texts_of
from liefinder.report.invariants import in_a_phrase, invariant_lines, label_of
from liefinder.report.notation import listed, percent, printable, size
from liefinder.results import Result
from liefinder.results.rungs import Rung

_MAX_SHOWN = 6


@dataclass(frozen=True)
class RungRow:
    """Only a rung that is `near` to a symmetry has its generators and invariants."""

    name: str
    cost: str
    near: bool
    generators: list[str]
    invariants: list[str]


def rung_name(rung: Rung, result: Result) -> str:
    if is_answer(rung, result) and leads_with_core(result):
        return "the answer"
    return in_words(rung.algebra, basis_of(result, rung.coefficients, rung.errors))


def unit_of_breaking(result: Result) -> str:
    """For the label of an axis."""
    tested = result.symmetry == "distribution"
    return " (drift over scatter)" if tested else " (1 for a random matrix)"


def rung_cost(rung: Rung, result: Result) -> str:
    """What it costs to believe a rung."""
    if rung.error is None or rung.free_error is None:
        kept = rung.standing == "supported" or (is_near(rung) and rung.standing != "rejected")
        return f"{'kept to' if kept else 'broken by'} {size(rung.breaking)}"
    fit_error = rung.invariants.fit_error or 0.0
    phrase = in_a_phrase(rung.invariants, result) if reaches(fit_error, rung.error) else None
    missed = f"; a fit on its invariants alone leaves {percent(fit_error)}"
    return (
        f"{f'with {label_of(result)} a function of {phrase} alone' if phrase else 'imposed'}: "
        f"error {percent(rung.error)} of the label's spread, against {percent(rung.free_error)} "
        f"with no symmetry{'' if rung.invariants.explain_label else missed}"
    )


def is_answer(rung: Rung, result: Result) -> bool:
    return rung.coefficients is result.coefficients


def is_superseded(result: Result) -> bool:
    """Whether another reading of the input settles what this one leaves open."""
    further = Evidence.read(result.evidence).further or ()
    return result.status == "inconclusive" and any(tried["dimension"] for tried in further)


def leading_rung(result: Result) -> Rung | None:
    """The rung that the first line is about."""
    if is_superseded(result):
        return None
    if result.status == "inconclusive":
        return best_supported(result.ladder) or nearest(result.ladder)
    return next((rung for rung in result.ladder if is_answer(rung, result)), None)


def rung_rows(result: Result) -> list[RungRow]:
    """The rungs beside the leading one. No generator is written out twice."""
    if is_superseded(result):
        return []
    leading, rows, written = leading_rung(result), [], set()
    if leading and leading.dimension <= _MAX_SHOWN:
        written |= set(texts_of(result, basis_of(result, leading.coefficients, leading.errors), 6))
    for row in (_row(rung, result) for rung in result.ladder if rung is not leading):
        if written and written < set(row.generators):
            new = [text for text in row.generators if text not in written]
            rows.append(replace(row, generators=["those above, and", *new]))
        else:
            rows.append(row)
        written |= set(row.generators)
    return rows


def _row(rung: Rung, result: Result) -> RungRow:
    """The details of a large algebra would swamp the ladder."""
    basis, cost = basis_of(result, rung.coefficients, rung.errors), rung_cost(rung, result)
    near, invariants, generators = is_near(rung) or rung.standing != "rejected", [], []
    if near and rung.dimension <= _MAX_SHOWN:
        generators = texts_of(result, basis, 6)
    if near and len(rung.invariants) <= _MAX_SHOWN and " a function of " not in cost:
        rounded = [_as_rounded(item, basis, result) for item in rung.invariants]
        invariants = invariant_lines(rounded, result)
    return RungRow(in_words(rung.algebra, basis), cost, near, generators, invariants)


def _as_rounded(invariant: Invariant, basis: Basis, result: Result) -> Invariant:
    """In whole numbers if the generators are printed so: x ∂y − y ∂x keeps x² + y²."""
    terms = invariant.terms
    if len(terms.powers) == 1 or result.action.complex or np.any(terms.powers % 1):
        return invariant
    if not all(basis.whole(i) for i in range(len(basis))):
        return invariant
    moved = max(np.abs(basis.rounded(i) - own).max() for i, own in enumerate(basis.generators))
    errors = terms.powers.sum(axis=1) * moved * np.abs(terms.coefficients)
    if not (whole := whole_numbers(terms.coefficients, 2 * errors)):
        return invariant
    signed = np.zeros(len(result.features), dtype=bool)
    return Invariant.of(replace(terms, coefficients=whole[1]), result.features, signed)


def unused_phrase(result: Result) -> str:
    """Such as "x4 and x5 are unused", or "the shift along ∂x + ∂y changes nothing"."""
    alone = np.count_nonzero(result.unused, axis=1) == 1
    columns = np.argmax(result.unused[alone] != 0, axis=1)
    names = [printable(result.features[i]) for i in dict.fromkeys(columns.tolist())]
    shifts = direction_texts(result.unused[~alone], result)
    phrases = []
    if names:
        some = names if len(names) <= 12 else [*names[:10], f"{len(names) - 10} more"]
        phrases.append(f"{listed(some)} {'are' if len(names) > 1 else 'is'} unused")
    if len(shifts) == 1:
        phrases.append(f"the shift {shifts[0]} changes nothing")
    elif shifts:
        which = f"the shifts {listed(shifts)}" if len(shifts) <= 3 else f"{len(shifts)} shifts"
        phrases.append(f"{which} change nothing")
    return ", and ".join(phrases)


def leads_with_core(result: Result) -> bool:
    """Whether the count is swollen by generators that only stir the unused directions."""
    if result.core is None or result.dimension != Evidence.read(result.evidence).null_dimension:
        return False
    translations = len(result.unused) * result.action.affine
    return result.dimension - result.core.dimension > translations
