"""Finding a matrix M with f(M x) = f(x), from many starts at once.

This is not linear in M, so it is solved by Levenberg–Marquardt steps M → exp(X) M. A map that
crushes all points together can also make the difference small. So stretching is penalised until a
start stalls, and a start that collapses is dropped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.groups.exponential import exponential, norms
from liefinder.algebra.span import Span, flatten
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.views import View, differences
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

_STEPS = 40
_PROGRESS = 0.03  # a step that gains a smaller share of the loss has stalled
_PATIENCE = 3
_RIGID = 30.0  # times the typical curvature: the price of stretching, until a start stalls
_FIRM = 1e3  # the same for changing volumes
_LEAST_DAMPING = 1e-11  # keeps the equations solvable beside a continuous symmetry
_KNOWN = 0.4  # the share of the images at which the oracle must be known
_FARTHEST = 300.0  # a matrix of this condition number is collapsing
_NUDGE = 1e-6
_ENTRIES = 3_000_000


@dataclass(frozen=True)
class Minima:
    """Matrices (S, size, size), and the change that each or its inverse makes, in spreads."""

    matrices: Array
    changes: Array


class Descent:
    """Fits matrices in the candidates' frame, on some of the `points` of a view."""

    def __init__(self, judge: Judge, view: View, candidates: Candidates, points: Array) -> None:
        self.judge, self.frame, self.candidates = judge, candidates.frame, candidates
        change = Frame(view.frame).relative_to(self.frame).matrix
        self.u = judge.layout.move(change[None], view.u[points])[0]
        self.values = view.values[points]
        self.middle = np.median(view.values, axis=0)
        distances = np.abs(view.values - self.middle)
        spread = np.maximum(np.quantile(distances, 0.7, axis=0), 0.1 * distances.mean(axis=0))
        self.spread = np.maximum(spread, 1e-12 * np.abs(self.middle) + 1e-300)
        self.basis = candidates.matrices(np.eye(candidates.unknowns))
        linear = self.basis[:, : judge.layout.width, : judge.layout.width]
        symmetric = flatten(linear + linear.swapaxes(1, 2)) / 2
        self.stretching = symmetric @ symmetric.T
        # Outputs that move shrink along with the points, so then a search must keep volumes.
        traces = np.trace(linear, axis1=1, axis2=2) * (not judge.keeps_values)
        self.swelling = np.outer(traces, traces)

    def changes(self, matrices: Array) -> Array:
        """The root mean square of the residuals; infinite if too few of them are known."""
        residuals = self._residuals(matrices)[0]
        known = np.isfinite(residuals).mean(axis=(1, 2))
        squares = np.mean(np.nan_to_num(residuals) ** 2, axis=(1, 2))
        return np.where(known >= _KNOWN, np.sqrt(squares / np.maximum(known, _KNOWN)), np.inf)

    def minima(
        self, starts: Array, robust: Array, rigid: bool, goal: float, near: bool = False
    ) -> Minima:
        """Descend until the change is below `goal`, or stalls.

        The `robust` starts discount the largest residuals, which a jump in the oracle makes.
        `rigid` holds all of them to rotations at first. Those that are `near` a solution are free.
        """
        matrices = starts.copy()
        rows = max(_ENTRIES // (self.values.size * max(len(self.basis), self.u.shape[1])), 1)
        for start in range(0, len(starts), rows):
            part = slice(start, start + rows)
            self._descend(matrices[part], robust[part], rigid, goal, near)
        changes = np.maximum(self.changes(matrices), self.changes(np.linalg.inv(matrices)))
        return Minima(matrices, changes)

    def error(self, matrix: Array, algebra: Span) -> float:
        """How far the matrix could move, across the algebra, for the change that it makes."""
        jacobian = self._jacobian(matrix[None], *self._residuals(matrix[None])[1:])[0]
        along = self.candidates.vectors(algebra.basis) if algebra.dimension else jacobian[:0]
        across = np.linalg.svd(along)[2][len(along) :] if len(along) else np.eye(len(self.basis))
        if not len(across):
            return 0.0
        weakest = np.linalg.svd(jacobian @ across.T, compute_uv=False)[-1] / np.sqrt(len(jacobian))
        return float(max(self.changes(matrix[None])[0], 1e-15) / max(weakest, 1e-300))

    def _descend(
        self, matrices: Array, robust: Array, rigid: bool, goal: float, near: bool
    ) -> None:
        """In place."""
        count, one = len(matrices), np.eye(len(self.basis))
        damping, stalls = np.full(count, 1e-6 if near else 1e-2), np.zeros(count, dtype=int)
        held, going = np.full(count, rigid), np.arange(count)
        residuals, moved, expected = self._residuals(matrices)
        for _ in range(_STEPS):
            sizes = np.abs(np.nan_to_num(residuals[going])).reshape(len(going), -1)
            alive = np.isfinite(residuals[going]).mean(axis=(1, 2)) >= _KNOWN / 2
            alive &= (stalls[going] < _PATIENCE) & (np.sqrt(np.mean(sizes**2, axis=1)) > goal)
            going, sizes = going[alive], sizes[alive]
            if not len(going):
                break
            knee = np.where(robust[going], np.quantile(sizes, 0.6, axis=1) + goal, 2.0)[:, None]
            weights = 1 / np.sqrt(1 + (sizes / knee) ** 2)
            jacobian = self._jacobian(matrices[going], moved[going], expected[going])
            jacobian *= weights[..., None]
            now = np.nan_to_num(residuals[going]).reshape(len(going), -1)
            curvature = jacobian.swapaxes(1, 2) @ jacobian
            typical = np.trace(curvature, axis1=1, axis2=2) / len(one) + 1e-200
            curvature += (typical * damping[going])[:, None, None] * one
            curvature += (typical * _RIGID * held[going])[:, None, None] * self.stretching
            curvature += (typical * _FIRM * (not near))[:, None, None] * self.swelling
            pull = jacobian.swapaxes(1, 2) @ (weights * now)[..., None]
            steps = -np.nan_to_num(np.linalg.solve(curvature, pull)[..., 0])
            steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1.0)

            trial = exponential(self.candidates.matrices(steps)) @ matrices[going]
            outcome = self._residuals(trial)
            gain = _gain(residuals[going], outcome[0], knee)
            better = gain > 0
            for old, new in zip(
                (matrices, residuals, moved, expected), (trial, *outcome), strict=True
            ):
                old[going[better]] = new[better]
            damping[going] = np.where(
                better, damping[going] / 5 + _LEAST_DAMPING, damping[going] * 8 + 1e-6
            )
            stalls[going] = np.where(gain > _PROGRESS, 0, stalls[going] + 1)
            released = going[held[going] & (gain < 3 * _PROGRESS) & (better | (stalls[going] > 1))]
            held[released], stalls[released] = False, 0
            linear = trial[:, : self.judge.layout.width, : self.judge.layout.width]
            stalls[going[norms(linear) * norms(np.linalg.inv(linear)) > _FARTHEST]] = _PATIENCE

    def _residuals(self, matrices: Array) -> tuple[Array, Array, Array]:
        """The residuals, the values at the images, and those expected there: each (S, m, k)."""
        moved = self.judge.moved(self.frame @ matrices, self.u)
        expected = np.broadcast_to(self._expected(matrices, moved), moved.shape).copy()
        return self._tamed(moved) - self._tamed(expected), moved, expected

    def _expected(self, matrices: Array, moved: Array) -> Array:
        elements = Frame(self.frame).to_x(matrices)
        return self.judge.expected(elements, self.values, moved)

    def _jacobian(self, matrices: Array, moved: Array, expected: Array) -> Array:
        """The residuals' derivatives (S, m k, unknowns) by X in exp(X) M; zero where unknown."""
        count, unknowns = len(matrices), len(self.basis)
        images = self.judge.layout.move(matrices, self.u).reshape(-1, self.u.shape[1])
        slopes = differences(self.judge, self.frame, images, moved.reshape(len(images), -1))[1]
        rates = self.candidates.rows(slopes, images).reshape(*moved.shape, unknowns)
        known = np.isfinite(rates).all(axis=3, keepdims=True)
        rates = np.where(known, rates, 0.0)
        jacobian = rates * self._taming(moved)
        if not self.judge.keeps_values:
            # What is expected moves too, and follows from the values without asking the oracle.
            nudged = (np.eye(matrices.shape[1]) + _NUDGE * self.basis) @ matrices[:, None]
            values = moved[:, None] + _NUDGE * np.moveaxis(rates, 3, 1)
            ahead = self._expected(_stacked(nudged), _stacked(values)).reshape(values.shape)
            drift = np.moveaxis(ahead - expected[:, None], 1, 3) / _NUDGE
            jacobian -= known * drift * self._taming(expected)
        return np.asarray(jacobian.reshape(count, -1, unknowns))

    def _tamed(self, values: Array) -> Array:
        """A steep oracle's largest values would otherwise decide everything."""
        return np.asarray(np.arcsinh((values - self.middle) / self.spread))

    def _taming(self, values: Array) -> Array:
        return np.nan_to_num(1 / np.hypot(self.spread, values - self.middle))[..., None]


def _gain(before: Array, after: Array, knee: Array) -> Array:
    """The share of the loss that a step saves, on the points known before and after it."""
    known = np.isfinite(before + after).reshape(len(before), -1)
    old, new = (
        np.sum(np.log1p((part.reshape(known.shape) / knee) ** 2), axis=1, where=known)
        for part in (before, after)
    )
    return np.asarray(np.where(known.mean(axis=1) >= _KNOWN / 2, 1 - new / (old + 1e-300), -1.0))


def _stacked(array: Array) -> Array:
    return array.reshape(-1, *array.shape[2:])
