"""The LightningDataModule that feeds every trained model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, ValuesView
from itertools import count

import numpy as np
import torch
from pytorch_lightning import LightningDataModule

from liefinder.algebra.span import Array

Batch = dict[str, torch.Tensor]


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
        self.train, self.fresh = (
            {name: torch.tensor(values) for name, values in part.items()} for part in (train, fresh)
        )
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
        return {name: values[torch.from_numpy(chosen)] for name, values in self.train.items()}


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
