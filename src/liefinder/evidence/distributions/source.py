"""A table with no label, as a source.

If a motion leaves the rows' distribution as it is, the mean of any function of the rows stays the
same along it. So random sinusoids take the place of a label, and `moments.py` tests whether their
means change. The test takes the rows for independent draws, so repeated or correlated ones are left
out.
"""

from pathlib import Path

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.conditions.distribution import Distribution
from liefinder.errors import InputError
from liefinder.evidence.distributions.dependence import independent_stride
from liefinder.evidence.distributions.moments import MomentTest
from liefinder.evidence.distributions.waves import Waves
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.sample import Sample, signed_columns
from liefinder.evidence.source import Source, Unsettled
from liefinder.evidence.spectrum import Spectrum
from liefinder.evidence.statistical import tested_spectrum
from liefinder.evidence.whitening import require_independent_columns, white_frame
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.neighbours import distinct_rows
from liefinder.oracles.gradients import Differentiable, Gradients
from liefinder.records import Arrays, Evidence, Execution
from liefinder.tables.table import Table

MAX_UNKNOWNS = 160  # 12 features in a vector, with translations
MAX_COLUMNS = 32
_MOST_ROWS, _FEWEST_ROWS_KEPT, _ROWS_TIMES_UNKNOWNS = 50_000, 12_000, 1_000_000
# The test functions: enough to outnumber the unknowns, and few enough for their covariance.
_PER_UNKNOWN, _SPARE, _USUAL = 1.5, 30, 200
_ROWS_PER_FUNCTION, _FEWEST_ROWS_PER_FUNCTION = 30, 5
_SHOWN = 2000
_NO_VALUES = "This model needs an oracle's values, and the rows have no label. Use model=direct."
_TASK = "Testing the distribution"


class SampleSource(Source):
    """Of rows that follow each other closely, only those far enough apart are used."""

    tests = Distribution

    def __init__(self, table: Table, seed: int, monitor: Monitor) -> None:
        super().__init__(seed)
        self.table, self.monitor = table, monitor
        self.evidence = Evidence(rows=len(table.x), rows_dropped=table.dropped)
        x = table.x[:: (stride := independent_stride(table.x))]
        self.x = x[self.rng("order").permutation(len(x))[:_MOST_ROWS]].astype(float)
        if stride > 1:
            self.warnings.append(
                "Rows that are near each other in the table resemble each other, as the frames of "
                f"a simulation do, so only one in {stride:,} was used: {len(x):,} rows. If they "
                "are independent draws that were sorted, shuffle them."
            )

    @property
    def function(self) -> Differentiable:
        raise InputError(_NO_VALUES)

    def draw(self, count: int, stream: str) -> Gradients:
        raise InputError(_NO_VALUES)

    def spectrum(self, question: Question) -> Spectrum:
        action = question.action
        _check_size(action)
        self.x = self._distinct()[: max(_ROWS_TIMES_UNKNOWNS // action.unknowns, _FEWEST_ROWS_KEPT)]
        count = function_count(len(self.x), action.unknowns)
        require_independent_columns(self.x, self.table.features)

        self.monitor.progress(_TASK, 0, 2)
        candidates = action.in_frame(white_frame(self.x, action))
        u = action.layout.in_frame(self.x, candidates.frame)
        waves = Waves(u, count, self.rng("waves"))
        test = MomentTest(candidates, question.condition, u, waves, self.rng("test"))
        self.monitor.progress(_TASK, 1, 2)
        spectrum = tested_spectrum(test, question.tolerance)
        spectrum.evidence |= Evidence(points=len(u), test_functions=count)
        self.monitor.progress(_TASK, 2, 2)
        return spectrum

    def sample_to_check(self) -> Sample:
        return Sample(self.x[:_SHOWN], signed_columns(self.table.x))

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        outcome.arrays.sample_rows = self.x[:_SHOWN]
        return super().conclude(outcome, layout, directory)

    def contours(self) -> Arrays:
        return Arrays()

    def _distinct(self) -> Array:
        """A repeated row is no new evidence, and would make chance look like a breaking."""
        first = distinct_rows(self.x)
        if repeated := len(self.x) - len(first):
            self.warnings.append(f"{repeated} row(s) repeat others, and were counted once.")
        return np.asarray(self.x[first])


def _check_size(action: Action) -> None:
    columns = action.layout.coordinates
    if action.unknowns > MAX_UNKNOWNS or columns > MAX_COLUMNS:
        raise InputError(
            f"symmetry=distribution takes up to {MAX_COLUMNS} columns and {MAX_UNKNOWNS} candidate "
            f"generators, not {columns} and {action.unknowns}. Use fewer features, or "
            "action.blocks or action.within."
        )


def function_count(rows: int, unknowns: int) -> int:
    fewest = int(_PER_UNKNOWN * unknowns) + _SPARE
    if rows < (needed := _FEWEST_ROWS_PER_FUNCTION * fewest):
        raise Unsettled(
            f"{rows} distinct row(s) are too few to test {unknowns} candidate generator(s). Bring "
            f"at least {needed}, and better some thousands."
        )
    return max(min(rows // _ROWS_PER_FUNCTION, _USUAL), fewest)
