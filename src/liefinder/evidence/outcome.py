"""What a model gives back, and the ways in which a later finding changes its status."""

from dataclasses import dataclass, field
from typing import Protocol

from liefinder.algebra.groups.group import Group
from liefinder.evidence.ladder import Step
from liefinder.numerics import Array
from liefinder.numerics.tangents import Projection
from liefinder.oracles.gradients import Gradients
from liefinder.records import Arrays, Evidence, Status

# The opening of the advice that is given where nothing was found, and one of its items.
LOOK_FURTHER, FINITE_SYMMETRIES = "To look further", "discrete=true for finite symmetries"


class Response(Protocol):
    """How the outputs move along fields that are given at the points of `measured`."""

    @property
    def measured(self) -> Gradients: ...

    def to(self, fields: Array) -> tuple[Array, Array]:
        """The matrices (N, k, k) on the outputs for fields (N, m, n), and their entries' errors."""


@dataclass
class Outcome:
    """A model's answer.

    The generators are F G F^-1 for the real `matrices` G (N, size, size) and the `frame` F, and
    `accuracy` is the error of G in radians. When the status is inconclusive they are candidates.
    """

    status: Status
    matrices: Array | None = None
    frame: Array | None = None
    accuracy: float = 0.0
    # Sizes of the runs of generators that may be mixed among themselves; () fixes the basis.
    groups: tuple[int, ...] | None = None
    fields: int = 0
    loss: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)
    arrays: Arrays = field(default_factory=Arrays)
    ladder: list[Step] = field(default_factory=list)
    # Other estimates (S, N, size, size) of the full algebra's matrices.
    versions: Array | None = None
    # Orthonormal rows (k, n), in the frame: the directions that the oracle ignores.
    unused: Array | None = None
    group: Group | None = None
    # A generator (size, size) among the matrices that is a symmetry by definition, as a flow is.
    flow: Array | None = None
    # Under equivariance, what gives each generator its matrix on the outputs.
    response: Response | None = None
    # For learned fields: what makes them tangent to the contours, if that was asked for.
    projection: Projection | None = None

    @classmethod
    def unsettled(cls, reason: Exception) -> "Outcome":
        """The outcome where the evidence gave no spectrum at all."""
        return cls("inconclusive", warnings=[str(reason)])

    def count(self, number: int | float) -> None:
        """Start from the number of symmetries or quantities that the verdict accepts."""
        if self.status != "inconclusive":
            self.status = "found" if number else "not_found"

    @classmethod
    def impossible(cls, reason: str) -> "Outcome":
        """The outcome where what was asked for cannot exist, so that nothing need be tried."""
        return cls("not_found", warnings=[reason])

    def doubt(self, *reasons: str) -> None:
        """Withdraw whatever was claimed, if there is any reason. The reasons lead the warnings."""
        if reasons:
            self.status, self.warnings = "inconclusive", [*reasons, *self.warnings]

    def rule_out(self, reason: str) -> None:
        """A search ended without what was asked for, and nothing suggests that it exists."""
        self.status, self.warnings = "not_found", [*self.warnings, reason]

    def add_group(self, group: Group, doubts: list[str]) -> None:
        """With no generator, the status is that of the search for a finite group."""
        self.group = group
        if doubts or self.status == "inconclusive":
            group.unsettle()
        if self.status == "not_found" and (doubts or group.order != 1):
            self.status = "inconclusive" if group.order == 1 else "found"
        if self.status == "found":
            self.warnings = [text for text in self.warnings if not text.startswith(LOOK_FURTHER)]
        self.warnings = [text.replace(FINITE_SYMMETRIES + "; ", "") for text in self.warnings]
        self.warnings += doubts
