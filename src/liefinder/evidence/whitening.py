"""Coordinates in which a table's rows are uncorrelated, where no gradients suggest better ones."""

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.algebra.span import complexify, realify
from liefinder.evidence.source import Unsettled
from liefinder.numerics import Array

_ROUNDS = 6
_BULK = 0.95  # the share of the rows that sets the frame, so that no tail does
_FLAT = 1e-5  # of their spread: rows this near to a hyperplane lie in it


def whitening_of(x: Array) -> tuple[Array, Array]:
    """A centre and a matrix W such that the bulk of (x - centre) W is uncorrelated, of size 1.

    Far rows count less, as in a fit of Student's distribution.
    """
    n = x.shape[1]
    weights = np.ones(len(x))
    for _ in range(_ROUNDS):
        centre = np.average(x, axis=0, weights=weights)
        weighted = (x - centre) * np.sqrt(weights / weights.sum())[:, None]
        whitening = _inverse(np.asarray(np.linalg.qr(weighted, mode="r")))
        radii = np.sum(((x - centre) @ whitening) ** 2, axis=1)
        whitening *= np.sqrt(n / (typical := np.quantile(radii, 0.6)))
        weights = 1 / (1 + radii / typical)
    return centre, whitening


def _inverse(triangle: Array) -> Array:
    """Centred molecules have directions with no spread at all, which are left out."""
    units = np.linalg.norm(triangle, axis=0) + 1e-300
    if np.abs(triangle.diagonal() / units).min() > _FLAT:
        return np.asarray(np.linalg.inv(triangle))
    return np.asarray(np.linalg.pinv(triangle / units, rtol=_FLAT) / units[:, None])


def white_frame(x: Array, action: Action) -> Array:
    """F with x = F u, such that the bulk of the vectors in u is uncorrelated, and of size 1."""
    layout, width = action.layout, action.layout.width
    centre, whitening = whitening_of(x[:, layout.moving])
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
    field = layout.apply(generic * units[:, None] / units, x)[0][:, layout.moving] / spread
    leaving = field @ axes[sizes < _FLAT * np.sqrt(len(x))].T
    return bool(np.linalg.norm(leaving) <= np.sqrt(_FLAT) * np.linalg.norm(field))


def require_independent_columns(x: Array, names: list[str]) -> None:
    """In a hyperplane, different matrices move the rows alike."""
    centred = x - x.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0) * (np.ptp(x, axis=0) > 0)
    triangle = np.linalg.qr(centred / np.where(sizes > 0, sizes, np.inf), mode="r")
    if (flat := np.abs(np.diagonal(triangle)) < _FLAT).any():
        raise Unsettled(
            f"The column {names[int(np.argmax(flat))]!r} is constant, or a linear combination of "
            "those before it. Leave it out of the features."
        )
