"""A check on the labels themselves, for detail that the surrogate smoothed away."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array
from liefinder.oracles.gradients import lengths

if TYPE_CHECKING:
    from liefinder.evidence.tables.source import TableSource

_FAINTEST = 0.015  # of the label's spread; a good surrogate's own error reaches this
_SIGNIFICANT = 3.5  # standard errors


def unfitted_detail(source: TableSource, generators: Array, layout: Layout) -> list[str]:
    """A doubt if neighbouring rows share residuals, but rows that the generators link do not.

    Noise is shared by neither, and symmetric detail by both. `generators` are in the user's units.
    """
    from scipy.linalg import expm
    from scipy.spatial import KDTree

    fit, rng = source.fit, source.rng("detail")
    whitening = fit.inputs.whitening
    rows = source.order[: 30_000 if layout.coordinates < 6 else 4000]
    rows = rows[np.sort(np.unique(source.table.x[rows], axis=0, return_index=True)[1])]
    x, y = source.table.x[rows], source.targets[rows]
    tree, anchors = KDTree(x @ whitening), np.arange(min(len(x), 6000))
    residuals = y - fit(x)
    distances, neighbours = (part[:, 1:] for part in tree.query(tree.data[anchors], k=9))

    local, linked, trials = np.zeros((3, len(anchors)))
    for reach in (0.3, 0.5, 0.7, 1.0, -0.4, -0.6, -0.8, -1.2):
        generator = np.tensordot(rng.normal(size=len(generators)), generators, 1)
        speed = np.median(lengths(layout.apply(generator[None], x[anchors])[0] @ whitening))
        there, back = (expm(s * reach / speed * generator)[None] for s in (1, -1))
        moved = np.nan_to_num(layout.move(there, x[anchors])[0] @ whitening).clip(-1e99, 1e99)
        partners = tree.query(moved)[1]
        returned = layout.move(back, x[partners])[0]
        gap = lengths((returned - x[anchors]) @ whitening)
        near = np.flatnonzero((gap <= distances[:, -1]) & (partners != anchors))
        if not len(near):
            continue
        # Each partner is set against the true neighbour that lies equally far away.
        matched = neighbours[near, np.abs(distances[near] - gap[near, None]).argmin(axis=1)]
        local[near] += np.sum(residuals[near] * residuals[matched], axis=1)
        linked[near] += np.sum(residuals[near] * (y[partners[near]] - fit(returned[near])), axis=1)
        trials[near] += 1
    lost = (local - linked)[trials > 0] / trials[trials > 0]
    if len(lost) < 50:
        return []
    shared = np.mean(local[trials > 0] / trials[trials > 0])
    if lost.mean() < max(_FAINTEST**2, shared / 3, _SIGNIFICANT * lost.std() / np.sqrt(len(lost))):
        return []
    return [
        f"The label has detail, of {np.sqrt(lost.mean()):.0%} of its spread, that the surrogate "
        "missed and that these generators do not preserve. They are at best approximate. Gradient "
        "columns would settle it, and model.tolerance accepts near symmetries."
    ]
