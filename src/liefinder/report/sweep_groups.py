"""The group that the maps of a sweep generate, where model=finite found one map for each seed."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from liefinder.algebra.groups.closure import Extent, close
from liefinder.algebra.groups.cosets import Quotient
from liefinder.algebra.groups.group import Describer
from liefinder.algebra.span import Span, realify
from liefinder.numerics.frames import Frame
from liefinder.records import Arrays, Evidence
from liefinder.report.groups import finite_phrase, map_texts
from liefinder.report.notation import counted, variables
from liefinder.report.sweep import Job
from liefinder.results import Result

_SENSITIVITY = 3.0  # a map is off by about this many times the change that it makes to the oracle
_FINEST = 1e-9


@dataclass(frozen=True)
class Generated:
    sentence: str
    generators: list[str]


def generated_groups(jobs: list[Job]) -> dict[str, Generated]:
    """For each row of the map whose jobs found linear transformations."""
    rows = defaultdict(list)
    for job in jobs:
        arrays = Arrays.read(job.result.arrays if job.result else {})
        if job.result and arrays.transformation is not None and not arrays.network:
            rows[job.row].append(job.result)
    return {
        row: _generated(results)
        for row, results in rows.items()
        if len({result.action for result in results}) == 1
    }


def _generated(results: list[Result]) -> Generated:
    layout, error = results[0].action, max(map(_error, results))
    maps = np.array([result.arrays["transformation"] for result in results])
    frame = results[0].arrays.get("frame", np.eye(layout.size))
    maps = Frame(frame).to_u(realify(maps) if layout.complex else maps)
    quotient = Quotient.within(error, Span(maps[:0]), layout.width)
    closure = close(maps[:0], quotient, error)
    for matrix in maps[:, None]:
        if closure.extent is Extent.FINITE and not closure.holds(matrix)[0]:
            closure = close(np.concatenate([closure.generators, matrix]), quotient, error).exact()
    opening = f"The {counted(len(maps), 'map')} found"
    if closure.extent is Extent.INCONSISTENT:
        return Generated(f"{opening} cannot be closed into a group within the error.", [])
    opening += " generates" if len(maps) == 1 else " generate"
    if closure.extent is Extent.INFINITE:
        family = "as members of a continuous family do"
        return Generated(f"{opening} a group that seems infinite, {family}.", [])
    group = Describer(closure, frame, error, layout.complex).group(maps[:0])
    sentence = f"{opening} {finite_phrase(group)}. More seeds may enlarge it."
    return Generated(sentence, map_texts(group, variables(results[0])))


def _error(result: Result) -> float:
    loss = (Evidence.read(result.evidence).fresh_loss or {}).get("invariance") or 0.0
    return max(_SENSITIVITY * float(np.sqrt(loss)), _FINEST)
