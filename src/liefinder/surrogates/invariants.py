"""The polynomials that some rough generators keep, as inputs for a network.

They are found degree by degree, as the null space of the generators' action on the monomials. The
products of earlier ones are left out, since a network can form those itself.
"""

from itertools import combinations_with_replacement

import numpy as np

from liefinder.invariants.polynomials import HomogeneousMonomials
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths, null_space
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.encoding import PolynomialInputs

_HIGHEST_DEGREE, _MOST_MONOMIALS, _MOST_INPUTS = 3, 1000, 100
_ROWS, _BULK = 2000, 0.95
# A polynomial is kept if its defect is small, and so many times below the next one's.
_LARGEST_DEFECT, _GAP = 0.1, 5.0
_ROUNDING = 1e-6  # the Gram matrix holds only half of the digits
_NEW = 0.9  # the largest correlation with earlier invariants that a new one may have


def invariant_inputs(chart: Chart, x: Array, velocities: Array) -> PolynomialInputs | None:
    """For linear or affine generators that give the first rows these velocities (k, m, n)."""
    u = chart(x[:_ROWS])
    # The farthest rows would decide the variance of a cubic alone.
    u = u[lengths(u) <= np.quantile(lengths(u), _BULK)]
    generators = _as_matrices(chart, x[: velocities.shape[1]], velocities)
    highest = min(Polynomials.within(u.shape[1], _MOST_MONOMIALS).degree, _HIGHEST_DEGREE)
    monomials = Polynomials(u.shape[1], highest)
    design, found, degrees = monomials.values(u), np.zeros((0, monomials.coarse)), np.zeros(0, int)
    for degree in range(1, highest + 1):
        kept = _kept(generators, degree)
        kept = np.pad(kept, ((0, 0), (0, monomials.coarse - kept.shape[1]))) / monomials.scales
        new = _beyond(kept, design, _products(design @ found.T, degrees, degree))
        if len(found) + len(new) > _MOST_INPUTS:
            break
        found, degrees = np.vstack([found, new]), np.r_[degrees, [degree] * len(new)]
    if not len(found):
        return None
    used = Polynomials(u.shape[1], int(degrees.max()))
    return PolynomialInputs(chart, used, _whitened(found, design)[:, : used.coarse])


def _as_matrices(chart: Chart, x: Array, velocities: Array) -> Array:
    """Orthonormal matrices on (1, u), scaled so that a random motion has a defect of about 1."""
    lifted = np.column_stack([np.ones(len(x)), chart(x)])
    rows = (np.linalg.pinv(lifted) @ chart.push(velocities, x)).mT
    units = np.linalg.qr(rows.reshape(len(rows), -1).T)[0].T.reshape(rows.shape)
    return np.pad(units, ((0, 0), (1, 0), (0, 0))) * np.sqrt(rows.shape[1] / len(rows))


def _kept(generators: Array, degree: int) -> Array:
    """Coefficients of the plain monomials up to this degree. The constant is not among them."""
    monomials = HomogeneousMonomials(generators.shape[1], degree)
    squares, vectors = np.linalg.eigh(monomials.gram(generators)[1:, 1:])
    defects = np.sqrt(squares.clip(_ROUNDING**2) / degree)
    following = np.append(defects[1:], np.inf)
    below_gaps = np.flatnonzero((defects < _LARGEST_DEFECT) & (following > _GAP * defects))
    count = below_gaps.max(initial=-1) + 1
    return np.pad(vectors[:, :count].T, ((0, 0), (1, 0))) / monomials.norms


def _products(values: Array, degrees: Array, degree: int) -> Array:
    """The products of the columns of `values`, which have these `degrees`, up to a degree."""
    columns = [np.ones(len(values))]
    for count in range(1, degree + 1):
        usable = np.flatnonzero(degrees <= degree - count + 1)
        for factors in map(list, combinations_with_replacement(usable, count)):
            if degrees[factors].sum() <= degree:
                columns.append(values[:, factors].prod(axis=1))
    return np.column_stack(columns)


def _beyond(kept: Array, design: Array, known: Array) -> Array:
    """The mixtures of the `kept` polynomials that the `known` values leave unexplained."""
    if not len(kept):
        return kept
    kept = _whitened(kept, design)
    correlations = np.linalg.qr(known)[0].T @ (design @ kept.T) / np.sqrt(len(design))
    return np.asarray(null_space(correlations, _NEW) @ kept)


def _whitened(coefficients: Array, design: Array) -> Array:
    """Mixtures of the polynomials that are uncorrelated on the rows, with mean 0 and variance 1."""
    values = Chart.of(design @ coefficients.T, logs=False)
    mixed = values.whitening.T @ coefficients
    mixed[:, 0] -= values.centre @ values.whitening
    return np.asarray(mixed)
