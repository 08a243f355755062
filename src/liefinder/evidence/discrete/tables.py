"""Testing a finite map on a table: fit the labels with it imposed, and compare held-out errors.

f(M x) = f(x) at the rows is linear in the weights of f, as a generator's condition is. So the test,
and the costs that count as none or as real, are those of the continuous symmetries.
"""

from __future__ import annotations

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.groups.closure import Closure
from liefinder.evidence.discrete.judge import BROKEN, KEPT, Judge
from liefinder.evidence.question import Question
from liefinder.evidence.tables.imposing import Cost, Imposed, resolution_of, stiffness_of
from liefinder.evidence.tables.search import REFUTED, SUPPORTED, cost
from liefinder.evidence.tables.source import TableSource
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.linear import inverse_root
from liefinder.numerics.threads import one_blas_thread
from liefinder.oracles.gradients import Gradients
from liefinder.surrogates.regression import Fit

_ROWS = 1200  # at which a map is imposed
_LANDMARKS = 500  # rows that outline the table's region
_INSIDE = 0.97  # the share of the other rows that lie within that outline
_FLAT = 1e-6  # the least thickness of the region, in standard deviations
_COVERED = 0.5  # of the rows must be moved to where the fit is known as well as one label is
_PROMISING = (3e-3, 0.3)
_UNCERTAINTIES = 8.0  # the fit may miss a true symmetry by so many times its own error
_CHUNK = 2048  # points evaluated at once


class TableJudge(Judge):
    """A tolerance accepts maps that change the fit by up to that share of the label's spread."""

    step, effort = 1e-5, 0.5

    def __init__(self, source: TableSource, question: Question) -> None:
        self.labels = [_Label(fit) for fit in source.surrogate.fits]
        x = source.table.x[source.rows(_ROWS, "finite maps")]
        values, slopes = source.surrogate(x), source.surrogate.slopes(x)
        sample = Gradients(x, values, slopes, 0 * slopes, np.eye(x.shape[1]))
        super().__init__(question, sample)
        self.region, self.tolerance = Outline(x), question.tolerance or 0.0
        self.error = max(label.uncertainty for label in self.labels)
        promising = float(np.clip(_UNCERTAINTIES * self.error, *_PROMISING))
        self.threshold = self.promising = max(promising, 3 * self.tolerance)
        self._accepted: list[Imposed] = []

    def values(self, x: Array) -> Array:
        values = np.full((len(x), len(self.labels)), np.nan)
        for start in range(0, len(x), _CHUNK):
            rows = start + np.flatnonzero(self.region.holds(x[start : start + _CHUNK]))
            if len(rows):
                values[rows] = np.column_stack([label.fit(x[rows]) for label in self.labels])
        return values

    def defect(self, element: Array) -> float:
        return self._tested(element[None], [])[0]

    def defect_of_group(self, closure: Closure, frame: Array) -> float:
        """What the smaller group has gained must not pay for the new map."""
        generators = Frame(frame).to_x(closure.generators)
        defect, imposed = self._tested(generators, self._accepted)
        if defect <= KEPT and imposed:
            self._accepted = [imposed]
        return defect

    def _tested(self, maps: Array, others: list[Imposed]) -> tuple[float, Imposed | None]:
        outcomes = [label.imposed(maps, self.layout, self.region) for label in self.labels]
        known = [outcome for outcome in outcomes if outcome is not None]
        if len(known) < len(outcomes):
            return np.inf, None
        weights, costs, changes = zip(*known, strict=True)
        imposed = Imposed(maps, maps[:0], list(weights), list(costs))
        if max(changes) <= self.tolerance:
            return 0.0, imposed
        beyond = (cost(imposed, *others) - SUPPORTED) / (REFUTED - SUPPORTED)
        return KEPT + (BROKEN - KEPT) * beyond, imposed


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
            if known.mean() < _COVERED:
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


class Outline:
    """The points that are about as near to some row as the rows are to each other."""

    def __init__(self, x: Array) -> None:
        self.centre, spread = x.mean(axis=0), x.std(axis=0)
        spread = np.where(spread > 0, spread, 1.0)
        _, sizes, axes = np.linalg.svd((x - self.centre) / spread, full_matrices=False)
        self.whitening = axes.T / np.maximum(sizes / np.sqrt(len(x)), _FLAT) / spread[:, None]
        count = min(_LANDMARKS, len(x) // 2)
        self.landmarks = (x[:count] - self.centre) @ self.whitening
        self.reach = np.quantile(self._squared_distances(x[count:]), _INSIDE) + _FLAT

    def holds(self, x: Array) -> Array:
        return np.asarray(self._squared_distances(x) <= self.reach)

    def _squared_distances(self, x: Array) -> Array:
        u = (x - self.centre) @ self.whitening
        closeness = u @ self.landmarks.T
        closeness -= np.sum(self.landmarks**2, axis=1) / 2
        return np.asarray(np.sum(u**2, axis=1) - 2 * closeness.max(axis=1))
