"""Coordinates in which the unknown symmetries are nearly orthogonal, and points to fit them on.

A finite group is orthogonal in some basis, and a search over rotations has far wider basins than
one over all matrices. The search takes turns among several guesses at that basis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.groups.exponential import exponential, norms
from liefinder.algebra.span import complexify, realify
from liefinder.conditions.dynamics import Dynamics, velocities
from liefinder.evidence.discrete.judge import Judge
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.linear import lengths
from liefinder.numerics.whitening import even_directions

_POINTS = 512  # for each feature of a vector
_ROUNDS = 16
_EVEN = 1.25  # the ratio of the gradients' variances that sampling alone could leave
_KNOWN = 0.7  # the share of invented points at which the oracle must be known


_SHRINKING = 0.8
_TRAVEL = 2.0  # spreads, by which the centre may move in a round


@dataclass(frozen=True, eq=False)
class View:
    """Points `u` (m, n) in the coordinates of x = F u, for the `frame` F.

    `values` (m, k) and `slopes` (m, k, n) are the oracle's there, on a scale without long tails.
    """

    frame: Array
    u: Array
    values: Array
    slopes: Array

    def halves(self) -> tuple[View, View]:
        first, second = (
            View(self.frame, self.u[i::2], self.values[i::2], self.slopes[i::2]) for i in (0, 1)
        )
        return first, second


def own_view(judge: Judge) -> View:
    """The source's own points, whitened: a symmetry is apt to keep their region too."""
    layout, x = judge.layout, judge.sample.x
    vectors, width = layout.by_block(x).reshape(-1, layout.width), layout.width
    centre = vectors.mean(axis=0) * layout.affine
    units = np.sqrt(np.mean((vectors - centre) ** 2, axis=0))
    units = np.where(units > 0, units, 1.0)
    if layout.complex:
        units = np.repeat(np.hypot(units[::2], units[1::2]) / np.sqrt(2), 2)
    frame = np.eye(layout.size)
    frame[:width, :width] = units[:, None] * _power((vectors - centre) / units, 0.5, layout, 1e-12)
    frame = frame @ translation(np.linalg.solve(frame[:width, :width], centre), layout)
    return view_at(judge, frame, layout.in_frame(x, frame))


def even_view(judge: Judge, own: View, rng: np.random.Generator, skew: float = 0.0) -> View | None:
    """The frame in which round Gaussian points have gradients of no preferred direction.

    That rule singles out no basis, so where it has one answer, every symmetry keeps that answer.
    It is approached from the source's own frame, distorted at random by `skew`. None if the oracle
    is not known around the centre.
    """
    layout, frame, width = judge.layout, own.frame, judge.layout.width
    count = int(judge.effort * _POINTS * max(width, 4))
    noise = layout.matrices(rng.normal(size=(1, layout.unknowns)))[0] * skew / np.sqrt(width)
    view, frame = None, frame @ exponential(noise)
    for _ in range(_ROUNDS):
        # New points each round, or their sampling error would add up.
        if (latest := _fitted_in(judge, frame, _cloud(own, layout, count, rng))) is None:
            break
        view, change = latest, np.eye(layout.size)
        change[:width, :width] = _evening(view, judge)
        # Only shrinking: points that spread would meet a rougher oracle.
        change[:width, :width] /= np.linalg.norm(change[:width, :width], 2)
        shift = _towards_centre(view, layout) if layout.affine else np.zeros(width)
        if np.linalg.cond(change) < _EVEN**0.25 and np.linalg.norm(shift) < 0.05:
            break
        frame = view.frame @ translation(shift, layout) @ change
    return view


def _evening(view: View, judge: Judge) -> Array:
    """A change of the view's frame that makes its gradients more even."""
    layout = judge.layout
    floor = min(max((10 * judge.error) ** 2, judge.step), 0.01)  # what an unused direction may show

    def power(vectors: Array, exponent: float) -> Array:
        by_block = layout.by_block(vectors).reshape(-1, layout.width)
        return _power(by_block, exponent, layout, floor, level=True)

    if not isinstance(judge.condition, Dynamics):
        return power(unit_slopes(view), -0.25)
    # Velocities are measured in the frame too, so a Jacobian's rows must be spread as its columns.
    columns = velocities(layout, view.slopes.swapaxes(1, 2).reshape(-1, view.slopes.shape[1]))
    columns = columns @ Frame(layout.linear_part(view.frame)).inverse.T
    columns = columns.reshape(len(view.u), layout.coordinates, -1) * layout.moving
    columns /= np.maximum(norms(columns), 1e-300)[:, None, None]
    return np.asarray(power(columns.swapaxes(1, 2), -0.125) @ power(columns, 0.125))


