"""Are the invariants constant along the generators, independent, and as many as is claimed?"""

import numpy as np

from liefinder.checks.motions import Motions
from liefinder.invariants.drift import largest_drift
from liefinder.invariants.formula import Invariants
from liefinder.numerics import Array

# An invariant may drift by so many times the generators' stated error, and always by this much. A
# quantity that has nothing to do with them has the drift 1.
_ERRORS, _LEAST_DRIFT = 30.0, 1e-4
_NUDGE, _ROUNDING = 1e-4, 1e-9  # the step of a difference, in spreads, and a zero among its results


def flaw_in(invariants: Invariants, motions: Motions) -> tuple[str, int | None] | None:
    """The kind of the first false statement, and the invariant that it is about, if any."""
    drifts = motions.drift(invariants.values) if invariants else np.zeros(0)
    most = 2 * largest_drift(motions.layout.coordinates)  # other points give another drift
    if np.any(drifts > np.clip(_ERRORS * motions.error, _LEAST_DRIFT, most)):
        return "invariant", int(np.argmax(drifts))
    if not invariants and not invariants.complete:
        return None
    normals, fields = _normals(invariants, motions), motions.directions()
    # A near copy of an invariant differs from it mostly along the orbits, by its own drift. So a
    # new invariant must raise the rank of the gradients and the generators together.
    coordinates = fields.shape[2]
    cut = max(float(drifts.max(initial=0.0)) / (10 * coordinates), _ROUNDING)
    orbits = _rank(fields, cut)
    if _rank(np.concatenate([fields, normals], axis=1), cut) < min(
        orbits + len(invariants), coordinates
    ):
        for count in range(1, len(invariants) + 1):
            if _rank(np.concatenate([fields, normals[:, :count]], axis=1), cut) < orbits + count:
                return "independence", count - 1
    if invariants.complete and orbits + len(invariants) < coordinates:
        return "completeness", None
    return None


def _normals(invariants: Invariants, motions: Motions) -> Array:
    """The unit gradients (points, k, n) by the features in their spreads, from differences."""
    x, steps = motions.generic[:, None], _NUDGE * np.diag(motions.spreads)
    ahead, behind = (invariants.values(np.concatenate(x + step)) for step in (steps, -steps))
    slopes = (ahead - behind).reshape(len(x), len(steps), len(invariants)).swapaxes(1, 2)
    slopes = np.nan_to_num(slopes / np.abs(slopes).max(axis=2, keepdims=True))
    return np.asarray(np.nan_to_num(slopes / np.linalg.norm(slopes, axis=2, keepdims=True)))


def _rank(vectors: Array, cut: float) -> int:
    """The largest rank of the vectors (points, k, n) at any of the points."""
    return int(np.sum(np.linalg.svd(vectors, compute_uv=False) > cut, axis=1).max())
