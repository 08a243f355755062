"""The finite group of an oracle, or the components of its continuous one, and how sure that is.

Every element that the search returns has passed a test, but the search may have missed some. Each
reason to think so is a doubt, and leaves the group unsettled. With no continuous symmetry, a finite
group makes the status "found", and a doubt about a trivial one makes it "inconclusive".
"""

from __future__ import annotations

import numpy as np

from liefinder.algebra.groups.closure import MAX_COMPONENTS, MAX_ORDER, Extent
from liefinder.algebra.groups.group import Describer
from liefinder.evidence.covariance.tables import CovariantTable
from liefinder.evidence.discrete.beyond import conjugation, exchanges
from liefinder.evidence.discrete.covariant import CovariantJudge
from liefinder.evidence.discrete.functions import FunctionJudge
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.samples import SampleJudge
from liefinder.evidence.discrete.search import FiniteMapSearch, Known
from liefinder.evidence.discrete.surfaces import SurfaceJudge
from liefinder.evidence.discrete.tables import TableJudge
from liefinder.evidence.distributions.source import SampleSource
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.source import Source, Unsettled
from liefinder.evidence.tables.source import TableSource
from liefinder.monitor import Monitor
from liefinder.records import Evidence


def add_group(outcome: Outcome, source: Source, question: Question, monitor: Monitor) -> None:
    """Give the outcome of a search for all the generators its group. A finite one is a finding."""
    try:
        known = _continuous(outcome, question.action.layout.size)
        with np.errstate(all="ignore"):  # a start may take the oracle anywhere
            judge, action = _judge(source, question, len(known.matrices)), question.action
            if surface := action.surface:
                judge, action = SurfaceJudge(judge, question, surface), surface.among
            search = FiniteMapSearch(judge, action, known, source.rng("finite starts"))
            search.run(monitor)
            beyond = exchanges(judge), conjugation(search)
    except Unsettled as reason:
        outcome.warnings.append(f"No finite symmetries were sought. {reason}")
        return
    describer = Describer(search.closure, search.frame, search.error, judge.layout.complex)
    group = describer.group(search.plain)
    group.exchanges, group.conjugation = beyond
    outcome.add_group(group, _doubts(search))
    outcome.warnings += judge.notes
    if judge.hidden and group.order != 1:
        outcome.evidence.hidden_breaking = max(
            judge.hidden, outcome.evidence.hidden_breaking or 0.0
        )
    if not len(known.matrices):
        outcome.arrays.frame = search.frame
    outcome.evidence |= Evidence(
        group_starts=search.starts, group_solutions=search.solutions, group_accuracy=search.error
    )


def _continuous(outcome: Outcome, size: int) -> Known:
    """Components can be counted only beside all the generators, or where none is in sight."""
    if outcome.status == "found" and outcome.matrices is not None and outcome.frame is not None:
        if len(outcome.matrices) == outcome.evidence.null_dimension:
            return Known(outcome.matrices, outcome.frame, outcome.accuracy)
    elif not outcome.evidence.null_dimension:
        return Known(np.zeros((0, size, size)), np.eye(size), 0.0)
    raise Unsettled("The continuous symmetries must be settled first.")


def _judge(source: Source, question: Question, generators: int) -> Judge:
    if isinstance(source, FunctionSource):
        return FunctionJudge(source, question, generators)
    if isinstance(source, CovariantTable):
        return CovariantJudge(source, question)
    if isinstance(source, SampleSource):
        return SampleJudge(source, question)
    if isinstance(source, TableSource) and source.table.y is not None:
        return TableJudge(source, question)
    raise Unsettled("Forces alone do not compare far-apart rows. Give their energy as the label.")


def _doubts(search: FiniteMapSearch) -> list[str]:
    """Why the group may be larger than the one found."""
    doubts = []
    if search.closure.extent is Extent.LARGE:
        limit = f"{MAX_ORDER:,} elements"
        if search.closure.quotient.algebra.dimension:
            limit = f"{MAX_COMPONENTS:,} components"
        doubts.append(
            f"The group is past the limit of {limit}, and was not counted or named. Its "
            "generators are symmetries, but there may be more."
        )
    if not search.exhausted:
        doubts.append(
            f"Only {search.solutions} of {search.starts:,} starts reached a symmetry, the identity "
            "included, so others may have been missed. Try other seeds, or hold some features "
            "with action.fixed."
        )
    if search.left_out(search.undecided):
        doubts.append(
            "A further finite map was neither confirmed nor refuted, so the group may be larger. "
            "More precise values, or more rows, would tell."
        )
    if search.left_out(search.inconsistent):
        doubts.append(
            "A further finite map keeps the oracle, but is known too roughly to close into a group "
            "with the others. There may be more symmetries, even continuous ones."
        )
    return doubts
