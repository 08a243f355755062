"""All matrices, of which a search has ruled out all but a few."""

from dataclasses import dataclass

from liefinder.actions.candidates import Candidates, Subspace
from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.algebra.span import Span
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame


@dataclass(frozen=True, eq=False)
class Shortlist(Subspace):
    """The best of all matrices. They need not be an algebra."""

    complete = False


class Narrowed(AllMatrices):
    """Every symmetry lies in the span of `matrices` (k, size, size), which are in the `frame`.

    The user left no matrix out, so a generator is still judged by all of its entries.
    """

    def __init__(self, layout: Layout, matrices: Array, frame: Array) -> None:
        super().__init__(layout)
        self.matrices, self.frame = matrices, frame

    @property
    def unknowns(self) -> int:
        return len(self.matrices)

    @property
    def restricted(self) -> bool:
        return False

    def in_frame(self, frame: Array) -> Candidates:
        moved = self.matrices
        if frame is not self.frame:
            moved = Frame(self.frame).relative_to(frame).to_x(moved)
        return Shortlist(self.layout, frame, self.layout.vectors(Span.of(moved).basis))
