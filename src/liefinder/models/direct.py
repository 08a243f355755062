"""The direct solver: the full algebra as a null space, and its subalgebras by search."""

from dataclasses import dataclass

import numpy as np

from liefinder.algebra.identify import present
from liefinder.algebra.span import Span, complexify, realify
from liefinder.algebra.subalgebras import Search, Searcher
from liefinder.errors import InputError
from liefinder.evidence.outcome import FINITE_SYMMETRIES, LOOK_FURTHER
from liefinder.evidence.spectrum import Spectrum
from liefinder.models.problem import Outcome, Problem
from liefinder.numerics import Array
from liefinder.records import Evidence


@dataclass(frozen=True)
class Direct:
    """`tolerance` accepts defects up to that size, for an oracle that is only nearly symmetric."""

    tolerance: float | None = None
    solver: str = "auto"

    def solve(self, problem: Problem) -> Outcome:
        spectrum, span = problem.full_algebra(self.tolerance, self.solver)
        outcome = spectrum.outcome(None if spectrum.status == "not_found" else span.basis)
        if outcome.status == "not_found":
            outcome.warnings += no_symmetry_advice(problem)
            outcome.loss = {"invariance": 2 * float(spectrum.defects[0]) ** 2}
            outcome.arrays |= spectrum.attempt()
        if outcome.status != "found":
            return outcome
        if not (problem.constraint.free and problem.count in (None, span.dimension)):
            outcome = _restricted(problem, spectrum, span)
        if outcome.matrices is not None:
            found = Span.of(outcome.matrices)
            change = spectrum.fresh_rows @ spectrum.candidates.vectors(found.basis).T
            outcome.loss = {
                "invariance": 2 * float(np.sum(change**2)),
                "closure": 4 * found.closure_loss if problem.layout.closes else 0.0,
            }
        return outcome


def search(problem: Problem, spectrum: Spectrum, span: Span) -> Search:
    """The subalgebras that were asked for, with generators in the spectrum's frame."""
    if not problem.layout.closes:
        raise InputError(
            f"There are {span.dimension} polynomial fields, and model=direct does not choose "
            f"{problem.count} among them. Leave n_generators at auto with action.degree."
        )
    matrices = complexify(span.basis) if problem.layout.complex else span.basis
    presentation = present(matrices, spectrum.accuracy, problem.layout.affine)
    searcher = Searcher(presentation, problem.seed, problem.search_restarts)
    return problem.constraint.search(searcher, problem.count)


def no_symmetry_advice(problem: Problem) -> list[str]:
    """The wider questions that remain."""
    layout, invariance, ways = problem.layout, problem.condition.name == "invariance", []
    if invariance and problem.source.outputs > 1:
        ways.append("symmetry=equivariance if the outputs move too, as a force does")
        if problem.source.outputs in (layout.coordinates, layout.moving.sum()):
            ways.append("symmetry=dynamics if they are velocities")
    if not problem.action.restricted:
        ways += [FINITE_SYMMETRIES] * layout.closes
        ways += ["action.affine=true for translations"] * (not layout.affine)
        ways += [f"action.degree={layout.degree + 1} or more for polynomial fields"]
        ways += ["model=deep for any non-linear fields"] * invariance
    if problem.condition.name == "dynamics":
        ways.append("symmetry=conservation for what the motion keeps")
    return [f"{LOOK_FURTHER}, try {'; '.join(ways)}."] if ways else []


def _restricted(problem: Problem, spectrum: Spectrum, span: Span) -> Outcome:
    result = search(problem, spectrum, span)
    evidence = Evidence(restarts=result.restarts, restarts_succeeded=result.succeeded)
    if result.found:
        generators: Array = result.found[0].generators
        outcome = spectrum.outcome(realify(generators) if problem.layout.complex else generators)
        outcome.groups = problem.constraint.groups
        evidence.kinds_found = len(result.found)
    else:
        outcome = spectrum.outcome()
        message = f"The full algebra has only {span.dimension} generator(s)."
        if result.restarts:
            message = (
                f"No {problem.constraint.title} of dimension {result.dimension} was found in the "
                f"full algebra of {span.dimension}, in {result.restarts} restart(s): evidence, "
                "not proof."
            )
        outcome.rule_out(message)
        if np.isfinite(result.best_residual) and not problem.constraint.sizes:
            outcome.loss = {"closure": 4 * result.best_residual}
    outcome.evidence |= evidence
    return outcome
