"""A basis that a person can read: few non-zero entries, orthogonal, with Tr(G^T G) = 2."""

import numpy as np

from liefinder.algebra.echelon import forward_substituted, pivot_columns
from liefinder.algebra.span import complexify, flatten
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

# Entries are set to zero only when the generators are this accurate; noisier ones must stay closed.
_EXACT = 1e-4
# What refinement leaves of a zero in those noisier ones.
_REFINED = 1e-10
# Units farther apart make generators look parallel, unless the heaviest entries are the pivots.
_UNEQUAL_UNITS = 30.0
# The condition number of a frame, units aside, up to which small entries may be taken for errors,
# and up to which its generators can be combined outside it.
_MILD_SKEW = 30.0
_STRONG_SKEW = 300.0


def sparse_basis(matrices: Array, error: float, units: Array | None = None) -> tuple[Array, Array]:
    """A sparse basis for the span of U G U^-1, and the error of each entry: both (N, d, d).

    `matrices` are real or complex and accurate to `error`; U = diag(units) is applied last, so
    that entries which are small only because of their units are not taken for noise.
    """
    count, size = matrices.shape[:2]
    weight = np.ones((size, size)) if units is None else np.outer(units, 1 / units)
    weights = np.tile(weight.ravel(), 1 + np.iscomplexobj(matrices))
    rows = np.linalg.qr(flatten(matrices).T)[0].T
    # The tilt breaks ties between equally good pivots in the same way whatever the noise.
    pivots = pivot_columns(rows * np.linspace(1, 0.9, rows.shape[1]))
    rows = np.linalg.solve(rows[:, pivots], rows)
    tolerance = max(error, 1e-16)
    rows = _cleaned(rows, tolerance)
    if units is not None and _unequal(units):
        # Heaviest first, no row gains more than a modest multiple of another.
        rows = _orthogonalised(_repivoted(rows, weights, tolerance), weights)
        rows = _sparsest_first(rows, tolerance)
    else:
        rows = _orthogonalised(_sparsest_first(rows, tolerance), weights)
    rows = _cleaned(rows, tolerance)
    rows /= np.linalg.norm(rows * weights, axis=1, keepdims=True) / np.sqrt(2)
    errors = tolerance * np.linalg.norm(rows, axis=1)[:, None, None] * weight
    generators = (rows * weights).reshape(count, -1, size, size)
    generators = (
        generators[:, 0] + 1j * generators[:, 1] if generators.shape[1] == 2 else generators[:, 0]
    )
    return _oriented(generators, errors), errors


def readable(
    real: Array, frame: Array, error: float, complex_features: bool
) -> tuple[Array, Array]:
    """`sparse_basis` of the span of F G F^-1, for matrices G that are accurate in the frame F."""
    units = np.linalg.norm(frame, axis=1)
    skew = frame / units[:, None]
    condition = float(np.linalg.cond(skew))
    units = units[:: 1 + complex_features]
    if condition > _STRONG_SKEW:
        if not _unequal(units):
            return _orthogonal(real, frame, complex_features)
        return sparse_basis(_orthogonal(real, skew, complex_features)[0], 0.0, units)
    matrices = Frame(skew).to_x(real)
    if error < _EXACT:
        # In a skew basis the small entries carry the answer, so none may be rounded away.
        error = error * condition if condition < _MILD_SKEW else 0.0
    return sparse_basis(complexify(matrices) if complex_features else matrices, error, units)


def _unequal(units: Array) -> bool:
    return bool(units.max() > _UNEQUAL_UNITS * units.min())


def _sparsest_first(rows: Array, tolerance: float) -> Array:
    visible = np.abs(rows) > min(3 * tolerance, 0.2) * np.abs(rows).max(axis=1, keepdims=True)
    return rows[np.lexsort((visible.argmax(axis=1), visible.sum(axis=1)))]


def _orthogonalised(rows: Array, weights: Array) -> Array:
    """Gram-Schmidt in the metric of the weights.

    Each overlap is a sum of products, and so keeps its digits however small it is. A QR would
    know it only to the rounding of the heaviest entry, and mix the light rows beyond repair.
    """
    rows = rows / np.linalg.norm(rows * weights, axis=1, keepdims=True)
    weighted = rows * weights
    return forward_substituted(np.linalg.cholesky(weighted @ weighted.T), rows)


def _orthogonal(real: Array, frame: Array, complex_features: bool) -> tuple[Array, Array]:
    """An orthogonal basis, combined in the frame: outside it, generators look nearly parallel."""
    for _ in range(3):
        given = Frame(frame).to_x(real)
        given = complexify(given) if complex_features else given
        triangle = np.linalg.qr(flatten(given).T, mode="r") / np.sqrt(2)
        real = np.tensordot(np.linalg.inv(triangle.T), real, 1)
    given = given * np.sqrt(2) / np.linalg.norm(given, axis=(1, 2), keepdims=True)
    return given, np.full(given.shape, 1e-16)


def _cleaned(rows: Array, tolerance: float) -> Array:
    floor = tolerance if tolerance < _EXACT else _REFINED
    return np.where(np.abs(rows) > floor * np.linalg.norm(rows, axis=1, keepdims=True), rows, 0.0)


def _repivoted(rows: Array, weights: Array, tolerance: float) -> Array:
    """Eliminate on the largest entries in the user's units; the rows come in that order."""
    order = []
    waiting = np.ones(len(rows), dtype=bool)
    for _ in rows:
        rows = _cleaned(rows / np.abs(rows).max(axis=1, keepdims=True), tolerance)
        merit = np.abs(rows) * weights * waiting[:, None]
        row, column = np.unravel_index(np.argmax(merit), rows.shape)
        waiting[row] = False
        order.append(row)
        rows[waiting] -= np.outer(rows[waiting, column] / rows[row, column], rows[row])
        rows[waiting, column] = 0.0
    return rows[order]


def _oriented(generators: Array, errors: Array) -> Array:
    """Fix each sign so that a rotation reads x d/dy - y d/dx, and a scaling x d/dx."""
    columns = flatten(generators.swapaxes(1, 2))
    floor = np.minimum(3 * errors.max(axis=(1, 2)), 0.3 * np.abs(columns).max(axis=1))
    leading = columns[np.arange(len(columns)), (np.abs(columns) > floor[:, None]).argmax(axis=1)]
    return generators * np.sign(leading)[:, None, None] + 0.0
