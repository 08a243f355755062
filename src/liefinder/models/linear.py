"""Training linear generators under the paper's loss, whatever network produces them."""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from torch import Tensor

from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.algebra.span import flatten
from liefinder.data.module import Batch, PointsDataModule, Sampling
from liefinder.errors import InputError
from liefinder.evidence.frames import in_frame
from liefinder.evidence.functions.equations import Equations
from liefinder.evidence.question import Question
from liefinder.evidence.spectrum import Spectrum
from liefinder.models import losses
from liefinder.models.constraints import Constraint
from liefinder.models.direct import search
from liefinder.models.memory import require_memory
from liefinder.models.problem import Outcome, Problem
from liefinder.models.record import Training
from liefinder.models.referee import Referee
from liefinder.models.trained import TrainedModel
from liefinder.numerics import Array
from liefinder.oracles.gradients import Differentiable, Gradients

# The structure constants, and their optimiser history, grow as the cube of this.
MAX_GENERATORS = 128
_SNAPSHOTS = (0, 10, 30)
_SPARSE_STEPS = 600
# A batch is blind to a broken generator if it shows less than this share of the smallest defect.
_BLIND = 0.1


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
    _local = ("referee",)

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

    @property
    def action(self) -> Layout:
        """The name that release 0.1 gave to the layout."""
        return self.layout

    def solve(self, problem: Problem) -> Outcome:
        if problem.count is not None:
            return super().solve(problem)
        blank = copy.deepcopy(self)
        if answer := self._consult(problem):
            return answer
        data = self.own_data(problem)
        count, scan = _largest(blank, problem, self.referee, data)
        self._build(problem, self.referee.spectrum, max(count, 1), problem.constraint)
        self.hparams["n_generators"] = max(count, 1)
        outcome = self.judge(problem, self.train_on(problem, data))
        outcome.evidence.scan = scan
        return outcome

    def prepare(self, problem: Problem) -> Outcome | None:
        if answer := self._consult(problem):
            return answer
        # One Trainer cannot try several sizes as `solve` does, so the referee gives the size.
        spectrum, span = self.referee.spectrum, self.referee.span
        count = problem.count or spectrum.count
        if problem.count is None and problem.constraint.abelian and count:
            count = search(problem, spectrum, span).dimension
        self._build(problem, spectrum, max(count, 1), problem.constraint)
        return None

    def sample(self, problem: Problem, count: int, stream: str) -> dict[str, Array]:
        if self.difference == "forward":
            return super().sample(problem, count, stream)
        spectrum = self.referee.spectrum
        return _factored(spectrum.rows if stream == "train" else spectrum.fresh_rows)

    def measure(self, problem: Problem, gradients: Gradients) -> dict[str, Array]:
        spectrum, layout = self.referee.spectrum, problem.layout
        if problem.condition.name != "invariance":  # its rows are not those of single gradients
            return _factored(spectrum.rows)
        if self.difference == "central":
            question = Question(problem.action, problem.condition)
            rows = Equations(gradients, spectrum.candidates, question).rows
            # Too few points, or none far out, would let false symmetries reach zero loss.
            passed = np.linalg.svd(rows, compute_uv=False) < _BLIND * spectrum.next_defect
            if rows.shape[1] - np.count_nonzero(~passed) > spectrum.count:
                rows = np.vstack([rows, spectrum.rows])
            return _factored(rows)
        local = in_frame(gradients, spectrum.frame, layout)
        size = layout.reach(local.slopes, local.x)
        return {
            "x": gradients.x,
            "lifted": layout.lift(local.x),
            "values": problem.source.function(gradients.x),
            "weight": 1 / np.maximum(np.hypot(size, np.median(size, axis=0)), 1e-300),
        }

    def judge(self, problem: Problem, training: Training) -> Outcome:
        referee = self.referee
        with torch.no_grad():
            matrices = self.matrices(self()[0]).numpy() / self.target_scales[..., None]
        preference = training.losses.get("sparsity", training.losses["total"])
        if problem.constraint.target is not None:
            preference = np.abs(np.sum(matrices**2, axis=(2, 3)) - 2).max(axis=1)
        outcome, restart = referee.judge(training, matrices, preference)
        if outcome.status == "not_found":
            outcome.arrays |= referee.spectrum.attempt(matrices[restart, 0])
        if self.layout.size == 3 and not self.layout.affine:
            reached = [i for i, step in enumerate(_SNAPSHOTS) if step < len(training.history)]
            stages = [*self.snapshots[reached, restart].numpy(), matrices[restart]]
            outcome.arrays.snapshots = referee.spectrum.candidates.in_user_units(np.array(stages))
            outcome.arrays.snapshot_steps = np.array(
                [*_SNAPSHOTS[: len(reached)], len(training.history)]
            )
        return outcome

    def learning_rate(self, step: int) -> float:
        # Adam's jitter would hide which entries the sparsity term has driven to zero.
        return self.lr * (1 - step / self.adam_steps if self.weights["sparsity"] else 1.0)

    def matrices(self, vectors: Tensor) -> Tensor:
        """(R, count, unknowns) as real matrices (R, count, size, size), or as fields."""
        flat = vectors if self.embedding is None else vectors @ self.embedding
        return flat.unflatten(2, self.layout.shape)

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

    def _consult(self, problem: Problem) -> Outcome | None:
        """The direct solution judges the result. No parameter is initialised from it."""
        bias = self.epsilon if self.difference == "forward" else 0.0
        closed = bool(self.weights["closure"]) and problem.layout.closes
        self.referee = Referee(problem, self.tolerance, self.stop_loss, bias, closed)
        self.sampling = Sampling(max(300, 2 * problem.layout.unknowns), 300)
        if self.referee.spectrum.doubts:
            return self.referee.spectrum.outcome(self.referee.span.basis)
        return None

    def _build(
        self, problem: Problem, spectrum: Spectrum, count: int, constraint: Constraint | None
    ) -> None:
        """A random start for `count` generators; without a constraint, closure is off."""
        if not problem.layout.closes:
            self.weights = self.weights | {"closure": 0.0}
        if constraint and self.weights["closure"] and count > MAX_GENERATORS:
            raise InputError(
                f"Trained models close up to {MAX_GENERATORS} generators, not {count}. Use "
                "model=direct."
            )
        layout = problem.layout
        self.layout, self.constraint = layout, constraint or Constraint()
        if constraint is None:  # without closure there is no false minimum to restart from
            self.weights, self.restarts = self.weights | {"closure": 0.0}, 1
        most = 32 if self.difference == "central" else 8
        self.restarts = self.restarts or int(np.clip(4e5 // (count * layout.size) ** 2, 2, most))
        if self.difference == "forward":
            self.black_box = problem.source.function

        first, second = np.triu_indices(count, 1)
        if self.weights["closure"] and problem.trainer.accelerator == "cpu":
            # All products of two generators are held twice, and their brackets beside them.
            require_memory(
                8 * self.restarts * 3 * (count * layout.size) ** 2,
                f"Closing {count} generators in {self.restarts} restarts",
                "Lower model.restarts or n_generators.",
            )
        allowed = self.constraint.allowed(count)
        target = self.constraint.target if self.constraint.target is not None else 0.0 * allowed
        largest = float(np.abs(target).max())
        self.target_scales = np.ones((self.restarts, 1, 1))
        if largest:
            # The size of an embedding is not known beforehand, so the restarts try several.
            sizes = np.resize(
                [largest if 0.5 <= largest <= 2 else 1, 1, 0.7, 0.5, 1.4, 0.33], self.restarts
            )
            self.target_scales *= sizes[:, None, None] / largest
            self.steady_from = min(self.adam_steps + 100, self.steps // 2)
        # Beside a weakly broken symmetry, a loss at the usual stop does not yet tell the two apart.
        gap = spectrum.next_defect
        self.stop_loss = min(self.stop_loss, (1e-4 * float(gap)) ** 2)
        buffers = {
            "pairs": np.stack([first, second]),
            "allowed": allowed[first, second].astype(float),
            "ideals": np.einsum("aac->ac", allowed).astype(float)
            if self.constraint.sizes
            else np.ones((count, count)),
            "target": target[first, second] * self.target_scales,
            "frame": spectrum.frame[: layout.width, : layout.shape[0]],
        }
        for name, values in buffers.items():
            self.register_buffer(name, torch.tensor(values), persistent=False)
        self.register_buffer("embedding", _embedding(spectrum.candidates), persistent=False)
        shape = (len(_SNAPSHOTS), self.restarts, count, *layout.shape)
        self.register_buffer("snapshots", torch.zeros(shape, dtype=torch.float64))
        learned = (
            self.closure == "learned"
            and self.weights["closure"]
            and self.constraint.target is None
            and allowed.any()
        )
        self.build(
            count,
            spectrum.candidates.unknowns,
            len(first) if learned else 0,
            torch.Generator().manual_seed(problem.seed),
        )


def _largest(
    blank: LinearModel, problem: Problem, referee: Referee, data: PointsDataModule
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
        model = copy.deepcopy(blank)
        model._build(problem, referee.spectrum, count, constraint)
        training = model.train_on(problem, data, f"scan-{count}", f"Trying {count} generator(s)")
        scan[str(count)] = float(training.losses["total"].min())
        low, high = (
            (count, high) if scan[str(count)] <= referee.allowed_loss(count) else (low, count)
        )
    return low, scan


def _factored(rows: Array) -> dict[str, Array]:
    """A triangular factor of the rows gives the same loss, at a cost free of their number."""
    factor = np.linalg.qr(rows, mode="r")
    return {"rows": factor * np.sqrt(len(factor))}


def _embedding(candidates: Candidates) -> Tensor | None:
    """The linear map from generators as vectors to their entries; None where they are the same."""
    entries = flatten(candidates.matrices(np.eye(candidates.unknowns)))
    return None if np.array_equal(entries, np.eye(len(entries))) else torch.tensor(entries)
