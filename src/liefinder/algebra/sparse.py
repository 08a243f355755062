"""A basis that a person can read: few non-zero entries, orthogonal, with Tr(G^T G) = 2."""

import numpy as np

from liefinder.algebra.span import Array, complexify, flatten

# Entries are set to zero only when the generators are this accurate; noisier ones must stay closed.
_EXACT = 1e-4


def sparse_basis(matrices: Array, error: float, units: Array | None = None) -> tuple[Array, Array]:
    """A sparse basis for the span of U G U^-1, and the error of each entry: both (N, d, d).

    `matrices` are real or complex and accurate to `error`; U = diag(units) is applied last, so
    that entries which are small only because of their units are not taken for noise.
    """
    from scipy.linalg import qr

    count, size = matrices.shape[:2]
    weight = np.ones((size, size)) if units is None else np.outer(units, 1 / units)
    weights = np.tile(weight.ravel(), 1 + np.iscomplexobj(matrices))
    rows = np.linalg.qr(flatten(matrices).T)[0].T
    # The tilt breaks ties between equally good pivots in the same way whatever the noise.
    pivots = qr(rows * np.linspace(1, 0.9, rows.shape[1]), mode="r", pivoting=True)[1][:count]
    rows = np.linalg.solve(rows[:, pivots], rows)
    tolerance = max(error, 1e-16)
    rows = _cleaned(rows, tolerance)
    if weights.max() > 1e3 * weights.min() and tolerance < _EXACT:
        rows = _repivoted(rows, weights, tolerance)

    visible = np.abs(rows) > min(3 * tolerance, 0.2) * np.abs(rows).max(axis=1, keepdims=True)
    rows = rows[np.lexsort((visible.argmax(axis=1), visible.sum(axis=1)))]
    triangle = np.linalg.qr((rows * weights).T).R
    rows = _cleaned(np.linalg.solve(triangle.T, rows), tolerance)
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
    if condition > 300:
        return _orthogonal(real, frame, complex_features)
    matrices = skew @ real @ np.linalg.inv(skew)
    if error < _EXACT:
        # In a skew basis the small entries carry the answer, so none may be rounded away.
        error = error * condition if condition < 30 else 0.0
    if complex_features:
        return sparse_basis(complexify(matrices), error, units[::2])
    return sparse_basis(matrices, error, units)


def _orthogonal(real: Array, frame: Array, complex_features: bool) -> tuple[Array, Array]:
    """An orthogonal basis, combined in the frame: outside it, generators look nearly parallel."""
    for _ in range(3):
        given = frame @ real @ np.linalg.inv(frame)
        given = complexify(given) if complex_features else given
        triangle = np.linalg.qr(flatten(given).T, mode="r") / np.sqrt(2)
        real = np.tensordot(np.linalg.inv(triangle.T), real, 1)
    given = given * np.sqrt(2) / np.linalg.norm(given, axis=(1, 2), keepdims=True)
    return given, np.full(given.shape, 1e-16)


def _cleaned(rows: Array, tolerance: float) -> Array:
    if tolerance >= _EXACT:
        return rows
    return np.where(
        np.abs(rows) > tolerance * np.linalg.norm(rows, axis=1, keepdims=True), rows, 0.0
    )


def _repivoted(rows: Array, weights: Array, tolerance: float) -> Array:
    """Eliminate on the largest entries in the user's units, to keep the rows apart there."""
    waiting = np.ones(len(rows), dtype=bool)
    for _ in rows:
        rows = _cleaned(rows / np.abs(rows).max(axis=1, keepdims=True), tolerance)
        merit = np.where(np.abs(rows) > np.sqrt(tolerance), np.abs(rows) * weights, 0.0)
        row, column = np.unravel_index(np.argmax(merit * waiting[:, None]), rows.shape)
        waiting[row] = False
        rows[waiting] -= np.outer(rows[waiting, column] / rows[row, column], rows[row])
    return rows


def _oriented(generators: Array, errors: Array) -> Array:
    """Fix each sign so that a rotation reads x d/dy - y d/dx, and a scaling x d/dx."""
    columns = flatten(generators.swapaxes(1, 2))
    floor = np.minimum(3 * errors.max(axis=(1, 2)), 0.3 * np.abs(columns).max(axis=1))
    leading = columns[np.arange(len(columns)), (np.abs(columns) > floor[:, None]).argmax(axis=1)]
    return generators * np.sign(leading)[:, None, None] + 0.0
