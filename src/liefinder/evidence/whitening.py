"""A frame from a table's rows alone, where there are no gradients to suggest a better one.

In it the rows are uncorrelated and of size 1. That fails if they lie in a hyperplane, where
different matrices move them alike, so such rows are found here too.
"""

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.algebra.span import complexify, realify
from liefinder.evidence.source import Unsettled
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.whitening import FLAT, robust_whitening

_BULK = 0.95  # the share of the rows that sets the frame, so that no tail does


def white_frame(x: Array, action: Action) -> Array:
    """F with x = F u, such that the bulk of the vectors in u is uncorrelated, and of size 1."""
    layout, width = action.layout, action.layout.width
    centre, whitening = robust_whitening(x[:, layout.moving])
    radii = np.linalg.norm((x[:, layout.moving] - centre) @ whitening, axis=1)
    vectors = layout.by_block(x[radii <= np.quantile(radii, _BULK)]).reshape(-1, width)
    shift = vectors.mean(axis=0) * layout.affine
    moments = (vectors - shift).T @ (vectors - shift) / len(vectors)
    moments = realify(complexify(moments)) if layout.complex else moments
    units = np.sqrt(moments.diagonal())
    shares, axes = np.linalg.eigh(moments / np.outer(units, units))
    skew = np.eye(width) if action.keeps_axes else (axes * np.sqrt(shares)) @ axes.T
    frame = np.eye(layout.size)
    frame[:width, :width] = units[:, None] * skew
    if layout.affine:
        column = realify(shift.view(complex)[:, None]) if layout.complex else shift[:, None]
        frame[:width, width : width + column.shape[1]] = column
    return layout.completed(frame)


def keep_their_relations(x: Array, layout: Layout) -> bool:
    """Whether every matrix keeps the linear relations that hold among the rows' vectors.

    The vectors of a centred molecule sum to zero, and still do after any matrix has moved them.
    """
    spread = x[:, layout.moving].std(axis=0) + 1e-300
    _, sizes, axes = np.linalg.svd((x - x.mean(axis=0))[:, layout.moving] / spread, False)
    generic = layout.matrices(np.random.default_rng(0).normal(size=(1, layout.unknowns)))
    units = np.ones(layout.size)
    units[: layout.width] = layout.by_block(x).std(axis=(0, 1)) + 1e-300
    field = layout.apply(Frame(np.diag(units)).to_x(generic), x)[0][:, layout.moving] / spread
    leaving = field @ axes[sizes < FLAT * np.sqrt(len(x))].T
    return bool(np.linalg.norm(leaving) <= np.sqrt(FLAT) * np.linalg.norm(field))


def require_independent_columns(x: Array, names: list[str]) -> None:
    """In a hyperplane, different matrices move the rows alike."""
    centred = x - x.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0) * (np.ptp(x, axis=0) > 0)
    triangle = np.linalg.qr(centred / np.where(sizes > 0, sizes, np.inf), mode="r")
    if (flat := np.abs(np.diagonal(triangle)) < FLAT).any():
        raise Unsettled(
            f"The column {names[int(np.argmax(flat))]!r} is constant, or a linear combination of "
            "those before it. Leave it out of the features."
        )
