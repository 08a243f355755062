"""`pytest --both-solvers`: the solver that a test did not use answers its questions too.

That happens after the test's body, so its counts of calls and its random streams stay as they are.
"""

from collections import Counter
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pytest
from textbook import angle

from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.source import Unsettled
from liefinder.evidence.spectrum import accepted_algebra
from liefinder.monitor import Monitor

_PROPERTY = "both solvers"


@dataclass
class Answer:
    """`generators` are in the `frame`, and `accuracy` is their error there."""

    status: str
    reason: str = ""
    generators: np.ndarray = ()
    frame: np.ndarray | None = None
    accuracy: float = 0.0

    @classmethod
    def of(cls, spectrum):
        spectrum = replace(spectrum, doubts=[*spectrum.doubts], evidence=copy(spectrum.evidence))
        span = accepted_algebra(spectrum)
        if spectrum.doubts:
            return cls("inconclusive", spectrum.doubts[0])
        status = "found" if span.dimension else "not_found"
        return cls(status, "", span.basis, spectrum.frame, spectrum.accuracy)

    def __str__(self):
        return f"{self.status} ({self.reason or len(self.generators)})"


def difference(dense, iterative):
    """How two answers differ in status, dimension or span; empty if they do not."""
    if (dense.status, len(dense.generators)) != (iterative.status, len(iterative.generators)):
        return f"dense: {dense}; iterative: {iterative}"
    if not len(dense.generators):
        return ""
    change = np.linalg.solve(dense.frame, iterative.frame)
    apart = angle(dense.generators, change @ iterative.generators @ np.linalg.inv(change))
    allowed = max(10 * dense.accuracy, 10 * iterative.accuracy, 1e-7)
    return f"the spans are {apart:.1e} apart, against {allowed:.1e}" if apart > allowed else ""


def refusal(item, question):
    """Why only one solver takes the question, if that is so."""
    action = question.action
    reasons = {
        "the test lowers a solver's limits": item.get_closest_marker("one_solver"),
        "polynomial fields": not action.layout.closes,
        "listed candidates, a surface, or outputs that move": action.restricted,
        "too many features for the dense solver": action.layout.large,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


class BothSolvers:
    def __init__(self):
        self.counts = Counter()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        asked, solve = [], FunctionSource.spectrum

        def recorded(source, question):
            if reason := refusal(item, question):
                item.user_properties.append((_PROPERTY, f"refused: {reason}"))
                return solve(source, question)
            try:
                spectrum = solve(source, question)
            except Unsettled as doubt:
                answer = Answer("inconclusive", str(doubt))
                asked.append((source, question, question.solver == "iterative", answer))
                raise
            iterative = spectrum.evidence.iterations is not None
            asked.append((source, question, iterative, Answer.of(spectrum)))
            return spectrum

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(FunctionSource, "spectrum", recorded)
            outcome = yield
        differences = self._compare(item, asked)
        assert not differences, "The solvers disagree:\n" + "\n".join(differences)
        return outcome

    def _compare(self, item, asked):
        differences = []
        for source, question, iterative, answer in asked:
            source.monitor = Monitor()
            try:
                solver = "dense" if iterative else "iterative"
                other = Answer.of(source.spectrum(replace(question, solver=solver)))
            except Unsettled as doubt:
                other = Answer("inconclusive", str(doubt))
            found = difference(other, answer) if iterative else difference(answer, other)
            item.user_properties.append((_PROPERTY, "differ" if found else "agree"))
            differences += [found] * bool(found)
        return differences

    def pytest_runtest_logreport(self, report):
        if report.when == "call":
            self.counts.update(value for key, value in report.user_properties if key == _PROPERTY)

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.section("questions put to both solvers")
        for verdict, count in sorted(self.counts.items()):
            terminalreporter.line(f"{count:6} {verdict}")
