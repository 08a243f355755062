"""Comparing two fits of one label by their held-out rows.

The comparison is paired: it takes the difference of the two losses row by row. The noise that both
fits share then cancels, and a small but steady advantage shows.
"""

from operator import attrgetter

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import inverse_root
from liefinder.surrogates.regression import Fit

SIGNIFICANT = 3.0  # standard errors

by_score = attrgetter("score")


def worse(fit: Fit, other: Fit, margin: float = 0.0) -> bool:
    """Whether `fit` is clearly the worse on held-out rows, by more than `margin` in log error."""
    excess = (fit.surprise - other.surprise)[max(fit.unseen, other.unseen) :]
    return bool(excess.mean() > margin + SIGNIFICANT * excess.std() / np.sqrt(len(excess)))


def added_share(design: Array, misses: Array, known: int) -> Array:
    """The share of each column of `misses`, squared, that the design's later columns explain.

    The first `known` columns do not count. What chance could give is taken off, so the share is
    negative for noise. Chance gives more where the large misses are at the far rows.
    """
    # The root is triangular, so its last rows give what the later columns add to the first.
    added = design @ inverse_root(design.T @ design)[known:].T
    chance = np.sum(added**2, axis=1) @ misses**2 * (1 + SIGNIFICANT * np.sqrt(2 / added.shape[1]))
    return np.asarray(
        (np.sum((added.T @ misses) ** 2, axis=0) - chance) / np.sum(misses**2, axis=0)
    )
