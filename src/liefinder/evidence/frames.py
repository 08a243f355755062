"""The coordinates in which the linear problem is solved, called its frame.

In metres and seconds, a boost has entries of 1e8 and 1e-8, and rounding would lose one of them. So
the solver changes to coordinates u, with x = F u, in which both the points and the gradients are
equally spread in all directions. Generators then have entries of like sizes, whatever the user's
units.
"""

from dataclasses import replace

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.algebra.span import complexify, realify
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.gradients import Gradients


def choose_frame(gradients: Gradients, action: Action) -> Array:
    """F (size, size) with x = F u, such that points and gradients are equally spread in u.

    For a quadratic form this is the basis in which its matrix is orthogonal, and its generators
    are therefore well conditioned. A frame that gains little over a simpler one is not used.
    """
    layout, width = action.layout, action.layout.width
    frame = np.eye(layout.size)
    vectors = layout.by_block(gradients.x).reshape(-1, width)
    centre = vectors.mean(axis=0)
    if layout.affine and np.any(np.abs(centre) > 3 * vectors.std(axis=0)):
        frame[:width, width] = centre
        if layout.complex:
            frame[:width, width + 1] = (1j * centre.view(complex)).view(float)
    for diagonal in (True,) if action.keeps_axes else (True, False):
        step = _balancing_step(in_frame(gradients, frame, layout), layout, diagonal)
        if np.linalg.cond(step) > (2.5 if diagonal else 5.0):
            frame[:width, :width] = frame[:width, :width] @ step
    u = in_frame(gradients, frame, layout).x[:, layout.moving]
    spread = np.median(lengths(u)) / np.sqrt(u.shape[1])
    if spread > 0 and not 0.5 < spread < 2:
        frame[:width, :width] *= spread
    return layout.completed(frame)


def in_frame(gradients: Gradients, frame: Array, layout: Layout) -> Gradients:
    """Points and derivatives in the coordinates u. Those along fixed features are dropped."""
    linear = frame[: layout.width, : layout.width]
    moved = without_fixed(gradients.along(layout.blockwise(linear)), layout)
    u = layout.in_frame(gradients.x, frame)
    return replace(moved, x=u, directions=np.eye(layout.coordinates))


def without_fixed(gradients: Gradients, layout: Layout) -> Gradients:
    """With zero for the derivatives along fixed features, as no generator follows them."""
    if not layout.fixed:
        return gradients
    slopes, errors = (part * layout.moving for part in (gradients.slopes, gradients.errors))
    return replace(gradients, slopes=slopes, errors=errors)


def standardisation(x: Array) -> tuple[Array, Array]:
    """A centre and scales for a network's inputs; similar scales stay equal, to keep angles."""
    spread = x.std(axis=0)
    spread = np.where(spread > 0, spread, spread.max() or 1.0)
    if spread.max() < 2.5 * spread.min():
        spread = np.full(len(spread), spread.mean())
    return x.mean(axis=0), spread


def _balancing_step(gradients: Gradients, layout: Layout, diagonal: bool) -> Array:
    # A few hundred points fix a frame as well as all of them.
    gradients = gradients[: max(400, 8 * layout.width)]
    points = layout.by_block(gradients.x)
    sizes = np.sqrt(np.mean(points**2, axis=(0, 2), keepdims=True))
    points = points / np.where(sizes > 0, sizes, 1.0)
    axes, spread = _axes(points.reshape(-1, layout.width), layout, diagonal)
    empty = spread <= (0.0 if diagonal else 1e-9 * spread.max())
    whitening = (axes * np.where(empty, spread.max() or 1.0, spread)) @ axes.T

    whitened = gradients.along(layout.blockwise(whitening))
    unit = whitened.weighted()
    axes, strength = _axes(layout.by_block(unit.slopes).reshape(-1, layout.width), layout, diagonal)
    # Errors are turned in one step, since a second one would forget how the first mixed them.
    turned = gradients.along(layout.blockwise(whitening @ axes))
    weights = lengths(unit.slopes) / np.maximum(lengths(whitened.slopes), 1e-300)
    errors = layout.by_block(turned.errors * weights[..., None]).reshape(-1, layout.width)
    noise = np.sqrt(np.mean(errors**2, axis=0))
    resolved = strength > 5 * noise + 1e-14 * strength.max()
    ratio = np.where(resolved, strength, strength.max() or 1.0)
    step = whitening @ (axes * np.sqrt(ratio.max() / ratio)) @ axes.T
    step = realify(complexify(step)) if layout.complex else step
    return np.asarray(step / np.abs(step).max())


def _axes(vectors: Array, layout: Layout, diagonal: bool) -> tuple[Array, Array]:
    """Principal axes (columns) and the root mean square along each."""
    if layout.complex:
        vectors = np.vstack(
            [vectors, (1j * np.ascontiguousarray(vectors).view(complex)).view(float)]
        )
    axes = np.eye(layout.width)
    if not diagonal:
        axes = np.linalg.svd(vectors, full_matrices=len(vectors) < layout.width)[2].T
    return axes, np.sqrt(np.mean((vectors @ axes) ** 2, axis=0))
