"""The loss terms of arXiv:2301.05638, batched over restarts (R), generators (k) and points (m)."""

from typing import Any

import torch
from torch import Tensor

from liefinder.numerics import Array
from liefinder.oracles.gradients import Differentiable


def invariance(vectors: Tensor, rows: Tensor) -> Tensor:
    """The central-difference loss, which is quadratic in the generators (R, k, unknowns): (R,)."""
    return (vectors @ rows.T).square().mean(dim=2).sum(dim=1)


def normalization(gram: Tensor) -> Tensor:
    """sum_a (Tr(G_a^T G_a) - 2)^2, from the Gram matrices (R, k, k)."""
    return (gram.diagonal(dim1=1, dim2=2) - 2).square().sum(dim=1)


def orthogonality(gram: Tensor) -> Tensor:
    """sum_{a<b} Tr(G_a^T G_b)^2."""
    return gram.triu(1).square().sum(dim=(-2, -1))


def brackets(generators: Tensor, pairs: Tensor) -> Tensor:
    """Flat commutators (R, pairs, d*d) of (R, k, d, d), for index pairs (2, pairs)."""
    restarts, k, d = generators.shape[:3]
    products = generators.reshape(restarts, k * d, d) @ generators.transpose(1, 2).reshape(
        restarts, d, k * d
    )
    products = products.view(restarts, k, d, k, d).transpose(2, 3).reshape(restarts, k * k, d * d)
    first, second = pairs
    return products.index_select(1, first * k + second) - products.index_select(
        1, second * k + first
    )


def closure(commutators: Tensor, flat: Tensor, constants: Tensor) -> Tensor:
    """sum_{a<b} |[G_a, G_b] - sum_c a_abc G_c|^2, for constants (R, pairs, k)."""
    return torch.baddbmm(commutators, constants, flat, alpha=-1).square().sum(dim=(1, 2))


@torch.no_grad()
def projected_constants(commutators: Tensor, flat: Tensor, allowed: Tensor) -> Tensor:
    """The constants that minimise `closure`; being a minimum, they need no gradient.

    `allowed` (k, k) says which generators share an ideal.
    """
    gram = flat @ flat.mT * allowed + 1e-13 * torch.eye(
        len(allowed), device=flat.device, dtype=flat.dtype
    )
    return torch.linalg.solve(gram, flat @ commutators.mT).mT


def sparsity(values: Tensor) -> Tensor:
    """A smoothed sum of absolute values."""
    return ((values.square() + 1e-6).sqrt() - 1e-3).flatten(1).sum(dim=1)


class BlackBox(torch.autograd.Function):
    """Any oracle as a differentiable function of a tensor."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, function: Differentiable) -> Tensor:
        ctx.function, ctx.shape = function, x.shape
        ctx.points = x.detach().cpu().double().numpy().reshape(-1, x.shape[-1])
        return x.new_tensor(function(ctx.points)).view(*x.shape[:-1], -1)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        slopes = upstream.new_tensor(ctx.function.slopes(ctx.points))
        return (upstream.reshape(len(slopes), 1, -1) @ slopes).view(ctx.shape), None


def among_fixed(moved: Tensor, moving: Array, rows: Tensor | None = None) -> Tensor:
    """Whole rows from their `moving` coordinates; the others are those of `rows`, or zero."""
    if moving.all():
        return moved
    whole = moved.new_zeros(*moved.shape[:-1], len(moving))
    whole = whole if rows is None else whole + rows
    return whole.index_copy(-1, torch.tensor(moving.nonzero()[0], device=moved.device), moved)
