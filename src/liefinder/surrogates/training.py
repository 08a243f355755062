"""Training a table's networks with Lightning. torch is imported only when that is done."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.threads import one_torch_thread
from liefinder.records import Execution
from liefinder.settings.schema import TrainerSettings
from liefinder.surrogates.units import LAYERS

_SMALL_NETWORK = 128  # hidden units


@dataclass(frozen=True)
class Schedule:
    """So many networks of `hidden` units take so many steps, each on a `batch` of rows."""

    members: int
    hidden: int
    steps: int
    batch: int


@dataclass(frozen=True)
class Trained:
    """The networks' layers, as `Units` takes them, and the least loss on the tuning rows."""

    layers: list[Array]
    loss: float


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
    ) -> Trained | None:
        """None if the networks plainly cannot reach the loss `to_beat`.

        The first `tuning` rows are not trained on. They choose each network's best weights.
        """
        from liefinder.data.module import PointsDataModule
        from liefinder.surrogates.networks import Ensemble
        from liefinder.training import device_of, fit

        x, y = x.astype(np.float32), y.astype(np.float32)
        members, steps = schedule.members, schedule.steps
        weight = np.random.default_rng([self.seed, 1]).exponential(size=(len(x) - tuning, members))
        train = {"x": x[tuning:], "y": y[tuning:], "weight": weight.astype(np.float32)}
        data = PointsDataModule(
            train, {"x": x[:tuning], "y": y[:tuning]}, schedule.batch, self.seed
        )
        hidden = schedule.hidden + schedule.hidden % 2
        ensemble = Ensemble(
            x.shape[1], y.shape[1], classes, members, hidden, steps, self.seed, to_beat
        )
        with one_torch_thread() if hidden <= _SMALL_NETWORK else nullcontext():
            trainer = fit(
                ensemble, data, self._one_device(steps), steps, self.monitor, "Training networks"
            )
        self.execution.device = device_of(trainer)
        if ensemble.hopeless:
            return None
        best = ensemble.cpu().state_dict()
        layers = [best[f"best_{name}"].numpy() for name in LAYERS]
        return Trained(layers, float(ensemble.best_loss.min()))

    def _one_device(self, steps: int) -> TrainerSettings:
        """One device trains these in seconds, and a limit on the model's steps is not for them."""
        devices = self.trainer.devices
        return TrainerSettings(
            accelerator=self.trainer.accelerator,
            devices=devices[:1] if isinstance(devices, list) else 1,
            strategy="auto",
            max_steps=None,
            log_every_n_steps=min(50, steps),
            checkpoint_every_n_steps=1,
        )
