"""The training loop of every model: batched restarts, Adam and then L-BFGS, stopping, logging."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Callback, LightningModule
from torch import Tensor

from liefinder.data.module import Batch
from liefinder.errors import InputError
from liefinder.models.callbacks import any_watches_steps, refuse_unfit_callbacks
from liefinder.models.lbfgs import BatchedLBFGS
from liefinder.numerics import Array

TERMS = ("invariance", "normalization", "orthogonality", "closure", "sparsity")
# After the first success, the other restarts get this many steps to arrive too.
_GRACE = 20


class Descent(LightningModule, ABC):
    """Minimises the weighted `terms` of many restarts at once. Parameters have the restart first.

    It logs train/NAME and val/NAME for the total and each term, of the restart that leads.
    """

    # The model's own batch of points that it never trains on.
    fresh: Batch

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
        # The part of a pipeline's run that is being trained; None under a user's own Trainer.
        self.stage: str | None = None

        # Progress, which a checkpoint keeps.
        self.history: list[Tensor] = []
        self.logged: list[tuple[int, dict[str, float]]] = []
        self.first_step = 0
        self.finished = False
        self.warm_started = False
        self.comparable_from = 0  # earlier losses were measured on other points

    @abstractmethod
    def terms(self, batch: Batch) -> dict[str, Tensor]:
        """Unweighted loss terms, each (restarts,); those left out are zero."""

    @property
    def warming_up(self) -> bool:
        return len(self.history) < min(self.warmup_steps, self.adam_steps)

    def polished(self) -> list[Tensor]:
        """The parameters that L-BFGS works on."""
        return list(self.parameters())

    def learning_rate(self, step: int) -> float:
        return self.lr

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        adam = torch.optim.Adam(self.parameters(), self.lr, fused=True)
        return [adam, BatchedLBFGS(self.polished(), self.restarts)]

    def setup(self, stage: str) -> None:
        if self.trainer.strategy.root_device.type == "mps":
            raise InputError('Apple\'s MPS has no float64. Give the Trainer accelerator="cpu".')
        precision = self.trainer.precision
        # Autocasting leaves float64 alone.
        untouched = precision == "bf16-mixed" and self._dtype_of_weights == torch.float64
        if precision not in ("32-true", "64-true") and not untouched:
            raise InputError(
                f"The trainer's precision={precision} is too coarse to tell a symmetry from a "
                "near one. Leave precision out, or use 64-true."
            )

    def configure_callbacks(self) -> list[Callback]:
        """Lightning calls this before any callback is set up, so those can still be refused."""
        refuse_unfit_callbacks(self.trainer.callbacks)  # type: ignore[attr-defined]
        return []

    def on_fit_start(self) -> None:
        self.first_step = len(self.history)
        self.finished = self.finished and self._done()  # patience or the stop may have changed
        self.trainer.should_stop = self.finished

    def training_step(self, batch: Any, _: int) -> None:
        step = len(self.history)
        polishing = self.adam_steps <= step and self.adam_steps < self.steps
        optimizer: Any = self.trainer.optimizers[polishing]
        if polishing:
            optimizer.propose()
        else:
            optimizer.param_groups[0]["lr"] = self.learning_rate(min(step, self.steps))
        values = self._stacked(self._ready(batch))
        objective = values[:, 0]
        # Sparsity only steers, and is no part of the total.
        if self.weights["sparsity"] and not polishing:
            objective = objective + self.weights["sparsity"] * values[:, -1]
        self.zero_grad()
        self.manual_backward(objective.sum())
        values = self.trainer.strategy.reduce(values.detach())
        if polishing:
            optimizer.loss = values[:, 0]
        wrapped: Any = self.optimizers()
        wrapped[polishing].step()
        values = values.double().cpu()
        if polishing and step > self.adam_steps:
            values = torch.where(optimizer.accepted[:, None].cpu(), values, self.history[-1])
        self.history.append(values)
        self.finished = step % 5 == 4 and self._done()
        if self.finished or len(self.history) >= self.steps:
            self.trainer.should_stop = True
        # Logging costs as much as a step, so it waits until Lightning would write the values,
        # unless a callback reads them sooner.
        every = max(self.trainer.log_every_n_steps, 1)  # type: ignore[attr-defined]
        due = not step or self.global_step % every == 0 or self.trainer.should_stop
        watched = any_watches_steps(self.trainer.callbacks)  # type: ignore[attr-defined]
        if watched or (self.stage is None and (due or self.trainer.is_last_batch)):
            self._publish(self._metrics("train", values), logger=self.stage is None)

    def validation_step(self, batch: Any, _: int) -> None:
        values = self._stacked(self._ready(batch))
        if self.stage is None:
            self._publish(self._metrics("val", values))
            return
        metrics = self._record(values)
        if len(self.trainer.callbacks) > 1:  # type: ignore[attr-defined]
            self._publish(metrics, logger=False)

    def test_step(self, batch: Any, _: int) -> None:
        self._publish(self._metrics("test", self._stacked(self._ready(batch))))

    def on_train_end(self) -> None:
        last_logged = self.logged[-1][0] if self.logged else 0
        if self.stage and len(self.history) > last_logged:
            self._record(self.evaluated(self.fresh))

    @torch.no_grad()
    def evaluated(self, batch: Batch) -> Tensor:
        """The total and each term of every restart, (restarts, 1 + terms), outside a Trainer."""
        return self._stacked(self.placed(batch)).double().cpu()

    def placed(self, batch: Batch) -> Batch:
        """The batch on the model's device, and in float64 if the model is."""
        double = self._dtype_of_weights == torch.float64
        return {
            name: part.to(
                self.device, torch.float64 if double and part.is_floating_point() else None
            )
            for name, part in batch.items()
        }

    def get_extra_state(self) -> dict[str, Any]:
        return {
            "history": torch.stack(self.history) if self.history else torch.zeros(0),
            "logged": self.logged,
            "finished": self.finished,
            "first_step": self.first_step,
            "warm_started": self.warm_started,
            "comparable_from": self.comparable_from,
        }

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.history, self.logged = list(state["history"].cpu()), list(state["logged"])
        self.finished, self.first_step = state["finished"], state["first_step"]
        self.warm_started = state.get("warm_started", False)
        self.comparable_from = state.get("comparable_from", 0)

    @property
    def _dtype_of_weights(self) -> torch.dtype:
        return next(self.parameters()).dtype

    @abstractmethod
    def _ready(self, batch: Any) -> Batch:
        """What a loader gave, as `terms` takes it."""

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

    def _metrics(self, part: str, values: Tensor) -> dict[str, float]:
        """The terms of the restart that leads in training."""
        totals = (self.history[-1] if self.history else values)[:, 0]
        leading = values[int(totals.nan_to_num(np.inf).argmin())].cpu().numpy()
        return {f"{part}/{name}": float(value) for name, value in self._named(leading).items()}

    def _publish(self, metrics: dict[str, float], logger: bool = True) -> None:
        """For callbacks and the progress bar, and for the Trainer's loggers if `logger`."""
        # With None, Lightning returns the values from `validate` and `test` even with no logger.
        written, synced = None if logger else False, self.trainer.world_size > 1
        for name, value in metrics.items():
            shown = name.endswith("/total")
            self.log(name, value, shown, written, batch_size=1, sync_dist=synced)

    def _record(self, fresh: Tensor) -> dict[str, float]:
        """A pipeline's row of metrics: both parts at one step, in double precision."""
        if not self.history:
            return self._metrics("val", fresh)
        metrics = self._metrics("train", self.history[-1]) | self._metrics("val", fresh)
        self.logged.append((len(self.history), metrics))
        for logger in self.loggers if self.stage == "last" else ():
            logger.log_metrics(metrics, len(self.history))
        return metrics

    def _settled(self) -> Tensor:
        """Which restarts have reached the stop, or have not gained 1% in `patience` steps."""
        settled = ~(self.history[-1][:, 0] > self.stop_loss)
        start = self.adam_steps if self.adam_steps < self.steps else self.warmup_steps
        start = max(start, self.steady_from, self.comparable_from)
        if self.patience and len(self.history) > start + self.patience:
            # Adam's loss is not monotone, so compare the best of two successive windows.
            recent = self.history[max(start, len(self.history) - 2 * self.patience) :]
            totals = torch.stack([values[:, 0] for values in recent])
            before, now = totals[: -self.patience], totals[-self.patience :]
            settled |= now.amin(dim=0) > 0.99 * before.amin(dim=0)
        return settled

    def _done(self) -> bool:
        if self.weights["sparsity"] and len(self.history) <= self.adam_steps:
            return False
        arrived = len(self.history) > _GRACE and all(
            (self.history[step][:, 0] <= self.stop_loss).any() for step in (-_GRACE, -1)
        )
        return arrived or bool(self._settled().all())
