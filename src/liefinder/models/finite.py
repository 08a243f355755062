"""One finite transformation that preserves the oracle, trained on the invariance loss."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from liefinder.algebra.span import complexify, realify
from liefinder.data.module import Batch, Sampling
from liefinder.errors import InputError
from liefinder.evidence.frames import choose_frame, in_frame
from liefinder.models.losses import BlackBox, among_fixed
from liefinder.models.networks import Perceptrons
from liefinder.models.problem import Outcome, Problem
from liefinder.models.record import Training
from liefinder.models.trained import TrainedModel
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.linear import lengths
from liefinder.oracles.gradients import Gradients
from liefinder.records import Arrays

_OFF_THE_ROWS = 1e-3  # however exact at its rows, a surrogate is no better where a map takes them
# The mean squared relative change in the oracle that a network can be asked to reach.
_DEEP_LOSS = 1e-3


class Finite(TrainedModel):
    """x -> F x, plus a network if `transformation` is deep.

    The identity and maps that crush space also preserve the oracle, so the term "normalization"
    keeps points moving by at least `distance` of their spread and keeps the map invertible.
    """

    defaults, counts_generators = "finite", False
    embedding: Tensor
    corner: Tensor
    orientation: Tensor
    frame: Tensor

    def __init__(self, transformation: str, hidden: int, distance: float, **shared: Any) -> None:
        super().__init__(**shared)
        self.deep, self.hidden, self.distance = transformation == "deep", hidden, distance
        if self.deep:
            self.adam_steps, self.patience, self.lr = self.steps, None, self.lr / 4

    def prepare(self, problem: Problem) -> Outcome | None:
        if problem.count not in (None, 1) or not problem.constraint.free:
            raise InputError(
                "model=finite finds one transformation. Drop n_generators and constraint; sweep "
                "the seed for more."
            )
        problem.require_all_matrices("finite")
        source, layout = problem.source, problem.layout
        self.layout, self.black_box = layout, source.function
        sample = source.draw(400, "frame")
        self.whole_frame = choose_frame(sample, problem.action)
        points = max(200, 3 * layout.unknowns)
        self.sampling = (
            Sampling(20 * points, points, 128) if self.deep else Sampling(points, points)
        )
        error = float(np.median(sample.relative_errors().min(axis=1)))
        if source.evidence.surrogate_error is not None:
            error = max(error, 0.3 * source.evidence.surrogate_error, _OFF_THE_ROWS)
        self.allowed = max(self.stop_loss, min(10 * error**2, 3e-3), _DEEP_LOSS * self.deep)
        if source.evidence.surrogate_error is not None and not self.deep:
            self.stop_loss = self.allowed / 3  # any lower, and it would fit the surrogate's error
        self._build(problem, self.whole_frame)
        return None

    def measure(self, problem: Problem, gradients: Gradients) -> dict[str, Array]:
        layout = self.layout
        local = in_frame(gradients, self.whole_frame, layout)
        reach = lengths(local.slopes) * np.sqrt(layout.moving.sum())
        scale = np.hypot(reach, np.mean(np.minimum(reach, np.quantile(reach, 0.9, axis=0)), axis=0))
        values = self.black_box(gradients.x)
        scale = np.broadcast_to(
            scale if scale.shape == values.shape else values.std(axis=0), values.shape
        )
        return {
            "x": gradients.x,
            "lifted": layout.lift(local.x),
            "values": values,
            "weight": 1 / np.where(scale > 0, scale, np.inf),
        }

    def judge(self, problem: Problem, training: Training) -> Outcome:
        allowed = self.allowed
        succeeded = (training.losses["total"] <= allowed) & (
            training.fresh["invariance"] <= max(10 * allowed, 1e-14) / (1 + 9 * (allowed > 1e-6))
        )
        # The first success, not the best one, so that the seed chooses freely within the family.
        best = (
            int(np.argmax(succeeded))
            if succeeded.any()
            else int(np.argmin(training.losses["total"]))
        )
        outcome = training.outcome("found", best, succeeded)
        if succeeded.any():
            outcome.arrays |= self._exported(best, self.whole_frame)
        elif training.improving and not self.deep:
            outcome.doubt(training.unfinished())
        else:
            stalled = (
                f"None of {self.restarts} restarts preserves the oracle; the best loss is "
                f"{outcome.loss['total']:.1g}."
            )
            spectrum = problem.full_algebra()[0]
            if self.deep or spectrum.count or spectrum.doubts:
                outcome.doubt(f"{stalled} Raise model.restarts or model.steps.")
            else:
                outcome.rule_out(
                    f"{stalled} That is evidence, not proof: a discrete symmetry can be missed."
                )
        return outcome

    def learning_rate(self, step: int) -> float:
        return self.lr * (1 - step / self.steps if self.deep else 1.0)

    def matrices(self) -> Tensor:
        """(R, size, size), in the frame."""
        return (self.linear @ self.embedding).view(-1, *self.corner.shape) + self.corner

    def terms(self, batch: Batch) -> dict[str, Tensor]:
        lifted, width, matrices = batch["lifted"], self.layout.width, self.matrices()
        u = lifted[..., :width].flatten(1)
        moved = (lifted.flatten(0, 1) @ matrices.mT).unflatten(1, lifted.shape[:2])
        jacobians = matrices[:, None, :width, :width]
        if self.deep:
            bent = self.network(u).view(*moved.shape[:3], width)
            moved = moved + nn.functional.pad(bent, (0, moved.shape[3] - width))
            one = torch.eye(u.shape[1], dtype=u.dtype, device=u.device)
            slopes = self.network.derivatives(
                u, one[None, :, None].expand(len(moved), -1, len(u), -1)
            )
            blocks = torch.stack(
                [torch.block_diag(*[m] * self.layout.blocks) for m in jacobians[:, 0]]
            )
            jacobians = blocks[:, None] + slopes.permute(0, 2, 3, 1)
        rows = among_fixed((moved @ self.frame.T).flatten(2), self.layout.moving, batch["x"])
        values = BlackBox.apply(rows, self.black_box)
        change = ((values - batch["values"]) * batch["weight"]).nan_to_num(3.0, 3.0, -3.0)

        travelled = (moved[..., :width].flatten(2) - u).square().sum(dim=2).mean(dim=1) / u.var(
            dim=0
        ).sum()
        sign = self.orientation[:, None] ** (self.layout.blocks if self.deep else 1)
        volume = sign * torch.linalg.det(jacobians) / 0.5 ** jacobians.shape[-1]
        return {
            "invariance": torch.log1p(change.square()).mean(dim=(1, 2)),
            "normalization": (self.distance**2 - travelled).relu().square()
            + torch.log1p((1 - volume).relu().square()).mean(dim=1),
        }

    def _build(self, problem: Problem, frame: Array) -> None:
        layout, width = problem.layout, problem.layout.width
        self.restarts = self.restarts or (4 if self.deep else 16)
        rng = problem.source.rng("start")
        noise = rng.normal(size=(self.restarts, width, width))
        noise = (realify(complexify(noise)) if layout.complex else noise) / np.sqrt(width)
        starts = np.zeros((self.restarts, layout.size, layout.size))
        starts[:, :width, :width] = noise  # half of these reverse orientation, and keep doing so
        corner = np.diag(np.arange(layout.size) >= width).astype(float)
        embedding = layout.matrices(np.eye(layout.unknowns)).reshape(layout.unknowns, -1)
        buffers = {
            "embedding": embedding,
            "corner": corner,
            "frame": frame[:width],
            "orientation": np.sign(np.linalg.det(noise)),
        }
        for name, values in buffers.items():
            self.register_buffer(name, torch.tensor(values), persistent=False)
        self.linear = nn.Parameter(torch.tensor(layout.vectors(starts)))
        if self.deep:
            n = layout.blocks * width
            generator = torch.Generator().manual_seed(problem.seed)
            self.network = Perceptrons(
                self.restarts, (n, *[self.hidden] * 3, n), generator, torch.float64, 0.02
            )

    @torch.no_grad()
    def _exported(self, restart: int, frame: Array) -> Arrays:
        layout = self.layout
        matrix = Frame(frame).to_x(self.matrices()[restart].numpy())
        arrays = Arrays(
            transformation=complexify(matrix) if layout.complex else matrix, frame=frame
        )
        if self.deep:
            linear = np.kron(np.eye(layout.blocks), frame[: layout.width, : layout.width])
            centre = layout.move(frame[None], np.zeros((1, layout.coordinates)))[
                0, 0, layout.moving
            ]
            arrays.network = self.network.exported(slice(restart, restart + 1), centre, linear)
        return arrays
