"""Rescalings of each feature by itself: the symmetries of dimensional analysis."""

import numpy as np

from liefinder.actions.base import Action
from liefinder.numerics import Array


class Scalings(Action):
    """Diagonal matrices. A complex feature may be scaled by a complex number."""

    title = "the rescalings"
    keeps_axes = True

    def span(self) -> Array:
        self.require_room(self.layout.width)
        diagonal = np.array([np.diag(row) for row in np.eye(self.layout.dimension)])
        return np.concatenate([diagonal, 1j * diagonal]) if self.layout.complex else diagonal
