"""The run on a differential equation, whose answer is its point symmetries."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.algebra.fields.basis import measured_basis
from liefinder.algebra.fields.fields import Fields
from liefinder.equations.jets import Jets
from liefinder.equations.reading import System, jets_of, read_system
from liefinder.errors import InputError
from liefinder.evidence.equations.closed_forms import ClosedForms, Field
from liefinder.evidence.equations.search import USUAL_UNKNOWNS, LibrarySearch
from liefinder.evidence.equations.series import Dimension
from liefinder.evidence.equations.surface import is_analytic, surface_of, surface_of_function
from liefinder.evidence.exact import ExactTest
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.source import Unsettled
from liefinder.evidence.verdict import judge
from liefinder.invariants.formula import Invariants
from liefinder.invariants.independent import Generators
from liefinder.libraries.catalogue import Catalogue, given_functions, parts_of
from liefinder.libraries.layout import FormulaLayout, text_of
from liefinder.numerics import Array
from liefinder.oracles.base import Oracle
from liefinder.oracles.formula import Equation, Formula
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.pipeline.assembly import assemble
from liefinder.pipeline.combinations import check_library_question
from liefinder.pipeline.problems import Workspace, sampler_for
from liefinder.pipeline.reading import angles_among
from liefinder.pipeline.surveys import give_fields
from liefinder.records import Evidence, Execution, Standing
from liefinder.results import Result
from liefinder.results.rungs import Rung
from liefinder.settings import Settings

_POINTS = 200
_LADDER_DEGREE = 3


def symmetries_of(
    subject: Any, settings: Settings, workspace: Workspace, points: Array | None
) -> Result:
    check_library_question(subject, Layout(1, complex=getattr(subject, "complex", False)), settings)
    if settings.action.fixed:
        raise InputError("symmetry=equation takes no action.fixed. Give parameters as constants.")
    outcome, search = Outcome("not_found"), None
    if isinstance(subject, Equation):
        system = read_system(subject.source, subject.variables, settings.oracle.constants)
        jets, search = system.jets, _of_formula(system, settings, outcome)
    else:
        jets, spelled = jets_of(subject.features)
        try:
            search = _of_function(subject, jets, spelled, settings, workspace, points)
        except Unsettled as reason:
            outcome.doubt(str(reason))
    outcome.evidence.reading = [_in_words(jets), *(outcome.evidence.reading or ())]
    rungs = _rungs(search) if search else []
    claimed = _judged(search, rungs, settings, outcome) if search else 0
    action = AllMatrices(Layout(len(jets.base)))
    result = assemble(outcome, subject.title, jets.base, action, settings, workspace.monitor, None)
    result.run = Execution(seed=settings.seed, device="cpu").as_dict()
    if search:
        full = math.inf if search.forms.linear else search.full
        result.full_dimension = full if full in (None, math.inf) else int(full or 0)
        _present(result, rungs, claimed, search.forms, settings, workspace)
    return result


def _of_formula(system: System, settings: Settings, outcome: Outcome) -> LibrarySearch:
    jets, rng = system.jets, np.random.default_rng(settings.seed)
    surface, linear = surface_of(system, rng), _is_linear(system)
    leads = [jets.names[i] for i in surface.leads]
    series = Dimension(system, leads, linear, rng)
    base = set(map(sympy.Symbol, jets.base))
    bases = _singular_factors(system, base)
    parts = parts_of([*system.equations, *(1 / each for each in bases)])
    catalogue = _catalogue(jets, [p for p in parts if p.free_symbols <= base], settings)
    if not is_analytic(system):
        catalogue = _catalogue(jets, [], settings)

    def searched(units: Array | float) -> LibrarySearch:
        forms = ClosedForms(surface_of(system, rng, units), linear)
        search = LibrarySearch(
            forms, catalogue, series.at_least if is_analytic(system) else lambda _: None
        )
        search.run(bases)
        return search

    search = searched(1.0)
    if search.miss:
        # A term that rounding hides at the size 1 shows where all the terms are alike.
        oracle = FormulaOracle(Formula(system.equations, jets.names), "equation")
        for resized in (jets.dimensions, np.eye(len(jets.names))):
            if search.miss and np.abs(decades := oracle.crossovers(resized, 1, rng)[0]).max() > 3:
                search = min(searched(10**decades), search, key=lambda each: each.miss)
    if system.generic:
        values = ", ".join(f"{name} = {value:g}" for name, value in system.generic.items())
        outcome.evidence.reading = [f"parameters, with the generic values {values}"]
    if "I" in system.generic:
        outcome.warnings.append(
            "I is taken as a real parameter. If it is the imaginary unit, write the equation's "
            "real "
            "and imaginary parts as two."
        )
    if linear:
        outcome.evidence.beside_solutions = "infinite" if search.full == math.inf else search.full
        outcome.evidence.linear = True
    return search


def _of_function(
    oracle: Oracle,
    jets: Jets,
    spelled: dict[str, str],
    settings: Settings,
    workspace: Workspace,
    points: Array | None,
) -> LibrarySearch:
    if others := [name for name in oracle.features if name not in spelled]:
        raise InputError(
            f"{', '.join(others)} is no variable or derivative of the equation. Fix its value "
            "inside the function."
        )
    layout = Layout(len(oracle.features))
    sampler = sampler_for(layout, settings, points)
    source = FunctionSource(oracle, sampler, layout, settings.seed, workspace.monitor)
    surface = surface_of_function(source, jets, [spelled[name] for name in oracle.features])
    search = LibrarySearch(
        ClosedForms(surface, False), _catalogue(jets, [], settings), lambda _: None
    )
    search.run([])
    return search


def _catalogue(jets: Jets, parts: list[Any], settings: Settings) -> Catalogue:
    names = jets.base
    given = given_functions(settings.action.functions, names, settings.oracle.constants)
    angles, everywhere = angles_among(names, settings), np.ones(len(names), dtype=bool)
    catalogue = Catalogue.of(names, [*given, *parts], angles, everywhere, settings.action.degree)
    # An equation that is linear in log(y) has fields that are quadratic in it.
    squares = {f**2: 2 for f in catalogue.factors if isinstance(f, sympy.log) and len(names) == 2}
    return replace(catalogue, factors=catalogue.factors | squares)


def _is_linear(system: System) -> bool:
    """Whether it is a partial differential equation with infinitely many solutions to be added."""
    jets = system.jets
    if len(system.equations) > len(jets.dependent):
        return False  # so many equations may leave only a few solutions
    unknowns = set(map(sympy.Symbol, jets.names[len(jets.independent) :]))
    return len(jets.independent) > 1 and all(
        each.subs(dict.fromkeys(unknowns, 0)) == 0
        and not any(each.diff(s).free_symbols & unknowns for s in each.free_symbols & unknowns)
        for each in system.equations
    )


def _singular_factors(system: System, base: set[Any]) -> list[Any]:
    """Polynomials in the variables at whose zeros the equation is singular."""
    highest = [
        sympy.Symbol(n) for n in system.jets.names if system.jets.order_of(n) == system.jets.order
    ]
    slopes = [each.diff(symbol) for each in system.equations for symbol in highest]
    powers = [
        p.base for each in system.equations for p in each.atoms(sympy.Pow) if not p.is_polynomial()
    ]
    own = [
        each for each in [*slopes, *powers] if each.free_symbols <= base and each.is_polynomial()
    ]
    factors = (f for each in own if each.free_symbols for f, _ in sympy.factor_list(each)[1])
    return [f for f in dict.fromkeys(factors) if not f.is_Symbol]


def _in_words(jets: Jets) -> str:
    functions, variables = map(", ".join, (jets.dependent, jets.independent))
    return f"an equation of order {jets.order}, for {functions} as a function of {variables}"


def _rungs(search: LibrarySearch) -> list[tuple[list[Field], float]]:
    """The exact fields, and then larger sets with nearly kept ones; each set with its error."""
    forms = search.forms
    exact = [(forms.fields, forms.noise)] * bool(forms.fields)
    if search.full == math.inf:
        return exact
    plain = replace(search.catalogue, factors={sympy.S.One: 0}, degree=None)
    degrees = [k for k in (2, _LADDER_DEGREE) if plain.size(k) * len(plain.names) <= USUAL_UNKNOWNS]
    ladders = [list(forms.rungs(plain.library(k))) for k in degrees]
    return exact + max(ladders, key=lambda own: len(own[-1][0]) if own else 0, default=[])


def _judged(
    search: LibrarySearch,
    rungs: list[tuple[list[Field], float]],
    settings: Settings,
    outcome: Outcome,
) -> int:
    """Give the outcome its status. How many fields are claimed, which is the size of a rung."""
    forms, tolerance = search.forms, settings.model.node.get("tolerance")
    # A rung is accepted whole or not at all, so all the fields that it adds get its worst defect.
    defects: list[float] = []
    for fields, _ in rungs:
        worst = max(*defects, *(field.defect for field in fields), 0.0)
        defects += [worst] * (len(fields) - len(defects))
    # The last defect, that of a random field, stands for the rest of the library.
    verdict = judge(ExactTest(np.array([*defects, 1.0]), forms.noise), tolerance)
    # Symmetries are found even if only the series show them, or they only add solutions.
    outcome.count(math.inf if forms.linear else max(verdict.count, search.full or 0))
    powers = ", ".join(map(text_of, dict.fromkeys(search.powers)))
    library = search.catalogue.described(search.complexity)
    library += f"; some times {powers}" * bool(powers)
    outcome.evidence |= Evidence(
        library=library, tolerance=tolerance, closed_forms=len(forms.fields)
    )
    if verdict.doubt and not search.complete:
        outcome.doubt(
            "The defects have no clear gap, so a further field may be a symmetry. Evaluate the "
            "equation in float64, or choose a model.tolerance."
        )
    if search.full is not None and len(forms.fields) > search.full:
        outcome.doubt(
            f"{len(forms.fields)} fields hold to rounding, but the power series allow only "
            f"{search.full}. A term is too small to show. Rescale the variables."
        )
        search.full = None
    if outcome.status != "found":
        return 0
    return len(forms.fields) if verdict.doubt else verdict.count


def _present(
    result: Result,
    rungs: list[tuple[list[Field], float]],
    claimed: int,
    forms: ClosedForms,
    settings: Settings,
    workspace: Workspace,
) -> None:
    layout, coefficients = FormulaLayout.of(
        [f.expressions for own, _ in rungs for f in own], result.features
    )
    result.action, start = layout, 0
    rng, sizes = np.random.default_rng(0), np.median(np.abs(forms.fresh.z), axis=0)
    x = sizes * 10 ** rng.uniform(-0.4, 0.4, (_POINTS, len(sizes)))
    for fields, error in rungs:
        own, start = coefficients[start : start + len(fields)], start + len(fields)
        basis = measured_basis(Fields(own, layout.library), x, error)
        if len(fields) == claimed:
            give_fields(result, basis, error, settings, workspace.monitor)
        found = Generators(basis.coefficients, basis.errors, np.eye(1))
        breaking = max(field.defect for field in fields)
        standing: Standing = (
            "supported" if breaking <= forms.threshold or len(fields) == claimed else "rejected"
        )
        result.ladder.append(
            Rung(found, layout, basis.algebra, Invariants(), breaking, standing=standing)
        )
