"""Training a table's networks with Lightning. torch is imported only when that is done."""

import math
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.threads import one_torch_thread
from liefinder.records import Execution
from liefinder.settings.schema import TrainerSettings
from liefinder.surrogates.encoding import standardised
from liefinder.surrogates.regression import Fit, robust_error
from liefinder.surrogates.units import LAYERS

_SMALL_NETWORK = 128  # hidden units
_FAR = 3.0  # times the rows' usual distance from their centre


@dataclass(frozen=True)
class Schedule:
    """So many networks of `hidden` units take so many steps, each on a `batch` of rows."""

    members: int
    hidden: int
    steps: int
    batch: int


@dataclass(frozen=True)
class Trained:
    """The networks' layers, as `Units` takes them, and the least loss on the tuning rows.

    They are `hopeless` if training gave up, because they plainly could not reach a given loss.
    """

    layers: list[Array]
    loss: float
    hopeless: bool


@dataclass(frozen=True)
class Training:
    """The device that the networks ran on is noted in `execution`."""

    trainer: TrainerSettings
    seed: int
    monitor: Monitor
    execution: Execution

    def run(
        self,
        x: Array,
        y: Array,
        tuning: int,
        schedule: Schedule,
        classes: bool = False,
        to_beat: float = np.inf,
        start: Trained | None = None,
    ) -> Trained:
        """Train on from `start`, or else from random weights, unless `to_beat` is out of reach.

        The first `tuning` rows are not trained on. They choose each network's best weights.
        """
        from liefinder.data.module import PointsDataModule
        from liefinder.surrogates.networks import STRIDE, Ensemble
        from liefinder.training import device_of, fit

        x, y = x.astype(np.float32), y.astype(np.float32)
        members, steps = schedule.members, -(-schedule.steps // STRIDE)
        train = {"x": x[tuning:], "y": y[tuning:], "weight": _leverage_weights(x)[tuning:]}
        if members > 1:
            rng = np.random.default_rng([self.seed, 1])
            train["weight"] = train["weight"] * rng.exponential(
                size=(len(x) - tuning, members)
            ).astype(np.float32)
        data = PointsDataModule(
            train, {"x": x[:tuning], "y": y[:tuning]}, STRIDE * schedule.batch, self.seed
        )
        hidden = schedule.hidden + schedule.hidden % 2
        ensemble = Ensemble(
            x.shape[1], y.shape[1], classes, members, hidden, steps, self.seed, to_beat
        )
        if start:
            ensemble.start_from(start.layers)
        with one_torch_thread() if hidden <= _SMALL_NETWORK else nullcontext():
            trainer = fit(
                ensemble, data, self._one_device(steps), steps, self.monitor, "Training networks"
            )
        self.execution.device = device_of(trainer)
        best = ensemble.cpu().state_dict()
        layers = [best[f"best_{name}"].numpy() for name in LAYERS]
        return Trained(layers, float(ensemble.best_loss.min()), ensemble.hopeless)

    def _one_device(self, steps: int) -> TrainerSettings:
        """One device trains these in seconds, and a limit on the model's steps is not for them."""
        devices = self.trainer.devices
        return TrainerSettings(
            accelerator=self.trainer.accelerator,
            devices=devices[:1] if isinstance(devices, list) else 1,
            strategy="auto",
            max_steps=None,
            log_every_n_steps=math.gcd(5, steps),
            checkpoint_every_n_steps=1,
        )


def loss_of(fit: Fit) -> float:
    """The held-out loss of another fit, on the scale on which the networks see its label."""
    order, labels = np.argsort(fit.y), fit.form.link.scale(fit.y)
    seen = standardised(fit.y[:, None])[:, 0]
    predicted = np.interp(labels - fit.residuals, labels[order], seen[order])
    return robust_error(predicted - seen, fit.y) ** 2


def _leverage_weights(x: Array) -> Array:
    """(m, 1). A network grows as the square of its inputs, so a far row would steer each step."""
    squares = np.sum(x**2, axis=1, keepdims=True)
    return np.asarray(1 / np.maximum(squares / (_FAR**2 * np.median(squares) + 1e-30), 1))
