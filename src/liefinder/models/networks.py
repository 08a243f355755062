"""Many small networks held, and evaluated, as one."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from liefinder.models.memory import require_memory
from liefinder.numerics import Array


def require_room(dtype: torch.dtype, *networks: tuple[int, Sequence[int]]) -> None:
    """For so many networks of such widths. A weight has a gradient, and two moments in Adam."""
    weights = sum(count * a * b for count, widths in networks for a, b in pairwise(widths))
    require_memory(
        4 * dtype.itemsize * weights,
        f"Training {weights:,} weights",
        "Lower model.hidden, model.restarts or n_generators.",
    )


class Perceptrons(nn.Module):
    """`count` independent networks with the given layer widths, input first."""

    activation = staticmethod(torch.relu)

    def __init__(
        self,
        count: int,
        widths: Sequence[int],
        generator: torch.Generator,
        dtype: torch.dtype,
        gain: float = 1.0,
    ) -> None:
        super().__init__()
        require_room(dtype, (count, widths))

        def drawn(rows: int, columns: int, size: float) -> Tensor:
            return size * torch.randn(count, rows, columns, generator=generator, dtype=dtype)

        gains = [math.sqrt(2)] * (len(widths) - 2) + [gain]
        shapes = list(zip(pairwise(widths), gains, strict=True))
        self.weights = nn.ParameterList(drawn(a, b, g / math.sqrt(a)) for (a, b), g in shapes)
        self.biases = nn.ParameterList(drawn(1, b, 0.1 * g) for (_, b), g in shapes)

    def forward(self, x: Tensor) -> Tensor:
        """(m, in), or (count, m, in), to (count, m, out)."""
        x = x.expand(len(self.weights[0]), -1, -1)
        for i, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = torch.baddbmm(bias, self.activation(x) if i else x, weight)
        return x

    def derivatives(self, x: Tensor, tangents: Tensor) -> Tensor:
        """ReLU networks' derivatives at x (m, in) along tangents (count, t, m, in)."""
        x = x.expand(len(tangents), -1, -1)
        for i, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            if i:
                x, tangents = x.relu(), tangents * (x > 0)[:, None]
            with torch.no_grad():  # x only selects the active units
                x = torch.baddbmm(bias, x, weight)
            tangents = (tangents.flatten(1, 2) @ weight).unflatten(1, tangents.shape[1:3])
        return tangents

    def exported(
        self, chosen: slice, centre: Array, frame: Array, outputs: Array | bool = True
    ) -> dict[str, Array]:
        """The chosen networks as arrays for x -> F network(F^-1 (x - centre)).

        Those that are not among the `outputs` are zero.
        """
        return self.layers(chosen, centre, frame, frame * outputs)

    def layers(self, chosen: slice, centre: Array, frame: Array, after: Array) -> dict[str, Array]:
        """The chosen networks as arrays for x -> A network(F^-1 (x - centre)), with A `after`."""
        weights = [w[chosen].detach().cpu().double().numpy() for w in self.weights]
        biases = [b[chosen].detach().cpu().double().numpy() for b in self.biases]
        weights[0] = np.linalg.inv(frame).T @ weights[0]
        biases[0] = biases[0] - centre[None] @ weights[0]
        weights[-1], biases[-1] = (last[-1] @ after.T for last in (weights, biases))
        layers = (("weight", weights), ("bias", biases))
        return {f"{kind}_{i}": values for kind, parts in layers for i, values in enumerate(parts)}
