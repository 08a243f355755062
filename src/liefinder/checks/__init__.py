"""The last step of a run: each statement of the Result is tried on the user's function or rows.

The check knows nothing of how the answer was found. It moves points and compares values, as a
doubtful user would, and takes only the stated errors and a table's free fit as given. It is a net:
it allows far more than the tests that gave the answer do, so that it fires only on a plain
falsehood. What fails is withheld.
"""

from dataclasses import replace

import numpy as np

from liefinder.checks.conserved import changes_along
from liefinder.checks.groups import changed_invariants, failing_element
from liefinder.checks.invariants import flaw_in
from liefinder.checks.labels import changes_oracle, may_be_a_phrase, measure_fit
from liefinder.checks.motions import Motions
from liefinder.checks.power_law import power_law
from liefinder.conditions.base import Condition
from liefinder.evidence.sample import Sample
from liefinder.invariants.formula import Invariants
from liefinder.numerics import Array
from liefinder.results import Result
from liefinder.results.rungs import Rung

_LEFT_OUT = {
    "generators": "A last check moved points along the generators, and the oracle changed. They "
    "are not claimed.",
    "invariant": "A last check found that {whose} do not keep {what}, so it is left out.",
    "independence": "A last check found that the invariants of {whose} are not independent, so "
    "{what} is left out.",
    "completeness": "A last check found that the invariants of {whose} do not tell all orbits "
    "apart, so they are not called complete.",
    "fit": "A last check fitted the label on the invariants alone, which left {what} of its "
    "spread. So it is not said to depend only on them. A sign that no motion changes may matter, "
    "or that fit may be too rough.",
    "conserved": "A last check followed the motion, and {what} changed. Nothing is claimed.",
    "group": "A last check found that one of the finite maps changes the oracle, so no finite "
    "group is given.",
}


@np.errstate(all="ignore")  # a moved point may land anywhere
def checked(result: Result, sample: Sample, condition: Condition) -> Result:
    """The result without the statements that fail. Their kinds are in evidence["withheld"]."""
    result = replace(result, warnings=[*result.warnings], evidence=dict(result.evidence))
    invariance = result.symmetry == "invariance"
    if len(result.generators):
        motions = Motions(result.generators, result.arrays["errors"], result.action, sample.x)
        if invariance and changes_oracle(motions, sample, result.evidence.get("threshold")):
            result = _withdrawn(result)
        else:
            own = (rung for rung in result.ladder if rung.coefficients is result.generators)
            result.invariants = _checked_invariants(
                result.invariants, motions, next(own, None), result, sample
            )
    result.ladder = [_checked_rung(rung, result, sample) for rung in result.ladder]
    if result.group and failing_element(result, sample, condition):
        _withhold(result, "group")
        result.group = None
        if result.status == "found" and not result.dimension:
            result.status, result.invariants = "inconclusive", Invariants()
    elif result.group and not result.dimension:
        for index in changed_invariants(result, sample)[::-1]:
            result.invariants.needed = None
            _withhold(result, "invariant", "the finite maps", result.invariants.pop(index))
    return result


def checked_conserved(result: Result, points: Array) -> Result:
    """Inconclusive if a claimed quantity changes along the motion of these `points`."""
    claims = list(zip(result.conserved, result.conserved.drifts, strict=True))[: result.dimension]
    changed = [q for q, drift in claims if changes_along(q, drift, result.features, points)]
    if changed:
        result = replace(result, status="inconclusive", dimension=0)
        _withhold(result, "conserved", what=changed[0])
    return result


def _checked_rung(rung: Rung, result: Result, sample: Sample) -> Rung:
    if rung.coefficients is result.generators:
        return replace(rung, invariants=result.invariants)
    if not len(rung.generators):
        return rung
    motions = Motions(rung.generators, rung.errors, result.action, sample.x)
    invariants = _checked_invariants(rung.invariants, motions, rung, result, sample)
    return replace(rung, invariants=invariants)


def _checked_invariants(
    given: Invariants, motions: Motions, rung: Rung | None, result: Result, sample: Sample
) -> Invariants:
    answer = rung is None or rung.coefficients is result.generators
    whose = (
        "the generators"
        if answer or not rung
        else f"the generators of the rung {rung.algebra.name}"
    )
    invariants = Invariants(given, given.needed)
    while flaw := flaw_in(invariants, motions):
        kind, index = flaw
        if index is None:
            invariants.needed = None
        _withhold(result, kind, whose, "" if index is None else invariants.pop(index))
    if sample.labels and result.symmetry == "invariance" and may_be_a_phrase(invariants):
        measure_fit(invariants, sample.labels, rung.error if rung else None)
        if len(invariants) == len(sample.labels) == 1 and invariants.explain_label:
            invariants.power_law = power_law(invariants, sample.labels[0])
        # A rung claims nothing, and the ladder says what the fit leaves.
        if answer and not invariants.explain_label:
            _withhold(result, "fit", whose, f"{invariants.fit_error:.1%}")
    return invariants


def _withdrawn(result: Result) -> Result:
    """The generators become mere candidates, and what followed from them goes."""
    _withhold(result, "generators")
    dropped = ("errors", "frame", "versions")
    arrays = {name: values for name, values in result.arrays.items() if name not in dropped}
    return replace(
        result,
        status="inconclusive",
        dimension=0,
        generators=result.generators[:0],
        algebra=None,
        subalgebras=[],
        ideals=[],
        cartan_subalgebras=[],
        arrays=arrays | {"candidates": result.generators},
        ladder=[rung for rung in result.ladder if rung.dimension < result.dimension],
        unused=result.unused[:0],
        core=None,
        group=None,
        invariants=Invariants(),
    )


def _withhold(result: Result, kind: str, whose: str = "", what: str = "") -> None:
    result.warnings.append(_LEFT_OUT[kind].format(whose=whose, what=what))
    result.evidence["withheld"] = [*result.evidence.get("withheld", ()), kind]
