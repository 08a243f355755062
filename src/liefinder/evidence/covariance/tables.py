"""A table whose labels move with the features, as a source.

Every label is fitted, by a plain polynomial where that is enough. `residuals.py` then tests what
each generator leaves of the condition against the fits' own errors. A claim is withdrawn if
trajectories keep to one curve that the generators leave, or if the fits have missed detail.
"""

from pathlib import Path
from typing import Any

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.conditions.covariance import Covariance
from liefinder.errors import InputError
from liefinder.evidence.covariance.attractors import angle_to_surface
from liefinder.evidence.covariance.estimates import (
    Estimates,
    raw_values,
    signal_projector,
    unfitted_detail,
)
from liefinder.evidence.covariance.residuals import ResidualTest
from liefinder.evidence.covariance.response import add_response, portrait
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.evidence.spectrum import Spectrum
from liefinder.evidence.statistical import VERSIONS, tested_spectrum
from liefinder.evidence.tables.source import TableSource
from liefinder.evidence.whitening import (
    keep_their_relations,
    require_independent_columns,
    white_frame,
)
from liefinder.numerics import Array
from liefinder.numerics.neighbours import distinct_rows
from liefinder.numerics.threads import one_blas_thread
from liefinder.records import Arrays, Evidence, Execution
from liefinder.surrogates.series import periodic_fit, polynomial_fit
from liefinder.surrogates.surrogate import Surrogate
from liefinder.tables.table import Table

MAX_LABELS = 32
MAX_UNKNOWNS = 160
_POINTS, _FEWEST_POINTS, _POINTS_TIMES_COLUMNS = 1000, 300, 300_000
_MOST_ROWS, _CHECKED_ROWS = 30_000, 4000
_ROWS_PER_UNKNOWN = 3
_TANGENT = 0.2  # radians; a surface that is fitted to noisy states is known no better


