"""The equivariance of the forces on many atoms, which no surrogate of each component can show.

Forces are the gradient of an energy. If a motion keeps that energy, the forces move with it as
covectors do, by the matrix −Gᵀ on each atom. So the forces are tested as gradient columns, which
need no fit. A motion that only rescales the energy is not found in this way.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.conditions.equivariance import Equivariance
from liefinder.conditions.invariance import Invariance
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.spectrum import Spectrum
from liefinder.evidence.tables.source import TableSource
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients
from liefinder.records import Execution
from liefinder.surrogates.series import polynomial_fit
from liefinder.tables.table import Table

_FEW_COORDINATES = 9  # a surrogate can follow the forces on up to three atoms
_ROWS = 2000
_FORCE = re.compile(r".*(force|gradient).*|f_?[xyz]_?\d+", re.IGNORECASE)


def are_forces_on_many_atoms(table: Table, layout: Layout, most_labels: int) -> bool:
    """Whether the labels are named as forces, and are too many or too rough to be fitted."""
    if table.y is None or table.y.shape != table.x.shape or table.gradients is not None:
        return False
    atoms = layout.blocks > 1 and layout.closes and not (layout.fixed or layout.complex)
    named = all(map(_FORCE.fullmatch, (table.label or "").split(", ")))
    if not (atoms and named and layout.coordinates > _FEW_COORDINATES):
        return False
    x, first = table.x[:_ROWS].astype(float), table.y[:_ROWS, 0].astype(float)
    return table.y.shape[1] > most_labels or not np.ptp(first) or polynomial_fit(x, first) is None


class ForceTable(TableSource):
    tests = Equivariance

    def __init__(self, table: Table, *fitting: Any) -> None:
        assert table.y is not None
        super().__init__(replace(table, y=None, gradients=table.y[:, None]), *fitting)
        self.evidence.reading = [
            "forces, tested through the energy that they are the gradient of; a scaling that "
            "multiplies that energy is not sought"
        ]

    def spectrum(self, question: Question) -> Spectrum:
        return super().spectrum(replace(question, condition=Invariance()))

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        if outcome.status == "found":
            outcome.response = _Covectors(self.draw(_ROWS, "train"), layout, outcome.accuracy)
            outcome.evidence.outputs = "move as covectors, one on each atom"
        return super().conclude(outcome, layout, directory)


@dataclass(frozen=True)
class _Covectors:
    measured: Gradients
    layout: Layout
    accuracy: float

    def to(self, fields: Array) -> tuple[Array, Array]:
        """The matrices on the forces for linear fields (N, m, n), and their entries' errors."""
        layout, width = self.layout, self.layout.width
        points = layout.lift(self.measured.x).reshape(-1, layout.size)
        velocities = layout.by_block(fields).reshape(len(fields), -1, width)
        transposed = (np.linalg.pinv(points) @ velocities)[:, :width]
        matrices = -np.kron(np.eye(layout.blocks), transposed)
        return matrices, np.full(matrices.shape, max(self.accuracy, 1e-12))
