"""An ensemble of smooth networks fitted to a table, all trained as one batched LightningModule."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn
from torch.nn import functional

from liefinder.data.module import Batch
from liefinder.numerics import Array
from liefinder.surrogates.regression import robust_error
from liefinder.surrogates.soap import Soap

_KNEE = 1.5  # Huber's loss turns from quadratic to linear at so many times the mean miss
STRIDE = 10  # steps of the optimiser in each of Lightning's
_RATE, _WEIGHT_DECAY = 0.04, 0.01
# Between classes, weights would grow until the edges were steps, with no gradient at most rows.
_DECAY_FOR_CLASSES = 0.3
_WARM_UP = 0.05  # the share of the steps in which the rate rises


class Ensemble(LightningModule):
    """Each member sees its own resampling of the rows, so that their errors differ.

    The first layer holds products of linear forms beside its SiLU units, since plain units fit
    even low polynomials only roughly. Each member keeps its best weights on the tuning rows.

    `to_beat` is the loss of a fit that is at hand. Training gives up, and `hopeless` is set, if the
    networks would stay behind it even were their error to fall in proportion to the steps.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        classes: bool,
        members: int,
        hidden: int,
        steps: int,
        seed: int,
        to_beat: float = math.inf,
    ) -> None:
        super().__init__()
        self.classes, self.steps, self.hidden = classes, steps, hidden
        self.to_beat, self.hopeless = to_beat, False
        self.automatic_optimization = False
        generator = torch.Generator().manual_seed(seed)

        def layer(rows: int, columns: int, gain: float) -> nn.Parameter:
            """Weights with the bias as their last row."""
            values = torch.randn(
                members, rows + 1, columns, generator=generator, dtype=torch.float32
            )
            return nn.Parameter(values * gain / math.sqrt(rows + 1))

        # With many inputs the first layer starts small, or it must unlearn the needless ones.
        self.first = layer(inputs, 3 * hidden // 2, min(0.7, inputs**-0.5))
        self.second = layer(hidden, hidden, 1.0)
        self.third = layer(hidden, hidden, 1.0)
        self.last = layer(3 * hidden, outputs, 0.1)
        self.best_loss: Tensor
        self.register_buffer("best_loss", torch.full((members,), math.inf, dtype=torch.float32))
        for name, weights in self.named_parameters():
            self.register_buffer(f"best_{name}", weights.detach().double())

    @torch.no_grad()
    def start_from(self, layers: Sequence[Array]) -> None:
        for weights, earlier in zip(self.parameters(), layers, strict=True):
            weights.copy_(torch.from_numpy(earlier))

    def forward(self, x: Tensor) -> Tensor:
        """Inputs (members, m, n) to outputs (members, m, k), before any softmax."""
        plain, left, right = _affine(self.first, x).split(self.hidden // 2, dim=2)
        one = torch.cat([functional.silu(plain), left * right], dim=2)
        two = functional.silu(_affine(self.second, one))
        three = functional.silu(_affine(self.third, two))
        return _affine(self.last, torch.cat([one, two, three], dim=2))

    def row_losses(self, batch: Batch) -> Tensor:
        """(members, m). For numeric labels, they have the gradients of Huber's loss."""
        predicted = self(batch["x"].expand(len(self.first), -1, -1))
        if self.classes:
            return -(batch["y"] * predicted.log_softmax(dim=2)).sum(dim=2)
        # The knee follows the error down, so that the last percent is learned as fast as the first.
        misses = predicted - batch["y"]
        with torch.no_grad():
            knee = _KNEE * misses.abs().mean(dim=1, keepdim=True) + 1e-6
            pulls = (misses / knee).clamp(-1, 1)
        return (misses * pulls).mean(dim=2)

    def held_out_losses(self, batch: Batch) -> Tensor:
        """(members,). For numeric labels it is the squared `robust_error`, as other fits have."""
        if self.classes:
            return self.row_losses(batch).mean(dim=1)
        y = batch["y"].cpu().numpy()
        misses = self(batch["x"].expand(len(self.first), -1, -1)).cpu().numpy() - y
        errors = [list(map(robust_error, own.T, y.T)) for own in misses]
        return self.best_loss.new_tensor(np.mean(np.square(errors), axis=1))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return Soap(self.parameters(), _DECAY_FOR_CLASSES if self.classes else _WEIGHT_DECAY)

    def training_step(self, batch: Batch, _: int) -> None:
        """Several steps of the optimiser, since Lightning's bookkeeping costs as much as one."""
        optimizer, layers = self.trainer.optimizers[0], list(self.parameters())
        chunks = {name: rows.chunk(STRIDE) for name, rows in batch.items()}
        for i in range(STRIDE):
            done = (self.global_step + i / STRIDE) / self.steps
            optimizer.param_groups[0]["lr"] = _RATE * min(done / _WARM_UP + 0.02, 1.0) * (1 - done)
            part = {name: own[i] for name, own in chunks.items()}
            losses = self.row_losses(part) * part["weight"].T
            gradients = torch.autograd.grad(losses.mean(dim=1).sum(), layers)
            for weights, gradient in zip(layers, gradients, strict=True):
                weights.grad = gradient
            # Lightning counts the steps that go through its wrapper.
            stepping: Any = optimizer if i < STRIDE - 1 else self.optimizers()
            stepping.step()

    def validation_step(self, batch: Batch, _: int) -> None:
        loss = self.held_out_losses(batch)
        better = loss < 1.01 * self.best_loss  # later weights are smoother, so they win near ties
        self.best_loss.copy_(torch.minimum(loss, self.best_loss).nan_to_num(math.inf))
        for name, weights in self.named_parameters():
            getattr(self, f"best_{name}")[better] = weights[better].double()
        done = self.global_step / self.steps
        # Near the end, the falling rate and the regression on the units gain more than that.
        if done <= 0.5 and float(self.best_loss.min()) * done**2 > self.to_beat:
            self.hopeless = self.trainer.should_stop = True


def _affine(weights: Tensor, values: Tensor) -> Tensor:
    matrix, bias = weights.split([values.shape[2], 1], dim=1)
    return torch.baddbmm(bias, values, matrix)