class CovariantTable(TableSource):
    tests = Covariance
    every_label = True

    def __init__(self, table: Table, *fitting: Any, condition: Covariance) -> None:
        super().__init__(table, *fitting)
        if table.y is None or table.gradients is not None or table.classes:
            raise InputError(
                f"symmetry={condition.name} takes labels that are numbers, and no gradient "
                "columns. If the label is a count, set surrogate.task=regression."
            )
        self.condition = condition
        self.constants = np.where(np.ptp(table.y, axis=0) > 0, np.nan, table.y[0])
        self.estimates: Estimates | None = None

    @one_blas_thread()
    def spectrum(self, question: Question) -> Spectrum:
        action, layout = question.action, question.action.layout
        self._check(action.unknowns, layout)
        count = max(
            min(_POINTS, _POINTS_TIMES_COLUMNS // (self.outputs * action.unknowns)), _FEWEST_POINTS
        )
        x = self.table.x[np.concatenate([self.held_out, self.rest[:count]])[:count]].astype(float)
        self.estimates = self.estimated_at(x)

        candidates = action.in_frame(white_frame(x, action))
        test = ResidualTest(candidates, self.condition, self.estimates, self.rng("controls"))
        spectrum = tested_spectrum(test, question.tolerance)
        spectrum.evidence |= Evidence(points=len(x))
        if spectrum.count and question.tolerance is None:
            self._check_claim(spectrum)
        return spectrum

    def estimated_at(self, x: Array, draws: int = VERSIONS) -> Estimates:
        estimates = Estimates.of(self.surrogate, self.constants, x, self.rng("versions"), draws)
        if self.condition.own_matrix:
            return estimates.projected(signal_projector(self.surrogate, self.constants))
        return estimates

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        if self.estimates:
            add_response(outcome, self.condition, layout, self.estimates.best, 1e-9)
        execution = super().conclude(outcome, layout, directory)
        # A label that moves does not collapse onto an invariant.
        outcome.arrays.sample_rows = outcome.arrays.sample_labels = None
        return execution

    def contours(self) -> Arrays:
        if not self.estimates:
            return Arrays()
        return portrait(self.condition, self.values, self.estimates.best)

    def values(self, x: Array) -> Array:
        """The labels (m, k) in the user's units."""
        return raw_values(self.surrogate, self.constants, x)

    def fitted(self) -> Surrogate:
        """Polynomials if they leave only noise of every label, and else the usual surrogate."""
        assert self.table.y is not None
        if self.settings.kind == "networks" or self.settings.path:
            return super().fitted()
        rows = np.concatenate([self.held_out, self.rest])[:_MOST_ROWS]
        both = np.hstack([self.table.x[rows], self.table.y[rows]]).astype(float)
        # A row that is left out must not stay in as its own copy.
        both = both[distinct_rows(both)]
        x, labels = np.split(both, [-self.outputs], axis=1)
        fits = []
        for label in labels.T[np.isnan(self.constants)]:
            angles = self.table.angles
            fit = polynomial_fit(x, label) if angles is None else periodic_fit(x, label, angles)
            if fit is None or unfitted_detail(fit):
                return super().fitted()
            fits.append(fit)
        return Surrogate(tuple(fits))

    def unexplained(self, surrogate: Surrogate) -> float:
        """A constant velocity is no noise, so each label is measured from zero."""
        shares = (
            fit.error(fit.residuals) * fit.y.std() / np.sqrt(np.mean(fit.y**2))
            for fit in surrogate.fits
        )
        return float(max(shares))

    def _check(self, unknowns: int, layout: Layout) -> None:
        """What can be told before any fit."""
        table = self.table
        self.condition.check(layout, self.outputs)
        if self.outputs > MAX_LABELS or unknowns > MAX_UNKNOWNS:
            raise InputError(
                f"On a table, symmetry={self.condition.name} takes up to {MAX_LABELS} labels and "
                f"{MAX_UNKNOWNS} candidate generators, not {self.outputs} and {unknowns}. Use "
                "fewer columns, or action.blocks or action.within. If the labels are forces, give "
                "them as gradients, and ask for the invariance of their energy."
            )
        if len(table.x) * self.outputs < _ROWS_PER_UNKNOWN * unknowns:
            raise Unsettled(
                f"{table.counted(len(table.x))} are too few for {unknowns} unknowns. Bring several "
                "times as many as there are unknowns."
            )
        x, names = table.x[self.rest[:_CHECKED_ROWS]], np.array(table.features)[layout.moving]
        if layout.blocks > 1 and keep_their_relations(x, layout):
            x, names = layout.by_block(x).reshape(-1, layout.width), names[: layout.width]
        else:
            x = x[:, layout.moving]
        require_independent_columns(x, names.tolist())

    def _check_claim(self, spectrum: Spectrum) -> None:
        """Generators that pass the test may still be no symmetries."""
        table, rows, layout = self.table, self.rest[:_CHECKED_ROWS], spectrum.candidates.layout
        if table.blur is not None:
            generators = spectrum.candidates.matrices(spectrum.accepted)
            fields = layout.apply(spectrum.candidates.in_user_units(generators), table.x[rows])
            parts = (part[..., layout.moving] for part in (table.x[rows], table.blur[rows], fields))
            if (angle := angle_to_surface(*parts)) is not None:
                thin = "The trajectories keep to one curve or surface, to within their noise"
                if angle > _TANGENT:
                    advice = "and show nothing beside it. Start them from more varied states."
                    spectrum.doubts.insert(0, f"{thin}, {advice}")
                else:
                    spectrum.warnings.append(f"{thin}, so the generators were tested only on it.")
        if detail := max(map(unfitted_detail, self.surrogate.fits)):
            spectrum.doubts.append(
                f"The labels have detail, of {detail:.0%} of their spread, that the surrogate "
                "missed and that may break these generators. More rows would tell."
            )
