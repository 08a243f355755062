"""The spectrum: every candidate generator, in the order of how badly it is broken.

A generator G keeps f if ∇f(x) · Gx = 0 at every point. That is linear in G, so each point gives one
row of a matrix, and the symmetries are its null space. The singular values of that matrix are the
*defects*. They are scaled so that a random generator has 1, and a symmetry has only the error of
the gradients.
"""

from dataclasses import dataclass, field

from liefinder.actions.candidates import Candidates
from liefinder.algebra.span import Span
from liefinder.evidence.closure import closed_within
from liefinder.evidence.ladder import Step, counts_below_gaps, tolerance_advice
from liefinder.evidence.outcome import Outcome
from liefinder.numerics import Array
from liefinder.records import Arrays, Evidence, Status

_WIDE_GAP, _NEAR = 5.0, 0.1  # a ratio of defects, and the largest that is nearly a symmetry's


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
    # Other estimates (S, count, size, size) of the accepted generators, as matrices.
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

    @property
    def status(self) -> Status:
        """Any doubt makes the answer inconclusive, however many generators were accepted."""
        return "inconclusive" if self.doubts else "found" if self.count else "not_found"

    def outcome(self, matrices: Array | None = None) -> Outcome:
        """An outcome with this spectrum's status, and with the spectrum as its evidence."""
        return Outcome(
            self.status,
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


def accepted_algebra(spectrum: Spectrum) -> Span:
    """The algebra nearest to the accepted candidates. If none is near, that becomes a doubt."""
    span = Span(spectrum.candidates.matrices(spectrum.accepted))
    if spectrum.doubts or not span.dimension:
        return span
    layout = spectrum.candidates.layout
    closed, spectrum.evidence.refinement_angle = closed_within(span, spectrum.accuracy, layout)
    if closed is None:
        spectrum.doubts.append(
            f"The {span.dimension} directions with small defects do not close into an algebra "
            "within their error, so some are not true symmetries. More, or more precise, data "
            "would tell."
        )
    return closed or span


def near_symmetries(spectrum: Spectrum) -> list[str]:
    """How to accept the rejected candidates below the widest gap in the defects, if it is wide."""
    defects, count = spectrum.defects, spectrum.count
    gaps = [k for k in counts_below_gaps(defects, _WIDE_GAP, _NEAR) if count < k < len(defects)]
    if not gaps:
        return []
    return tolerance_advice(defects, max(gaps, key=lambda k: defects[k] / defects[k - 1]))
