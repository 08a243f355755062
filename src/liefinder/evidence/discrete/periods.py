"""Long translations along the features' own axes that may keep an oracle.

A descent finds a period only from a start near it, and cos(a) + cos(a / 30) has many false minima
before its first. But along one axis the search has one unknown, so it can simply scan.
"""

from __future__ import annotations

import numpy as np

from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.views import View, translation
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths

FARTHEST = 2000  # spreads
_STEP = 0.1  # of the spread
_POINTS, _PROBES = 4, 60
_HALVINGS = 30
_REFINED, _PROPOSED = 300, 3


def periods(judge: Judge, view: View) -> Array:
    """For each axis, the shortest translations that change the oracle least; in the frame."""
    layout, width = judge.layout, judge.layout.width
    axes = np.linalg.inv(view.frame[:width, :width]).T
    found = [t * axis for axis in axes / lengths(axes)[:, None] for t in _scan(judge, view, axis)]
    return np.array([translation(shift, layout) for shift in found]).reshape(-1, *view.frame.shape)


def _scan(judge: Judge, view: View, axis: Array) -> Array:
    layout, u, values = judge.layout, view.u[:_POINTS], view.values[:_POINTS]
    direction = layout.as_rows(np.tile(axis, (layout.blocks, 1)))
    spread = view.values.std(axis=0) + 1e-300

    def changes(shifts: Array) -> Array:
        points = (u + shifts[:, None, None] * direction).reshape(-1, u.shape[1])
        moved = judge.moved(view.frame[None], points).reshape(len(shifts), *values.shape)
        return np.nan_to_num(np.sqrt(np.mean(((moved - values) / spread) ** 2, (1, 2))), nan=np.inf)

    # A periodic oracle stays as near to its first values far away as it does close by.
    probes = changes(np.geomspace(FARTHEST / 10, FARTHEST, _PROBES))
    if not judge.threshold < probes.max() < 10 * probes.min() + _PROBES:
        return np.zeros(0)
    grid = np.arange(0.0, FARTHEST, _STEP)
    scanned = changes(grid)
    dips = 1 + np.flatnonzero((scanned[1:-1] < scanned[:-2]) & (scanned[1:-1] <= scanned[2:]))
    shifts = np.sort(grid[dips[np.argsort(scanned[dips])[:_REFINED]]])
    if not len(shifts):
        return shifts
    for step in _STEP * 0.5 ** np.arange(1, _HALVINGS):
        trials = shifts[:, None] + step * np.array([-1.0, 0.0, 1.0])
        best = np.argmin(changes(trials.ravel()).reshape(trials.shape), axis=1)
        shifts = trials[np.arange(len(shifts)), best]
    least = changes(shifts)
    kept = least < min(judge.promising, 10 * least.min() + np.sqrt(judge.threshold))
    return np.asarray(shifts[kept][:_PROPOSED])
