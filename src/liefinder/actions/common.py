"""Two restrictions at once."""

import numpy as np

from liefinder.actions.base import Action
from liefinder.algebra.span import Span, complexify, flatten
from liefinder.numerics import Array

_SHARED = 1e-10  # radians: a generator this near to both algebras lies in both


class Common(Action):
    """The generators that two actions on one layout share."""

    def __init__(self, first: Action, second: Action) -> None:
        super().__init__(first.layout)
        self.first, self.second = first, second
        self.title = f"{first.title} in {second.title}"
        self.keeps_axes = first.keeps_axes or second.keeps_axes
        self.accuracy = max(first.accuracy, second.accuracy)

    def span(self) -> Array:
        first, second = Span.of(self.first.basis), Span.of(self.second.basis)
        mixtures, sines, _ = np.linalg.svd(flatten(second.outside(first.basis)), False)
        shared = first.element(mixtures.T[sines < max(_SHARED, 10 * self.accuracy)])
        shared[np.abs(shared) < 1e-14] = 0.0
        return complexify(shared) if self.layout.complex else shared
