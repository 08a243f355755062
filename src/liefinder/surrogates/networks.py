"""An ensemble of smooth networks fitted to a table, all trained as one batched LightningModule."""

import math
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn
from torch.nn import functional

from liefinder.data.module import Batch
from liefinder.surrogates.encoding import standardised
from liefinder.surrogates.regression import Fit

_HUBER = 0.5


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

        self.first = layer(inputs, 3 * hidden // 2, 0.7)
        self.second = layer(hidden, hidden, 1.0)
        self.third = layer(hidden, hidden, 1.0)
        self.last = layer(3 * hidden, outputs, 0.1)
        self.best_loss: Tensor
        self.register_buffer("best_loss", torch.full((members,), math.inf, dtype=torch.float32))
        for name, weights in self.named_parameters():
            self.register_buffer(f"best_{name}", weights.detach().double())

    def forward(self, x: Tensor) -> Tensor:
        """Inputs (members, m, n) to outputs (members, m, k), before any softmax."""
        plain, left, right = _affine(self.first, x).split(self.hidden // 2, dim=2)
        one = torch.cat([functional.silu(plain), left * right], dim=2)
        two = functional.silu(_affine(self.second, one))
        three = functional.silu(_affine(self.third, two))
        return _affine(self.last, torch.cat([one, two, three], dim=2))

    def row_losses(self, batch: Batch) -> Tensor:
        """(members, m)."""
        predicted = self(batch["x"].expand(len(self.first), -1, -1))
        y = batch["y"].expand_as(predicted)
        if self.classes:
            return -(y * predicted.log_softmax(dim=2)).sum(dim=2)
        return _huber(predicted - y).mean(dim=2)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(self.parameters(), weight_decay=0.3, betas=(0.9, 0.99), fused=True)

    def training_step(self, batch: Batch, _: int) -> None:
        optimizer = self.trainer.optimizers[0]
        done = self.global_step / self.steps
        optimizer.param_groups[0]["lr"] = 0.02 * min(done / 0.03 + 0.02, 1.0) * (1 - done) ** 1.5
        optimizer.zero_grad()
        self.manual_backward((self.row_losses(batch) * batch["weight"].T).mean(dim=1).sum())
        wrapped: Any = self.optimizers()
        wrapped.step()

    def validation_step(self, batch: Batch, _: int) -> None:
        loss = self.row_losses(batch).mean(dim=1)
        better = loss < 1.01 * self.best_loss  # later weights are smoother, so they win near ties
        self.best_loss.copy_(torch.minimum(loss, self.best_loss).nan_to_num(math.inf))
        for name, weights in self.named_parameters():
            getattr(self, f"best_{name}")[better] = weights[better].double()
        done = self.global_step / self.steps
        # Near the end, the falling rate and the regression on the units gain more than that.
        if done <= 0.5 and float(self.best_loss.min()) * done**2 > self.to_beat:
            self.hopeless = self.trainer.should_stop = True


def loss_of(fit: Fit) -> float:
    """The held-out loss of another fit, on the scale on which the networks see its label."""
    order, labels = np.argsort(fit.y), fit.form.link.scale(fit.y)
    seen = standardised(fit.y[:, None])[:, 0]
    predicted = np.interp(labels - fit.residuals, labels[order], seen[order])
    return float(_huber(torch.tensor(predicted - seen)).mean())


def _huber(misses: Tensor) -> Tensor:
    return functional.huber_loss(misses, torch.zeros_like(misses), reduction="none", delta=_HUBER)


def _affine(weights: Tensor, values: Tensor) -> Tensor:
    return torch.baddbmm(weights[:, -1:], values, weights[:, :-1])
