"""Invariants in words: as formulas, in a sentence, and as a power law."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import comb, prod

import numpy as np

from liefinder.checks.labels import may_be_a_phrase
from liefinder.invariants.formula import Invariant, Invariants, Terms
from liefinder.records import Evidence
from liefinder.report.notation import listed, measured, percent, pretty, printable, words
from liefinder.results import Result

_SHORT = 70  # characters; longer invariants do not fit into a sentence
_EXACT = 1e-5  # an exponent with a smaller error is printed without it
_MOST_TERMS = 200  # of a polynomial that is rewritten in complex features


def text_of(invariant: Invariant, result: Result) -> str:
    """In complex features where that is no longer, as |z|² is."""
    powers = invariant.terms.powers
    polynomial = len(powers) <= _MOST_TERMS and not np.any((powers % 1 != 0) | (powers < 0))
    if result.action.complex and polynomial:
        terms = _complex_terms(invariant.terms, words(result.features))
        if len(terms) <= len(powers):
            return _sum(terms)
    return pretty(invariant)


def in_a_phrase(invariants: Invariants, result: Result) -> str | None:
    """Such as "x² + y² and z", if the label depends on them alone and they are short."""
    if not may_be_a_phrase(invariants):
        return None
    phrase = listed([text_of(item, result) for item in invariants])
    return phrase if len(phrase) <= _SHORT else None


def label_of(result: Result) -> str:
    """What the sentences call the function under study."""
    evidence = Evidence.read(result.evidence)
    if evidence.rows is None:
        return "the oracle"
    # An array has no name of its own, and is called y1, or 0 by pandas.
    return "the label" if evidence.label in (None, "y1", "0") else printable(str(evidence.label))


def law_sentence(invariants: Invariants, result: Result) -> str | None:
    """Such as "period ∝ (a³/M)^(0.500 ± 0.002), with a scatter of 2%."."""
    if not (law := invariants.power_law):
        return None
    invariant, power = invariants[0], law["exponent"]
    if power < 0 and invariant.terms.powers.min() < 0 and not result.action.complex:
        inverse = replace(invariant.terms, powers=-invariant.terms.powers)
        signed = np.array([f"Abs({name})" in invariant for name in result.features])
        invariant, power = Invariant.of(inverse, result.features, signed), -power
    base = text_of(invariant, result)
    base = base if base in result.features else f"({base})"
    exponent = measured(power, law["error"], _EXACT)
    exponent = exponent if exponent.replace(".", "").isdigit() else f"({exponent})"
    scatter = f", with a scatter of {percent(law['scatter'])}" * (law["scatter"] > _EXACT)
    return f"{label_of(result).removeprefix('the ')} ∝ {base}^{exponent}{scatter}."


def exponents_of(invariant: Invariant, result: Result) -> str:
    """Those of a product as they were measured, if they have error bars; or else ""."""
    terms, features = invariant.terms, result.features
    if terms.measured is None or terms.errors is None or np.count_nonzero(terms.powers) < 2:
        return ""
    if terms.errors.max() <= _EXACT:
        return ""
    return ", ".join(
        f"{printable(features[i * len(features) // len(terms.errors)])} "
        + measured(terms.measured[i], terms.errors[i], _EXACT)
        for i in np.flatnonzero(terms.powers[0])
    )


def invariant_lines(invariants: Sequence[Invariant], result: Result) -> list[str]:
    return [
        text_of(item, result) + (f"    (exponents: {own})" if own else "")
        for item in invariants
        for own in [exponents_of(item, result)]
    ]


def heading(invariants: Invariants, result: Result) -> str:
    if result.symmetry == "dynamics":
        return "Kept by the symmetries, and not by the flow"
    if invariants.complete:
        return "Invariants (a complete set)"
    if invariants.needed is None:
        return "Invariants"
    return f"Invariants ({len(invariants)} of the {invariants.needed} that a complete set has)"


def _complex_terms(terms: Terms, names: list[str]) -> list[tuple[float, str]]:
    """A real polynomial in complex features, as moduli and as Re and Im of products."""
    expanded: dict[tuple[tuple[int, int], ...], complex] = defaultdict(complex)
    for coefficient, powers in zip(terms.coefficients, terms.powers.astype(int), strict=True):
        factors = [_in_z(*pair).items() for pair in powers.reshape(-1, 2).tolist()]
        for choice in product(*factors):
            expanded[tuple(own for own, _ in choice)] += coefficient * prod(c for _, c in choice)
    least, written = 1e-9 * max(map(abs, expanded.values())), []
    for powers, value in sorted(expanded.items(), reverse=True):
        # A term and its conjugate come together, so the one with fewer conjugates stands for both.
        excess = [plain - conjugate for plain, conjugate in powers]
        if (sum(excess), excess) < (0, [0] * len(excess)):
            continue
        own = list(zip(names, powers, excess, strict=True))
        moduli = [f"|{name}|**{2 * min(pair)}" for name, pair, _ in own if min(pair)]
        phase = "*".join(
            (name if k > 0 else f"conj({name})") + f"**{abs(k)}" * (abs(k) > 1)
            for name, _, k in own
            if k
        )
        parts = {f"Re({phase})": 2 * value.real, f"Im({phase})": -2 * value.imag}
        for part, factor in parts.items() if phase else [("", value.real)]:
            if abs(factor) > least:
                written.append((factor, "*".join(filter(None, [*moduli, part]))))
    return written


def _in_z(real: int, imaginary: int) -> dict[tuple[int, int], complex]:
    """xᵃ yᵇ for z = x + iy, by the powers of z and of its conjugate."""
    parts: dict[tuple[int, int], complex] = defaultdict(complex)
    for j, k in product(range(real + 1), range(imaginary + 1)):
        count = comb(real, j) * comb(imaginary, k) * (-1) ** k
        parts[real + imaginary - j - k, j + k] += count / (2**real * (2j) ** imaginary)
    return parts


def _sum(terms: list[tuple[float, str]]) -> str:
    """Any multiple of an invariant is one too, so the first coefficient becomes 1."""
    text = ""
    for coefficient, term in terms:
        ratio = coefficient / terms[0][0]
        number = f"{abs(ratio):.6g}"
        text += (" - " if ratio < 0 else " + ") * bool(text) + f"{number}*" * (number != "1") + term
    return pretty(text)
