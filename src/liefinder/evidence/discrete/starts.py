"""Where the descents begin: orthogonal matrices, many of which nearly keep the oracle's moments.

Between frames in which it is orthogonal, a symmetry carries every vector and matrix that is an
average over round points to its counterpart. Those are linear conditions, known to the sampling
error.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.actions.scalings import Scalings
from liefinder.algebra.groups.connected import Connected
from liefinder.algebra.groups.exponential import exponential, norms
from liefinder.algebra.span import Span, flatten
from liefinder.evidence.discrete.views import View, translation, unit_slopes
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.linear import lengths
from liefinder.numerics.whitening import even_directions

# How far a start may miss the moments, in standard errors. The frames have errors of their own.
_SLACKS = (3.0, 10.0, 30.0, np.inf)
_PROJECTIONS, _ALIGNMENTS, _KEPT = 8, 40, 0.02
_STRETCH = 1.8  # the largest logarithm of a frame's distortion, as a norm: a ratio of about 12
_SHIFTS = (0.0, 0.0, 0.3, 1.0, 3.0, 8.0)  # the sizes of translations, in spreads
_SCALINGS = (0.0, 0.0, 0.0, 0.0, 0.0, 1.0)  # those of the logarithms of overall factors


class Starts:
    """Random elements of the action's group that are orthogonal from one view to another.

    They are given in the frame of the `target`. If the oracle's values are `kept`, their signs
    count among the moments; otherwise only their sizes do.
    """

    def __init__(
        self, source: View, target: View, action: Action, kept: bool, rng: np.random.Generator
    ) -> None:
        self.source, self.target = source, target
        self.action, self.kept, self.rng = action, kept, rng
        self.linear = replace(action.layout, affine=False)
        self.basis = self.linear.matrices(np.eye(self.linear.unknowns))

    def draw(self, count: int) -> Array:
        """(count, size, size)."""
        layout, width = self.action.layout, self.action.layout.width
        if self.action.restricted and not isinstance(self.action, Scalings):
            return self._within(count)
        starts = np.tile(np.eye(layout.size), (count, 1, 1))
        linear = self._diagonal(count) if self.action.restricted else self._matching(count)
        starts[:, :width, :width] = linear * np.exp(self._sizes(_SCALINGS, count, 1))[..., None]
        if not self.action.restricted:
            starts = starts @ Frame(self.target.frame).relative_to(self.source.frame).matrix
        return np.asarray(self._shifts(count) @ starts)

    def loose(self, count: int, known: Array) -> Array:
        """Matrices that are orthogonal in random frames, among those that the `known` maps keep.

        The whole group's frame is one of those, however far the view's is from it.
        """
        if self.action.restricted:
            return self.draw(count)
        width = self.linear.width
        known = known[:, :width, :width]
        # Averaging shortens a stretch, so its size is set afterwards.
        noise = self._random(count)
        noise = np.mean(known @ (noise + noise.swapaxes(1, 2))[:, None] @ np.linalg.inv(known), 1)
        noise -= np.trace(noise, axis1=1, axis2=2)[:, None, None] / width * np.eye(width)
        sizes = self.rng.uniform(0, _STRETCH, count) / np.maximum(norms(noise), 1e-6)
        stretches = exponential(noise * sizes[:, None, None])
        starts = np.tile(np.eye(self.action.layout.size), (count, 1, 1))
        turns = _polar(self._random(count))
        starts[:, :width, :width] = stretches @ turns @ np.linalg.inv(stretches)
        return np.asarray(self._shifts(count) @ starts)

    def _within(self, count: int) -> Array:
        """Rotations of the action's connected group, after a motion of any other kind."""
        candidates = self.action.in_frame(self.target.frame)
        span = Span(candidates.matrices(np.eye(candidates.unknowns)))
        connected = Connected.of(span, self.action.accuracy, self.action.layout.width)
        sizes = _SHIFTS if self.action.layout.affine else _SCALINGS
        strides = connected.strides(self._sizes(sizes, count, len(connected.others)))
        return np.asarray(strides @ connected.uniform(count, self.rng))

    def _shifts(self, count: int) -> Array:
        layout = self.action.layout
        return np.array([translation(s, layout) for s in self._sizes(_SHIFTS, count, layout.width)])

    def _sizes(self, choices: tuple[float, ...], count: int, width: int) -> Array:
        return self.rng.choice(choices, (count, 1)) * self.rng.normal(size=(count, width))

    def _random(self, count: int) -> Array:
        return np.tensordot(self.rng.normal(size=(count, len(self.basis))), self.basis, 1)

    def _diagonal(self, count: int) -> Array:
        """Signs, or phases, of the user's own features."""
        width = self.linear.width
        feature, frame = np.arange(width) // (1 + self.linear.complex), self.target.frame
        signs = _polar(self._random(count) * (feature[:, None] == feature))
        return Frame(frame[:width, :width]).to_u(signs)

    def _matching(self, count: int) -> Array:
        """Random matrices, drawn in turn towards the conditions and towards orthogonality."""
        rows, goals = self._conditions()
        stiffness, axes = np.linalg.eigh(rows.T @ rows)
        give = self.rng.choice(_SLACKS, (count, 1)) ** -2.0
        pull, matrices = goals @ rows @ axes, self._random(count)
        for _ in range(_PROJECTIONS):
            along = (self.linear.vectors(matrices) @ axes + give * pull) / (1 + give * stiffness)
            matrices = _polar(self.linear.matrices(along @ axes.T))
        return matrices

    def _conditions(self) -> tuple[Array, Array]:
        """Linear forms (rows, unknowns) in M, and their values, in units of the sampling error."""
        layout = self.action.layout
        mixing = self.rng.normal(size=layout.blocks)
        views = self.source, self.target
        samples = [_moments(v, layout, mixing / lengths(mixing), self.kept) for v in views]
        rows, goals = [], []
        for before, after in zip(*samples, strict=True):
            error = max(np.sqrt(np.mean(before.var(axis=0)) / len(before)), 1e-300)
            before, after = before.mean(axis=0) / error, after.mean(axis=0) / error
            if before.ndim == 1:
                rows.append(self.basis @ before)
                goals.append(after)
            else:
                rows.append(flatten(self.basis @ before - after @ self.basis))
                goals.append(np.zeros(before.size))
        return np.hstack(rows).T, np.concatenate(goals)


