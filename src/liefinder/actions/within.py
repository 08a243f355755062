"""The generators of a parent algebra: a hypothesis to test, or a symmetry that was broken."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.algebra.catalog import matrices_of
from liefinder.algebra.closure import nearest_closed
from liefinder.algebra.given import checked
from liefinder.algebra.span import Span, realify
from liefinder.errors import InputError
from liefinder.files import ARRAY_SUFFIXES, read_array
from liefinder.numerics import Array

_CLOSED = 1e-12  # a smaller leak is rounding
_TYPED = 0.01  # radians: matrices that were typed to two digits are still this near their algebra


@dataclass(frozen=True, eq=False)
class Parent:
    """An algebra as matrices (k, d, d), real or complex; or as fields (k, d, M) of a `degree`."""

    matrices: Array
    title: str
    degree: int = 1

    @classmethod
    def given(cls, algebra: Any) -> "Parent":
        """From a name, a file, matrices, fields, or anything that has such, as a Result does."""
        if isinstance(algebra, str | Path):
            path = Path(algebra)
            if path.suffix.lower() not in ARRAY_SUFFIXES:
                return cls(matrices_of(str(algebra)), str(algebra))
            return cls._of(read_array(path, "generators"), f"the matrices in {path.name}")
        generators = getattr(algebra, "generators", algebra)
        return cls._of(getattr(algebra, "coefficients", generators), Action.title)

    @classmethod
    def _of(cls, values: Any, title: str) -> "Parent":
        """Fields are known by their shape: a column for each monomial up to their degree."""
        if isinstance(values, np.ndarray) and values.ndim == 3 and values.dtype.kind in "iuf":
            count, d, columns = values.shape
            degrees = [n for n in range(1, columns) if math.comb(d + n, n) == columns]
            if degrees == [1]:
                values = np.pad(values, ((0, 0), (0, 1), (0, 0)))
            elif degrees and count and np.isfinite(values).all():
                return cls(values.astype(float), title.replace("matrices", "fields"), degrees[0])
        return cls(_matrices(values), title)

    def translates(self, dimension: int) -> bool:
        """Whether these are affine generators for vectors of `dimension` features."""
        return self.matrices.shape[1] == dimension + 1 and not self.matrices[:, -1].any()


class Within(Action):
    def __init__(self, layout: Layout, parent: Parent, accuracy: float = 0.0) -> None:
        super().__init__(layout)
        self.parent, self.title, self.accuracy = parent, parent.title, accuracy
        if self.unknowns > 1:
            self._require_closed()

    def span(self) -> Array:
        matrices = self.parent.matrices
        # Real features may hold a complex vector, as pairs with the real part first.
        paired = np.iscomplexobj(matrices) and 2 * matrices.shape[1] == self.layout.dimension
        return realify(matrices) if paired else matrices

    def _require_closed(self) -> None:
        """Rounded matrices miss closing a little, which measures their error."""
        span = Span.of(self.basis)
        if span.leak <= max(_CLOSED, self.accuracy):
            return
        closed = nearest_closed(span)
        if closed.angle(span) > _TYPED or closed.leak > span.leak / 10:
            raise InputError(
                "The brackets of the matrices in action.within leave their span, so they are not "
                "a Lie algebra. Add the missing generators; multiply Hermitian ones by i."
            )
        self.accuracy = max(closed.angle(span), span.leak)


def _matrices(values: Any) -> Array:
    """An array (k, d, d), also from one matrix, or from k of them stacked as k d rows."""
    if isinstance(values, np.ndarray) and values.ndim == 2 and values.size:
        side = values.shape[1]
        values = values if len(values) % side else values.reshape(-1, side, side)
    try:
        matrices = checked(values)
    except InputError as error:
        raise InputError(f"In action.within: {error}") from None
    return matrices if matrices.imag.any() else matrices.real
