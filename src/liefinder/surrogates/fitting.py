"""Fitting a table's surrogate, or finding the one that was fitted before."""

import hashlib
import json
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from filelock import FileLock

from liefinder.algebra.span import Array
from liefinder.data.module import PointsDataModule
from liefinder.errors import InputError
from liefinder.files import write_arrays
from liefinder.monitor import Monitor
from liefinder.oracles.gradients import lengths
from liefinder.settings.schema import SurrogateSettings, TrainerSettings
from liefinder.surrogates.encoding import Fit, Inputs
from liefinder.surrogates.networks import Surrogate
from liefinder.surrogates.waves import plane_waves
from liefinder.tables.table import Table
from liefinder.training import fit

_BATCH = 256


@dataclass(frozen=True)
class Fitter:
    """Fits `targets` at the table's `rows`, of which the first `tuning` only choose among fits."""

    table: Table
    targets: Array
    rows: Array
    tuning: int
    settings: SurrogateSettings
    trainer: TrainerSettings
    seed: int
    monitor: Monitor

    def stored_or_new(self, store: Path | None) -> tuple[Fit, dict[str, Array], bool]:
        """The fit, the arrays that save it, and whether it was loaded."""
        shape = [self.settings.members, self.settings.hidden, self.settings.steps]
        digest = hashlib.sha256(json.dumps([shape, self.seed]).encode())
        for part in (self.table.x, self.table.y):
            digest.update(np.ascontiguousarray(part).data)
        key = digest.hexdigest()
        if given := self.settings.path:
            return *self._loaded(Path(given), key), True
        path = store / f"{key[:16]}.npz" if store else None
        if store:
            store.mkdir(parents=True, exist_ok=True)
        # Jobs of a sweep wait for the first of them to fit, and then share its surrogate.
        with FileLock(path.with_suffix(".lock")) if path else nullcontext():
            if path and path.exists():
                return *self._loaded(path, key), True
            logs = self._logarithms_help()
            fitted = self._best(logs)
            saved = {name: v.numpy() for name, v in fitted.network.state_dict().items()}
            saved |= {"key": np.array(key), "logs": np.array(logs), "waves": fitted.inputs.waves}
            if path:
                write_arrays(path, saved)
        return fitted, saved, False

    def _best(self, logs: bool) -> Fit:
        """The plain fit, or a better one that is given the periodic terms which that missed."""
        steps, rows = self.settings.steps, self.rows[self.tuning :][:4000]
        plain = self._trained(self._inputs(logs), steps, "Fitting the surrogate")
        x, rng = self.table.x[rows], np.random.default_rng([self.seed, 2])
        columns = np.linalg.inv(plain.inputs.whitening).T
        waves = plane_waves(plain.inputs.whitened(x), self.targets[rows] - plain(x), columns, rng)
        if not waves.size:
            return plain
        periodic = self._trained(self._inputs(logs, waves), steps, "Fitting periodic terms")
        x, y = self.table.x[self.rows[: self.tuning]], self.targets[self.rows[: self.tuning]]
        return min(plain, periodic, key=lambda fit: float(np.abs(fit(x) - y).mean()))

    def _inputs(self, logs: bool, waves: Array | None = None) -> Inputs:
        return Inputs(self.table.x[self.rows[:1_000_000]], logs, waves)

    def _network(self, inputs: Inputs, steps: int) -> Surrogate:
        members, hidden = self.settings.members, self.settings.hidden
        outputs, classes = self.targets.shape[1], bool(self.table.classes)
        return Surrogate(
            inputs.width, outputs, classes, members, hidden + hidden % 2, steps, self.seed
        )

    def _logarithms_help(self) -> bool:
        """They sharpen a power law and blur a polynomial, so two short fits decide.

        The fits' values hardly differ, but their members agree better on the right one's gradients.
        """
        if not len(self._inputs(True).logged):
            return False
        x, steps = self.table.x[self.rows[:1000]], max(self.settings.steps // 6, 10)

        def disagreement(logs: bool) -> float:
            trial = self._trained(self._inputs(logs), steps, "Trying logarithms")
            slopes = trial.members(x)[1] * x.std(axis=0)
            spread, size = lengths(slopes.std(axis=0)), lengths(slopes.mean(axis=0))
            return float(np.mean(spread / np.maximum(spread + size, 1e-300)))

        return disagreement(True) < disagreement(False)

    def _trained(self, inputs: Inputs, steps: int, label: str) -> Fit:
        def arrays(rows: Array) -> dict[str, Array]:
            x, y = inputs(self.table.x[rows]), self.targets[rows]
            return {"x": x.astype(np.float32), "y": y.astype(np.float32)}

        rows = self.rows[self.tuning :][: steps * _BATCH]
        size = len(rows), self.settings.members
        weight = np.random.default_rng([self.seed, 1]).exponential(size=size).astype(np.float32)
        tuning = arrays(self.rows[: self.tuning])
        data = PointsDataModule(arrays(rows) | {"weight": weight}, tuning, _BATCH, self.seed)
        devices = self.trainer.devices
        # One device fits this in seconds, and a limit on the model's steps is not meant for it.
        settings = TrainerSettings(
            accelerator=self.trainer.accelerator,
            devices=devices[:1] if isinstance(devices, list) else 1,
            strategy="auto",
            max_steps=None,
            log_every_n_steps=min(50, steps),
            checkpoint_every_n_steps=1,
        )
        network = self._network(inputs, steps)
        fit(network, data, settings, steps, self.monitor, label)
        network.cpu()
        if not network.classes:
            network.refit(data.train, data.fresh)
        return Fit(network, inputs)

    def _loaded(self, path: Path, key: str) -> tuple[Fit, dict[str, Array]]:
        try:
            with np.load(path, allow_pickle=False) as file:
                saved = dict(file)
        except Exception as error:
            raise InputError(f"Cannot read the surrogate {path}: {error}. Fit it again.") from None
        if str(saved.get("key")) != key:
            raise InputError(
                f"{path} was fitted to other rows, settings or another seed. Unset surrogate.path."
            )
        inputs = self._inputs(bool(saved["logs"]), saved.get("waves"))
        network = self._network(inputs, self.settings.steps)
        network.load_state_dict({name: torch.tensor(saved[name]) for name in network.state_dict()})
        return Fit(network, inputs), saved
