"""Gaussian elimination that keeps small entries, which an orthogonal method would round away."""

import numpy as np

from liefinder.algebra.span import Array

# What is left of an entry after a cancellation is rounding, if it is below this share of its parts.
_CANCELLED = 1e-13


def echelon(rows: Array) -> Array:
    """A basis of the rows' span in which each row's pivot is 1, and is 0 in all the others.

    The pivots are the largest entries, so the basis is well conditioned.
    """
    rows = np.array(rows, dtype=float)
    parts, kept = np.abs(rows), []
    for i, row in enumerate(rows):
        pivot = int(np.argmax(np.abs(row)))
        if not row[pivot]:
            continue
        kept.append(i)
        parts[i] /= abs(row[pivot])
        row /= row[pivot]
        others = np.flatnonzero(rows[:, pivot])
        others = others[others != i]
        factors = rows[others, pivot, None]
        parts[others] = np.maximum(parts[others], np.abs(factors * row))
        reduced = rows[others] - factors * row
        rows[others] = np.where(np.abs(reduced) > _CANCELLED * parts[others], reduced, 0.0)
    return rows[kept]
