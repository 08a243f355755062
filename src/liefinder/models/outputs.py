"""The paper's second model: generators and structure constants as the outputs of networks."""

from typing import Any

import torch
from torch import Tensor

from liefinder.models.linear import LinearModel
from liefinder.models.networks import Perceptrons, require_room


class Outputs(LinearModel):
    """One network for each generator and one for the constants, each fed a fixed random input."""

    defaults = "outputs"
    generator_inputs: Tensor
    constant_inputs: Tensor

    def __init__(self, hidden: int, **shared: Any) -> None:
        super().__init__(**shared)
        self.hidden = hidden

    def build(self, count: int, unknowns: int, pairs: int, generator: torch.Generator) -> None:
        def networks(name: str, number: int, width: int, gain: float) -> Perceptrons:
            inputs = torch.randn(number, 1, width, generator=generator, dtype=torch.float64)
            self.register_buffer(name, inputs)
            widths = (width, self.hidden, self.hidden, width)
            return Perceptrons(number, widths, generator, torch.float64, gain)

        sizes = (self.restarts * count, unknowns), (self.restarts * bool(pairs), pairs * count)
        require_room(torch.float64, *((n, (w, self.hidden, self.hidden, w)) for n, w in sizes))
        self.count = count
        self.generators = networks(
            "generator_inputs", self.restarts * count, unknowns, unknowns**-0.5
        )
        self.constants = (
            networks("constant_inputs", self.restarts, pairs * count, 0.1) if pairs else None
        )

    def forward(self) -> tuple[Tensor, Tensor]:
        vectors = self.generators(self.generator_inputs).view(self.restarts, self.count, -1)
        if self.constants is None:
            return vectors, vectors.new_zeros(self.restarts, 0, self.count)
        return vectors, self.constants(self.constant_inputs).view(self.restarts, -1, self.count)

    def polished(self) -> list[Tensor]:
        """The last biases reach every output, at a fraction of the memory of all the weights."""
        return [net.biases[-1] for net in (self.generators, self.constants) if net is not None]
