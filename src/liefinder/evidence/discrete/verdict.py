"""The finite group of an oracle, or the components of its continuous one, and how sure that is."""

from __future__ import annotations

import numpy as np

from liefinder.actions.base import Action
from liefinder.algebra.groups.closure import MAX_COMPONENTS, MAX_ORDER, Extent
from liefinder.algebra.groups.group import Describer
from liefinder.conditions.base import Condition
from liefinder.errors import InputError
from liefinder.evidence.discrete.functions import FunctionJudge
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.search import Known, Search
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.source import Source, Unsettled
from liefinder.monitor import Monitor
from liefinder.records import Evidence


def add_group(outcome: Outcome, source: Source, question: Question, monitor: Monitor) -> None:
    """Give the outcome of a search for all the generators its group. A finite one is a finding."""
    size = question.action.layout.size
    matrices = outcome.matrices if outcome.status == "found" else None
    if matrices is None or outcome.frame is None:
        known = Known(np.zeros((0, size, size)), np.eye(size), 0.0)
    else:
        known = Known(matrices, outcome.frame, outcome.accuracy)
    try:
        if outcome.status == "inconclusive" or (outcome.evidence.null_dimension or 0) != len(
            known.matrices
        ):
            raise Unsettled("The continuous symmetries must be settled first.")
        judge = _judge(source, question.action, question.condition, question.tolerance)
        search = Search(judge, question.action, known, source.rng("finite starts"))
        search.run(monitor)
    except Unsettled as reason:
        outcome.warnings.append(f"No finite symmetries were sought. {reason}")
        return
    describer = Describer(search.closure, search.frame, search.error, judge.layout.complex)
    outcome.group = group = describer.group(search.plain)
    doubts = _doubts(search)
    group.settled = not doubts
    if not len(known.matrices) and group.order != 1:
        outcome.status = "found"
    elif not len(known.matrices) and doubts:
        outcome.status = "inconclusive"
    outcome.warnings += doubts + judge.notes
    outcome.evidence |= Evidence(
        group_starts=search.starts, group_solutions=search.solutions, group_accuracy=search.error
    )


def _judge(source: Source, action: Action, condition: Condition, tolerance: float | None) -> Judge:
    if isinstance(source, FunctionSource):
        return FunctionJudge(source, action.layout, condition, tolerance)
    raise InputError("discrete=true needs a function.")


def _doubts(search: Search) -> list[str]:
    """Why the group may be larger than the one found."""
    doubts = []
    if search.closure.extent is Extent.LARGE:
        limit = f"{MAX_ORDER:,} elements"
        if search.closure.quotient.algebra.dimension:
            limit = f"{MAX_COMPONENTS:,} components"
        doubts.append(
            f"The group is past the limit of {limit}, so it is not counted or named. Its "
            "generators are symmetries, but there may be more."
        )
    if not search.exhausted:
        doubts.append(
            f"Only {search.solutions} of {search.starts:,} starts reached a symmetry, the identity "
            "included, so others may have been missed. Try other seeds, or hold some features "
            "with action.fixed."
        )
    if search.undecided:
        doubts.append(
            "A further finite map was neither confirmed nor refuted, so the group may be larger. "
            "More precise values, or more rows, would tell."
        )
    if search.inconsistent:
        doubts.append(
            "A further finite map keeps the oracle, but is known too roughly to close into a group "
            "with the others. There may be more symmetries, even continuous ones."
        )
    return doubts
