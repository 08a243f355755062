"""The paper's main model: each generator is a linear layer with no bias."""

import torch
from torch import Tensor, nn

from liefinder.models.linear import LinearModel


class Shallow(LinearModel):
    """The entries of the generators and the structure constants are the parameters."""

    def build(self, count: int, unknowns: int, pairs: int, generator: torch.Generator) -> None:
        start = torch.randn(
            self.restarts, count, unknowns, generator=generator, dtype=torch.float64
        )
        self.generators = nn.Parameter(start * (2 / unknowns) ** 0.5)
        self.constants = nn.Parameter(start.new_zeros(self.restarts, pairs, count))

    def forward(self) -> tuple[Tensor, Tensor]:
        return self.generators, self.constants
