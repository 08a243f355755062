"""The conserved quantities that a Result holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from liefinder.records import Standing


class Conserved(list[str]):
    """Functionally independent formulas, the best kept first. Those that are not claimed are
    measurements, as rungs are.

    Attributes
    ----------
    drifts : list of float
        How much each changes along the motion. A quantity that is not kept at all has about 1.
    standings : list of {"supported", "undecided", "rejected"}
        What the test says of each.
    terms : list of list of (str, float, float)
        Each one's terms, with their coefficients and the error bars of those.
    accepted : int
        How many of the first ones the verdict took. They are claimed if the status is found.
    """

    def __init__(self, formulas: Iterable[str] = ()) -> None:
        super().__init__(formulas)
        self.accepted = 0
        self.drifts: list[float] = []
        self.standings: list[Standing] = []
        self.terms: list[list[list[Any]]] = []

    def record(self) -> dict[str, Any]:
        return {"formulas": list(self), **vars(self)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Conserved:
        conserved = cls(record.get("formulas", ()))
        vars(conserved).update({key: value for key, value in record.items() if key != "formulas"})
        return conserved
