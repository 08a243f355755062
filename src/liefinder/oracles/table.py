"""A table as a source of gradients: its own gradient columns, or those of a fitted surrogate."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from liefinder.algebra.span import Array
from liefinder.data.table import Table
from liefinder.errors import InputError
from liefinder.files import atomic
from liefinder.monitor import Monitor
from liefinder.oracles.base import name_list
from liefinder.oracles.gradients import Function, Gradients
from liefinder.oracles.source import Source, Unsettled

if TYPE_CHECKING:
    from liefinder.oracles.surrogate import Surrogate

MIN_ROWS = 100
_MAX_HELD_OUT = 4000
# Below this share of the label explained on held-out rows, gradients mean little.
_MIN_EXPLAINED = 0.5


class Fit:
    """The ensemble as a function of the user's features. Its labels stay standardised."""

    def __init__(self, network: Surrogate, centre: Array, whitening: Array) -> None:
        self.network, self.centre, self.whitening = network, centre, whitening

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.network.predict((x - self.centre) @ self.whitening)[0].mean(axis=0))

    def members(self, x: Array) -> tuple[Array, Array]:
        """Each member's values (members, m, k) and gradients (members, m, k, n)."""
        values, slopes = self.network.predict((x - self.centre) @ self.whitening, gradients=True)
        return values, slopes @ self.whitening.T


class TableSource(Source):
    """The stream "fresh" gives held-out rows, which no fit has seen; any other, the rest."""

    def __init__(
        self,
        table: Table,
        settings: Mapping[str, Any],
        trainer: Mapping[str, Any],
        seed: int,
        monitor: Monitor,
        store: Path | None = None,
    ) -> None:
        super().__init__(seed)
        self.table, self.settings, self.trainer = table, settings, trainer
        self.monitor, self.store = monitor, store
        self.warnings = list(table.warnings)
        self.evidence = {"rows": len(table.x), "rows_dropped": table.dropped}
        order = self.rng("split").permutation(len(table.x))
        held = min(len(order) // (8 if table.gradients is None else 3), _MAX_HELD_OUT)
        self.held_out, self.rest = order[:held], order[held:]
        spread = table.x[order[:50_000]].std(axis=0)
        self.step, self.directions = 1e-4, np.diag(np.where(spread > 0, spread, 1.0))
        self.saved: dict[str, Array] = {}

    @property
    def function(self) -> Function:
        return self.fit

    def contours(self) -> dict[str, Array]:
        return super().contours() if "fit" in vars(self) else {}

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
    def fit(self) -> Fit:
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
        y = table.y if table.classes else _standardised(table.y[:, varies])
        fit = self._fitted(y)
        truth = y[self.held_out]
        error = np.mean((fit(table.x[self.held_out]) - truth) ** 2, axis=0)
        variance = y.var(axis=0)
        unexplained = float(
            error.sum() / variance.sum() if table.classes else np.max(error / variance)
        )
        self.evidence["surrogate_error"] = float(np.sqrt(unexplained))
        if not 1 - unexplained > _MIN_EXPLAINED * (0.3 if table.classes else 1):
            raise Unsettled(
                f"The surrogate fits poorly: it explains {max(1 - unexplained, 0):.0%} of the "
                "label on held-out rows. The label may be noise, or depend on columns that are "
                "not among the features; otherwise bring more rows, or raise surrogate.steps."
            )
        return fit

    def _fitted(self, y: Array) -> Fit:
        """Load the surrogate of these rows and settings if one is stored, or else fit it."""
        import torch
        from filelock import FileLock

        from liefinder.oracles.surrogate import Surrogate

        shape = {key: self.settings[key] for key in ("members", "hidden", "steps")}
        shape["hidden"] += shape["hidden"] % 2
        centre, whitening = _whitening(self.table.x[self.rest[:50_000]])
        network = Surrogate(
            len(centre), y.shape[1], bool(self.table.classes), seed=self.seed, **shape
        )
        digest = hashlib.sha256(json.dumps([shape, self.seed]).encode())
        for part in (self.table.x, self.table.y):
            digest.update(np.ascontiguousarray(part).data)
        key = digest.hexdigest()
        path = self.store / f"{key[:16]}.npz" if self.store else None
        if given := self.settings["path"]:
            path = Path(given)
        elif path:
            path.parent.mkdir(parents=True, exist_ok=True)

        # Jobs of a sweep wait for the first of them to fit, and then share its surrogate.
        with FileLock(path.with_suffix(".lock")) if path and not given else nullcontext():
            reused = bool(given) or bool(path and path.exists())
            if path and reused:
                self.saved = _load(path, key)
                network.load_state_dict(
                    {k: torch.tensor(v) for k, v in self.saved.items() if k != "key"}
                )
            else:
                self._train(network, centre, whitening, y)
                self.saved = {k: v.cpu().numpy() for k, v in network.state_dict().items()}
                self.saved["key"] = np.array(key)
                if path:
                    save_surrogate(self.saved, path)
        self.history["surrogate_reused"] = reused
        return Fit(network, centre, whitening)

    def _train(self, network: Surrogate, centre: Array, whitening: Array, y: Array) -> None:
        from liefinder.data.module import PointsDataModule
        from liefinder.training import fit

        def arrays(rows: Array) -> dict[str, Array]:
            x = (self.table.x[rows] - centre) @ whitening
            return {"x": x.astype(np.float32), "y": y[rows].astype(np.float32)}

        batch, tuning = 256, min(len(self.held_out), 2000)
        rows = self.rest[tuning:][: network.steps * batch]
        weight = self.rng("bootstrap").exponential(size=(len(rows), self.settings["members"]))
        train = arrays(rows) | {"weight": weight.astype(np.float32)}
        data = PointsDataModule(train, arrays(self.rest[:tuning]), batch, self.seed)
        devices = self.trainer["devices"]
        # One device fits this in seconds, and a limit on the model's steps is not meant for it.
        settings = {
            "accelerator": self.trainer["accelerator"],
            "strategy": "auto",
            "max_steps": None,
        }
        settings |= {"devices": devices[:1] if isinstance(devices, list) else 1}
        settings |= {"log_every_n_steps": min(50, network.steps), "checkpoint_every_n_steps": 1}
        fit(network, data, settings, network.steps, self.monitor, "Fitting the surrogate")
        if not network.classes:
            network.cpu().refit(data.train, data.fresh)


def table_oracle(
    path: str, label: Any, features: Any, gradients: Any, task: str, **reading: Any
) -> Table:
    """The table of a file; each role is one column's name or a list of them."""
    from liefinder.data.reader import read_table

    return read_table(
        path, name_list(label), name_list(features), name_list(gradients), task, **reading
    )


def save_surrogate(weights: Mapping[str, Any], path: Path) -> None:
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **weights)


