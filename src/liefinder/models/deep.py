"""Non-linear symmetries: vector fields, given by networks, that run along the oracle's contours.

Any function times a symmetry field is another, so what is counted is the number of fields that
are independent at a point: moving - rank(d phi).
"""

from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor

from liefinder.algebra.span import Array
from liefinder.data.module import Batch, PointsDataModule
from liefinder.errors import InputError
from liefinder.evidence.frames import standardisation, without_fixed
from liefinder.evidence.source import Unsettled
from liefinder.models import losses
from liefinder.models.networks import Perceptrons
from liefinder.models.problem import Outcome, Problem
from liefinder.models.trained import TrainedModel
from liefinder.oracles.gradients import Gradients
from liefinder.records import Evidence

MAX_FIELDS = 32
_FRESH_POINTS = 2000
_BRACKET_POINTS = 32
# A restart succeeds if its fields are this near the contours, and independent, at this share.
_DEGREES, _SHARE = 5.0, 0.9


class Deep(TrainedModel):
    """Fields are normalised and orthogonalised point by point, and close under the Lie bracket."""

    moving: Tensor

    def __init__(
        self, hidden: int, batch_size: int, pool: int, orthogonality: str, **shared: Any
    ) -> None:
        super().__init__(**shared)
        self.hidden, self.batch_size, self.pool, self.orthogonality = (
            hidden,
            batch_size,
            pool,
            orthogonality,
        )

    def solve(self, problem: Problem) -> Outcome:
        if problem.constraint.target is not None or problem.constraint.sizes:
            raise InputError(
                "model=deep has no structure constants to constrain. Use constraint=none or "
                "abelian."
            )
        problem.require_all_matrices("deep")
        self.abelian, layout = problem.constraint.abelian, problem.layout
        source, n, moving = problem.source, layout.coordinates, int(layout.moving.sum())
        # The fields depend on fixed features, but have no part along them.
        self.register_buffer("moving", torch.tensor(layout.moving), persistent=False)
        first = source.draw(_FRESH_POINTS, "fresh")
        centre, scale = standardisation(first.x)
        rank = _rank(without_fixed(first.along(np.diag(scale)), layout))
        self.count = problem.count or moving - rank
        evidence = Evidence(gradient_rank=rank, independent_fields=moving - rank)
        if not 0 < self.count <= moving - rank:
            message = (
                f"The oracle's Jacobian has rank {rank} in {moving} dimensions, which leaves room "
                f"for {moving - rank} independent field(s)."
            )
            return Outcome("not_found", warnings=[message], evidence=evidence)
        if self.count > MAX_FIELDS:
            raise InputError(
                f"model=deep trains up to {MAX_FIELDS} fields, not {self.count}. Set n_generators."
            )

        def draw(count: int, stream: str) -> dict[str, Array]:
            measured = source.draw(count, stream).along(np.diag(scale))
            measured = without_fixed(measured, layout).normalised()
            measured = measured[measured.slopes.any(axis=(1, 2))]
            normals = np.linalg.svd(measured.slopes, full_matrices=False)[2][:, :rank]
            return {
                "x": ((measured.x - centre) / scale).astype(np.float32),
                "normals": normals.astype(np.float32),
            }

        pool = min(self.pool, 2**25 // (n * first.slopes.shape[1]))
        data = PointsDataModule.sampled(draw, pool, _FRESH_POINTS, self.batch_size, problem.seed)
        self.restarts = self.restarts or max(4 // self.count, 2 if self.count < 4 else 1)
        generator = torch.Generator().manual_seed(problem.seed)
        widths = (n, self.hidden, self.hidden, self.hidden, n)
        self.networks = Perceptrons(
            self.restarts * self.count, widths, generator, torch.float32, 0.3
        )
        training = self.train_on(problem, data)

        shares = self._shares(data.fresh, _DEGREES)
        best = int(np.argmax(shares + self._shares(data.fresh, 2.0)))
        outcome = training.outcome("found", best, shares >= _SHARE)
        outcome.fields = self.count
        outcome.evidence |= evidence
        outcome.evidence.share_within_2_degrees = float(self._shares(data.fresh, 2.0)[best])
        outcome.arrays.network = self.networks.exported(
            slice(best * self.count, (best + 1) * self.count), centre, np.diag(scale), layout.moving
        )
        if shares[best] < _SHARE:
            outcome.status = "inconclusive"
            outcome.warnings.append(
                f"The fields are independent and within {_DEGREES:g} degrees of the contours at "
                f"only {shares[best]:.0%} of the fresh points. Raise model.steps or model.hidden."
            )
        if n == 2:  # for the figure that sets the best linear field beside this one
            with suppress(Unsettled):
                outcome.arrays |= problem.full_algebra()[0].attempt()
        if problem.layout.blocks > 1 or problem.layout.affine:
            outcome.warnings.append(
                "model=deep moves all features freely, so action.blocks and action.affine have "
                "no effect."
            )
        return outcome

    def learning_rate(self, step: int) -> float:
        return self.lr * min(1.0, 1.5 * (1 - step / self.steps)) ** 2

    def forward(self, x: Tensor) -> Tensor:
        """The fields at x (m, n), as (R, m, count, n)."""
        fields = self.networks(x) * self.moving
        return fields.unflatten(0, (self.restarts, self.count)).transpose(1, 2)

    def terms(self, batch: Batch) -> dict[str, Tensor]:
        fields = self(batch["x"])
        squares = fields.square().sum(dim=3)
        # A squared loss would smear the field across every kink; this one lets it turn sharply.
        progress = min(len(self.history) / self.steps, 1.0)
        width = 0.5 * 0.04**progress
        across = _across(fields, batch["normals"]) / (squares + 1e-3)
        # Normalising the mean first lets a field settle on one orientation before it is stretched.
        pointwise = (squares - 1).square().mean(dim=1)
        overall = (squares.mean(dim=1) - 1).square()
        terms = {
            "invariance": width * torch.log1p(across / width**2).mean(dim=1).sum(dim=1),
            "normalization": (overall if self.warming_up else pointwise).sum(dim=1),
        }
        if self.count > 1:
            terms["orthogonality"] = self._orthogonality(fields)
            if self.weights["closure"]:
                terms["closure"] = self._closure(
                    batch["x"][:_BRACKET_POINTS], fields[:, :_BRACKET_POINTS]
                )
        return terms

    def _orthogonality(self, fields: Tensor) -> Tensor:
        if self.orthogonality == "fields":
            return losses.orthogonality(_gram(fields, fields)).mean(dim=1)
        weights = torch.cat(
            [p.view(self.restarts, self.count, -1) for p in self.parameters()], dim=2
        )
        weights = weights / weights.norm(dim=2, keepdim=True)
        return losses.orthogonality(weights @ weights.mT)

    def _closure(self, x: Tensor, fields: Tensor) -> Tensor:
        """The part of [v_a, v_b] = (v_a . grad) v_b - (v_b . grad) v_a outside the fields' span."""
        tangents = fields.transpose(1, 2).repeat_interleave(self.count, dim=0)
        along = self.networks.derivatives(x, tangents) * self.moving
        along = along.unflatten(0, (self.restarts, self.count))
        commutators = (along.transpose(1, 2) - along).flatten(1, 2).transpose(1, 2)
        if not self.abelian:
            ridge = 1e-4 * torch.eye(self.count, device=x.device, dtype=x.dtype)
            with torch.no_grad():
                functions = torch.linalg.solve(
                    fields @ fields.mT + ridge, fields @ commutators.mT
                ).mT
            commutators = commutators - functions @ fields
        return torch.log1p(commutators.square().sum(dim=3)).sum(dim=2).mean(dim=1) / 2

    @torch.no_grad()
    def _shares(self, batch: Batch, degrees: float) -> Array:
        """For each restart, the share of points where the fields are tangent and independent."""
        fields = self(batch["x"]).nan_to_num(0.0)
        sines = _across(fields, batch["normals"]) / fields.square().sum(dim=3)
        tangent = (sines < np.sin(np.radians(degrees)) ** 2).all(dim=2)
        independent = torch.linalg.svdvals(fields)[..., -1] > 0.2
        return np.asarray((tangent & independent).double().mean(dim=1).numpy())


def _gram(left: Tensor, right: Tensor) -> Tensor:
    """Products of the rows of tiny matrices, where broadcasting beats a batched product."""
    if left.shape[-2] * right.shape[-2] > 16:
        return left @ right.mT
    return (left[..., :, None, :] * right[..., None, :, :]).sum(dim=-1)


def _across(fields: Tensor, normals: Tensor) -> Tensor:
    """The squared part of each field that crosses the contours: (R, m, count)."""
    return _gram(fields, normals).square().sum(dim=3)


def _rank(gradients: Gradients) -> int:
    """The rank of the Jacobian at all but the most degenerate points."""
    unit = gradients.normalised()
    unit = unit[unit.slopes.any(axis=(1, 2))]
    if len(unit) < max(len(gradients) / 50, 10):
        raise Unsettled(
            "The oracle's gradient is resolved at too few points. Sample where it varies."
        )
    values = np.linalg.svd(unit.slopes, compute_uv=False)
    noise = np.linalg.norm(unit.errors, axis=(1, 2))[:, None]
    ranks = np.sum(values > 4 * np.maximum(noise, np.median(noise)) + 1e-12, axis=1)
    return max(int(np.quantile(ranks, 0.8)), 1)
