"""An action on a row together with a covector w on the oracle's outputs.

If the outputs f move under a symmetry, w moves the opposite way, and w . f(x) is invariant. The
paired row is one vector: the real coordinates of the oracle's row, and then w.
"""

from dataclasses import replace

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.algebra.span import complexify, realify
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.monomials import monomials

MAX_WIDTH = 64
MAX_UNKNOWNS = 600


class Pairing:
    """How a generator of the `base` layout acts on the paired row.

    w has an entry for each of the `outputs`, of which those in `still` do not move.
    """

    def __init__(self, base: Layout, outputs: int, still: Array | tuple[int, ...] = ()) -> None:
        self.base, n = base, base.coordinates
        fixed = (*np.flatnonzero(~base.moving).tolist(), *(n + int(i) for i in still))
        too_many = InputError(
            f"{base.coordinates} features and {outputs} outputs are too many to move together. The "
            f"limit is {MAX_WIDTH} in all, and fewer with action.degree: see docs/conditions.md."
        )
        if n + outputs - len(fixed) > MAX_WIDTH:
            raise too_many
        try:
            self.layout = replace(base, features=n + outputs, blocks=1, complex=False, fixed=fixed)
        except InputError:
            raise too_many from None
        self._own = monomials(base.width, base.degree)
        self._paired = monomials(self.layout.width, base.degree)
        self._inputs = base.blocks * base.width

    def on_inputs(self, generators: Array) -> Array:
        """Generators (N, size, size) of the base, as paired ones that leave w still."""
        fields = self._fields(generators)
        return self._placed(np.hstack([fields @ terms for terms in self._terms_of_blocks()]), 0)

    def on_velocities(self, generators: Array) -> Array:
        """Their action on w alone, if the outputs are velocities: w_j' = -sum_i w_i dX_i/dx_j."""
        width, rates = self.base.width, []
        slopes = self._fields(generators)[:, :, None, None] @ self._own.derivatives
        for block, terms in enumerate(self._terms_of_blocks()):
            own = slopes[:, :, :, 0] @ terms  # (N, of, by, monomials)
            start = self._inputs + block * width
            rates.append(-sum(self._paired.times(own[:, i], start + i) for i in range(width)))
        return self._placed(np.hstack(rates), self._inputs)

    def on_outputs(self) -> Array:
        """All matrices on w alone."""
        outputs = self.layout.width - self._inputs
        units = np.eye(outputs**2).reshape(-1, outputs, outputs)
        before, whole = self._inputs, self.layout.width
        return self._placed(
            np.pad(units, ((0, 0), (0, 0), (before, self.layout.size - whole))), before
        )

    def unpaired(self, matrices: Array, frame: Array) -> tuple[Array, Array]:
        """How paired generators in a frame move the first block: matrices, and their frame.

        The new frame differs from the old by an isometry, so errors keep their size.
        """
        base, width, whole = self.base, self.base.width, self.layout.width
        linear = frame[:width, :whole]
        units = np.linalg.norm(linear, axis=1, keepdims=True)
        axes, extents, _ = np.linalg.svd(linear / units, full_matrices=False)
        own = units * (axes * extents) @ axes.T
        own = realify(complexify(own)) if base.complex else own
        onto = np.linalg.solve(own / units, linear / units)
        back = np.pad(np.linalg.pinv(onto), ((0, 0), (0, 1)))
        terms = self._paired.substitution(back)[: self.layout.size]
        shift = frame[:width, whole : whole + 1] if base.affine else np.zeros((width, 1))
        result = np.eye(base.size)
        result[:width, : width + 1] = np.hstack([own, shift])[:, : base.size]
        result[:width] = self._with_imaginary_shift(result[:width])
        moved = np.zeros((len(matrices), *base.shape))
        moved[:, :width, : terms.shape[1]] = (onto @ matrices[:, :whole] @ terms)[..., : base.size]
        moved[:, :width] = self._with_imaginary_shift(moved[:, :width])
        return moved, base.completed(result)

    def _with_imaginary_shift(self, rows: Array) -> Array:
        """A complex translation takes two columns: the shift, and i times the shift."""
        if self.base.complex and self.base.affine:
            rows[..., ::2, -1], rows[..., 1::2, -1] = -rows[..., 1::2, -2], rows[..., ::2, -2]
        return rows

    def _fields(self, generators: Array) -> Array:
        """The coefficients (N, width, monomials), with a column for the constant in any case."""
        return np.pad(generators[:, : self.base.width], ((0, 0), (0, 0), (0, 1)))[
            ..., : len(self._own)
        ]

    def _terms_of_blocks(self) -> list[Array]:
        """For each block, its monomials in terms of those of the paired row."""
        width, whole = self.base.width, self.layout.width
        choices = (np.eye(width, whole + 1, block * width) for block in range(self.base.blocks))
        return [self._own.substitution(choice) for choice in choices]

    def _placed(self, rows: Array, start: int) -> Array:
        """Paired generators with these rows from `start` on, and zeros in the others."""
        matrices = np.zeros((len(rows), *self.layout.shape))
        matrices[:, start : start + rows.shape[1]] = rows[..., : self.layout.size]
        return matrices


class Paired(Action):
    """The real `generators` on the paired row, which extend those of another action."""

    def __init__(self, action: Action, pairing: Pairing, generators: Array) -> None:
        super().__init__(pairing.layout)
        self.pairing, self.generators = pairing, generators
        self.title, self.keeps_axes, self.accuracy = (
            action.title,
            action.keeps_axes,
            action.accuracy,
        )

    def span(self) -> Array:
        return self.generators

    def _as_real(self, matrices: Array) -> Array:
        return matrices


def require_few(unknowns: int) -> None:
    if unknowns > MAX_UNKNOWNS:
        raise InputError(
            f"The generators on the inputs and the outputs have {unknowns} unknowns; the limit is "
            f"{MAX_UNKNOWNS}. Use action.blocks or action.within, or fewer outputs."
        )