def _load(path: Path, key: str) -> dict[str, Array]:
    try:
        with np.load(path, allow_pickle=False) as file:
            saved = dict(file)
    except Exception as error:
        raise InputError(f"Cannot read the surrogate {path}: {error}. Fit it again.") from None
    if str(saved.get("key")) != key:
        raise InputError(
            f"{path} was fitted to other rows, settings or another seed. Unset surrogate.path."
        )
    return saved


def _whitening(x: Array) -> tuple[Array, Array]:
    """The centre and the matrix that give uncorrelated unit features; thin ones stay thin."""
    centre, spread = x.mean(axis=0), x.std(axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    unit = (x - centre) / spread
    variances, axes = np.linalg.eigh(unit.T @ unit / len(x))
    return centre, (axes / np.sqrt(np.maximum(variances, 1e-6))) @ axes.T / spread[:, None]


def _standardised(y: Array) -> Array:
    """Unit variance, with long tails drawn in. A monotone map of a label keeps its symmetries."""
    centred = y - np.median(y, axis=0)
    bulk = np.quantile(np.abs(centred), 0.75, axis=0)
    centred = centred / np.where(bulk > 0, bulk, np.abs(centred).max(axis=0))
    tailed = np.mean(centred**4, axis=0) > 12 * np.mean(centred**2, axis=0) ** 2
    tamed = np.where(tailed, np.arcsinh(centred), centred)
    return np.asarray((tamed - tamed.mean(axis=0)) / tamed.std(axis=0))
