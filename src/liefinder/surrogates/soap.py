"""SOAP (arXiv:2409.11321), for the layers of many small networks at once.

Adam gives each weight a step size of its own, which helps only if the loss is steep and flat along
the weights' own axes. SOAP first turns a layer to the principal axes of its recent gradients, on
the side of its inputs and on that of its outputs, and runs Adam there. Small regression networks
then learn more in the same number of steps. The published packages take one matrix for a layer,
and not a stack of them.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

# The shares of its past that each running mean keeps: of the gradients, and of their squares.
_MOMENTUM, _MEMORY = 0.85, 0.99
# The gradients' spread is sampled every few steps, and its axes are found again every so many.
_SAMPLING, _REFRESH = 3, 30
_AXES_MEMORY = 0.9  # as above, for the spread


class Soap(torch.optim.Optimizer):
    """Each parameter is a stack of matrices (members, inputs, outputs)."""

    def __init__(self, parameters: Iterable[Tensor], weight_decay: float) -> None:
        super().__init__(parameters, {"lr": 0.0, "weight_decay": weight_decay})
        self.steps = 0

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> None:  # type: ignore[override]
        if closure is not None:
            closure()
        self.steps += 1
        group = self.param_groups[0]
        # The running means start from zero, which this undoes.
        correction = (1 - _MEMORY**self.steps) ** 0.5 / (1 - _MOMENTUM**self.steps)
        for weights in group["params"]:
            if not (state := self.state[weights]):
                state["layer"] = _Layer(weights)
            layer = state["layer"]
            if (self.steps - 1) % _SAMPLING == 0:
                layer.sample(weights.grad)
            if (self.steps - 1) % _REFRESH == 0:
                layer.turn()
            shrinking = 1 - group["lr"] * group["weight_decay"]
            step = layer.left.bmm(layer.adam(weights.grad))
            weights.baddbmm_(step, layer.right.mT, beta=shrinking, alpha=-group["lr"] * correction)


class _Layer:
    """Adam's two running means, in the axes `left` of the inputs and `right` of the outputs."""

    def __init__(self, weights: Tensor) -> None:
        members, inputs, outputs = weights.shape
        self.mean, self.squares = torch.zeros_like(weights), torch.zeros_like(weights)
        self.left, self.right = (
            torch.eye(size).to(weights).repeat(members, 1, 1) for size in (inputs, outputs)
        )
        self.left_spread, self.right_spread = 0 * self.left, 0 * self.right

    def sample(self, gradient: Tensor) -> None:
        self.left_spread.baddbmm_(gradient, gradient.mT, beta=_AXES_MEMORY)
        self.right_spread.baddbmm_(gradient.mT, gradient, beta=_AXES_MEMORY)

    def turn(self) -> None:
        """Take the spread's present axes, and carry the running means over to them."""
        left, right = _axes(self.left_spread), _axes(self.right_spread)
        before, after = left.mT @ self.left, self.right.mT @ right
        self.mean = before @ self.mean @ after
        self.squares = before.square() @ self.squares @ after.square()
        self.left, self.right = left, right

    def adam(self, gradient: Tensor) -> Tensor:
        """Adam's direction, in these axes."""
        turned = self.left.mT.bmm(gradient).bmm(self.right)
        self.mean.lerp_(turned, 1 - _MOMENTUM)
        self.squares.lerp_(turned.square_(), 1 - _MEMORY)
        return self.squares.add(1e-24).rsqrt_().mul_(self.mean)


def _axes(spread: Tensor) -> Tensor:
    """In double precision, since the solver can fail on a matrix of low rank in single."""
    return torch.linalg.eigh(spread.double().nan_to_num())[1].to(spread.dtype)
