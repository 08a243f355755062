"""How well generators keep a quantity, at the points where it will be used.

A quantity's *drift* is its change along a generator, as a share of its change along a random
motion of the same length. Lengths are measured in each feature's own spread.
"""

import numpy as np

from liefinder.invariants.formula import Terms
from liefinder.numerics import Array

_MEDIAN_OF_GAUSSIAN = 0.6745  # of the absolute value
_STEEPEST, _LARGEST = 0.15, 0.4


def largest_drift(coordinates: int) -> float:
    """However rough the generators, a quantity that drifts more is not said to be kept.

    In few features the limit is an angle of about 0.1 rad between a generator and the contours. In
    many, even a random motion is nearly along the contours.
    """
    return min(_STEEPEST * float(np.sqrt(coordinates)), _LARGEST)


class Points:
    """The points x (m, n), held as v = x / units so that no power of them overflows."""

    def __init__(self, v: Array, units: Array) -> None:
        self.v, self.units, self.spreads = v, units, v.std(axis=0)

    def normals(self, terms: Terms) -> Array:
        """The gradients (m, n) of a quantity by v, each up to a factor."""
        if len(terms.coefficients) == 1:
            return np.asarray(terms.powers / self.v)
        logs = terms.powers @ np.log(self.units)
        weighted = terms.coefficients * np.exp(logs - logs[0]) * terms.monomials(self.v).T
        return np.asarray(weighted @ terms.powers / self.v)

    def unit_motions(self, velocities: Array, beside: Array | None = None) -> Array:
        """Velocities (N, m, n) of v, in spreads, with each generator at a usual speed of 1.

        The errors of generators are scaled as the velocities `beside` them are.
        """
        motions = (velocities if beside is None else beside) / self.spreads
        speeds = np.median(np.linalg.norm(motions, axis=2), axis=1)
        return np.asarray(velocities / self.spreads / np.maximum(speeds, 1e-300)[:, None, None])

    def drift(self, terms: Terms, motions: Array) -> float:
        """Along the worst of the `unit_motions`."""
        normals = self.normals(terms) * self.spreads
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        changes = np.median(np.abs(np.einsum("amn,mn->am", motions, normals)), axis=1)
        return float(changes.max() * np.sqrt(normals.shape[1]) / _MEDIAN_OF_GAUSSIAN)
