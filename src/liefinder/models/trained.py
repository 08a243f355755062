"""What every trained model shares: batched restarts, Adam and then L-BFGS, stopping, logging."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from liefinder.algebra.span import Array
from liefinder.data.module import Batch, PointsDataModule
from liefinder.models.lbfgs import BatchedLBFGS
from liefinder.models.problem import Outcome, Problem
from liefinder.models.record import Training
from liefinder.monitor import Monitor
from liefinder.training import fit

TERMS = ("invariance", "normalization", "orthogonality", "closure", "sparsity")
# After the first success, the other restarts get this many steps to arrive too.
_GRACE = 20


class TrainedModel(LightningModule, ABC):
    """A subclass creates its parameters, restart first, and gives the loss `terms` and `solve`."""

    def __init__(
        self,
        restarts: int | str,
        lr: float,
        steps: int,
        adam_steps: int | None,
        warmup_steps: int,
        patience: int | None,
        stop_loss: float,
        weights: dict[str, float],
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.restarts = 0 if isinstance(restarts, str) else restarts  # 0 leaves it to the model
        self.lr, self.steps, self.warmup_steps = lr, steps, warmup_steps
        self.adam_steps = steps if adam_steps is None else adam_steps
        self.patience, self.stop_loss = patience, stop_loss
        self.weights = dict.fromkeys(TERMS, 0.0) | weights
        # The step from which the loss keeps its form, so that a plateau means something.
        self.steady_from = 0
        self.history: list[Tensor] = []
        self.logged: list[tuple[int, dict[str, float]]] = []
        self.first_step = 0
        self.finished = False

    @abstractmethod
    def terms(self, batch: Batch) -> dict[str, Tensor]:
        """Unweighted loss terms, each (restarts,); those left out are zero."""

    @abstractmethod
    def solve(self, problem: Problem) -> Outcome: ...

    @property
    def warming_up(self) -> bool:
        return len(self.history) < min(self.warmup_steps, self.adam_steps)

    def polished(self) -> list[Tensor]:
        """The parameters that L-BFGS works on."""
        return list(self.parameters())

    def learning_rate(self, step: int) -> float:
        return self.lr

    def train_on(
        self, problem: Problem, data: PointsDataModule, stage: str = "last", label: str = "Training"
    ) -> Training:
        """Fit, or finish fitting; only the stage "last" is sent to the logger."""
        checkpoint = problem.checkpoints / f"{stage}.ckpt" if problem.checkpoints else None
        self.quiet = stage != "last"
        spawned = fit(self, data, problem.trainer, self.steps, problem.monitor, label, checkpoint)
        self._replay(problem.monitor if spawned else Monitor())
        self.cpu()
        with torch.no_grad():
            losses, fresh = (
                self._named(self._stacked(batch).numpy())
                for batch in (data.train if data.batch_size is None else data.batch(0), data.fresh)
            )
        history = torch.stack(self.history).numpy()
        problem.source.execution.resumed_from_step = self.first_step
        return Training(losses, fresh, history, not self._settled().all())

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        adam = torch.optim.Adam(self.parameters(), self.lr, fused=True)
        return [adam, BatchedLBFGS(self.polished(), self.restarts)]

    def on_fit_start(self) -> None:
        self.first_step = len(self.history)
        self.trainer.should_stop = self.finished

    def training_step(self, batch: Batch, _: int) -> None:
        step = self.global_step
        polishing = step >= self.adam_steps
        optimizer: Any = self.trainer.optimizers[polishing]
        if polishing:
            optimizer.propose()
        else:
            optimizer.param_groups[0]["lr"] = self.learning_rate(step)
        values = self._stacked(batch)
        objective = values[:, 0]
        if (
            self.weights["sparsity"] and not polishing
        ):  # it only steers, and is no part of the total
            objective = objective + self.weights["sparsity"] * values[:, -1]
        self.zero_grad()
        self.manual_backward(objective.sum())
        values = self.trainer.strategy.reduce(values.detach())
        if polishing:
            optimizer.loss = values[:, 0]
        wrapped: Any = self.optimizers()
        wrapped[polishing].step()
        values = values.double().cpu()
        if step > self.adam_steps:
            values = torch.where(optimizer.accepted[:, None].cpu(), values, self.history[-1])
        self.history.append(values)
        self.finished = self.trainer.should_stop = step % 5 == 4 and self._done()

    def validation_step(self, batch: Batch, _: int) -> None:
        self._log(self._stacked(batch))

    def on_train_end(self) -> None:
        if not self.logged or self.logged[-1][0] < len(self.history):
            data: Any = getattr(self.trainer, "datamodule")  # noqa: B009
            with torch.no_grad():
                self._log(self._stacked({k: v.to(self.device) for k, v in data.fresh.items()}))

    def get_extra_state(self) -> dict[str, Any]:
        history = torch.stack(self.history) if self.history else torch.zeros(0)
        return {
            "history": history,
            "logged": self.logged,
            "finished": self.finished,
            "first_step": self.first_step,
        }

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.history = list(state["history"].cpu())
        self.logged, self.finished, self.first_step = (
            state["logged"],
            state["finished"],
            state["first_step"],
        )

    def _stacked(self, batch: Batch) -> Tensor:
        """(restarts, 1 + terms): the weighted total, without sparsity, and then each term."""
        terms = self.terms(batch)
        zero = torch.zeros_like(terms["invariance"])
        total = sum(
            (self.weights[name] * terms[name] for name in TERMS[:-1] if name in terms), zero
        )
        return torch.stack([total, *(terms.get(name, zero) for name in TERMS)], dim=1)

    def _named(self, values: Array) -> dict[str, Array]:
        names = ("total", *(TERMS if self.weights["sparsity"] else TERMS[:-1]))
        return {name: np.nan_to_num(values[..., i], nan=np.inf) for i, name in enumerate(names)}

    def _log(self, fresh: Tensor) -> None:
        """Each term of the restart that leads, on the training points and on the fresh ones."""
        best = int(self.history[-1][:, 0].nan_to_num(np.inf).argmin())
        parts = {"train": self.history[-1][best], "val": fresh[best].cpu()}
        metrics = {
            f"{part}/{name}": float(value)
            for part, values in parts.items()
            for name, value in self._named(values.numpy()).items()
        }
        self.logged.append((len(self.history), metrics))
        if self.logger and not self.quiet:
            self.logger.log_metrics(metrics, len(self.history))

    def _replay(self, monitor: Monitor) -> None:
        for step, metrics in () if self.quiet else self.logged:
            if step > self.first_step:
                monitor.metrics(step, metrics)

    def _settled(self) -> Tensor:
        """Which restarts have reached the stop, or have not gained 1% in `patience` steps."""
        now = self.history[-1][:, 0]
        settled = ~(now > self.stop_loss)
        start = self.adam_steps if self.adam_steps < self.steps else self.warmup_steps
        start = max(start, self.steady_from)
        if self.patience and len(self.history) > start + self.patience:
            # Adam's loss is not monotone, so compare the best of two successive windows.
            totals = torch.stack(
                [h[:, 0] for h in self.history[max(start, len(self.history) - 2 * self.patience) :]]
            )
            settled |= totals[-self.patience :].amin(dim=0) > 0.99 * totals[: -self.patience].amin(
                dim=0
            )
        return settled

    def _done(self) -> bool:
        if self.weights["sparsity"] and len(self.history) <= self.adam_steps:
            return False
        arrived = len(self.history) > _GRACE and bool(
            (self.history[-_GRACE][:, 0] <= self.stop_loss).any()
        )
        arrived = arrived and bool((self.history[-1][:, 0] <= self.stop_loss).any())
        return arrived or bool(self._settled().all())
