"""Symmetries that no single matrix on a block can be: exchanging blocks, and conjugation.

They are reported beside the group, whose order counts only the matrices.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from liefinder.algebra.span import complexify
from liefinder.evidence.discrete.descent import Descent
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.discrete.search import BATCH, FiniteMapSearch
from liefinder.evidence.discrete.starts import Starts
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

MOST_BLOCKS = 12
_BATCHES, _POLISHED = 2, 3


def exchanges(judge: Judge) -> list[list[int]]:
    """The sets of blocks, by their indices, within which any two may be swapped."""
    layout, whole = judge.layout, judge.on_whole_rows()
    sets: list[list[int]] = []

    def may_swap(first: int, second: int) -> bool:
        order = np.arange(layout.blocks)
        order[[first, second]] = second, first
        swap = np.kron(np.eye(layout.blocks)[order], np.eye(layout.width))
        return whole.standing(swap) == "supported"

    for block in range(layout.blocks if layout.blocks <= MOST_BLOCKS else 0):
        if alike := next((each for each in sets if may_swap(each[0], block)), None):
            alike.append(block)
        else:
            sets.append([block])
    return [each for each in sets if len(each) > 1]


def conjugation(search: FiniteMapSearch) -> Array | None:
    """A matrix U for which z → U z̄ is a symmetry, if one is found. The identity is tried first."""
    judge, layout = search.judge, search.judge.layout
    if not layout.complex:
        return None
    conjugate = np.diag(np.resize([1.0, -1.0], layout.size))
    if judge.standing(conjugate) == "supported":
        return complexify(np.eye(layout.size))
    if not judge.keeps_values or search.action.restricted:
        return None
    # In another basis of the features, conjugation comes with a matrix, which a descent can find.
    home, candidates = search.home, search.action.in_frame(search.frame)
    signs = layout.as_rows(np.resize([1.0, -1.0], (layout.blocks, layout.width)), 1.0)
    mirrored = replace(home, u=home.u * signs, slopes=home.slopes * signs)
    descent = Descent(
        judge, mirrored, candidates, np.arange(len(home.u))[: 4 * layout.unknowns + 16]
    )
    starts = Starts(mirrored, home, search.action, True, search.rng).draw(_BATCHES * BATCH)
    minima = descent.minima(starts, np.zeros(len(starts), dtype=bool), True, judge.error / 3)
    best = minima.matrices[np.argsort(descent.changes(minima.matrices))[:_POLISHED]]
    best = descent.minima(best, np.zeros(len(best), dtype=bool), False, 1e-15, near=True).matrices
    for matrix in best[descent.changes(best) < judge.promising]:
        element = Frame(search.frame).to_x(matrix @ conjugate)
        if judge.standing(element) == "supported":
            return complexify(element @ conjugate)
    return None
