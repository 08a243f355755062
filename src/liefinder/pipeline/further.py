"""Wider questions that are tried after the user's own, so that the summary can point to them.

A function is tried with translations, and a table whose columns are named like vectors is tried as
those vectors. Each is a whole run of its own, with its verdict and its last check. A rough count
from a few gradients first shows whether the translations are worth that.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from liefinder.actions.matrices import AllMatrices
from liefinder.errors import InputError
from liefinder.evidence.source import Unsettled
from liefinder.models.problem import Problem
from liefinder.names import cartesian_vectors
from liefinder.pipeline.orders import MOST_FEATURES, Orders, point_count
from liefinder.pipeline.problems import Subject
from liefinder.results import Result
from liefinder.settings import Settings
from liefinder.tables.table import Table

Solve = Callable[[Subject, Settings], Result]


def further_questions(
    subject: Subject, problem: Problem | str, settings: Settings, result: Result, solve: Solve
) -> list[dict[str, Any]]:
    """As `Evidence.further` holds them. `solve` answers another question."""
    chosen = settings.action
    narrowed = chosen.scaling or any(
        v is not None for v in (chosen.within, chosen.degree, chosen.space)
    )
    plain = settings.model.name == "direct" and settings.n_generators == "auto"
    if narrowed or not plain or result.evidence.get("basis_is_chosen"):
        return []
    settings = replace(settings, discrete=False, subalgebras=False)
    try:
        if isinstance(subject, Table):
            return _as_vectors(subject, settings, result, solve)
        if isinstance(problem, Problem) and _has_translations(problem, settings, result):
            wider = solve(subject, replace(settings, action=replace(chosen, affine=True)))
            if wider.dimension > _told(result):
                return [_finding({"action.affine": True}, wider)]
    except (InputError, Unsettled):  # the answer to the user's own question stands
        pass
    return []


def _has_translations(problem: Problem, settings: Settings, result: Result) -> bool:
    """Whether they seem to add anything to the answer."""
    layout, unasked = problem.layout, settings.action.affine is None
    if layout.affine or not unasked or layout.dimension > MOST_FEATURES:
        return False
    if result.status == "inconclusive" or settings.oracle.surface is not None:
        return False
    if len(result.unused) and _told(result) == result.dimension:
        return True
    action = AllMatrices(replace(layout, affine=True))
    measured = problem.source.draw(point_count(action.layout), "translations")
    with np.errstate(all="ignore"):
        rough = Orders(measured, action, problem.condition, result.evidence["threshold"])
    return len(rough.symmetries()) > _told(result)


def _told(result: Result) -> int:
    """The generators, and the shifts along the unused directions that the answer leads with."""
    swollen = result.core is not None and result.core.dimension < result.dimension
    return result.dimension + len(result.unused) * swollen


def _as_vectors(
    table: Table, settings: Settings, result: Result, solve: Solve
) -> list[dict[str, Any]]:
    vectors, layout = cartesian_vectors(table.features), result.action
    plain = table.gradients is None and not layout.fixed and not layout.complex
    unasked = settings.action.blocks is None and layout.blocks == 1
    if not (vectors and plain and unasked) or result.symmetry != "invariance" or result.dimension:
        return []
    names = [name for vector in vectors for name in vector]
    keys: dict[str, Any] = {"action.blocks": len(vectors)}
    if names != table.features:
        keys["oracle.features"] = names
    elif result.status != "inconclusive":
        return []  # all matrices were tried, so also those that move the vectors alike
    columns = [table.features.index(name) for name in names]
    own = replace(table, x=table.x[:, columns], features=names)
    action, surrogate = (
        replace(settings.action, blocks=len(vectors)),
        replace(settings.surrogate, path=None),
    )
    return [_finding(keys, solve(own, replace(settings, action=action, surrogate=surrogate)))]


def _finding(keys: dict[str, Any], result: Result) -> dict[str, Any]:
    algebra = result.algebra and result.algebra.killing_signature and result.algebra.name
    return {"keys": keys, "dimension": result.dimension, "algebra": algebra or None}
