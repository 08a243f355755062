"""Whitening: a linear change of coordinates after which rows are uncorrelated, and of size 1.

Distances and angles then mean the same in every direction, whatever units the columns came in.
"""

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import lengths

_ROUNDS = 6
FLAT = 1e-5  # of their spread: rows this near to a hyperplane lie in it
_INDEPENDENT = 1e-6  # of the largest spread; a smaller one is rounding
_REWEIGHTINGS = 8


def principal_axes(x: Array, spreads: Array) -> tuple[Array, Array]:
    """The variances, rising, and the axes (columns) of the centred rows in units of `spreads`."""
    unit = (x - x.mean(axis=0)) / spreads
    variances, axes = np.linalg.eigh(unit.T @ unit / len(x))
    return variances, axes


def robust_whitening(x: Array) -> tuple[Array, Array]:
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
    if np.abs(triangle.diagonal() / units).min() > FLAT:
        return np.asarray(np.linalg.inv(triangle))
    return np.asarray(np.linalg.pinv(triangle / units, rtol=FLAT) / units[:, None])


def even_directions(values: Array) -> Array:
    """The map (k, r) after which the outputs point evenly, whatever matrix has mixed them.

    This is Tyler's estimate. By variances, an output with long tails would look the flattest.
    """
    units = np.maximum(np.abs(values).max(axis=0), 1e-300)
    _, strengths, axes = np.linalg.svd(values / units, full_matrices=False)
    kept = strengths >= _INDEPENDENT * strengths[0]
    change = axes[kept].T / np.maximum(strengths[kept], 1e-300) / units[:, None]
    for _ in range(_REWEIGHTINGS * (kept.sum() > 1)):
        whitened = values @ change
        directions = whitened / np.maximum(lengths(whitened), 1e-300)[:, None]
        variances, axes = np.linalg.eigh(directions.T @ directions)
        change = change @ axes / np.sqrt(np.maximum(variances / variances[-1], _INDEPENDENT))
    return np.asarray(change)
