"""Comparing two fits of one label by their held-out rows.

The comparison is paired: it takes the difference of the two losses row by row. The noise that both
fits share then cancels, and a small but steady advantage shows.
"""

from operator import attrgetter

import numpy as np

from liefinder.surrogates.regression import Fit

SIGNIFICANT = 3.0  # standard errors

by_score = attrgetter("score")


def worse(fit: Fit, other: Fit, margin: float = 0.0) -> bool:
    """Whether `fit` is clearly the worse on held-out rows, by more than `margin` in log error."""
    excess = (fit.surprise - other.surprise)[max(fit.unseen, other.unseen) :]
    return bool(excess.mean() > margin + SIGNIFICANT * excess.std() / np.sqrt(len(excess)))
