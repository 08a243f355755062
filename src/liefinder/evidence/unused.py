"""The directions that an oracle ignores, and the algebra that is left without them.

If f does not depend on z, any motion that changes only z is a symmetry. Those motions are true but
dull, and they hide the name of the rest. The *core* is the algebra with them divided out.
"""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Span, flatten
from liefinder.evidence.frames import in_frame
from liefinder.numerics import Array
from liefinder.numerics.linear import null_space, row_space
from liefinder.oracles.gradients import Gradients

_SPARE = 8  # points beyond the features' number, to tell an unused direction from an unmet one
# Among rows far from the origin, a scaling looks like a translation. So these points lie wider.
_FAR = 3.0


def unfelt_directions(gradients: Gradients, frame: Array, layout: Layout, limit: float) -> Array:
    """Orthonormal rows (k, n), in the frame, along which the slopes stay below `limit`."""
    slopes = in_frame(gradients, frame, layout).weighted().slopes.reshape(-1, layout.coordinates)
    if len(slopes) < layout.coordinates + _SPARE:
        return np.zeros((0, layout.coordinates))
    return _missed_by(slopes[:, layout.moving], limit, layout)


def orbit_directions(span: Span, layout: Layout, accuracy: float) -> Array:
    """Orthonormal rows (k, n), in the span's frame, that lie along its orbits at every point."""
    if not span.dimension:
        return np.zeros((0, layout.coordinates))
    limit, rng = _limit(accuracy), np.random.default_rng(0)
    wanted = 2 * layout.coordinates + _SPARE
    normals: list[Array] = []
    # Small orbits give many normals each, so a few points are then enough.
    while len(normals) < _SPARE or (len(normals) < wanted and sum(map(len, normals)) < wanted):
        x = _FAR * rng.normal(size=(1, layout.coordinates))
        fields = layout.apply(span.basis, x)[:, 0, layout.moving]
        normals.append(null_space(fields, limit * float(np.linalg.norm(fields, 2))))
    return _missed_by(np.vstack(normals), limit, layout)


def core_of(span: Span, unused: Array, frame: Array, layout: Layout, accuracy: float) -> Span:
    """The algebra's action on what is left when the unused directions are divided out.

    That is P G P, where P projects along the directions that are unused in each block by itself.
    Translations that shift all blocks together along an unused direction are dropped too.
    """
    blocks, width, limit = layout.blocks, layout.width, _limit(accuracy)
    felt = np.eye(blocks * width) - unused[:, layout.moving].T @ unused[:, layout.moving]
    by_block = felt.reshape(-1, blocks, width)
    singly = _projector(null_space(by_block.reshape(-1, width), limit), frame)
    together = _projector(null_space(by_block.sum(axis=1) / np.sqrt(blocks), limit), frame)
    image = np.zeros_like(span.basis)
    image[:, :width, :width] = singly @ span.basis[:, :width, :width] @ singly
    image[:, :width, width:] = together @ span.basis[:, :width, width:]
    return Span(row_space(flatten(image), limit).reshape(-1, layout.size, layout.size))


def _missed_by(normals: Array, limit: float, layout: Layout) -> Array:
    """The directions along which the normals are below `limit` times their typical size."""
    typical = np.linalg.norm(normals) / np.sqrt(normals.shape[1])
    return _as_rows(null_space(normals, limit * float(typical)), layout)


def _limit(accuracy: float) -> float:
    """What counts as zero among numbers of size 1 that were computed from the generators."""
    return float(np.clip(3 * accuracy, 1e-7, 0.3))


def _projector(along: Array, frame: Array) -> Array:
    """In the frame, the projection along these rows that is orthogonal on the user's own axes."""
    width = along.shape[1]
    skew = frame[:width, :width] / np.linalg.norm(frame[:width, :width], axis=1, keepdims=True)
    axes = np.linalg.qr(skew @ along.T)[0]
    return np.eye(width) - np.linalg.solve(skew, axes @ axes.T @ skew)


def _as_rows(moving: Array, layout: Layout) -> Array:
    return layout.as_rows(moving.reshape(len(moving), layout.blocks, layout.width))
