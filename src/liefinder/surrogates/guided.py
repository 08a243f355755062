"""A network on the invariants of the symmetries that a rough network suggests.

A small network learns a label of many features to about 10% in a second. That is too rough for a
verdict, but it shows the generators to a few hundredths of a radian. On the polynomials that they
keep, a second network has a far simpler function to learn, and comes near the noise.

That network is symmetric by construction, so it proves nothing alone. It is kept only if it beats
the rough one on rows that neither has seen. And its units are fitted together with functions that
break the symmetry, so that imposing the generators is still a test.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import inverse_root
from liefinder.settings.schema import SurrogateSettings
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.comparison import by_score
from liefinder.surrogates.completion import with_powers, with_waves
from liefinder.surrogates.encoding import Inputs, PolynomialInputs, standardised
from liefinder.surrogates.invariants import invariant_inputs
from liefinder.surrogates.links import Link, scales
from liefinder.surrogates.patterns import leaves_pattern
from liefinder.surrogates.regression import Fit, Form, regress, trust_in
from liefinder.surrogates.training import Schedule, Trained, Training
from liefinder.surrogates.turning import Turning
from liefinder.surrogates.units import Units

_BATCH = 320
# The lengths of the rounds of training, as shares of `surrogate.steps`. The opening ones are short,
# so that the invariants are corrected before the network has learned their error.
_ROUGH_ROUNDS, _OPENING, _ROUNDS = (0.2, 0.4), (0.04, 0.06), (0.2, 0.4, 0.8)
_IMPROVING = 0.85  # a round that leaves more than this share of the loss is the last
# So is a round that reaches its error here, as a share of the label's spread. The first is lenient,
# to keep easy labels quick. A label that misses it is slow anyway, and is taken further.
_AMPLE = dict(zip(_ROUNDS, (0.035, 0.02, np.inf), strict=True))
_BEHIND = 2.0  # a rough network with so many times another fit's error is given up
_ATTEMPTS = 3
_GUIDE_ROWS, _TRIAL_ROWS = 1500, 4000
_USUAL_TURN = 0.03  # radians: the error of rough generators
_MOST_WEIGHTS, _ROWS_PER_WEIGHT = 1200, 4


class Guide(Protocol):
    """It knows which generators the user asked about. The fits do not."""

    @property
    def key(self) -> str:
        """It is the same for the same candidates."""

    def suits(self, x: Array) -> bool:
        """Whether polynomial invariants are worth a try on these rows."""

    def guesses(self, chart: Chart, x: Array, slopes: Array, error: float) -> Iterator[Array]:
        """Algebras that seem to hold, likeliest first, as velocities (count, m, n) of the rows.

        `slopes` (k, m, d) are the labels' gradients by the chart's coordinates, from a fit with
        this held-out `error`.
        """


def affordable(d: int, rows: int, hidden: int) -> bool:
    """Whether there are rows enough for the final regression, and not too many features d."""
    weights = Polynomials(d, 2).coarse + d * (d + 1) + 3 * hidden
    return weights <= min(_MOST_WEIGHTS, rows // _ROWS_PER_WEIGHT)


@dataclass(frozen=True)
class GuidedFitter:
    """The networks train on the rows before `unseen`. The next `tuning` rows compare them."""

    chart: Chart
    x: Array
    labels: Array
    unseen: int
    tuning: int
    settings: SurrogateSettings
    training: Training
    guide: Guide

    def fits(self, to_beat: float, rng: np.random.Generator) -> list[Fit] | None:
        """None if no symmetry shows, or if no invariants give a loss below `to_beat`."""
        for inputs, count, rough_loss in islice(self._guesses(_BEHIND**2 * to_beat), _ATTEMPTS):
            if fits := self._on_invariants(inputs, count, min(rough_loss, to_beat), rng):
                return fits
        return None

    def _guesses(self, to_beat: float) -> Iterator[tuple[PolynomialInputs, int, float]]:
        """The invariants and the dimension of each algebra that a rough network suggests.

        Its loss comes with them. It is trained further only once its guesses are used up.
        """
        inputs, rough = Inputs.of(self.x, logs=False), None
        tried = set()
        for share in _ROUGH_ROUNDS:
            rough = self._round(inputs, share, rough, to_beat)
            if rough.loss >= to_beat:
                return
            units = Units.on(self.chart, self.x, inputs, rough.layers)
            for velocities in self._suggested(units, rough.loss):
                if (count := len(velocities)) in tried:
                    continue
                if invariants := invariant_inputs(self.chart, self.x, velocities):
                    tried.add(count)
                    yield invariants, count, rough.loss

    def _on_invariants(
        self, inputs: PolynomialInputs, count: int, to_beat: float, rng: np.random.Generator
    ) -> list[Fit] | None:
        fits = None
        for units, loss in self._refined(inputs):
            if loss >= to_beat:
                continue
            # A sharper network may show a symmetry that the rough one hid, and not bend to it.
            if len(next(self._suggested(units, loss), ())) != count:
                break
            fits = [self._freed(units, y, rng) for y in self.labels.T]
            # A pattern in the residuals may be no more than what the network has yet to learn.
            if not any(map(leaves_pattern, fits)):
                break
        return fits

    @cached_property
    def _targets(self) -> Array:
        return standardised(self.labels)

    def _round(
        self,
        inputs: Inputs | PolynomialInputs,
        share: float,
        start: Trained | None,
        to_beat: float = np.inf,
    ) -> Trained:
        rows = np.r_[self.unseen : self.unseen + self.tuning, : self.unseen]
        steps = max(round(share * self.settings.steps), 1)
        schedule = Schedule(1, self.settings.hidden, steps, _BATCH)
        x, y = inputs(self.x[rows]), self._targets[rows]
        return self.training.run(x, y, self.tuning, schedule, to_beat=to_beat, start=start)

    def _refined(self, inputs: PolynomialInputs) -> Iterator[tuple[Units, float]]:
        """A network on the invariants and its loss, each time that it may be good enough.

        It is trained in ever longer rounds, for as long as it improves.
        """
        trained = self._round(inputs, _OPENING[0], None)
        for share in (*_OPENING[1:], *_ROUNDS):
            inputs, earlier = self._turned(inputs, trained), trained.loss
            trained = self._round(inputs, share, trained)
            if share in _OPENING:
                continue
            ended = trained.loss > _IMPROVING * earlier
            if ended or trained.loss < _AMPLE[share] ** 2:
                yield Units.on(self.chart, self.x, inputs, trained.layers), trained.loss
            if ended:
                return

    def _outputs(self, units: Units) -> Array:
        """The weights that pick the network's own outputs from its units."""
        return np.eye(self.labels.shape[1], sum(units.groups))

    def _suggested(self, units: Units, loss: float) -> Iterator[Array]:
        x = self.x[:_GUIDE_ROWS]
        slopes = units.slopes(self.chart(x), self._outputs(units))
        return self.guide.guesses(self.chart, x, slopes, float(np.sqrt(loss)))

    def _turned(self, inputs: PolynomialInputs, trained: Trained) -> PolynomialInputs:
        """The same polynomials of coordinates that a Gauss–Newton step has turned.

        A network that went on with the rough ones would learn their error by heart.
        """
        units = Units.on(self.chart, self.x, inputs, trained.layers)
        u, targets = self.chart(self.x[-_TRIAL_ROWS:]), self._targets[-_TRIAL_ROWS:]
        d, outputs, values = u.shape[1], self._outputs(units), units.values(u)
        curvature, pull = np.eye(d * (d + 1)) / _USUAL_TURN**2, np.zeros(d * (d + 1))
        for output, y in zip(outputs, targets.T, strict=True):
            misses = y - values @ output
            trust = trust_in(misses, y)
            gain = np.sqrt(trust / (np.mean(trust * misses**2) + 1e-300))[:, None]
            # The network has mimicked a part of the turn, so only the rest can measure it.
            own = values * gain
            own = own @ inverse_root(own.T @ own + np.eye(own.shape[1])).T
            design = Turning(units, output, d).values(u) * gain
            design -= own @ (own.T @ design)
            curvature += design.T @ design
            pull += design.T @ (misses * gain[:, 0])
        turn = np.linalg.solve(curvature, pull).reshape(d, d + 1)
        # The inputs' chart now takes each row from where the turn has moved it.
        linear = np.eye(len(units.origin)) + self.chart.whitening @ turn[:, 1:].T @ units.axes
        shift = inputs.chart.centre - units.origin - turn[:, 0] @ units.axes
        centre = units.origin + np.linalg.solve(linear.T, shift)
        chart = replace(inputs.chart, centre=centre, whitening=linear @ inputs.chart.whitening)
        return replace(inputs, chart=chart)

    def _freed(self, units: Units, y: Array, rng: np.random.Generator) -> Fit:
        """A regression on the units, and on functions that need not keep the symmetry."""
        chart, x, d = self.chart, self.x, self.chart.whitening.shape[1]
        forms = [Form(chart, Link(scale), (units,)) for scale in scales(y)[:2]]
        trials = (regress(form, x[-_TRIAL_ROWS:], y[-_TRIAL_ROWS:], None, 2) for form in forms)
        trial = min(trials, key=by_score)
        bases = Polynomials(d, 2), units, Turning(units, trial.weights, d)
        fit = regress(replace(trial.form, bases=bases), x, y, trial, 2, self.unseen)
        return with_waves(with_powers(fit) if leaves_pattern(fit) else fit, rng)
