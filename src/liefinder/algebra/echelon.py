"""Elimination in NumPy: loading SciPy takes longer than solving a small problem."""

import numpy as np

from liefinder.numerics import Array

# What is left of an entry after a cancellation is rounding, if it is below this share of its parts.
_CANCELLED = 1e-13
# Beyond this many rows SciPy is worth loading, unless there are this many columns for each.
_MANY, _WIDE = 400, 4


def echelon(rows: Array) -> Array:
    """A basis of the rows' span in which each row's pivot is 1, and is 0 in all the others.

    The pivots are the largest entries, so the basis is well conditioned. Small entries keep their
    digits, which an orthogonal method would round away.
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


def pivot_columns(rows: Array) -> Array:
    """As many columns as there are independent rows, each the farthest from those before it."""
    if len(rows) > max(_MANY, rows.shape[1] / _WIDE):
        from scipy.linalg.lapack import dpstrf

        # A Cholesky factorisation takes the same pivots, and works on blocks.
        return np.asarray(dpstrf((rows.T @ rows).T, overwrite_a=True)[1][: len(rows)] - 1)
    left = np.sum(rows**2, axis=0)
    axes, pivots = np.zeros((len(rows), len(rows))), np.zeros(len(rows), dtype=int)
    for i in range(len(rows)):
        pivots[i] = np.argmax(left)
        column = rows[:, pivots[i]]
        column = column - (axes[:i] @ column) @ axes[:i]
        axes[i] = column / (np.linalg.norm(column) or 1.0)
        left -= (axes[i] @ rows) ** 2
        left[pivots[i]] = -np.inf
    return pivots


def forward_substituted(lower: Array, rows: Array) -> Array:
    """The solution of lower @ X = rows, without the row exchanges that would mix small entries."""
    if len(rows) == 1:
        return np.asarray(rows / lower)
    half = len(rows) // 2
    top = forward_substituted(lower[:half, :half], rows[:half])
    rest = rows[half:] - lower[half:, :half] @ top
    return np.concatenate([top, forward_substituted(lower[half:, half:], rest)])
