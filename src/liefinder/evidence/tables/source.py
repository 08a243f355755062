"""A table as a source of gradients: its own gradient columns, or those of a fitted surrogate."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array
from liefinder.errors import InputError
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.source import Source, Unsettled
from liefinder.evidence.spectrum import Spectrum
from liefinder.evidence.tables.spectrum import table_spectrum
from liefinder.files import write_arrays
from liefinder.monitor import Monitor
from liefinder.oracles.gradients import Differentiable, Gradients
from liefinder.records import Arrays, Evidence, Execution
from liefinder.settings.schema import SurrogateSettings, TrainerSettings
from liefinder.surrogates.encoding import Fit, standardised
from liefinder.tables.table import Table

MIN_ROWS = 100
_MAX_HELD_OUT = 4000
# Below this share of the label explained on held-out rows, gradients mean little.
_MIN_EXPLAINED = 0.5


class TableSource(Source):
    """The stream "fresh" gives held-out rows, which no fit has seen; any other, the rest."""

    def __init__(
        self,
        table: Table,
        settings: SurrogateSettings,
        trainer: TrainerSettings,
        seed: int,
        monitor: Monitor,
        store: Path | None = None,
        on_surface: bool = False,
    ) -> None:
        super().__init__(seed)
        self.table, self.settings, self.trainer = table, settings, trainer
        self.monitor, self.store = monitor, store
        # Whether the user named a surface, so that every candidate already keeps to it.
        self.on_surface = on_surface
        self.evidence = Evidence(rows=len(table.x), rows_dropped=table.dropped)
        order = self.order = self.rng("split").permutation(len(table.x))
        held = min(len(order) // (8 if table.gradients is None else 3), _MAX_HELD_OUT)
        self.held_out, self.rest = order[:held], order[held:]
        self.saved: dict[str, Array] = {}

    @property
    def function(self) -> Differentiable:
        return self.fit

    def spectrum(self, question: Question) -> Spectrum:
        return table_spectrum(self, question)

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        if self.saved and directory:
            write_arrays(directory / "surrogate.npz", self.saved)
        return super().conclude(outcome, layout, directory)

    def contours(self) -> Arrays:
        return super().contours() if "fit" in vars(self) else Arrays()

    def rows(self, count: int, stream: str) -> Array:
        return (self.held_out if stream.startswith("fresh") else self.rest)[:count]

    def draw(self, count: int, stream: str) -> Gradients:
        return self.measure(self.rows(count, stream))[0]

    def measure(self, rows: Array) -> tuple[Gradients, Array]:
        """Gradients at these rows, and how each member departs from them: (members, m, k, n)."""
        x = self.table.x[rows]
        one = np.eye(x.shape[1])
        if self.table.gradients is not None:
            slopes = self.table.gradients[rows]
            values = np.zeros(slopes.shape[:2]) if self.table.y is None else self.table.y[rows]
            return Gradients(x, values, slopes, 1e-16 * np.abs(slopes), one), slopes[None][:0]
        values, slopes = self.fit.members(x)
        mean = slopes.mean(axis=0)
        return Gradients(
            x, values.mean(axis=0), mean, slopes.std(axis=0, ddof=1), one
        ), slopes - mean

    @cached_property
    def targets(self) -> Array:
        """The labels as the surrogate is to give them."""
        table = self.table
        if table.y is None:
            raise InputError("This model needs the oracle's values. Set oracle.label as well.")
        if len(table.x) < MIN_ROWS:
            raise Unsettled(
                f"{len(table.x)} rows are too few to fit a surrogate. Bring at least {MIN_ROWS}, "
                "and better some thousands."
            )
        varies = np.ptp(table.y, axis=0) > 0
        if not varies.any():
            raise Unsettled(
                "The label is constant, so any transformation preserves it. Choose another column."
            )
        return table.y if table.classes else standardised(table.y[:, varies])

    @cached_property
    def fit(self) -> Fit:
        table, y = self.table, self.targets
        from liefinder.surrogates.fitting import Fitter

        tuning = min(len(self.held_out), 2000)
        fitter = Fitter(
            table, y, self.rest, tuning, self.settings, self.trainer, self.seed, self.monitor
        )
        fit, self.saved, self.execution.surrogate_reused = fitter.stored_or_new(self.store)
        # One far row, where the networks extrapolate wildly, must not condemn the whole fit.
        predicted = fit(table.x[self.held_out]).clip(y.min(axis=0), y.max(axis=0))
        error = np.mean((predicted - y[self.held_out]) ** 2, axis=0)
        variance = y.var(axis=0)
        unexplained = float(
            error.sum() / variance.sum() if table.classes else np.max(error / variance)
        )
        self.evidence.surrogate_error = float(np.sqrt(unexplained))
        if not 1 - unexplained > _MIN_EXPLAINED * (0.3 if table.classes else 1):
            raise Unsettled(
                f"The surrogate fits poorly: it explains {max(1 - unexplained, 0):.0%} of the "
                "label on held-out rows. The label may be noise, or depend on columns that are "
                "not among the features; otherwise bring more rows, or raise surrogate.steps."
            )
        return fit
