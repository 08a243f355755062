"""Non-linear symmetries: vector fields, given by networks, that run along the oracle's contours.

Any function times a symmetry field is another, so what is counted is the number of fields that
are independent at a point: moving - rank(d phi).
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from liefinder.data.module import Batch, Sampling
from liefinder.errors import InputError
from liefinder.evidence.drift import Paths
from liefinder.evidence.frames import standardisation, without_fixed
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.source import Unsettled
from liefinder.models import losses
from liefinder.models.closed_form import closed_form
from liefinder.models.guide import Guide, orthonormal, tangents
from liefinder.models.networks import Perceptrons
from liefinder.models.problem import Outcome, Problem
from liefinder.models.record import Training
from liefinder.models.trained import TrainedModel
from liefinder.numerics import Array, perceptron
from liefinder.numerics.linear import lengths
from liefinder.numerics.tangents import Projection
from liefinder.oracles.gradients import Gradients
from liefinder.records import Evidence

MAX_FIELDS = 32
_FRESH_POINTS = 2000
_BRACKET_POINTS, _COMMUTING_POINTS = 32, 200
_BRACKET_STEP = 3e-3  # of the points' spread; any shorter, and float32 rounds the difference
# Only the span of the guide's normals counts, so they are just kept from collapsing.
_GUIDE_NORMALIZATION = 0.1
# Guided fields have only a correction to learn, so they take one point in this many of a batch.
_GUIDED_SHARE = 4
# A restart succeeds if its fields are this near the contours, and independent, at this share.
_DEGREES, _SHARE = 5.0, 0.9
_OF_CHANCE = 0.2  # the largest drift of a claimed field, as a share of a random direction's
_FAINT = 0.1  # of the strongest normal
_INDEPENDENT = 0.2  # the least singular value of fields of about the length 1
_PATHS = 100


class Deep(TrainedModel):
    """Fields are normalised and orthogonalised point by point, and close under the Lie bracket."""

    defaults = "deep"
    moving: Tensor
    guide: Guide | None

    def __init__(
        self,
        hidden: int,
        batch_size: int,
        pool: int,
        orthogonality: str,
        project: bool = False,
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        self.guide, self.project = None, project
        self.hidden, self.orthogonality = hidden, orthogonality
        self.batch_size, self.pool = batch_size, pool

    def prepare(self, problem: Problem) -> Outcome | None:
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
        self.centre, self.scale = standardisation(first.x)
        rank = self.rank = _rank(without_fixed(first.along(np.diag(self.scale)), layout))
        self.count = problem.count or moving - rank
        self.room = Evidence(gradient_rank=rank, independent_fields=moving - rank)
        if not 0 < self.count <= moving - rank:
            message = (
                f"The oracle's Jacobian has rank {rank} in {moving} dimensions, which leaves room "
                f"for {moving - rank} independent field(s)."
            )
            return replace(Outcome.impossible(message), evidence=self.room)
        if self.count > MAX_FIELDS:
            raise InputError(
                f"model=deep trains up to {MAX_FIELDS} fields, not {self.count}. Set n_generators."
            )

        pool = min(self.pool, 2**25 // (n * first.slopes.shape[1]))
        self.sampling = Sampling(pool, _FRESH_POINTS, self.batch_size)
        self.spreads = _output_spreads(first)
        measured = self.measure(problem, first)
        # A lone field is no harder to learn than the normals, and commuting ones need to twist.
        # Nor can a guide learn normals that are too faint to matter.
        plain = np.median(measured["strengths"].min(axis=1)) > _FAINT
        guided = self.count > 1 and not self.abelian and plain
        unguided_restarts = max(4 // self.count, 2 if self.count < 4 else 1)
        self.restarts = self.restarts or (1 if guided else unguided_restarts)
        anchor = torch.tensor(measured["normals"][0])
        self._build(anchor if guided else None, problem.seed)
        return None

    def measure(self, problem: Problem, gradients: Gradients) -> dict[str, Array]:
        measured = without_fixed(gradients.along(np.diag(self.scale)), problem.layout)
        resolved = np.asarray(measured.normalised().slopes.any(axis=2))
        kept = resolved.any(axis=1)
        slopes = (measured.slopes * (resolved / self.spreads)[..., None])[kept]
        _, strengths, normals = np.linalg.svd(slopes, full_matrices=False)
        rows = {
            "x": (measured.x[kept] - self.centre) / self.scale,
            "normals": normals[:, : self.rank],
            # Each normal counts by how fast the outputs change along it.
            "strengths": strengths[:, : self.rank] / strengths[:, :1],
        }
        return {name: own.astype(np.float32) for name, own in rows.items()}

    def judge(self, problem: Problem, training: Training) -> Outcome:
        layout, centre, scale = problem.layout, self.centre, self.scale
        fresh = self.placed(self.fresh)
        shares, close = self._shares(fresh, _DEGREES), self._shares(fresh, 2.0)
        commuting = self._commuting_shares(fresh["x"]) if self.abelian else np.ones(len(shares))
        best = int(np.argmax(shares + close + commuting))
        outcome = training.outcome("found", best, np.minimum(shares, commuting) >= _SHARE)
        outcome.fields = self.count
        outcome.evidence |= self.room
        outcome.evidence.share_within_2_degrees = float(close[best])
        network = outcome.arrays.network = self.networks.exported(
            slice(best * self.count, (best + 1) * self.count), centre, np.diag(scale), layout.moving
        )
        if self.guide is not None:
            network |= self.guide.arrays(best, centre, scale)
        source, share = problem.source, shares[best]
        x, units = source.draw(_PATHS, "paths").x, scale * layout.moving
        if self.project:
            outcome.projection = Projection(source.function, units, self.rank)
            share = self._independent_share(outcome.projection, network, x)
        paths = Paths(source.function, self.spreads, network, outcome.projection, x, units)
        with suppress(InputError):  # the oracle may refuse points outside its region
            outcome.evidence |= paths.drifts(source.rng("directions"))
        if isinstance(source, FunctionSource) and source.oracle.decode:
            outcome.arrays |= paths.strips(source.oracle.decode)
        if share < _SHARE:
            tangent = "" if self.project else f" and within {_DEGREES:g} degrees of the contours"
            other = "" if self.project else ", or set model.project=true"
            outcome.doubt(
                f"The fields are independent{tangent} at only {share:.0%} of the fresh points. "
                f"Raise model.steps or model.hidden{other}."
            )
        elif not self.project and _hardly_better_than_chance(outcome.evidence):
            outcome.doubt(
                "Among so many features most directions are near the contours, and the fields do "
                "little better. Raise model.steps, or set model.project=true."
            )
        elif commuting[best] < _SHARE:
            outcome.doubt(
                f"The fields follow the contours, but commute at only {commuting[best]:.0%} of the "
                "fresh points. Curved contours may have no such unit fields. Try constraint=none."
            )
        if layout.coordinates == 2:  # a figure sets the best linear field beside this one
            with suppress(Unsettled):
                outcome.arrays |= problem.full_algebra()[0].attempt()
        if outcome.status == "found" and shares[best] >= _SHARE:
            outcome.arrays |= closed_form(problem, network)
        if problem.layout.blocks > 1 or problem.layout.affine:
            outcome.warnings.append(
                "model=deep moves all features freely, so action.blocks and action.affine have "
                "no effect."
            )
        return outcome

    def _independent_share(
        self, projection: Projection, network: dict[str, Array], x: Array
    ) -> float:
        """The share of the points at which the fields stay independent when they are projected."""
        fields = projection(perceptron.evaluate(network, x), x) / self.scale
        # What is left of a field may be short, and is as good a symmetry for that.
        fields /= lengths(fields)[..., None] + 1e-30
        least = np.linalg.svd(fields.swapaxes(0, 1), compute_uv=False)[:, -1]
        return float(np.mean(least > _INDEPENDENT))

    def learning_rate(self, step: int) -> float:
        return self.lr * min(1.0, 1.5 * (1 - step / self.steps)) ** 2

    def forward(self, x: Tensor) -> Tensor:
        """The fields at x (m, n), or at each restart's own (R, m, n), as (R, m, count, n)."""
        return self._fields(x, None if self.guide is None else self.guide.normals(x))

    def load_state_dict(self, state_dict: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        if self.guide is not None and "guide.anchor" not in state_dict:
            # Release 0.1 trained with no guide, and with more restarts instead.
            self.restarts = state_dict["_extra_state"]["history"].shape[1]
            self._build(None, seed=0)
        return super().load_state_dict(state_dict, *args, **kwargs)

    def terms(self, batch: Batch) -> dict[str, Tensor]:
        x, measured = batch["x"], batch["normals"]
        if self.guide is None:
            return self._field_terms(x, None, measured * batch["strengths"][..., None])
        learned = self.guide.normals(x)
        # The guide learns from its own terms, as the reflections' gradient is wild at some points.
        few = len(x) // _GUIDED_SHARE + 1
        terms = self._field_terms(x[:few], learned[:, :few].detach(), measured[:few])
        missed = (1 - _across(orthonormal(learned), measured)).sum(dim=2).clamp(min=0)
        one = torch.eye(learned.shape[2], device=x.device)
        skew = (_gram(learned, learned) - one).square().sum(dim=(2, 3)).log1p().mean(dim=1)
        terms["invariance"] = terms["invariance"] + self._tempered(missed)
        terms["normalization"] = terms["normalization"] + _GUIDE_NORMALIZATION * skew
        return terms

    def _field_terms(
        self, x: Tensor, learned: Tensor | None, measured: Tensor
    ) -> dict[str, Tensor]:
        fields = self._fields(x, learned)
        squares = fields.square().sum(dim=3)
        across = _across(fields, measured) / (squares + 1e-3)
        # Normalising the mean first lets a field settle on one orientation before it is stretched.
        pointwise = (squares - 1).square().mean(dim=1)
        overall = (squares.mean(dim=1) - 1).square()
        terms = {
            "invariance": self._tempered(across).sum(dim=1),
            "normalization": (overall if self.warming_up else pointwise).sum(dim=1),
        }
        if self.count > 1:
            terms["orthogonality"] = self._orthogonality(fields)
            if self.weights["closure"]:
                terms["closure"] = self._closure(x[:_BRACKET_POINTS])
        return terms

    def _build(self, anchor: Tensor | None, seed: int) -> None:
        """With an `anchor`, the normals at one point, the fields start as the tangents there."""
        n, hidden = len(self.moving), self.hidden
        generator = torch.Generator().manual_seed(seed)
        self.networks = Perceptrons(
            self.restarts * self.count,
            (n, hidden, hidden, hidden, n),
            generator,
            torch.float32,
            gain=0.3 if anchor is None else 0.03,
        )
        self.guide = None
        if anchor is not None:
            self.guide = Guide(self.restarts, 2 * hidden, anchor, self.moving, generator)
            start = tangents(anchor, self.moving)[: self.count]
            self.networks.biases[-1].data += start.repeat(self.restarts, 1)[:, None]

    def _fields(self, x: Tensor, normals: Tensor | None) -> Tensor:
        own = self.networks(x if x.ndim == 2 else x.repeat_interleave(self.count, dim=0))
        own = (own * self.moving).unflatten(0, (self.restarts, self.count)).transpose(1, 2)
        return own if self.guide is None or normals is None else self.guide.carry(own, normals)

    def _tempered(self, squared_sines: Tensor) -> Tensor:
        """A mean over the points. A squared loss would smear the fields across every kink."""
        progress = min(len(self.history) / self.steps, 1.0)
        width = 0.5 * 0.04**progress
        return width * torch.log1p(squared_sines / width**2).mean(dim=1)

    def _orthogonality(self, fields: Tensor) -> Tensor:
        if self.orthogonality == "fields":
            return losses.orthogonality(_gram(fields, fields)).mean(dim=1)
        weights = torch.cat(
            [p.view(self.restarts, self.count, -1) for p in self.networks.parameters()], dim=2
        )
        weights = weights / weights.norm(dim=2, keepdim=True)
        return losses.orthogonality(weights @ weights.mT)

    def _closure(self, x: Tensor) -> Tensor:
        """The part of the commutators outside the fields' span, or all of them if abelian."""
        fields, commutators = self._commutators(x)
        if not self.abelian:
            ridge = 1e-4 * torch.eye(self.count, device=x.device, dtype=x.dtype)
            with torch.no_grad():
                functions = torch.linalg.solve(
                    fields @ fields.mT + ridge, fields @ commutators.mT
                ).mT
            commutators = commutators - functions @ fields
        return torch.log1p(commutators.square().sum(dim=3)).sum(dim=2).mean(dim=1) / 2

    def _commutators(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The fields, and [v_a, v_b] = (v_a . grad) v_b - (v_b . grad) v_a: (R, m, count², n)."""

        def at(points: Tensor) -> Tensor:
            with torch.no_grad():  # true contours close, so the guide has nothing to learn here
                normals = None if self.guide is None else self.guide.normals(points)
            return self._fields(points, normals)

        fields = at(x)
        steps = _BRACKET_STEP * (fields if self.guide is None else fields.detach())
        ahead = at((x[:, None] + steps).flatten(1, 2))
        along = (ahead.unflatten(1, fields.shape[1:3]) - fields[:, :, None]) / _BRACKET_STEP
        return fields, (along - along.transpose(2, 3)).flatten(2, 3)

    @torch.no_grad()
    def _commuting_shares(self, x: Tensor) -> Array:
        """For each restart, the share of points where the fields commute.

        Two of them, each followed for one spread, must end within _DEGREES in either order.
        """
        gaps = self._commutators(x[:_COMMUTING_POINTS])[1].nan_to_num(1.0).norm(dim=3).amax(dim=2)
        return np.asarray((gaps < np.sin(np.radians(_DEGREES))).double().mean(dim=1).numpy())

    @torch.no_grad()
    def _shares(self, batch: Batch, degrees: float) -> Array:
        """For each restart, the share of points where the fields are tangent and independent."""
        fields = self(batch["x"]).nan_to_num(0.0)
        sines = _across(fields, batch["normals"]) / fields.square().sum(dim=3)
        tangent = (sines < np.sin(np.radians(degrees)) ** 2).all(dim=2)
        independent = torch.linalg.svdvals(fields)[..., -1] > _INDEPENDENT
        return np.asarray((tangent & independent).double().mean(dim=1).numpy())


def _gram(left: Tensor, right: Tensor) -> Tensor:
    """Products of the rows of tiny matrices, where broadcasting beats a batched product."""
    if left.shape[-2] * right.shape[-2] > 16:
        return left @ right.mT
    return (left[..., :, None, :] * right[..., None, :, :]).sum(dim=-1)


def _across(fields: Tensor, normals: Tensor) -> Tensor:
    """The squared part of each field that crosses the contours: (R, m, count)."""
    return _gram(fields, normals).square().sum(dim=3)


def _hardly_better_than_chance(evidence: Evidence) -> bool:
    return max(evidence.drifts or [0.0]) > _OF_CHANCE * (evidence.random_drift or np.inf)


def _output_spreads(gradients: Gradients) -> Array:
    spreads = np.subtract(*np.quantile(gradients.values, [0.84, 0.16], axis=0)) / 2
    return np.where(spreads > 0, spreads, np.maximum(gradients.values.std(axis=0), 1e-300))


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
