"""A model of your own: generators that start with only a few entries, as textbook ones have.

liefinder --config-dir examples/conf model=sparse_start oracle=lorentz n_generators=6
"""

import torch
from torch import nn

from liefinder.lightning import LinearModel


class SparseStart(LinearModel):
    def __init__(self, entries=2, **shared):
        super().__init__(**shared)
        self.entries = entries

    def build(self, count, unknowns, pairs, generator):
        """Create the parameters. Their first axis is the restart."""
        noise = torch.randn(
            self.restarts, count, unknowns, generator=generator, dtype=torch.float64
        )
        largest = noise.abs().topk(min(self.entries, unknowns)).values[..., -1:]
        start = noise * (noise.abs() >= largest)
        self.generators = nn.Parameter(2**0.5 * nn.functional.normalize(start, dim=2))
        self.constants = nn.Parameter(noise.new_zeros(self.restarts, pairs, count))

    def forward(self):
        """The generators as vectors, and their structure constants."""
        return self.generators, self.constants
