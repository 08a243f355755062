"""L-BFGS for many independent problems at once, with one evaluation a step.

torch's own optimiser would couple the restarts through one line search, and evaluates the loss
several times in a step.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

_MEMORY = 16
_FULL_STEP = 1.0  # each restart finds its own length of step, but callbacks expect a learning rate


class BatchedLBFGS(torch.optim.Optimizer):
    """Each parameter's leading entries belong to restart 0, the next to restart 1, and so on.

    Call `propose`, evaluate the losses and gradients there, set `loss`, and `step`. Between steps
    the parameters hold each restart's best point.
    """

    def __init__(self, parameters: Sequence[Tensor], restarts: int) -> None:
        super().__init__(parameters, {"lr": _FULL_STEP})
        self.restarts = restarts
        self.loss = torch.zeros(restarts)
        self.accepted = torch.ones(restarts, dtype=torch.bool)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for group in self.param_groups:  # checkpoints of earlier releases have none
            group.setdefault("lr", _FULL_STEP)

    @property
    def _parameters(self) -> list[Tensor]:
        return list(self.param_groups[0]["params"])

    @torch.no_grad()
    def propose(self) -> None:
        if state := self.state[self._parameters[0]]:
            self._assign(torch.addcmul(state["x"], state["length"][:, None], state["direction"]))

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> None:  # type: ignore[override]
        if closure is not None:
            closure()
        parameters = self._parameters
        x = torch.cat([p.view(self.restarts, -1) for p in parameters], dim=1)
        g = torch.cat(
            [
                (torch.zeros_like(p) if p.grad is None else p.grad).reshape(self.restarts, -1)
                for p in parameters
            ],
            dim=1,
        )
        state = self.state[parameters[0]]
        if not state:
            state.update(x=x, g=g, f=self.loss, direction=0 * g, length=0 * self.loss)
            state.update(
                pairs=x.new_zeros(len(x), 2 * _MEMORY, x.shape[1]),
                born=x.new_zeros(len(x), _MEMORY),
            )
            state.update(scale=0.1 / g.norm(dim=1).clamp(min=1.0))

        slope = (state["g"] * state["direction"]).sum(dim=1) * state["length"]
        ok = self.accepted = self.loss <= state["f"] + 1e-4 * slope
        s, y = x - state["x"], g - state["g"]
        sy, yy = (s * y).sum(dim=1), y.square().sum(dim=1)
        learned = (ok & (sy > 1e-8 * s.norm(dim=1) * yy.sqrt()) & (sy > 1e-150)).nonzero()[:, 0]
        slot = state["born"].argmin(dim=1)[learned]
        state["pairs"][learned, slot], state["pairs"][learned, slot + _MEMORY] = (
            s[learned],
            y[learned],
        )
        state["born"][learned, slot] = state["born"].amax(dim=1)[learned] + 1
        state["scale"][learned] = (sy / yy)[learned]
        # Without curvature to learn from, only a longer step gets off a concave slope.
        grown = torch.where(sy > 0, 1.0, (2 * state["length"]).clamp(1.0, 1e3))
        state["length"] = torch.where(ok, grown, 0.25 * state["length"])
        state["f"] = torch.where(ok, self.loss, state["f"])
        state["x"], state["g"] = (
            torch.where(ok[:, None], new, state[name]) for name, new in (("x", x), ("g", g))
        )
        state["direction"] = _direction(state["pairs"], state["born"], state["scale"], state["g"])
        self._assign(state["x"])

    def _assign(self, x: Tensor) -> None:
        parameters = self._parameters
        for p, values in zip(
            parameters, x.split([p.numel() // len(x) for p in parameters], dim=1), strict=True
        ):
            p.copy_(values.reshape(p.shape))


def _direction(pairs: Tensor, born: Tensor, scale: Tensor, g: Tensor) -> Tensor:
    """-H g in the compact form of Byrd, Nocedal and Schnabel; `born` orders the stored pairs."""
    gamma = scale[:, None, None]
    sy, yy = (pairs @ pairs[:, _MEMORY:].mT).split(_MEMORY, dim=1)
    sg, yg = (pairs @ g[..., None]).split(_MEMORY, dim=1)
    upper = sy * (born[:, :, None] <= born[:, None]) + torch.diag_embed((born == 0).to(g.dtype))
    inverse = torch.linalg.inv_ex(upper)[0]
    q = inverse @ sg
    p = inverse.mT @ (sy.diagonal(dim1=1, dim2=2)[..., None] * q + gamma * (yy @ q - yg))
    return -(scale[:, None] * g + (torch.cat([p, -gamma * q], dim=1).mT @ pairs)[:, 0])
