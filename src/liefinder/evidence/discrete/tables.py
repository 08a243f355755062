"""Testing a finite map on a table: fit the labels with it imposed, and compare held-out errors.

f(M x) = f(x) at the rows is linear in the weights of f, as a generator's condition is. So the test,
and the costs that count as none or as real, are those of the continuous symmetries.
"""

from __future__ import annotations

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.groups.closure import Closure
from liefinder.evidence.discrete.rows import COVERED, Outline, RowsJudge
from liefinder.evidence.ladder import standing_of
from liefinder.evidence.question import Question
from liefinder.evidence.tables.fitted import VISIBLE
from liefinder.evidence.tables.imposing import Cost, Imposed, resolution_of, stiffness_of
from liefinder.evidence.tables.search import REFUTED, SUPPORTED, cost
from liefinder.evidence.tables.source import TableSource
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.linear import inverse_root
from liefinder.numerics.threads import one_blas_thread
from liefinder.oracles.gradients import Gradients
from liefinder.records import Standing
from liefinder.surrogates.regression import ROUNDING, Fit

_ROWS = 1200  # at which a map is imposed


class TableJudge(RowsJudge):
    def __init__(self, source: TableSource, question: Question) -> None:
        self.labels = [_Label(fit) for fit in source.surrogate.fits]
        x = source.table.x[source.rows(_ROWS, "finite maps")]
        values, slopes = source.surrogate(x), source.surrogate.slopes(x)
        sample = Gradients(x, values, slopes, 0 * slopes, np.eye(x.shape[1]))
        error = max(label.uncertainty for label in self.labels)
        super().__init__(question, sample, self._predicted, error)
        self._accepted: list[Imposed] = []

    def _predicted(self, x: Array) -> Array:
        return np.column_stack([label.fit(x) for label in self.labels])

    def standing(self, element: Array) -> Standing:
        return self._tested(element[None], [])[0]

    def standing_in_group(self, closure: Closure, frame: Array) -> Standing:
        """What the smaller group has gained must not pay for the new map."""
        standing, imposed = self._tested(Frame(frame).to_x(closure.generators), self._accepted)
        if standing == "supported" and imposed:
            self._accepted = [imposed]
        return standing

    def _tested(self, maps: Array, others: list[Imposed]) -> tuple[Standing, Imposed | None]:
        outcomes = [label.imposed(maps, self.layout, self.region) for label in self.labels]
        known = [outcome for outcome in outcomes if outcome is not None]
        if len(known) < len(outcomes):
            return "rejected", None
        weights, costs, changes = zip(*known, strict=True)
        imposed = Imposed(maps, maps[:0], list(weights), list(costs))
        if max(changes) <= self.tolerance:
            return "supported", imposed
        standing = standing_of(cost(imposed, *others), SUPPORTED, REFUTED)
        # A flexible fit may follow a false map at little cost, but only by changing visibly.
        limits = [VISIBLE * np.sqrt(2) * label.uncertainty + ROUNDING for label in self.labels]
        if standing == "supported" and np.any(np.greater(changes, limits)):
            return "undecided", imposed
        self.hidden = max(limits) if standing == "supported" else self.hidden
        return standing, imposed


class _Label:
    """One label's fit, and what imposing maps costs it."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.losses = fit, fit.losses(fit.residuals)
        own = np.mean(np.minimum(self._leverage(fit.design[:_ROWS], fit.gain[:_ROWS]), 1.0))
        self.uncertainty = fit.error(fit.residuals) * float(
            np.sqrt(min(float(own) + fit.shortfall, 1.0))
        )

    @one_blas_thread()
    def imposed(
        self, maps: Array, layout: Layout, region: Outline
    ) -> tuple[Array, Cost, float] | None:
        """The constrained weights, their cost, and the most that a map changes the free fit.

        None if a map takes too many rows to where nothing was measured, since there a fit could
        follow it for free.
        """
        fit, rows = self.fit, slice(_ROWS)
        stiff, change, gain = fit.precision.copy(), 0.0, fit.gain[rows]
        for images in layout.move(maps, fit.x[rows]):
            design = fit.form.design(images)
            known = region.holds(images) & (self._leverage(design, gain) <= 1)
            if known.mean() < COVERED:
                return None
            conditions = ((design - fit.design[rows]) * gain[:, None])[known]
            change = max(change, fit.noise * np.sqrt(np.mean((conditions @ fit.weights) ** 2)))
            stiff += stiffness_of(fit) * len(fit.x) / len(images) * conditions.T @ conditions
        root = inverse_root(stiff)
        weights = fit.weights - root.T @ (root @ ((stiff - fit.precision) @ fit.weights))
        residuals = fit.left_out(weights, root)
        errors = fit.error(residuals), fit.error(fit.residuals)
        rises = fit.losses(residuals) - self.losses
        return weights, Cost(*errors, rises, resolution_of(fit, self.losses)), change

    def _leverage(self, design: Array, gain: Array) -> Array:
        """The fit's variance at some points, in units of one label's."""
        return np.asarray(np.sum((design @ self.fit.root.T) ** 2, axis=1) * gain**2)
