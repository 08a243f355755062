"""The guide of deep fields: a network that learns the normals of the oracle's contours.

Several independent fields must turn together as the normals do. Separate networks learn that
badly, since each must find the same rotation, and they get stuck on twists that no continuous
change undoes. The normals are far fewer numbers and have no such twists, and reflections built
from them turn all fields at once.
"""

import numpy as np
import torch
from torch import Tensor

from liefinder.models.networks import Perceptrons
from liefinder.numerics import Array
from liefinder.numerics.perceptron import carried, unit


class Guide(Perceptrons):
    """One network for each restart. It starts near `anchor` (r, n), the normals at one point."""

    anchor: Tensor
    moving: Tensor
    # Smooth contours need a smooth network. The fields' own ReLU networks sharpen the kinks.
    activation = staticmethod(torch.nn.functional.silu)

    def __init__(
        self, restarts: int, hidden: int, anchor: Tensor, moving: Tensor, generator: torch.Generator
    ) -> None:
        widths = (anchor.shape[1], hidden, hidden, hidden, anchor.numel())
        super().__init__(restarts, widths, generator, anchor.dtype, gain=0.1)
        self.biases[-1].data += anchor.flatten()
        self.register_buffer("anchor", anchor.clone())
        self.register_buffer("moving", moving, persistent=False)

    def normals(self, x: Tensor) -> Tensor:
        """At x (m, n) or (R, m, n): (R, m, r, n)."""
        return self(x).unflatten(2, self.anchor.shape) * self.moving

    def carry(self, fields: Tensor, normals: Tensor) -> Tensor:
        return carried(fields, self.anchor, normals)

    def arrays(self, restart: int, centre: Array, scale: Array) -> dict[str, Array]:
        """What `perceptron.evaluate` needs, for points standardised by `centre` and `scale`."""
        outputs = np.tile(self.moving.numpy(), len(self.anchor))
        layers = self.layers(slice(restart, restart + 1), centre, np.diag(scale), np.diag(outputs))
        layers |= {"anchor": self.anchor.double().numpy(), "scale": scale}
        return {f"guide_{name}": values for name, values in layers.items()}


def orthonormal(normals: Tensor) -> Tensor:
    """Gram-Schmidt on the rows of (..., r, n)."""
    rows = []
    while normals.shape[-2]:
        rows.append(unit(normals[..., :1, :]))
        normals = normals[..., 1:, :]
        normals = normals - (normals * rows[-1]).sum(dim=-1, keepdim=True) * rows[-1]
    return torch.cat(rows, dim=-2)


def tangents(anchor: Tensor, moving: Tensor) -> Tensor:
    """An orthonormal basis of the moving directions at right angles to the anchor's rows."""
    taken = torch.cat([anchor, torch.eye(len(moving), dtype=anchor.dtype)[~moving]])
    return torch.linalg.svd(taken)[2][len(taken) :]
