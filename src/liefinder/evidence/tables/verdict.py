"""What a table's rows say about a set of generators, and when that amounts to a claim."""

from dataclasses import dataclass, field
from enum import Enum, auto

from liefinder.algebra.span import Array
from liefinder.evidence.ladder import Step
from liefinder.evidence.tables.testable import Testable

SMALL = 0.1  # the rows must rule out any larger defect; a random motion has 1
ACCIDENT = 0.25  # ... and any above this share of what a label with no symmetry shows
GAP = 2.0  # the least ratio of the next defect to theirs
COARSEST = 0.2  # radians; generators that are known less well are no answer


class Doubt(Enum):
    """Why the supported generators are not the answer."""

    LOOSE = auto()  # the rival fits do not rule out a large breaking
    ACCIDENTAL = auto()  # a label with no symmetry would do as well
    NO_GAP = auto()  # the next generator, which is broken, is hardly worse
    VAGUE = auto()  # the rival fits disagree on the generators
    OPEN = auto()  # they do not close
    FURTHER = auto()  # one more generator is neither supported nor refuted


@dataclass
class Verdict:
    """The first `count` of the `ranking` (K, K) are supported, and make the `step` if they close.

    `rows` and `fresh_rows` (M, K) measure the change of the labels along any generator.
    """

    testable: Testable
    ranking: Array
    defects: Array
    uncertainties: Array
    count: int
    rows: Array
    fresh_rows: Array
    step: Step | None = None
    accuracy: float = 0.0
    doubt: Doubt | None = None
    ladder: list[Step] = field(default_factory=list)
    # The counts that make a rung, so that a tolerance could accept them.
    acceptable: list[int] = field(default_factory=list)


def undetermined(
    bound: float, accidental: float, following: float, accuracy: float, closes: bool
) -> Doubt | None:
    """A doubt about supported generators, whose defects the rows hold below `bound`."""
    if bound > SMALL:
        return Doubt.LOOSE
    if bound > ACCIDENT * accidental:
        return Doubt.ACCIDENTAL
    if following < GAP * bound:
        return Doubt.NO_GAP
    if accuracy > COARSEST:
        return Doubt.VAGUE
    return None if closes else Doubt.OPEN
