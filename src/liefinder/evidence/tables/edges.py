"""The test on classes with sharp edges: does a generator move points of an edge along it?

Inside a class nothing changes, so only the edges count. A dilation keeps the sign of the Minkowski
interval, for one, though it changes every smooth function that has that sign.
"""

from dataclasses import replace

import numpy as np

from liefinder.actions.base import Action
from liefinder.algebra.span import Span
from liefinder.evidence.accuracy import scatter
from liefinder.evidence.frames import choose_frame
from liefinder.evidence.ladder import Step, standing_of, step_of
from liefinder.evidence.tables.defects import Defects, Slopes
from liefinder.evidence.tables.null_model import breadth
from liefinder.evidence.tables.ranked import InvarianceTest
from liefinder.evidence.tables.testable import Testable
from liefinder.evidence.unused import orbit_directions
from liefinder.evidence.verdict import Trial
from liefinder.numerics import Array
from liefinder.numerics.linear import null_space
from liefinder.numerics.neighbours import distinct_rows
from liefinder.oracles.gradients import Gradients
from liefinder.surrogates.edges import Edges, sharp_edges

# In uncertainties: a smaller defect than the first is none, and one above the second is real.
_SUPPORTED, _REFUTED = 1.5, 4.0
_ROUGHEST = 0.04  # with a larger uncertainty, an edge that merely resembles an orbit would pass
_COVERAGE = 2.0  # as for the draws of any other fit


def edge_test(
    x: Array, classes: Array, action: Action, rng: np.random.Generator
) -> "EdgeTest | None":
    """None unless the classes have sharp edges, and the rows fix those well."""
    # On a narrow region any smooth edge is nearly a quadric, and so nearly symmetric.
    if action.restricted or not action.layout.closes or breadth(x, action.layout).min() < 1:
        return None
    rows = distinct_rows(x)
    if not (edges := sharp_edges(x[rows], classes[rows], rng)):
        return None
    x = x[: max(len(edges.x), 3 * action.unknowns)]
    test = EdgeTest(edges, x, Testable(action.in_frame(_frame(edges, x, action))), rng)
    return (
        test if test.uncertainties[0] <= _ROUGHEST and len(edges.x) > 2 * action.unknowns else None
    )


def _frame(edges: Edges, x: Array, action: Action) -> Array:
    """It balances the normals against the table's rows `x`, since an edge may be flat."""
    count = min(len(x), len(edges.x))
    normals = edges.chart.pull(edges.normals, edges.x)[:count, None]
    errors = np.sqrt(np.mean(edges.chart.pull(edges.errors, edges.x) ** 2, axis=0))[:count, None]
    gradients = Gradients(x[:count], 0 * normals[..., 0], normals, errors, np.eye(x.shape[1]))
    return choose_frame(gradients, action)


class EdgeTest(InvarianceTest):
    """A candidate's uncertainty is the defect that the normals' errors alone would give it."""

    # An edge says less than a label's contours do: any short curve in the plane lies close to the
    # orbit of some matrix. The next defect is then small too, so a claim needs a wider gap.
    limits = replace(InvarianceTest.limits, gap=12.0)

    def __init__(
        self, edges: Edges, x: Array, testable: Testable, rng: np.random.Generator
    ) -> None:
        slopes = Slopes(edges.chart, edges.normals, edges.errors / np.sqrt(len(edges.errors)))
        super().__init__(testable, Defects(testable, edges.x, [slopes]), rng)
        # A matrix may leave a flat edge still, so motion is measured at the table's rows `x`.
        anywhere = np.resize(edges.normals, x.shape)
        self.meter.motion = Defects(
            testable, x, [Slopes(edges.chart, anywhere, 0 * anywhere[None])]
        ).motion
        self.edges, self.ranking = edges, self.meter.ranked()
        # An edge's place is uncertain by about twice the share of the rows that it misplaces. A
        # smaller defect says nothing: a fitted quadric has exact symmetries, whatever the rows.
        self.defects = np.maximum(self.meter.of(self.ranking), 2 * edges.misses)
        self.uncertainties = np.hypot(self.meter.uncertainties(self.ranking), 2 * edges.misses)

    def _score(self, count: int) -> float:
        """The worst defect among the best `count`, in units of their largest uncertainty."""
        return float(self.defects[count - 1] / self.uncertainties[:count].max())

    def supported(self) -> int:
        counts = range(1, len(self.defects) + 1)
        return next((k - 1 for k in counts if self._score(k) >= _SUPPORTED), len(self.defects))

    def refutes(self, count: int) -> bool:
        return self._score(count) >= _REFUTED

    def ranking_after(self, count: int) -> Array:
        return self.ranking

    def rows(self, count: int) -> tuple[Array, Array]:
        return self.meter.rows, self.meter.rows

    def _measure(self, count: int) -> Trial:
        testable, meter, defect = self.testable, self.meter, float(self.defects[count - 1])
        vectors, rest = self.ranking[:count], self.ranking[count:]
        # Other normals would turn the generators towards the rest, to first order by this much.
        solver = np.linalg.pinv(meter.rows @ rest.T)
        changes = [meter.rows_of([error]) @ vectors.T for error in self.edges.errors]
        turns = _COVERAGE * (solver @ np.array(changes)).mT @ rest
        versions = testable.matrices(vectors + np.vstack([turns, -turns]))
        accuracy = scatter(versions) + testable.error
        if step := step_of(
            testable.matrices(vectors), versions, accuracy, defect, testable.candidates
        ):
            step = replace(step, standing=standing_of(self._score(count), _SUPPORTED, _REFUTED))
        hidden = max(defect, float(self.uncertainties[:count].max()))
        following = float(np.append(self.defects, np.inf)[count])
        return Trial(defect, following, hidden, step.accuracy if step else accuracy, step)

    def unused(self, step: Step) -> Array:
        """The directions, in the frame, that lie along the orbits and cross no edge.

        The orbits alone do not tell, since they may fill the space on each side of an edge.
        """
        layout = self.testable.candidates.layout
        along = orbit_directions(Span(step.matrices), layout, step.accuracy)
        if not len(along):
            return along
        onto = self.edges.chart.whitening.T @ self.testable.linear @ along.T
        limit = _SUPPORTED * max(np.linalg.norm(error @ onto, 2) for error in self.edges.errors)
        return np.asarray(null_space(self.edges.normals @ onto, float(limit)) @ along)
