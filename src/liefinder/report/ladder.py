"""The ladder, the invariants and the unused directions, in words."""

from dataclasses import dataclass

import numpy as np

from liefinder.checks.labels import may_be_a_phrase, reaches
from liefinder.invariants.formula import Invariants, Terms
from liefinder.records import Evidence
from liefinder.report.notation import direction_texts, pretty, printable, texts_of
from liefinder.results import Result
from liefinder.results.rungs import Rung

_SHORT = 70  # characters; longer invariants do not fit into a sentence
_MAX_SHOWN = 6


@dataclass(frozen=True)
class RungRow:
    name: str
    cost: str
    invariants: list[str]
    generators: list[str]


def in_a_phrase(invariants: Invariants) -> str | None:
    """Such as "x² + y² and z", if the label depends on them alone and they are short."""
    phrase = listed([pretty(item) for item in invariants])
    return phrase if may_be_a_phrase(invariants) and len(phrase) <= _SHORT else None


def gist_phrase(result: Result) -> str | None:
    """What the oracle depends on, if it is a function of a few short invariants."""
    continuous = result.symmetry == "invariance" and result.dimension
    return in_a_phrase(result.invariants) if continuous else None


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def invariant_lines(invariants: Invariants, features: list[str]) -> list[str]:
    """Each invariant, with the exponents as they were measured where those have error bars."""
    lines = []
    for item in invariants:
        terms, line = item.terms, pretty(item)
        if terms.measured is not None and terms.errors is not None and _is_uncertain_product(terms):
            used = np.flatnonzero((terms.powers[0] != 0) | (terms.errors > 1e-5))
            parts = [
                f"{printable(features[i * len(features) // len(terms.errors)])} "
                + measured(terms.measured[i], terms.errors[i])
                for i in used
            ]
            line += f"    (exponents: {', '.join(parts)})"
        lines.append(line)
    return lines


def _is_uncertain_product(terms: Terms) -> bool:
    several = np.count_nonzero(terms.powers) > 1
    return bool(several and terms.errors is not None and terms.errors.max() > 1e-5)


def invariants_heading(result: Result) -> str:
    invariants = result.invariants
    if result.symmetry == "dynamics":
        return "Kept by the symmetries, and not by the flow (for that, set symmetry=conservation)"
    if invariants.complete:
        return "Invariants (a complete set)"
    if invariants.needed is None:
        return "Invariants"
    return f"Invariants ({len(invariants)} of the {invariants.needed} that a complete set has)"


def rung_name(rung: Rung) -> str:
    count = f"{rung.dimension} generator{'s' * (rung.dimension != 1)}"
    return count if rung.algebra.name in ("undetermined", "not closed") else rung.algebra.name


def unit_of_breaking(result: Result) -> str:
    """For the label of an axis."""
    tested = result.symmetry == "distribution"
    return " (drift over scatter)" if tested else " (1 for a random matrix)"


def rung_cost(rung: Rung) -> str:
    """What it costs to believe a rung."""
    if rung.error is None or rung.free_error is None:
        size = f"{rung.breaking:.0e}" if rung.breaking < 0.01 else f"{rung.breaking:.2g}"
        kept = rung.standing == "supported" or rung.breaking < 0.1
        rejected = ", but rejected by the test" * (kept and rung.standing == "rejected")
        return f"{'kept to' if kept else 'broken by'} {size}{rejected}"
    fit_error = rung.invariants.fit_error
    phrase = in_a_phrase(rung.invariants) if reaches(fit_error or 0.0, rung.error) else None
    missed = f"; a fit on its invariants alone leaves {percent(fit_error or 0.0)}"
    return (
        f"{f'as a function of {phrase} alone' if phrase else 'imposed'}: error "
        f"{percent(rung.error)} of the label's spread, against {percent(rung.free_error)} with "
        f"no symmetry{'' if rung.invariants.explain_label else missed}"
    )


def is_answer(rung: Rung, result: Result) -> bool:
    return rung.coefficients is result.coefficients


def rung_rows(result: Result) -> list[RungRow]:
    """Empty where the ladder says no more than the answer does."""
    ladder = result.ladder
    if len(ladder) == 1 and is_answer(ladder[0], result) and ladder[0].error is None:
        return []
    return [_row(rung, result) for rung in ladder]


def _row(rung: Rung, result: Result) -> RungRow:
    """The answer's details stand elsewhere, and those of a large algebra would swamp the ladder."""
    if is_answer(rung, result):
        return RungRow(rung_name(rung), f"{rung_cost(rung)} (the answer)", [], [])
    invariants, generators = [], []
    if len(rung.invariants) <= _MAX_SHOWN:
        invariants = invariant_lines(rung.invariants, result.features)
    if rung.dimension <= _MAX_SHOWN:
        generators = texts_of(result, rung.coefficients, rung.errors, 6)
    return RungRow(rung_name(rung), rung_cost(rung), invariants, generators)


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


def measured(value: float, error: float, least: float = 1e-5) -> str:
    """The value with its error bar, unless that is below `least`."""
    if error <= least:
        return f"{value:.3g}".replace("-", "−")
    places = max(1 - int(np.floor(np.log10(error) + 0.55)), 0)
    if (power := int(np.floor(np.log10(max(abs(value), error))))) < -5 or power > 6:
        return f"({measured(value / 10.0**power, error / 10.0**power, 0.0)})e{power}"
    return f"{value:.{places}f} ± {error:.{places}f}".replace("-", "−")


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{share:.0%}"
