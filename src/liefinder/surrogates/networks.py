"""An ensemble of smooth networks fitted to a table, all trained as one batched LightningModule."""

import math
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn
from torch.nn import functional

from liefinder.algebra.span import Array
from liefinder.data.module import Batch

_CHUNK = 8192
_HUBER = 0.5
_RIDGES = [10.0**-power for power in range(2, 12)]


class Surrogate(LightningModule):
    """Each member sees its own resampling of the rows, so their spread includes the label noise.

    The first layer holds products of linear forms beside its SiLU units, since plain units fit
    even low polynomials only roughly. Each member keeps its best weights on the tuning rows, and
    `refit` then solves for its last layer.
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
    ) -> None:
        super().__init__()
        self.classes, self.steps, self.hidden = classes, steps, hidden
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

    def forward(self, x: Tensor, best: bool = False) -> Tensor:
        """Inputs (members, m, n) to outputs (members, m, k), before any softmax."""
        return self._affine("last", self._units(x, best), best)

    def _affine(self, name: str, values: Tensor, best: bool) -> Tensor:
        weights = getattr(self, f"best_{name}" if best else name)
        return torch.baddbmm(weights[:, -1:], values, weights[:, :-1])

    def _units(self, x: Tensor, best: bool) -> Tensor:
        plain, left, right = self._affine("first", x, best).split(self.hidden // 2, dim=2)
        one = torch.cat([functional.silu(plain), left * right], dim=2)
        two = functional.silu(self._affine("second", one, best))
        three = functional.silu(self._affine("third", two, best))
        return torch.cat([one, two, three], dim=2)

    @torch.no_grad()
    def refit(self, train: Batch, tuning: Batch) -> None:
        """Correct the last layer by ridge regression, as strongly as the tuning rows support.

        Gradient descent leaves all members with much the same smooth error, which their spread
        cannot show and which would pass for a broken symmetry.
        """

        def residuals(batch: Batch, rows: slice) -> tuple[Tensor, Tensor]:
            units = self._units(batch["x"][rows].double().expand(len(self.first), -1, -1), True)
            left = batch["y"][rows] - self._affine("last", units, True)
            return functional.pad(units, (0, 1), value=1.0), left

        gram, moment, count = torch.zeros(()), torch.zeros(()), len(train["x"])
        for start in range(0, count, _CHUNK):
            rows = slice(start, start + _CHUNK)
            units, left = residuals(train, rows)
            robust = (_HUBER / left.abs().amax(dim=2, keepdim=True)).clamp(max=1.0)
            weighted = (units * train["weight"][rows].T[..., None] * robust / count).mT
            gram, moment = gram + weighted @ units, moment + weighted @ left
        values, axes = torch.linalg.eigh(gram)
        units, left = residuals(tuning, slice(None))
        best, chosen = functional.huber_loss(0 * left[0], left.mean(dim=0), delta=_HUBER), None
        for ridge in _RIDGES:
            change = axes @ (axes.mT @ moment / (values.clamp(min=0.0)[..., None] + ridge))
            loss = functional.huber_loss((units @ change).mean(0), left.mean(0), delta=_HUBER)
            if loss < (1 - min(4 / len(units[0]), 0.1)) * best:  # a smaller gain may be chance
                best, chosen = loss, change
        if chosen is not None:
            self.get_buffer("best_last").add_(chosen)

    def row_losses(self, batch: Batch) -> Tensor:
        """(members, m)."""
        predicted = self(batch["x"].expand(len(self.first), -1, -1))
        y = batch["y"].expand_as(predicted)
        if self.classes:
            return -(y * predicted.log_softmax(dim=2)).sum(dim=2)
        return functional.huber_loss(predicted, y, reduction="none", delta=_HUBER).mean(dim=2)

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

    def predict(self, x: Array, gradients: bool = False) -> tuple[Array, Array]:
        """Each member's values (members, m, k) and, if asked, gradients (members, m, k, n)."""
        values, slopes = [], []
        for start in range(0, len(x), _CHUNK):
            points = torch.tensor(
                x[start : start + _CHUNK], dtype=torch.float64, device=self.device
            )
            with torch.set_grad_enabled(gradients):
                points = points.repeat(len(self.first), 1, 1).requires_grad_(gradients)
                y = self(points, best=True)
                y = y.softmax(dim=2) if self.classes else y
                columns = y.unbind(dim=2) if gradients else ()
                parts = [
                    torch.autograd.grad(c.sum(), points, retain_graph=True)[0] for c in columns
                ]
            values.append(y.detach().cpu().numpy())
            slopes.append(torch.stack(parts, dim=2).cpu().numpy() if parts else np.zeros((0, 0)))
        return np.concatenate(values, axis=1), np.concatenate(slopes, axis=1)
