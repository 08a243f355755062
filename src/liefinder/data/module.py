"""The LightningDataModules: measured points for the pipeline, and Gaussian ones for a user."""

from __future__ import annotations

from collections.abc import Callable, Iterator, ValuesView
from itertools import count
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import torch
from pytorch_lightning import LightningDataModule

from liefinder import settings
from liefinder.numerics import Array
from liefinder.settings.rules import NULL, whole
from liefinder.settings.schema import MAX_DEEP_FEATURES

Batch = dict[str, torch.Tensor]

# Lightning validates, checkpoints and stops early once an epoch, and logs every 50 steps.
_EPOCH_STEPS = 50


class Sampling(NamedTuple):
    """The points that a model wants. With no `batch_size`, every step sees all of them."""

    points: int
    fresh_points: int
    batch_size: int | None = None


def as_batch(arrays: dict[str, Array]) -> Batch:
    return {name: torch.tensor(values) for name, values in arrays.items()}


class GaussianDataModule(LightningDataModule):
    """Seeded Gaussian points (m, dim) to train on, and separate ones to validate on.

    The model chooses the number of `points` and the `batch_size`, unless they are given. With
    `adapt`, it also fits their spread to its oracle and keeps them in its domain, as `discover`
    does. Otherwise, and apart from a Trainer, they are standard normal. An epoch is 50 steps.
    """

    def __init__(
        self,
        dim: int,
        points: int | None = None,
        batch_size: int | None = None,
        seed: int = 0,
        adapt: bool = True,
    ) -> None:
        super().__init__()
        whole(1, MAX_DEEP_FEATURES).require("dim", dim)
        for name, size in (("points", points), ("batch_size", batch_size)):
            (whole(2) | NULL).require(name, size)
        settings.check({"seed": seed})
        self.dim, self.points, self.batch_size = int(dim), points, batch_size
        self.seed, self.adapt = seed, adapt
        self._drawn: dict[str, torch.Tensor] = {}

    def setup(self, stage: str) -> None:
        self._drawn = {}  # they may have been for another model

    def train_dataloader(self) -> _Epoch:
        return _Epoch(self)

    def val_dataloader(self) -> ValuesView[torch.Tensor]:
        return {"all": self._draw(self._sampling().fresh_points, "fresh")}.values()

    def test_dataloader(self) -> ValuesView[torch.Tensor]:
        return {"all": self._draw(self._sampling().fresh_points, "test")}.values()

    def batch(self, step: int, rank: int = 0, ranks: int = 1) -> torch.Tensor:
        """The batches come round in turn, so that a model measures each of them only once."""
        points, _, size = self._sampling()
        size = min(size or points, points)
        return self._draw(size, f"train {(step * ranks + rank) % (points // size)}")

    def _sampling(self) -> Sampling:
        wanted = getattr(self._model(), "sampling", Sampling(1024, 1024))
        size = self.batch_size or wanted.batch_size
        return Sampling(self.points or max(wanted.points, size or 0), wanted.fresh_points, size)

    def _model(self) -> Any:
        return self.trainer and self.trainer.lightning_module

    def _draw(self, rows: int, stream: str) -> torch.Tensor:
        if stream not in self._drawn:
            name, model = f"data module {self.seed} {stream}", self._model()
            if self.adapt and hasattr(model, "draw"):
                self._drawn[stream] = model.draw(rows, name, self.dim)
            else:
                rng = np.random.default_rng(crc32(name.encode()))
                self._drawn[stream] = torch.from_numpy(rng.normal(size=(rows, self.dim)))
        return self._drawn[stream]


class PointsDataModule(LightningDataModule):
    """Arrays with one row for each point: `train` to learn on, and separate `fresh` ones.

    A batch depends only on the seed, the step and the rank, so a resumed run sees what an
    uninterrupted one would. With no `batch_size`, each rank gets its share of all the rows.
    """

    def __init__(
        self,
        train: dict[str, Array],
        fresh: dict[str, Array],
        batch_size: int | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.train, self.fresh = as_batch(train), as_batch(fresh)
        self.batch_size = batch_size
        self.seed = seed

    @classmethod
    def sampled(
        cls,
        draw: Callable[[int, str], dict[str, Array]],
        points: int,
        fresh_points: int,
        batch_size: int | None = None,
        seed: int = 0,
    ) -> PointsDataModule:
        """Take both sets from `draw(count, stream)`, whose streams are seeded and independent."""
        return cls(draw(points, "train"), draw(fresh_points, "fresh"), batch_size, seed)

    def train_dataloader(self) -> _Steps:
        return _Steps(self)

    def val_dataloader(self) -> ValuesView[Batch]:
        return {"all": self.fresh}.values()  # Lightning reads any sequence as several loaders

    def batch(self, step: int, rank: int = 0, ranks: int = 1) -> Batch:
        if self.batch_size is None:
            return {name: values[rank::ranks] for name, values in self.train.items()}
        rows = len(next(iter(self.train.values())))
        chosen = np.random.default_rng([self.seed, step, rank]).integers(rows, size=self.batch_size)
        index = torch.from_numpy(chosen)
        return {name: values.index_select(0, index) for name, values in self.train.items()}


class _Epoch:
    """A batch depends only on the step and the rank, so a resumed run goes on as it would have."""

    def __init__(self, data: GaussianDataModule) -> None:
        self.data = data

    def __len__(self) -> int:
        return _EPOCH_STEPS

    def __iter__(self) -> Iterator[torch.Tensor]:
        trainer = self.data.trainer
        for step in range(_EPOCH_STEPS):
            if trainer is None or not trainer.training:
                yield self.data.batch(step)
            else:
                yield self.data.batch(trainer.global_step, trainer.global_rank, trainer.world_size)


class _Steps:
    """One endless epoch. A DataLoader would cost more than the step, and draw on torch's seed."""

    def __init__(self, data: PointsDataModule) -> None:
        self.data = data

    def __len__(self) -> int:
        # Lightning prefetches from an iterable with no length, which would shift the steps by one.
        return 2**40

    def __iter__(self) -> Iterator[Batch]:
        trainer = self.data.trainer
        assert trainer is not None
        for _ in count():
            yield self.data.batch(trainer.global_step, trainer.global_rank, trainer.world_size)
