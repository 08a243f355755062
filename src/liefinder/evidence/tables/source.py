"""A table as a source of gradients: its own gradient columns, or those of a fitted surrogate."""

from __future__ import annotations

from contextlib import nullcontext
from functools import cached_property
from pathlib import Path

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.conditions.invariance import Invariance
from liefinder.errors import InputError
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.sample import Label, Sample, signed_columns
from liefinder.evidence.source import Source, Unsettled
from liefinder.evidence.spectrum import Spectrum
from liefinder.evidence.tables.spectrum import table_spectrum
from liefinder.files import write_arrays
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.threads import one_blas_thread
from liefinder.oracles.gradients import Differentiable, Gradients
from liefinder.records import Arrays, Evidence, Execution
from liefinder.settings.schema import SurrogateSettings, TrainerSettings
from liefinder.surrogates.guided import Guide
from liefinder.surrogates.surrogate import Surrogate
from liefinder.tables.table import Table

MIN_ROWS = 40
_ROWS_SAMPLED, _ROWS_PLOTTED = 10_000, 2000
_MAX_HELD_OUT = 4000
# Below this share of the label explained on held-out rows, gradients mean little.
_MIN_EXPLAINED = 0.25


class TableSource(Source):
    """The stream "fresh" gives held-out rows, which no network has seen; any other, the rest."""

    tests: type[Condition] = Invariance
    # Whether each label must be fitted as it is, though a few mixtures have the same gradients.
    every_label = False

    def __init__(
        self,
        table: Table,
        settings: SurrogateSettings,
        trainer: TrainerSettings,
        seed: int,
        monitor: Monitor,
        store: Path | None = None,
        guide: Guide | None = None,
    ) -> None:
        super().__init__(seed)
        self.table, self.settings, self.trainer = table, settings, trainer
        self.monitor, self.store, self.guide = monitor, store, guide
        self.evidence = Evidence(rows=len(table.x), rows_dropped=table.dropped)
        order = self.rng("split").permutation(len(table.x))
        held = min(len(order) // (8 if table.gradients is None else 3), _MAX_HELD_OUT)
        self.held_out, self.rest = order[:held], order[held:]
        self.outputs = 1 if table.y is None or table.classes else table.y.shape[1]
        self.saved: dict[str, Array] = {}

    @property
    def function(self) -> Differentiable:
        return self.surrogate

    def spectrum(self, question: Question) -> Spectrum:
        with one_blas_thread() if self.table.gradients is None else nullcontext():
            return table_spectrum(self, question)

    def sample_to_check(self) -> Sample:
        table, rows = self.table, np.concatenate([self.held_out, self.rest[:_ROWS_PLOTTED]])
        rows = rows[:_ROWS_PLOTTED]
        gradients = None if table.gradients is None else table.gradients[rows]
        fitted = "surrogate" in vars(self)
        labels = tuple(map(Label.of, self.surrogate.fits)) if fitted else ()
        return Sample(table.x[rows].astype(float), signed_columns(table.x), None, labels, gradients)

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        if self.saved and directory:
            write_arrays(directory / "surrogate.npz", self.saved)
        table, rows = self.table, np.concatenate([self.held_out, self.rest[:_ROWS_PLOTTED]])
        rows = rows[:_ROWS_PLOTTED]
        if table.y is not None and table.y.shape[1] == 1 and not table.classes:
            outcome.arrays |= Arrays(sample_rows=table.x[rows], sample_labels=table.y[rows, 0])
            outcome.evidence.label = table.label
        return super().conclude(outcome, layout, directory)

    def contours(self) -> Arrays:
        return super().contours() if "surrogate" in vars(self) else Arrays()

    def rows(self, count: int, stream: str) -> Array:
        return (self.held_out if stream.startswith("fresh") else self.rest)[:count]

    def draw(self, count: int, stream: str) -> Gradients:
        table, rows = self.table, self.rows(count, stream)
        x = table.x[rows]
        if table.gradients is None:
            values, slopes = self.surrogate(x), self.surrogate.slopes(x)
            errors = self.surrogate.slope_errors(x, self.rng("errors"))
        else:
            slopes, errors = table.gradients[rows], 1e-16 * np.abs(table.gradients[rows])
            values = np.zeros(slopes.shape[:2]) if table.y is None else table.y[rows]
        return Gradients(x, values, slopes, errors, np.eye(x.shape[1]))

    @cached_property
    def surrogate(self) -> Surrogate:
        self._require_labels()
        surrogate = self.fitted()
        self.evidence.surrogate_error = surrogate.error
        self.evidence.surrogate = surrogate.title
        if not (explained := 1 - self.unexplained(surrogate) ** 2) > _MIN_EXPLAINED:
            raise Unsettled(
                f"The surrogate fits poorly: it explains {max(explained, 0):.0%} of the label on "
                "held-out rows. The label may be noise, depend on columns that are not among the "
                f"features, or vary too fast for so few rows.{self._rare_class()}"
            )
        return surrogate

    @one_blas_thread()
    def fitted(self) -> Surrogate:
        from liefinder.surrogates.fitting import Fitter
        from liefinder.surrogates.store import stored_or_new

        how = self.settings, self.trainer, self.seed, self.monitor, self.execution
        fitter = Fitter(self.table, self.rest, self.held_out, *how, self.every_label, self.guide)
        surrogate, self.saved, self.execution.surrogate_reused = stored_or_new(fitter, self.store)
        if self.settings.path and not self.execution.surrogate_reused:
            self.warnings.append(
                f"{self.settings.path} was fitted on the invariants of another search, and cannot "
                "serve this one. A new surrogate was fitted."
            )
        return surrogate

    def unexplained(self, surrogate: Surrogate) -> float:
        """The held-out error, as a share of what there is to explain."""
        return surrogate.error

    def _rare_class(self) -> str:
        if self.table.y is None or not self.table.classes:
            return ""
        return f" Its rarest class has {int(self.table.y.sum(axis=0).min()):,} of them."

    def _require_labels(self) -> None:
        table = self.table
        if table.y is None:
            raise InputError("This model needs the oracle's values. Set oracle.label as well.")
        sample = np.concatenate([self.rest[:_ROWS_SAMPLED], self.held_out])
        if not np.ptp(table.y[sample], axis=0).any():
            raise Unsettled(
                "The label is constant, so any transformation preserves it. Choose another column."
            )
        if (distinct := len(np.unique(table.x[sample], axis=0))) < MIN_ROWS:
            raise Unsettled(
                f"{table.counted(distinct, 'distinct row(s)')} are too few to fit a surrogate. "
                f"Bring at least {MIN_ROWS}, and better some hundreds."
            )
