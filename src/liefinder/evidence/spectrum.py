"""The linear problem: a row gradient (x) x for each point, with symmetries as the null space."""

from dataclasses import dataclass, field

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.span import Array
from liefinder.evidence.ladder import Step
from liefinder.evidence.outcome import Outcome
from liefinder.records import Arrays, Evidence, Status

_MANY_COLUMNS = 700
_RESOLVED = 1 / 30  # of the largest singular value: a Gram matrix costs those above it three digits
_TINY = 1e-200  # below this, the smaller squares underflow


@dataclass
class Spectrum:
    """Candidate generators in order of their defect, and how many of them are symmetries.

    `vectors` (unknowns, unknowns) are orthonormal rows in the coordinates of `candidates`. A
    defect is the root mean square change of the oracle along one, scaled so that a random matrix
    has 1. `rows` and `fresh_rows` give the change along any generator as |rows @ vector|, on
    separate points.
    """

    candidates: Candidates
    vectors: Array
    defects: Array
    uncertainties: Array
    threshold: float
    count: int
    accuracy: float
    rows: Array
    fresh_rows: Array
    # Why the count cannot be trusted; empty when it can.
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)
    # From the best kept to the most broken, whatever the count and the doubts. A source that
    # leaves it as None has it read off the defects.
    ladder: list[Step] | None = None
    # The directions that the oracle ignores; if None, they are read off the accepted algebra.
    unused: Array | None = None
    # Rival estimates (S, count, size, size) of the accepted generators, as matrices.
    versions: Array | None = None

    @property
    def frame(self) -> Array:
        return self.candidates.frame

    @property
    def accepted(self) -> Array:
        """The symmetries, as rows (count, unknowns)."""
        return self.vectors[: self.count]

    @property
    def next_defect(self) -> float:
        """That of the best rejected candidate; with none, that of a random matrix."""
        return float(self.defects[self.count]) if self.count < len(self.defects) else 1.0

    def outcome(self, status: Status, matrices: Array | None = None) -> Outcome:
        """An outcome that carries this spectrum as its evidence."""
        return Outcome(
            status,
            matrices,
            self.frame,
            self.accuracy,
            warnings=[*self.doubts, *self.warnings],
            evidence=Evidence(threshold=self.threshold, null_dimension=self.count) | self.evidence,
            arrays=Arrays(spectrum=self.defects, spectrum_uncertainty=self.uncertainties),
            ladder=self.ladder or [],
            versions=self.versions,
            unused=None if self.doubts else self.unused,
        )

    def attempt(self, matrix: Array | None = None) -> Arrays:
        """The best candidate, or `matrix`, where a figure can show how it fails: in a plane."""
        layout = self.candidates.layout
        if layout.coordinates != 2 or layout.dimension != 2:
            return Arrays()
        matrices = self.candidates.matrices(self.vectors[:1]) if matrix is None else matrix[None]
        return Arrays(linear_attempt=self.candidates.in_user_units(matrices))


def factorise(rows: Array) -> tuple[Array, Array]:
    """Singular values, rising, and right singular vectors; too few rows give zeros.

    A Gram matrix is several times quicker, but loses half of the digits of the small values. So it
    is used only for many columns, and the directions with small values are factorised again.
    """
    columns = rows.shape[1]
    if _MANY_COLUMNS < columns <= len(rows):
        squares, axes = np.linalg.eigh(rows.T @ rows)
        if squares[-1] > _TINY:
            small = int(np.sum(squares < _RESOLVED**2 * squares[-1]))
            values, vectors = np.sqrt(squares.clip(0)), axes.T.copy()
            if small:
                values[:small], mixtures = factorise(rows @ axes[:, :small])
                vectors[:small] = mixtures @ vectors[:small]
            return np.maximum.accumulate(values), vectors
    _, values, vectors = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    return np.pad(values, (0, columns - len(values)))[::-1], vectors[::-1]


def near_symmetries(spectrum: Spectrum) -> list[str]:
    """A warning about the rejected directions below a wide gap in the spectrum, if any."""
    rest = spectrum.defects[spectrum.count :]
    ratios = np.where(rest[:-1] < 0.15, rest[1:] / rest[:-1], 0.0)
    if not len(ratios) or ratios.max() < 5:
        return []
    near = int(np.argmax(ratios))
    number = f"{near + 1}" if spectrum.candidates.complete else f"At least {near + 1}"
    return [
        f"{number} rejected direction(s) are nearly symmetries, with defects up to "
        f"{rest[near]:.1g} against {rest[near + 1]:.1g} for the next. To accept them, set "
        f"model.tolerance={np.sqrt(rest[near] * rest[near + 1]):.1g}."
    ]
