"""Training linear generators under the paper's loss, whatever network produces them."""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from torch import Tensor

from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array, flatten
from liefinder.data.module import Batch, PointsDataModule
from liefinder.errors import InputError
from liefinder.evidence.frames import in_frame
from liefinder.evidence.spectrum import Spectrum
from liefinder.models import losses
from liefinder.models.constraints import Constraint
from liefinder.models.problem import Outcome, Problem
from liefinder.models.record import Training
from liefinder.models.referee import Referee
from liefinder.models.trained import TrainedModel
from liefinder.oracles.gradients import Differentiable

# The structure constants, and their optimiser history, grow as the cube of this.
MAX_GENERATORS = 128
_SNAPSHOTS = (0, 10, 30)
_SPARSE_STEPS = 600


class LinearModel(TrainedModel):
    """A subclass has `build`, which draws the random start, and `forward`."""

    pairs: Tensor
    allowed: Tensor
    ideals: Tensor
    target: Tensor
    snapshots: Tensor
    frame: Tensor
    embedding: Tensor | None
    layout: Layout
    constraint: Constraint
    target_scales: Array
    black_box: Differentiable

    def __init__(
        self, difference: str, epsilon: float, closure: str, tolerance: float | None, **shared: Any
    ) -> None:
        super().__init__(**shared)
        self.difference, self.epsilon, self.closure, self.tolerance = (
            difference,
            epsilon,
            closure,
            tolerance,
        )
        if self.weights["sparsity"]:
            self.adam_steps = max(self.adam_steps, _SPARSE_STEPS)

    @abstractmethod
    def build(self, count: int, unknowns: int, pairs: int, generator: torch.Generator) -> None:
        """Create the parameters; `pairs` is 0 when no structure constants are to be learned."""

    @abstractmethod
    def forward(self) -> tuple[Tensor, Tensor]:
        """Generators as vectors (R, count, unknowns), and constants (R, pairs, count)."""

    def solve(self, problem: Problem) -> Outcome:
        # The direct solution only judges the result: no parameter is initialised from it.
        bias = self.epsilon if self.difference == "forward" else 0.0
        referee = Referee(
            problem, self.tolerance, self.stop_loss, bias, bool(self.weights["closure"])
        )
        if referee.spectrum.doubts:
            return referee.spectrum.outcome("inconclusive", referee.span.basis)
        data = self._data(problem, referee.spectrum)
        count = problem.count
        scan: dict[str, float] = {}
        if count is None:
            count, scan = self._largest(problem, referee, data)
        model = self._prepared(problem, referee.spectrum, max(count, 1), problem.constraint)
        training = model.train_on(problem, data)
        with torch.no_grad():
            matrices = model.matrices(model()[0]).numpy() / model.target_scales[..., None]
        preference = training.losses.get("sparsity", training.losses["total"])
        if problem.constraint.target is not None:
            preference = np.abs(np.sum(matrices**2, axis=(2, 3)) - 2).max(axis=1)
        outcome, restart = referee.judge(training, matrices, preference)
        if outcome.status == "not_found":
            outcome.arrays |= referee.spectrum.attempt(matrices[restart, 0])
        if model.layout.size == 3 and not model.layout.affine:
            reached = [i for i, step in enumerate(_SNAPSHOTS) if step < len(training.history)]
            stages = [*model.snapshots[reached, restart].numpy(), matrices[restart]]
            outcome.arrays.snapshots = referee.spectrum.candidates.in_user_units(np.array(stages))
            outcome.arrays.snapshot_steps = np.array(
                [*_SNAPSHOTS[: len(reached)], len(training.history)]
            )
        if scan:
            outcome.evidence.scan = scan
        return outcome

    def learning_rate(self, step: int) -> float:
        # Adam's jitter would hide which entries the sparsity term has driven to zero.
        return self.lr * (1 - step / self.adam_steps if self.weights["sparsity"] else 1.0)

    def matrices(self, vectors: Tensor) -> Tensor:
        """(R, count, unknowns) as real matrices (R, count, size, size)."""
        size = self.layout.size
        flat = vectors if self.embedding is None else vectors @ self.embedding
        return flat.unflatten(2, (size, size))

    def terms(self, batch: Batch) -> dict[str, Tensor]:
        vectors, constants = self()
        generators, gram = self.matrices(vectors), vectors @ vectors.mT
        terms = {
            "invariance": losses.invariance(vectors, batch["rows"])
            if "rows" in batch
            else self._forward_difference(generators, batch),
            "normalization": losses.normalization(gram),
            "orthogonality": losses.orthogonality(gram),
        }
        if self.constraint.target is not None and len(self.history) >= self.steady_from:
            # Given constants may not allow an orthonormal basis, so ask only for independence.
            terms["normalization"] = (0.05 - torch.linalg.eigvalsh(gram)).relu().square().sum(dim=1)
            del terms["orthogonality"]
        if self.weights["closure"] and self.pairs.shape[1]:
            # Until the generators are roughly symmetries, only the constants follow the brackets.
            closing = generators.detach() if self.warming_up else generators
            flat, commutators = closing.flatten(2), losses.brackets(closing, self.pairs)
            if self.constraint.target is not None:
                constants = self.target
            elif not constants.numel():
                constants = (
                    losses.projected_constants(commutators, flat, self.ideals) * self.allowed
                )
            elif not self.constraint.free:
                constants = constants * self.allowed
            terms["closure"] = losses.closure(commutators, flat, constants)
        if self.weights["sparsity"]:
            terms["sparsity"] = losses.sparsity(vectors) + losses.sparsity(constants)
        if torch.is_grad_enabled() and len(self.history) in _SNAPSHOTS:
            self.snapshots[_SNAPSHOTS.index(len(self.history))] = generators.detach()
        return terms

    def _forward_difference(self, generators: Tensor, batch: Batch) -> Tensor:
        moves = (batch["lifted"].flatten(0, 1) @ (self.frame @ generators).mT).unflatten(
            2, (len(batch["x"]), -1)
        )
        moves = losses.among_fixed(moves.flatten(3), self.layout.moving)
        moved = losses.BlackBox.apply(batch["x"] + self.epsilon * moves, self.black_box)
        change = (
            (moved - batch["values"]).nan_to_num(0.0, 0.0, 0.0) * batch["weight"] / self.epsilon
        )
        return change.square().sum(dim=3).mean(dim=2).sum(dim=1)

    def _data(self, problem: Problem, spectrum: Spectrum) -> PointsDataModule:
        layout = problem.layout
        if self.difference == "central":
            # A triangular factor of the rows gives the same loss, at a cost free of their number.
            factors = [
                np.linalg.qr(rows, mode="r") for rows in (spectrum.rows, spectrum.fresh_rows)
            ]
            train, fresh = ({"rows": rows * np.sqrt(len(rows))} for rows in factors)
            return PointsDataModule(train, fresh)

        def draw(count: int, stream: str) -> dict[str, Any]:
            measured = problem.source.draw(count, stream)
            local = in_frame(measured, spectrum.frame, layout)
            size = layout.reach(local.slopes, local.x)
            weight = 1 / np.maximum(np.hypot(size, np.median(size, axis=0)), 1e-300)
            values = problem.source.function(measured.x)
            return {
                "x": measured.x,
                "lifted": layout.lift(local.x),
                "values": values,
                "weight": weight,
            }

        return PointsDataModule.sampled(draw, max(300, 2 * layout.unknowns), 300)

    def _prepared(
        self, problem: Problem, spectrum: Spectrum, count: int, constraint: Constraint | None
    ) -> "LinearModel":
        """A fresh random copy for `count` generators; without a constraint, closure is off."""
        if constraint and self.weights["closure"] and count > MAX_GENERATORS:
            raise InputError(
                f"Trained models close up to {MAX_GENERATORS} generators, not {count}. Use "
                "model=direct."
            )
        model, layout = copy.deepcopy(self), problem.layout
        model.layout, model.constraint = layout, constraint or Constraint()
        if constraint is None:  # without closure there is no false minimum to restart from
            model.weights, model.restarts = self.weights | {"closure": 0.0}, 1
        most = 32 if self.difference == "central" else 8
        model.restarts = model.restarts or int(np.clip(4e5 // (count * layout.size) ** 2, 2, most))
        if self.difference == "forward":
            model.black_box = problem.source.function

        first, second = np.triu_indices(count, 1)
        allowed = model.constraint.allowed(count)
        target = model.constraint.target if model.constraint.target is not None else 0.0 * allowed
        largest = float(np.abs(target).max())
        model.target_scales = np.ones((model.restarts, 1, 1))
        if largest:
            # The size of an embedding is not known beforehand, so the restarts try several.
            sizes = np.resize(
                [largest if 0.5 <= largest <= 2 else 1, 1, 0.7, 0.5, 1.4, 0.33], model.restarts
            )
            model.target_scales *= sizes[:, None, None] / largest
            model.steady_from = min(self.adam_steps + 100, self.steps // 2)
        # Beside a weakly broken symmetry, a loss at the usual stop does not yet tell the two apart.
        gap = spectrum.next_defect
        model.stop_loss = min(self.stop_loss, (1e-4 * float(gap)) ** 2)
        buffers = {
            "pairs": np.stack([first, second]),
            "allowed": allowed[first, second].astype(float),
            "ideals": np.einsum("aac->ac", allowed).astype(float)
            if model.constraint.sizes
            else np.ones((count, count)),
            "target": target[first, second] * model.target_scales,
            "frame": spectrum.frame[: layout.width],
        }
        for name, values in buffers.items():
            model.register_buffer(name, torch.tensor(values), persistent=False)
        model.register_buffer("embedding", _embedding(spectrum.candidates), persistent=False)
        shape = (len(_SNAPSHOTS), model.restarts, count, layout.size, layout.size)
        model.register_buffer("snapshots", torch.zeros(shape, dtype=torch.float64))
        learned = (
            self.closure == "learned"
            and model.weights["closure"]
            and model.constraint.target is None
            and allowed.any()
        )
        model.build(
            count,
            spectrum.candidates.unknowns,
            len(first) if learned else 0,
            torch.Generator().manual_seed(problem.seed),
        )
        return model

    def _largest(
        self, problem: Problem, referee: Referee, data: PointsDataModule
    ) -> tuple[int, dict[str, float]]:
        """The most generators that train to zero loss, by doubling and then bisection.

        Closure is left off, since the dimensions that close have gaps; commuting sets have none.
        """
        constraint = problem.constraint if problem.constraint.abelian else None
        scan: dict[str, float] = {}
        low, high = 0, problem.action.unknowns + 1
        while high - low > 1:
            failed = high <= problem.action.unknowns
            count = (low + high) // 2 if failed else min(max(2 * low, 1), high - 1)
            model = self._prepared(problem, referee.spectrum, count, constraint)
            training: Training = model.train_on(
                problem, data, f"scan-{count}", f"Trying {count} generator(s)"
            )
            scan[str(count)] = float(training.losses["total"].min())
            low, high = (
                (count, high) if scan[str(count)] <= referee.allowed_loss(count) else (low, count)
            )
        return low, scan


def _embedding(candidates: Candidates) -> Tensor | None:
    """The linear map from generators as vectors to their entries; None where they are the same."""
    entries = flatten(candidates.matrices(np.eye(candidates.unknowns)))
    return None if np.array_equal(entries, np.eye(len(entries))) else torch.tensor(entries)
