"""The default action: every matrix."""

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.candidates import Candidates
from liefinder.numerics import Array


class AllMatrices(Action):
    """They look the same in every frame, so no basis of them needs to be carried along."""

    title = "all matrices"

    def span(self) -> Array:
        d = self.layout.dimension
        units = np.eye(d * d).reshape(-1, d, d)
        return np.concatenate([units, 1j * units]) if self.layout.complex else units

    @property
    def unknowns(self) -> int:
        return self.layout.unknowns

    def in_frame(self, frame: Array) -> Candidates:
        return Candidates(self.layout, frame)
