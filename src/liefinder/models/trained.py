"""A trained model and its problem: in the pipeline's run, or under a user's own Trainer."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from liefinder.data.module import Batch, PointsDataModule, Sampling, as_batch
from liefinder.errors import InputError
from liefinder.evidence.source import Unsettled
from liefinder.models import checkpoints
from liefinder.models.construction import Constructed
from liefinder.models.descent import TERMS, Descent
from liefinder.models.problem import Outcome, Problem
from liefinder.models.record import WARM_START, Training
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients
from liefinder.training import device_of, fit

if TYPE_CHECKING:
    from liefinder.api import Result
    from liefinder.pipeline import Posed

_CACHE_BYTES = 2**28  # of measured batches; past this, new points are measured each time


@dataclass
class _Held:
    """What a model keeps when it was made for one oracle."""

    posed: Posed
    # The answer, where it was clear without training.
    answer: Outcome | None
    # Whether the user gave `steps`. Otherwise the Trainer's budget sets the schedule.
    planned: bool
    adam_only: bool
    measured: dict[bytes, Batch]
    measured_bytes: int = 0
    # The points last trained on. L-BFGS compares losses, so it keeps to them.
    points: Tensor | None = None


class TrainedModel(Descent, metaclass=Constructed):
    """A subclass gives `prepare`, `measure`, `terms` and `judge`; or `terms` and its own `solve`.

    Made with `oracle=` and the keywords of `discover`, it is whole, and ready for any Trainer.
    Made without, as the pipeline makes it, it waits for `solve`.
    """

    # The file in conf/model/ that has the defaults of a model made with `oracle=`.
    defaults: ClassVar[str] = "shallow"
    counts_generators: ClassVar[bool] = True
    # What refers to the oracle, and stays behind when the pipeline trains in other processes.
    _local: ClassVar[tuple[str, ...]] = ()
    sampling: Sampling
    _held: _Held | None = None

    def prepare(self, problem: Problem) -> Outcome | None:
        """Create the parameters and set `sampling`; or give the answer, if it needs no training."""
        raise InputError(
            f"{type(self).__name__} has no prepare, so it runs only through liefinder's own run."
        )

    def measure(self, problem: Problem, gradients: Gradients) -> dict[str, Array]:
        """What `terms` needs to know of the oracle at these points."""
        raise NotImplementedError

    def judge(self, problem: Problem, training: Training) -> Outcome:
        """The verdict on the parameters as they are."""
        raise NotImplementedError

    def sample(self, problem: Problem, count: int, stream: str) -> dict[str, Array]:
        """The model's own points for the stream "train" or "fresh", measured."""
        return self.measure(problem, problem.source.draw(count, stream))

    def solve(self, problem: Problem) -> Outcome:
        answer = self.prepare(problem)
        return answer or self.judge(problem, self.train_on(problem, self.own_data(problem)))

    def own_data(self, problem: Problem) -> PointsDataModule:
        points, fresh_points, batch_size = self.sampling
        train = self.sample(problem, points, "train")
        fresh = self.sample(problem, fresh_points, "fresh")
        return PointsDataModule(train, fresh, batch_size, problem.seed)

    def train_on(
        self, problem: Problem, data: PointsDataModule, stage: str = "last", label: str = "Training"
    ) -> Training:
        """Fit, or finish fitting. Only the stage "last" has the logger and the user's callbacks."""
        checkpoint = problem.checkpoints / f"{stage}.ckpt" if problem.checkpoints else None
        self.stage, self.fresh, layout = stage, data.fresh, problem.layout
        # With these, load_from_checkpoint opens the pipeline's checkpoints too.
        shape = {"blocks": layout.blocks, "affine": layout.affine, "complex": layout.complex}
        asked = {"dim": layout.features, "n_generators": problem.count, "seed": problem.seed}
        self.hparams.update(shape | asked | dict(self.hparams))
        settings = problem.trainer if stage == "last" else problem.trainer.unwatched()
        trainer = fit(self, data, settings, self.steps, problem.monitor, label, checkpoint)
        if trainer.num_devices > 1 and stage == "last":  # the monitor saw none of it
            for step, metrics in self.logged:
                if step > self.first_step:
                    problem.monitor.metrics(step, metrics)
        problem.source.execution.resumed_from_step = self.first_step
        problem.source.execution.device = device_of(trainer)
        self.cpu()
        return self._training(data.batch(0))

    def hold(self, posed: Posed, planned: bool) -> None:
        """Take on one problem for good."""
        try:
            problem = posed.require_problem()
            answer = problem.hopeless() or self.prepare(problem)
            if answer is None:
                self.fresh = as_batch(self.sample(problem, self.sampling.fresh_points, "fresh"))
        except Unsettled as reason:
            answer = Outcome.unsettled(reason)
        if answer is not None:
            warnings.warn(f"There is nothing to train. {' '.join(answer.warnings)}", stacklevel=4)
            self.idle = nn.Parameter(torch.zeros(1, dtype=torch.float64))
            self.restarts, self.steps, self.fresh, planned = 1, 1, {}, True
            self.sampling = Sampling(1, 1)
        self._held = _Held(posed, answer, planned, self.adam_steps >= self.steps, {})

    def result(self) -> Result:
        """The Result of the model as it is now, judged as `discover` judges it."""
        from liefinder.api import public

        held, device = self._require_held(), self.device

        def outcome(problem: Problem) -> Outcome:
            if held.answer is not None:
                return copy.deepcopy(held.answer)
            trained_on = self.fresh if held.points is None else self._measured(held.points)
            problem.source.execution.device = device_of(self._trainer) if self._trainer else None
            return self.judge(problem, self._training(trained_on))

        try:
            self.cpu()
            result = public(held.posed.result(outcome))
        finally:
            self.to(device)
        result.model = type(self).__name__.lower()
        return result

    def draw(self, count: int, stream: str, features: int) -> Tensor:
        """Points as `discover` would sample them: in the oracle's domain, and of its sizes."""
        held = self._require_held()
        layout = held.posed.action.layout
        if features != layout.features:
            raise InputError(f"The data has dim={features}, but the oracle has {layout.features}.")
        if held.answer is not None:
            return torch.zeros(count, layout.coordinates)
        with torch.inference_mode(False):
            gradients = held.posed.require_problem().source.draw(count, stream)
            self._measured(points := torch.tensor(gradients.x), gradients)
        return points

    def on_fit_start(self) -> None:
        held = None if self.stage else self._require_held()
        super().on_fit_start()
        if (held is None or held.planned) and len(self.history) >= self.steps:
            self.trainer.should_stop = True

    def on_train_start(self) -> None:
        if self.stage is None and not (held := self._require_held()).planned:
            budget = self.trainer.max_steps
            if budget < 0:
                epochs = self.trainer.estimated_stepping_batches
                budget = int(min(epochs if epochs > 0 else np.inf, self.steps + self.global_step))
            self._plan(held, len(self.history) + budget - self.global_step)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoints.stamp(self, checkpoint)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if not checkpoints.vetted(self, checkpoint) and self.stage is None:
            warnings.warn(WARM_START, stacklevel=2)

    def get_extra_state(self) -> dict[str, Any]:
        own = {"points": self._held.points, "steps": self.steps} if self._held else {}
        return super().get_extra_state() | own

    def set_extra_state(self, state: dict[str, Any]) -> None:
        super().set_extra_state(state)
        if held := self._held:
            held.points = None if state.get("points") is None else state["points"].cpu()
            if not held.planned:
                self._plan(held, state.get("steps", self.steps))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {k: v for k, v in state.items() if self.stage is None or k not in self._local}

    def _ready(self, batch: Any) -> Batch:
        """From a user's points, (m, dim) or the first part of a batch, to what `terms` needs."""
        if self.stage is not None:
            return dict(batch)
        held = self._require_held()
        if held.answer is not None:
            return {}
        points = self._points(batch)
        if not self.trainer.training:
            return self.placed(self._measured(points))
        if held.points is None or held.adam_only or len(self.history) <= self.adam_steps:
            held.points = points
        return self.placed(self._measured(held.points))

    def _stacked(self, batch: Batch) -> Tensor:
        if self._held and self._held.answer is not None:
            return (0 * self.idle[:, None]).expand(1, 1 + len(TERMS)) + torch.inf
        return super()._stacked(batch)

    def _training(self, trained_on: Batch) -> Training:
        losses, fresh = (self._named(self.evaluated(b).numpy()) for b in (trained_on, self.fresh))
        steps = torch.stack(self.history) if self.history else torch.zeros(0, self.restarts, 1)
        improving = not (self.history and self._settled().all())
        return Training(losses, fresh, steps.numpy(), improving, self.warm_started)

    def _plan(self, held: _Held, steps: int) -> None:
        self.steps, self.adam_steps = steps, steps if held.adam_only else self.adam_steps

    def _require_held(self) -> _Held:
        if self._held is None:
            raise InputError(
                f"This model has no oracle. Make it as {type(self).__name__}(oracle=f)."
            )
        return self._held

    def _points(self, batch: Any) -> Tensor:
        layout = self._require_held().posed.action.layout
        batch = batch.get("x") if isinstance(batch, dict) else batch
        x = batch[0] if isinstance(batch, list | tuple) else batch
        x = torch.as_tensor(() if x is None else x).detach().cpu()
        x = torch.view_as_real(x).flatten(-2) if x.is_complex() else x
        if x.ndim != 2 or x.shape[1] != layout.coordinates:
            raise InputError(
                f"A batch must be points of shape (m, {layout.coordinates}), not {tuple(x.shape)}."
            )
        return x.double()

    def _measured(self, points: Tensor, gradients: Gradients | None = None) -> Batch:
        """The oracle is asked about each batch only once, however often it comes round."""
        held, key = self._require_held(), points.numpy().tobytes()
        if key in held.measured:
            return held.measured[key]
        problem = held.posed.require_problem()
        with torch.inference_mode(False):
            gradients = problem.source.at(points.numpy()) if gradients is None else gradients
            if not len(gradients):
                raise InputError("The oracle is not finite at any point of a batch.")
            batch = as_batch(self.measure(problem, gradients))
        if held.measured_bytes < _CACHE_BYTES:
            held.measured[key] = batch
            held.measured_bytes += len(key) + sum(part.nbytes for part in batch.values())
        return batch