def kept_by(view: View, elements: Array, judge: Judge, rng: np.random.Generator) -> View | None:
    """The view averaged over a finite group, whose elements are in its frame."""
    layout, width = judge.layout, judge.layout.width
    change = np.eye(layout.size)
    columns = elements[:, :width, :width].swapaxes(1, 2).reshape(-1, width)
    change[:width, :width] = _power(columns, 0.5, layout, 0.0, level=True)
    if layout.affine:
        change = translation(elements[:, :width, width].mean(axis=0), layout) @ change
    return _fitted_in(judge, view.frame @ change, _cloud(view, layout, len(view.u), rng))


def resized(view: View, factor: float, judge: Judge) -> View:
    """The view of points so many times as far out; itself if the oracle is not known there."""
    frame = view.frame * np.where(np.arange(len(view.frame)) < judge.layout.width, factor, 1.0)
    return view if factor == 1 else _fitted_in(judge, frame, view.u) or view


def view_at(judge: Judge, frame: Array, u: Array) -> View:
    """Only the points at which the oracle and its slopes are known are kept."""
    values, slopes = differences(judge, frame, u)
    known = np.isfinite(slopes).all(axis=(1, 2))
    return View(frame, u[known], values[known], slopes[known])


def differences(
    judge: Judge, frame: Array, u: Array, values: Array | None = None
) -> tuple[Array, Array]:
    """Values (m, k), and slopes (m, k, n) along the frame's axes by forward differences."""
    layout = judge.layout
    x = layout.move(frame[None], u)[0]
    axes = layout.linear_part(frame).T[layout.moving]
    values = judge.values(x) if values is None else values
    ahead = judge.values((x + judge.step * axes[:, None]).reshape(-1, x.shape[1]))
    slopes = np.zeros((*values.shape, x.shape[1]))
    slopes[..., layout.moving] = (ahead.reshape(len(axes), *values.shape) - values).transpose(
        1, 2, 0
    )
    return values, slopes / judge.step


def unit_slopes(view: View) -> Array:
    """Gradients (m, r, n) of the whitened outputs, scaled to unit length at each point."""
    slopes = even_directions(view.values).T @ view.slopes
    sizes = lengths(slopes.reshape(len(slopes), -1))
    return np.asarray(slopes / np.maximum(sizes, 1e-300)[:, None, None])


def translation(shift: Array, layout: Layout) -> Array:
    """As a real matrix; the identity if the layout has no translations."""
    matrix = np.eye(layout.size)
    if layout.affine:
        matrix[: layout.width, layout.width] = shift
        if layout.complex:
            matrix[: layout.width, -1] = (1j * np.ascontiguousarray(shift).view(complex)).view(
                float
            )
    return matrix


def _cloud(view: View, layout: Layout, count: int, rng: np.random.Generator) -> Array:
    """Round Gaussian points, in opposite pairs, with the fixed features of the view's points."""
    half = rng.normal(size=(count // 2, layout.blocks, layout.width))
    fixed = view.u[rng.integers(len(view.u), size=len(half))]
    return layout.as_rows(np.stack([half, -half], axis=1), fixed[:, None]).reshape(-1, len(fixed.T))


def _fitted_in(judge: Judge, frame: Array, cloud: Array) -> View | None:
    """The view of the cloud, shrunk until it lies where the oracle is known."""
    moving = np.arange(len(frame)) < judge.layout.width
    for _ in range(6 * judge.anywhere):
        known = np.isfinite(judge.moved(frame[None], cloud[:200])).all(axis=2)
        if known.mean() >= _KNOWN:
            return view_at(judge, frame, cloud)
        frame = frame * np.where(moving, _SHRINKING, 1.0)
    return None


def _power(
    vectors: Array, power: float, layout: Layout, floor: float, level: bool = False
) -> Array:
    """A power of the vectors' second moments, which leaves the axes below `floor` as they are."""
    moments = vectors.T @ vectors / len(vectors)
    variances, axes = np.linalg.eigh(realify(complexify(moments)) if layout.complex else moments)
    filled = variances > floor * variances[-1]
    if level and filled.any():
        variances = variances / np.exp(np.mean(np.log(variances[filled])))
    return np.asarray((axes * np.where(filled, variances, 1.0) ** power) @ axes.T)


def _towards_centre(view: View, layout: Layout) -> Array:
    """A Newton step to where the unit gradients balance, as they do at a group's fixed point."""
    slopes = layout.by_block(unit_slopes(view)).sum(axis=2)
    u = layout.by_block(view.u).sum(axis=1)
    bending = np.einsum("mki,mj->kij", slopes, u).reshape(-1, layout.width) / len(u)
    damped = bending.T @ bending + 0.01 * np.eye(layout.width)
    shift = -np.linalg.solve(damped, bending.T @ slopes.mean(axis=0).ravel())
    return np.asarray(shift / max(np.linalg.norm(shift) / _TRAVEL, 1.0))
