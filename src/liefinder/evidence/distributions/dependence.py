"""Rows that follow each other closely, as the frames of a simulation do.

The test of a distribution takes its rows for independent draws. Correlated rows hold less evidence
than their number suggests, so chance would pass for a breaking. Their order shows this: rows that
are near each other in the table then differ less than rows that are far apart. The measure is the
variogram of each column's ranks, which is 1 at every lag for independent rows.
"""

import numpy as np

from liefinder.numerics import Array

_CORRELATED = 0.2  # a weaker correlation between rows hardly changes the test
_SIGNIFICANT = 5.0  # standard errors
_FEWEST_KEPT = 50  # the longest lag leaves this many rows
_NEAR_LAGS = 12  # several walkers may take turns in a table
_ROWS = 200_000


def independent_stride(x: Array) -> int:
    """The least s for which every s-th of the rows x (m, n) seems an independent draw."""
    longest = len(x) // _FEWEST_KEPT
    if longest < 2:
        return 1
    ranks = _standard_ranks(x[:_ROWS])
    longest = min(longest, len(ranks) // 4)

    def variogram(lag: int) -> Array:
        return np.asarray(np.mean((ranks[lag:] - ranks[:-lag]) ** 2, axis=0) / 2)

    # Sorting a table lowers the variogram at all lags alike, and leaves the rows independent.
    near = np.min([variogram(lag) for lag in range(1, min(_NEAR_LAGS, longest) + 1)], axis=0)
    far = np.max([variogram(lag) for lag in (longest, longest * 2 // 3 + 1)], axis=0)
    limit = max(_CORRELATED, _SIGNIFICANT * np.sqrt(2 / len(ranks)))
    ranks = ranks[:, near < (1 - limit) * far]
    if not ranks.shape[1]:
        return 1
    for stride in np.unique(np.geomspace(2, longest, 40).astype(int)).tolist():
        # A vibration's correlation passes through zero, and returns at a multiple of that lag.
        if all(np.abs(1 - variogram(k * stride)).max() < _CORRELATED for k in (1, 2, 3)):
            return int(stride)
    return longest


def _standard_ranks(x: Array) -> Array:
    """Of each column that is not sorted, with the variance 1."""
    from scipy.stats import rankdata

    steps = np.diff(x, axis=0)
    unsorted = (steps > 0).any(axis=0) & (steps < 0).any(axis=0)
    ranks = rankdata(x[:, unsorted], axis=0)
    return np.asarray(ranks / ranks.std(axis=0))
