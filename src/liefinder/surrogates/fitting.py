"""Fitting a table's surrogate: the cheap fits first, and networks only where those fall short.

A label of many features is first tried as a function of a few indices. If that leaves much to
learn, it is fitted on the invariants that a rough network suggests (`guided.py`).

Any other label gets a smooth fit of polynomials and a Gaussian process, which takes about a second.
If that leaves something to learn and there are enough rows, small networks are trained too, and the
better fit on held-out rows is kept. A fit of another form that does as well is kept beside it,
since the generators must not depend on which was chosen.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.neighbours import distinct_rows
from liefinder.records import Execution
from liefinder.settings.schema import SurrogateSettings, TrainerSettings
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.comparison import worse
from liefinder.surrogates.encoding import Inputs, standardised
from liefinder.surrogates.guided import Guide, GuidedFitter, affordable
from liefinder.surrogates.kernels import KERNEL_COORDINATES
from liefinder.surrogates.mixtures import predictable_mixtures
from liefinder.surrogates.patterns import leaves_pattern
from liefinder.surrogates.pursuit import Pursuit
from liefinder.surrogates.regression import Fit
from liefinder.surrogates.selection import network_fit, smooth_fits, unresolved
from liefinder.surrogates.surrogate import Surrogate
from liefinder.surrogates.training import Schedule, Trained, Training, loss_of
from liefinder.surrogates.units import LAYERS, Units
from liefinder.tables.table import Table

_MOST_ROWS = 26_000  # for a regression; the networks train on more
_ROWS_FOR_NETWORKS = 1000
_MOST_TUNING, _FEWEST_UNSEEN = 2000, 200
_CLASS_SCORES = 3
_BATCH = 256


@dataclass(frozen=True)
class Fitter:
    """Fits the table's labels at `rows` and `held_out`. No network is trained on the latter."""

    table: Table
    rows: Array
    held_out: Array
    settings: SurrogateSettings
    trainer: TrainerSettings
    seed: int
    monitor: Monitor
    # If networks are trained, the device that they ran on is noted here.
    execution: Execution = field(default_factory=Execution)
    every_label: bool = False
    # It names the symmetries that a rough network suggests, so that a better one can use them.
    guide: Guide | None = None

    @cached_property
    def guide_key(self) -> str:
        """Empty unless the guide may be asked, so that other surrogates serve every question."""
        if not self.guide or self.settings.kind != "auto" or self.table.classes:
            return ""
        rows, features = self.rows[:_MOST_ROWS], self.table.x.shape[1]
        wide = features > KERNEL_COORDINATES
        ample = affordable(features, len(rows) + len(self.held_out), self.settings.hidden)
        return self.guide.key if wide and ample and self.guide.suits(self.table.x[rows]) else ""

    @property
    def _tuning(self) -> int:
        """How many of the first rows only tell the networks when to stop."""
        return min(len(self.held_out), _MOST_TUNING)

    @cached_property
    def _sample(self) -> tuple[Array, Array, int]:
        """The rows to regress on, their labels, and how many of the first train the networks."""
        assert self.table.y is not None
        trained = self.rows[self._tuning :][:_MOST_ROWS]
        rows = np.concatenate([trained, self.rows[: self._tuning], self.held_out])
        x, y = self.table.x[rows], self.table.y[rows].astype(float)
        # A row that is left out must not stay in as its own copy.
        first = distinct_rows(np.hstack([x, y]))
        x, y = x[first], y[first][:, np.ptp(y, axis=0) > 0]
        if self.table.classes:
            y = y @ predictable_mixtures(x, y, _CLASS_SCORES)
        elif y.shape[1] > x.shape[1] + 1 and not self.every_label:
            # With more labels than features, a few random mixtures have all the same symmetries.
            y = standardised(y) @ self._rng(3).normal(size=(y.shape[1], x.shape[1] + 1))
        return x, y, int(np.sum(first < len(trained)))

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    def fitted(self) -> Surrogate:
        x, labels, _ = self._sample
        chart = Chart.of(x, logs=False)
        wide = chart.whitening.shape[1] > KERNEL_COORDINATES
        pursuits = [Pursuit(chart, x, y) if wide else None for y in labels.T]
        guided = self._guided(chart, pursuits)
        if guided and not any(map(leaves_pattern, guided)):
            return Surrogate(tuple(guided))
        choices = self._free_fits(pursuits)
        for i, fit in enumerate(guided or ()):
            if worse(choices[i][0], fit):
                choices[i] = [fit]
        best, last = (tuple(fits[end] for fits in choices) for end in (0, -1))
        return Surrogate(best, last if any(len(fits) > 1 for fits in choices) else ())

    def _guided(self, chart: Chart, pursuits: Sequence[Pursuit | None]) -> list[Fit] | None:
        """Fits on invariants, for labels of many features that a few indices do not describe."""
        x, labels, unseen = self._sample
        # Where columns depend on each other, different matrices would move the rows alike.
        if not self.guide or not self.guide_key or chart.whitening.shape[1] < x.shape[1]:
            return None
        # Repeated rows count once, and leave fewer that no network has seen.
        if (
            not affordable(x.shape[1], len(x), self.settings.hidden)
            or len(x) - unseen < _FEWEST_UNSEEN
        ):
            return None
        openings = [pursuit.opening for pursuit in pursuits if pursuit and pursuit.opening]
        if all(opening.complete for opening in openings):
            return None
        rows = x, labels, unseen, (len(x) - unseen) // 2
        fitter = GuidedFitter(chart, *rows, self.settings, self._training, self.guide)
        return fitter.fits(float(np.mean([loss_of(own.fit) for own in openings])), self._rng(2))

    def _free_fits(self, pursuits: Sequence[Pursuit | None]) -> list[list[Fit]]:
        """For each label, the best fit that favours no symmetry, and any that does as well."""
        x, labels, _ = self._sample
        kind, classes = self.settings.kind, bool(self.table.classes)
        choices = [
            smooth_fits(x, y, self._rng(2), pursuit.form() if pursuit else None)
            for y, pursuit in zip(self._each(labels), pursuits, strict=True)
        ]
        smooth = [fits[0] for fits in choices]
        ample = kind == "auto" and len(x) >= _ROWS_FOR_NETWORKS
        # Only networks follow the sharp edges between classes.
        lacking = ample and (classes or any(map(unresolved, smooth)))
        if kind == "networks" or lacking:
            inputs = self._inputs(any(fit.form.chart.logs for fit in smooth))
            trained = self._ensemble(inputs, smooth if lacking and not classes else ())
            fits = [] if trained.hopeless else self._on_networks(inputs, trained.layers)
            for i, fit in enumerate(fits):
                if kind == "networks" or worse(smooth[i], fit):
                    choices[i] = [fit]
                elif not worse(fit, smooth[i]):
                    ahead = np.mean((fit.surprise - smooth[i].surprise)[fit.unseen :]) < 0
                    choices[i] = [fit, smooth[i]] if ahead else [smooth[i], fit]
        return choices

    def _each(self, labels: Array) -> Iterator[Array]:
        for done, y in enumerate(labels.T):
            self.monitor.progress("Fitting the surrogate", done, labels.shape[1])
            yield y

    def _inputs(self, logs: bool, waves: Array | None = None) -> Inputs:
        return Inputs.of(self.table.x[self.rows[:1_000_000]], logs, waves)

    def _ensemble(self, inputs: Inputs, to_beat: Sequence[Fit]) -> Trained:
        """Newly trained networks, which give up if they plainly cannot beat those fits."""
        table, settings, classes = self.table, self.settings, bool(self.table.classes)
        assert table.y is not None
        rows = self.rows[: self._tuning + settings.steps * _BATCH]
        y = table.y[rows]
        y = y if classes else standardised(y[:, np.ptp(y, axis=0) > 0])
        schedule = Schedule(settings.members, settings.hidden, settings.steps, _BATCH)
        loss = max(map(loss_of, to_beat), default=np.inf)
        return self._training.run(inputs(table.x[rows]), y, self._tuning, schedule, classes, loss)

    @property
    def _training(self) -> Training:
        return Training(self.trainer, self.seed, self.monitor, self.execution)

    def _on_networks(self, inputs: Inputs, layers: Sequence[Array]) -> list[Fit]:
        x, labels, unseen = self._sample
        chart = Chart.of(x, logs=False)
        units = Units.on(chart, x, inputs, layers, bool(self.table.classes))
        return [network_fit(chart, units, x, y, unseen, self._rng(2)) for y in labels.T]

    def on_stored_networks(self, saved: Mapping[str, Array]) -> Surrogate:
        inputs = self._inputs(bool(saved["logs"]), saved.get("waves"))
        layers = [saved[f"best_{name}"] for name in LAYERS]
        return Surrogate(tuple(self._on_networks(inputs, layers)))
