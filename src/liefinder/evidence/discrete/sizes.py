"""The sizes of the features at which a function's finite symmetries stand out.

If a continuous motion is very nearly a symmetry, all its elements look alike, and the few that are
symmetries cannot be told from the rest. The tiny term that breaks it takes over at some other size,
so the search goes there. A flow has a like trouble where its features are in unsuitable units.
"""

from __future__ import annotations

import numpy as np

from liefinder.conditions.dynamics import Dynamics
from liefinder.conditions.invariance import Invariance
from liefinder.evidence.frames import choose_frame
from liefinder.evidence.functions.equations import Equations
from liefinder.evidence.functions.null_space import points_for
from liefinder.evidence.functions.region import Region
from liefinder.evidence.question import Question
from liefinder.numerics import Array

NEARLY, _PLAINLY = 1e-3, 0.1  # the defects of what is nearly a symmetry, and plainly none
_DECADES = 24
_UNEQUAL = 100.0


def telling_region(region: Region, question: Question, generators: int) -> Region:
    """For an oracle with so many continuous symmetries. Mostly, the region stays as it is."""
    if isinstance(question.condition, Dynamics):
        return _in_own_units(region)
    if not isinstance(question.condition, Invariance) or generators >= question.action.unknowns:
        return region
    if not 0 < _next_defect(region, question, generators) < NEARLY:
        return region
    for decades in np.arange(1, _DECADES + 1).repeat(2) * np.resize([1.0, -1.0], 2 * _DECADES):
        other = region.rescaled(np.where(region.layout.moving, 10**decades, 1.0))
        if _next_defect(other, question, generators) > _PLAINLY:
            return other
    return region


def _next_defect(region: Region, question: Question, generators: int) -> float:
    """That of the best candidate beyond the symmetries; 0 where it cannot be measured."""
    action, count = question.action, points_for(question.action.unknowns, region.layout)
    points = region.distant([1.0], count)[0]
    if points.useful().sum() < count / 2:
        return 0.0
    equations = Equations(points, action.in_frame(choose_frame(points, action)), question)
    return 0.0 if equations.too_noisy else float(equations.spectrum(None).defects[generators])


def _in_own_units(region: Region) -> Region:
    """Units in which each feature drives the others as strongly as they drive it."""
    from scipy.linalg import matrix_balance

    layout, sample = region.layout, region.pilot.gradients.finite().along(region.directions)
    if layout.complex or layout.blocks > 1 or sample.values.shape[1] != layout.coordinates:
        return region
    rates = np.median(np.abs(sample.slopes), axis=0) / region.sizes[:, None]
    units: Array = matrix_balance(rates, permute=False, separate=True)[1][0]
    if units.max() < _UNEQUAL * units.min():
        return region
    return region.rescaled(units / units[np.argmin(units)])
