"""What may move: the interface of an action."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liefinder.actions.candidates import Candidates, Subspace
from liefinder.actions.layout import Layout
from liefinder.algebra.echelon import echelon
from liefinder.algebra.span import Span, flatten, realify
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame


@dataclass(frozen=True, eq=False)
class Surface:
    """Where the `equations` vanish, as at the `points`. It narrowed the candidates of `among`."""

    equations: Callable[[Array], Array]
    points: Array
    among: "Action"


class Action(ABC):
    """A Lie algebra of candidate generators. A subclass lists them in `span`."""

    # As in "There is no generator among the rescalings".
    title = "the matrices given"
    # Whether the candidates single out the features' axes, so that the solver must not mix those.
    keeps_axes = False
    # The error of the candidates themselves, in radians.
    accuracy = 0.0
    # The surface that the candidates keep to, if the user named one.
    surface: Surface | None = None

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @abstractmethod
    def span(self) -> Array:
        """Matrices (k, d, d) in the user's units, where d is `layout.dimension`.

        With translations, all of them are added, unless the matrices are (k, d + 1, d + 1).
        """

    @cached_property
    def basis(self) -> Array:
        """A sparse basis of the candidates, as real matrices (unknowns, size, size)."""
        matrices = np.asarray(self.span())
        self.require_room(len(matrices) + self.layout.affine * self.layout.width)
        return _sparse(self._as_real(matrices))

    @property
    def unknowns(self) -> int:
        """The real dimension of the space of candidates."""
        return len(self.basis)

    @property
    def restricted(self) -> bool:
        """Whether some matrices are left out."""
        return self.unknowns < self.layout.unknowns

    def in_frame(self, frame: Array) -> Candidates:
        """The candidates in the coordinates u of x = F u."""
        moved = _sparse(Frame(frame).to_u(self.basis))
        return Subspace(self.layout, frame, self.layout.vectors(Span.of(moved).basis))

    def require_room(self, count: int) -> None:
        if self.layout.large and count > self.layout.capacity:
            raise InputError(
                f"There are {count} candidates among {self.title}, but only "
                f"{self.layout.capacity} matrices of this size can be stored. Hold some features "
                "with action.fixed, or search all matrices, which needs no list of them."
            )

    def _as_real(self, matrices: Array) -> Array:
        layout, d = self.layout, self.layout.dimension
        sides = {d, d + layout.affine}
        if matrices.ndim != 3 or matrices.shape[1:] not in [(side, side) for side in sides]:
            raise InputError(
                f"The candidate generators have the shape {matrices.shape}, but {d} features move "
                f"in a vector. Give matrices of the shape (k, {d}, {d}), or change action.blocks, "
                "action.fixed or action.affine."
            )
        if np.iscomplexobj(matrices) and matrices.imag.any() and not layout.complex:
            raise InputError("The candidate generators are complex. Set action.complex=true.")
        if matrices[:, d:].any():
            raise InputError("The last row of a generator with translations must be zero.")
        real = realify(matrices + 0j) if layout.complex else matrices.real.astype(float)
        if real.shape[1] == layout.size:
            return real
        padding = (0, layout.size - layout.width)
        return np.concatenate([np.pad(real, ((0, 0), padding, padding)), layout.translations()])


def _sparse(matrices: Array) -> Array:
    """Only a sparse basis survives a change of units by many decades."""
    return echelon(flatten(matrices)).reshape(-1, *matrices.shape[1:])
