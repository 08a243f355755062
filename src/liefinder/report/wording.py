"""The finding: the sentences that the terminal, the report and the dashboards open with."""

from liefinder.checks.headline import best_supported
from liefinder.records import Arrays, Evidence
from liefinder.report import conserved, equations, groups, invariants, ladder
from liefinder.report.algebras import counted_and_named, in_words
from liefinder.report.fields import basis_of
from liefinder.report.notation import counted
from liefinder.results import Result


def verdict(result: Result) -> str:
    """The answer in one sentence."""
    if result.symmetry in conserved.QUESTIONS:
        return conserved.verdict(result)
    if result.status == "inconclusive":
        return _inconclusive(result)
    if result.symmetry == "equation":
        return equations.verdict(result, whole_algebra(result))
    if Evidence.read(result.evidence).atoms:
        return groups.point_group_sentences(result)[0]
    if result.status == "not_found":
        return f"Not found: {_absent(result)}."
    if Arrays.read(result.arrays).transformation is not None:
        return "Found a finite transformation that preserves the oracle."
    if result.group and not result.dimension:
        return f"Found {groups.finite_phrase(result.group)}."
    if result.algebra is None:
        how = ", by projecting the learned ones" * ("projected_drifts" in result.evidence)
        return f"Found {counted(result.dimension, 'independent symmetry field')}{how}."
    if (core := result.core) is None or not ladder.leads_with_core(result):
        return f"Found {whole_algebra(result)}."
    if core.algebra is None:
        return f"Found that {ladder.unused_phrase(result)}, and no other symmetry."
    name = in_words(core.algebra, basis_of(result, core.generators, core.errors))
    return f"Found {name}; {ladder.unused_phrase(result)}."


def whole_algebra(result: Result) -> str:
    """Such as "3 generators: so(3)"; "" if there is none."""
    if result.algebra is None:
        return ""
    errors = Arrays.read(result.arrays).errors
    errors = 0 * result.coefficients.real if errors is None else errors
    flat = result.algebra.name[0] == "R"  # only then does the wording depend on the generators
    count = None if flat else 0
    return counted_and_named(
        result.algebra, basis_of(result, result.coefficients[:count], errors[:count])
    )


def _absent(result: Result) -> str:
    evidence = Evidence.read(result.evidence)
    if evidence.null_dimension != 0:
        return "no symmetry of the kind asked for"
    if evidence.candidates:
        return "none of the candidates is a symmetry"
    return f"there is no continuous {'affine' if result.action.affine else 'linear'} symmetry"


def _inconclusive(result: Result) -> str:
    if ladder.is_superseded(result):
        return "Inconclusive for the columns as they stand, but not if they are read as vectors."
    if not (rung := ladder.leading_rung(result)):
        return "Inconclusive: the evidence does not settle the symmetry."
    best = best_supported(result.ladder)
    opening = "The data best support" if best else "The nearest to a symmetry is"
    name, cost = ladder.rung_name(rung, result), ladder.rung_cost(rung, result)
    return f"Inconclusive. {opening} {name}, {cost}."


def gist(result: Result) -> list[str]:
    """The sentences that follow the verdict."""
    evidence = Evidence.read(result.evidence)
    if result.symmetry in conserved.QUESTIONS:
        return conserved.gist(result)
    if evidence.atoms:
        return groups.point_group_sentences(result)[1:]
    sentences = groups.components_sentence(result) + groups.beyond_sentences(result)
    sentences += _drift_sentences(evidence)
    if evidence.outputs:
        sentences.append(f"The outputs {evidence.outputs}.")
    polynomial = result.status != "inconclusive" and not result.action.closes
    if result.symmetry == "dynamics" and polynomial and not evidence.leads_with_flow:
        sentences.append("The flow itself is always a symmetry, but no polynomial of this degree.")
    rung = ladder.leading_rung(result)
    if law := invariants.law_sentence(rung.invariants if rung else result.invariants, result):
        sentences.append(law)
    elif phrase := dependence(result):
        # Only locally, as the sign of a determinant may matter beside the lengths and angles.
        sentences.append(f"Locally, {invariants.label_of(result)} depends only on {phrase}.")
    if result.status == "found" and (hidden := evidence.hidden_breaking) is not None:
        sentences.append(f"The rows would have shown a breaking of {hidden:.2g} or more.")
    return sentences


def dependence(result: Result) -> str | None:
    """What the oracle depends on, if it is a function of a few short invariants."""
    continuous = result.symmetry == "invariance" and result.dimension
    return invariants.in_a_phrase(result.invariants, result) if continuous else None


def _drift_sentences(evidence: Evidence) -> list[str]:
    """What the networks achieve is told apart from what the projection adds."""
    if not evidence.drifts or None in (*evidence.drifts, evidence.random_drift):
        return []
    worst = f"{'up to ' * (len(evidence.drifts) > 1)}{max(evidence.drifts):.2g}"
    sentence = (
        f"Over half the points' spread, the oracle drifts by {worst} of its own along the learned "
        f"fields, and by {evidence.random_drift:.2g} in a random direction."
    )
    if not (projected := evidence.projected_drifts) or None in projected:
        return [sentence]
    return [
        sentence,
        f"With the fields projected on its contours, it drifts by {max(projected):.1g}.",
    ]
