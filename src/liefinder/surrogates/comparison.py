"""Comparing fits of one label by their held-out rows."""

from operator import attrgetter

import numpy as np

from liefinder.surrogates.regression import Fit

SIGNIFICANT = 3.0  # standard errors
ROWS_PER_WEIGHT = 10  # any number of further rows would lower a fit's error by only 5%

by_score = attrgetter("score")


def worse(fit: Fit, other: Fit, margin: float = 0.0) -> bool:
    """Whether `fit` is clearly the worse on held-out rows, by more than `margin` in log error."""
    excess = (fit.surprise - other.surprise)[max(fit.unseen, other.unseen) :]
    return bool(excess.mean() > margin + SIGNIFICANT * excess.std() / np.sqrt(len(excess)))
