"""The run for conserved quantities: of a flow, of a Hamiltonian, or of measured motion."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.checks import checked_conserved
from liefinder.checks.conserved import short_steps
from liefinder.conditions.dynamics import Dynamics, velocities
from liefinder.conditions.invariance import Invariance
from liefinder.errors import InputError
from liefinder.evidence.conservation import exact, measured
from liefinder.evidence.conservation.flows import flows_of
from liefinder.evidence.conservation.motion import Motion, Trajectories, Velocities
from liefinder.evidence.conservation.quantities import Quantity, QuantityTest
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.source import Unsettled
from liefinder.evidence.tables.source import MIN_ROWS
from liefinder.evidence.verdict import judge
from liefinder.libraries.catalogue import Catalogue, given_functions, parts_of
from liefinder.libraries.layout import text_of
from liefinder.libraries.library import ProductLibrary
from liefinder.numerics import Array
from liefinder.oracles.base import Oracle
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.oracles.formula.symbolic import as_sympy
from liefinder.pipeline.assembly import assemble
from liefinder.pipeline.combinations import check_library_question
from liefinder.pipeline.noether import add_symmetries
from liefinder.pipeline.problems import Subject, Workspace, layout_on, sampler_for
from liefinder.pipeline.reading import angles_among, read
from liefinder.records import Arrays, Evidence, Execution
from liefinder.results import Result
from liefinder.results.conserved import Conserved
from liefinder.settings import Settings
from liefinder.tables.table import Table

_NEAR_POINTS, _SHOWN_READINGS = 600, 24_000


@dataclass
class _Findings:
    """`points` are those for the last check."""

    quantities: list[Quantity] = field(default_factory=list)
    points: Array | None = None
    doubts: list[str] = field(default_factory=list)
    search: exact.ExactSearch | None = None
    motion: Motion | None = None


def conserved_by(
    subject: Subject, settings: Settings, workspace: Workspace, points: Array | None
) -> Result:
    layout, features = layout_on(subject, settings.action)
    check_library_question(subject, layout, settings)
    hamiltonian, action = settings.symmetry == "hamiltonian", AllMatrices(layout)
    reading = read(subject, features, action, Invariance() if hamiltonian else Dynamics(), settings)
    outcome, findings = Outcome("not_found"), _Findings()
    try:
        if isinstance(reading.subject, Table):
            findings = _of_table(reading.subject, layout, settings, outcome)
        else:
            sampler = sampler_for(layout, settings, points)
            source = FunctionSource(
                reading.subject, sampler, layout, settings.seed, workspace.monitor
            )
            _check_outputs(source, layout, hamiltonian)
            findings = _of_function(source, reading.subject, settings, outcome)
    except Unsettled as reason:
        findings.doubts.append(str(reason))

    test = QuantityTest(findings.quantities)
    tolerance = outcome.evidence.tolerance = settings.model.node.get("tolerance")
    verdict = judge(test, tolerance)
    outcome.count(verdict.count)
    if verdict.doubt and not findings.doubts:
        findings.doubts.append(test.reason(verdict.doubt, verdict.count))
    outcome.doubt(*findings.doubts)
    outcome.fields = verdict.count  # which becomes the result's dimension
    outcome.evidence.reading = reading.choices or None
    outcome.warnings += [*reading.doubts, *reading.subject.warnings]
    if isinstance(findings.motion, Trajectories) and test.quantities:
        outcome.arrays |= _along_runs(findings.motion, test.quantities)
    if verdict.count and findings.motion:
        outcome.evidence.hidden_breaking = test.trial(verdict.count).hidden

    result = assemble(
        outcome, subject.title, reading.features, action, settings, workspace.monitor, None
    )
    # Among exact quantities, the drift is rounding, and the simplest come first.
    exactly = findings.search.independent if findings.search else []
    result.conserved = _conserved([*exactly, *(q for q in test.quantities if q not in exactly)])
    result.conserved.accepted = verdict.count
    result.run = Execution(seed=settings.seed, device="cpu").as_dict()
    if findings.points is not None:
        result = checked_conserved(result, findings.points)
    if hamiltonian and findings.search and result.status == "found":
        add_symmetries(result, findings.search, test.quantities[: verdict.count], settings)
    return result


def _check_outputs(source: FunctionSource, layout: Layout, hamiltonian: bool) -> None:
    if not hamiltonian:
        Dynamics().check(layout, source.outputs)
    elif source.outputs != 1 or layout.moving.sum() % 2:
        raise InputError(
            f"symmetry=hamiltonian takes one function of positions and then as many momenta, not "
            f"{source.outputs} of {layout.moving.sum()} variables. List parameters in action.fixed."
        )


def _of_function(
    source: FunctionSource, oracle: Oracle, settings: Settings, outcome: Outcome
) -> _Findings:
    hamiltonian, names = settings.symmetry == "hamiltonian", oracle.features
    formulas = as_sympy(oracle.function.tape) if isinstance(oracle, FormulaOracle) else []
    catalogue = _catalogue(names, parts_of(formulas), np.ones(len(names), dtype=bool), settings)
    catalogue.stages(exact.USUAL_SIZE, exact.MOST_SIZE)  # which refuses too large a library
    known = [_whole(h, names) for h in formulas if hamiltonian and not h.atoms(AppliedUndef)]
    searches: list[exact.ExactSearch] = []
    for flow in flows_of(source, hamiltonian):
        searches.append(search := exact.ExactSearch(flow))
        search.run(catalogue, known)
        if len(search.independent) >= search.most:
            break
    search, first = max(searches, key=lambda each: len(each.independent)), searches[0]
    outcome.evidence = Evidence(library=catalogue.described(search.complexity))
    outcome.warnings += source.warnings + source.region.warnings
    if hamiltonian and not known and search.lacks_hamiltonian():
        outcome.warnings.append(
            "H itself is conserved too, but the library cannot write it. Give it as a formula, or "
            "name its parts in action.functions."
        )

    # What is only nearly conserved is sought as in measured motion, at the sampled sizes.
    near: list[Quantity] = []
    small = replace(catalogue, degree=None)
    if len(search.independent) < search.most and small.size(2) <= measured.MOST_SIZE:
        motion = Velocities(*first.flow.draw(_NEAR_POINTS, "near"), first.flow.moving)
        nearly = measured.MeasuredSearch(motion, search.independent)
        nearly.run(small)
        near = [first.tested(q) for q in nearly.quantities[len(search.independent) :]]
        near = [quantity for quantity in near if quantity.drift < QuantityTest.limits.broken]
    points = short_steps(search.x, search.velocities)
    return _Findings([*search.independent, *near], points, search=search)


def _of_table(table: Table, layout: Layout, settings: Settings, outcome: Outcome) -> _Findings:
    if table.y is None or table.gradients is not None or table.classes:
        raise InputError(
            "symmetry=conservation takes trajectories, with oracle.time, or a velocity for each "
            "feature as the labels."
        )
    Dynamics().check(layout, table.y.shape[1])
    rows, rng = table.motion.x if table.motion else table.x, np.random.default_rng(settings.seed)
    catalogue = _catalogue(table.features, [], rows.min(axis=0) > 0, settings)
    catalogue.stages(measured.USUAL_SIZE, measured.MOST_SIZE)  # which refuses too large a library
    outcome.evidence = Evidence(rows=len(rows), rows_dropped=table.dropped)
    if len(rows) < max(MIN_ROWS, 3 * catalogue.size(2)):
        raise Unsettled(
            f"{len(rows)} rows are too few for a library of {catalogue.size(2)}. Bring more."
        )
    motion: Motion
    if table.motion:
        motion = Trajectories(table.motion, layout.moving, rng)
        # In reverse order, the starts serve as states off each other's paths.
        points = motion.all[np.array([motion.firsts, motion.seconds, motion.firsts[::-1]])]
    else:
        order = rng.permutation(len(rows))
        motion = Velocities(rows[order], velocities(layout, table.y)[order], layout.moving)
        points = short_steps(motion.x, motion.velocities)
    search = measured.MeasuredSearch(motion, [])
    search.run(catalogue)
    outcome.evidence.library = catalogue.described(search.complexity)
    doubts = list(motion.doubts)
    if motion.swamped and not search.known:
        doubts.append(
            "The readings are so noisy, or so far apart in time, that they could hide a conserved "
            "quantity. Bring better ones."
        )
    room_for_more = len(search.known) < layout.moving.sum() - 1
    if room_for_more and 0 < motion.most <= len(search.known):
        doubts.append(f"So few runs can show only {motion.most} quantities. Bring more runs.")
    return _Findings(search.quantities, points, doubts, motion=motion)


def _catalogue(
    names: list[str], parts: list[object], nonzero: Array, settings: Settings
) -> Catalogue:
    given = given_functions(settings.action.functions, names, settings.oracle.constants)
    angles = angles_among(names, settings)
    return Catalogue.of(names, [*given, *parts], angles, nonzero, settings.action.degree)


def _whole(formula: object, names: list[str]) -> Quantity:
    """The Hamiltonian itself, as a quantity of one term."""
    none = np.zeros((1, len(names)), dtype=int)
    terms = ProductLibrary(names, [formula], none[:, 0], none, none[:, 0])
    return Quantity(terms, [sympy.S.One], np.zeros(1))


def _conserved(quantities: list[Quantity]) -> Conserved:
    conserved = Conserved(text_of(quantity.expression) for quantity in quantities)
    for each in quantities:
        terms = (
            map(text_of, each.terms.expressions),
            each.coefficients.tolist(),
            each.errors.tolist(),
        )
        conserved.terms.append([list(term) for term in zip(*terms, strict=True)])
        conserved.drifts.append(each.drift)
        conserved.standings.append(each.standing)
    return conserved


def _along_runs(motion: Trajectories, quantities: list[Quantity]) -> Arrays:
    """For the figure: each reading's run, time and features, and the quantities there."""
    shown = slice(None, None, len(motion.all) // _SHOWN_READINGS + 1)
    x = motion.all[shown]
    return Arrays(
        sample_rows=x,
        sample_clock=np.column_stack([motion.run[shown], motion.time[shown]]),
        sample_quantities=np.column_stack([quantity.values(x) for quantity in quantities]),
    )
