"""Deciding what is zero when the matrices carry an error."""

from dataclasses import dataclass, field

import numpy as np

from liefinder.numerics import Array

# Noise stays below this many times its expected size.
_NOISE_BOUND = 2.5
# Precise input can afford a wide margin for the conditioning of earlier steps, up to a cut that is
# still far below any real bracket.
_WIDE_MARGIN = 300.0
_WIDEST_CUT = 1e-4
_ROUNDING = 1e-11
# A value within this share of the cut, on either side, is too near to call.
_TOO_NEAR = 0.25
# Brackets of unit matrices are of order one, so a higher cut could hide a real one.
_HIGHEST_CUT = 0.35


@dataclass
class Resolution:
    """Rank decisions for matrices whose entries are each uncertain by `noise`.

    A value too near the cut to call is recorded in `doubts`, and no name is then given.
    """

    noise: float
    # The error of the matrices themselves, where refinement made their brackets more exact.
    entry_error: float = 0.0
    doubts: list[str] = field(default_factory=list)

    def cut(self, gain: float = 1.0) -> float:
        """The largest value that noise, amplified by `gain`, is taken to explain."""
        error = self.noise * gain
        return max(_NOISE_BOUND * error, min(_WIDE_MARGIN * error, _WIDEST_CUT), _ROUNDING)

    def nonzero(self, values: Array, what: str, gain: float = 1.0) -> Array:
        """Which of the values are distinguishable from zero."""
        size, cut = np.abs(values), self.cut(gain)
        lowest = 0.0 if cut > _HIGHEST_CUT else (1 - _TOO_NEAR) * cut
        unclear = (size >= lowest) & (size < (1 + _TOO_NEAR) * cut)
        if unclear.any() and what not in self.doubts:
            self.doubts.append(what)
        return size > cut

    def split(self, matrix: Array, what: str) -> tuple[Array, Array]:
        """Orthonormal rows spanning the row space of `matrix`, and its null space."""
        rows, columns = matrix.shape
        if not rows or not columns:
            return np.zeros((0, columns)), np.eye(columns)
        try:
            _, values, vectors = np.linalg.svd(matrix, full_matrices=rows < columns)
        except np.linalg.LinAlgError:  # NumPy's method can fail on many equal singular values
            from scipy.linalg import svd

            _, values, vectors = svd(matrix, rows < columns, lapack_driver="gesvd")
        rank = int(self.nonzero(values, what, np.sqrt(rows) + np.sqrt(columns)).sum())
        return vectors[:rank], vectors[rank:]

    def signature(self, form: Array, what: str) -> list[int]:
        """[positive, negative, zero] of a symmetric form."""
        values = np.linalg.eigvalsh(form)
        counted = self.nonzero(values, what, 2 * np.sqrt(len(form)))
        positive, negative = (
            int(np.sum(counted & (values > 0))),
            int(np.sum(counted & (values < 0))),
        )
        return [positive, negative, len(form) - positive - negative]