def _moments(view: View, layout: Layout, mixing: Array, kept: bool) -> list[Array]:
    """Vectors (m, width) and matrices (m, width, width) whose means a symmetry keeps."""
    u, slopes = (mixing @ layout.by_block(part) for part in (view.u, unit_slopes(view)))
    whitened = even_directions(view.values)
    scalars = [
        lengths((view.values - view.values.mean(axis=0)) @ whitened),
        lengths((whitened.T @ view.slopes).reshape(len(u), -1)),
    ]
    tensors = [u, u[:, :, None] * u[:, None], slopes.swapaxes(1, 2) @ slopes]
    if kept:
        first = mixing @ layout.by_block(view.slopes[:, 0])
        first = first / np.maximum(lengths(view.slopes[:, 0]), 1e-300)[:, None]
        scalars += list(view.values.T[:3])
        tensors += [first, first[:, :, None] * u[:, None]]
    weights = [np.ones(len(u)), *(np.argsort(np.argsort(s)) / len(u) - 0.5 for s in scalars)]
    return [(weight * tensor.T).T for weight in weights for tensor in tensors]


def _polar(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)


def normalising(starts: Array, algebra: Span) -> Array:
    """Orthogonal matrices near the `starts` that carry the algebra to itself, as symmetries do."""
    basis = algebra.basis
    for _ in range(_ALIGNMENTS):
        moved = starts[:, None] @ basis
        images = algebra.element(algebra.coordinates(moved @ starts[:, None].swapaxes(2, 3)))
        pull = np.sum(
            images.swapaxes(2, 3) @ moved + images @ starts[:, None] @ basis.swapaxes(1, 2), 1
        )
        # A little of each start is kept, or directions that the algebra does not move would be
        # lost.
        starts = _polar(pull + _KEPT * norms(pull)[:, None, None] * starts)
    return starts
