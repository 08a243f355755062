"""The connected group of an algebra, split into its rotations and the rest.

Every such group is a maximal compact subgroup times a Euclidean space (Iwasawa and Malcev). The
first has a uniform distribution, Haar's; the second has none, so motions along it need a size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from liefinder.algebra.groups.exponential import exponential
from liefinder.algebra.span import Span, brackets, flatten
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

_STEPS = 30
_PROBES = 4  # random rotations, which generate all of them
_EXACT = 1e-11
_STRETCH = 1e4  # a frame that needs a larger condition number is hiding a shear or a screw
# A Gaussian angle of this many radians, wrapped round a circle, is uniform to 0.5%.
_WRAPPED = 3.5
_DRIFT = 1e-6  # what the generators' error may add up to over further turns
_MOST_TURNS = 30.0
# Each factor leaves at most about a third of what still tells a product from Haar's distribution.
FACTORS = 6


@dataclass(frozen=True)
class Connected:
    """In the coordinates u of x = F u for the `frame` F, the `rotations` are antisymmetric.

    They span a maximal compact subalgebra, and `others` span the rest. Both are orthonormal.
    """

    frame: Array
    rotations: Array
    others: Array
    error: float

    @classmethod
    def of(cls, span: Span, error: float, width: int) -> Connected:
        """For a closed span that is accurate to `error`. Only its first `width` rows may move."""
        error = max(error, _EXACT)
        # The trace form is negative on rotations, but also on spirals and screws.
        most = int(np.sum(np.linalg.eigvalsh(span.trace_form) < -min(3 * error, 0.1)))
        for count in range(most, 0, -1):
            if found := cls._with_rotations(span, count, error, width):
                return found
        return cls(np.eye(span.size), span.basis[:0], span.basis, error)

    @classmethod
    def _with_rotations(cls, span: Span, count: int, error: float, width: int) -> Connected | None:
        """Gauss–Newton steps to a frame in which `count` generators are antisymmetric."""
        frame, rng = np.eye(span.size), np.random.default_rng(0)
        for _ in range(_STEPS):
            ranked = _by_symmetric_part(span)
            rotations, others = ranked[:count], ranked[count:]
            mixing = rng.normal(size=(_PROBES, count)) / np.sqrt(count)
            step = _frame_step(np.tensordot(mixing, rotations, 1), others, width, error)
            if np.abs(step).max() < _EXACT + error / 100:
                break
            change = exponential(step / max(np.linalg.norm(step), 1.0))
            frame, span = frame @ np.linalg.inv(change), span.conjugate(change)
            if np.linalg.cond(frame) > min(_STRETCH, 0.1 / error):
                return None
        if np.linalg.norm(_symmetric(rotations), axis=(1, 2)).max() > 3 * error + 100 * _EXACT:
            return None
        return cls(frame, rotations - _symmetric(rotations), others, error)

    def turns(self, count: int, rng: np.random.Generator) -> Array:
        """Random rotations (count, d, d) in the frame. A product of FACTORS of them is uniform."""
        if not len(self.rotations):
            return np.tile(np.eye(len(self.frame)), (count, 1, 1))
        squared_rates = np.linalg.eigvalsh(-(self.rotations @ self.rotations).sum(axis=0))
        moving = squared_rates > squared_rates[-1] * max(3 * self.error, 1e-5) ** 2
        # Planes that turn at the rates 7 and 8 come back together only after many turns.
        reach = _WRAPPED * np.clip(_DRIFT / self.error, 1.0, _MOST_TURNS)
        angles = rng.normal(size=(count, len(self.rotations))) / np.sqrt(squared_rates[moving][0])
        return exponential(np.tensordot(reach * angles, self.rotations, 1))

    def strides(self, amounts: Array) -> Array:
        """The motions (count, d, d) by `amounts` of the other generators, outside the frame."""
        motions = exponential(np.tensordot(amounts, self.others, 1))
        return Frame(self.frame).to_x(motions)

    def uniform(self, count: int, rng: np.random.Generator) -> Array:
        """Elements (count, d, d) spread evenly over the compact subgroup, outside the frame."""
        product = np.eye(len(self.frame))
        for _ in range(FACTORS):
            product = product @ self.turns(count, rng)
        return Frame(self.frame).to_x(product)


def _symmetric(matrices: Array) -> Array:
    return np.asarray((matrices + matrices.swapaxes(-1, -2)) / 2)


def _by_symmetric_part(span: Span) -> Array:
    """An orthonormal basis, from the most antisymmetric generator to the most symmetric."""
    mixtures = np.linalg.svd(flatten(_symmetric(span.basis)), full_matrices=False)[0]
    return span.element(mixtures.T[::-1])


def _frame_step(rotations: Array, others: Array, width: int, error: float) -> Array:
    """The least S for which X + [S, X] is antisymmetric, up to a tilt towards the others."""
    size = rotations.shape[1]
    tilts = np.linalg.qr(flatten(_symmetric(others)).T)[0]

    def asymmetry(matrices: Array) -> Array:
        flat = flatten(_symmetric(matrices))
        return np.asarray(flat - flat @ tilts @ tilts.T)

    target = asymmetry(rotations).ravel()
    if np.abs(target).max() < _EXACT + error / 100:
        return np.zeros((size, size))
    units = np.eye(size * size).reshape(size, size, size, size)
    changes = units[np.triu_indices(size)]
    changes = (changes + changes.swapaxes(1, 2)) * (np.arange(size) < width)[:, None]
    effects = asymmetry(brackets(changes, rotations)).reshape(len(changes), -1)
    amounts = np.linalg.lstsq(effects.T, -target, rcond=min(max(3 * error, 1e-8), 0.05))[0]
    return np.tensordot(amounts, changes, 1)
