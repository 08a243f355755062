"""Whether the rows of a table fill their space, or lie on a lower-dimensional surface."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array

# Rows within this distance of a surface, in units of their spread, count as lying on it.
THIN = 0.01
_FEW_VALUES = 3  # no curve can be told from another through so few
_MAX_FEATURES = 40
_CHANCE = 10.0  # an equation must hold so much better than any does for unrelated columns
_CENTRED = 1e-3  # of a molecule's size; files often give positions to only four digits


@dataclass(frozen=True)
class Equation:
    """An equation that the rows satisfy. `text` names it, and is empty for a quadric.

    `normals` (m, n) are its gradients at the rows, and `offsets` (m, n) lead from its surface to
    them. A `flat` one is linear, or holds a column to a few values.
    """

    text: str
    flat: bool
    normals: Array
    offsets: Array


def equations(x: Array, names: Sequence[str]) -> list[Equation]:
    """Columns that are constant, have few values or follow from others, and then quadrics."""
    found, free = [], []
    for i, column in enumerate(x.T):
        constant = np.ptp(column) <= 1e-12 * np.abs(column).max()
        distinct = len(np.unique(column))
        if constant or (len(x) > 20 and distinct <= _FEW_VALUES):
            text = "is constant" if constant else f"takes only {distinct} values"
            normals = np.broadcast_to(np.eye(x.shape[1])[i], x.shape)
            found.append(Equation(f"column {names[i]!r} {text}", True, normals, 0 * x))
        else:
            free.append(i)
    for logs in (False, True):
        columns = [i for i in free if not logs or x[:, i].min() > 0]
        for i, equation in _dependent(x, columns, names, logs).items():
            found.append(equation)
            free.remove(i)
    return found + _quadrics(x, free)


def lie_on_surface(x: Array) -> bool:
    """Whether the rows satisfy an equation, and not just by being few."""
    x = x[:1000]
    return len(x) >= 2 * x.shape[1] + 10 and bool(equations(x, [""] * x.shape[1]))


def are_centred(positions: Array) -> bool:
    """Whether some mean of the atoms (m, 3 N), such as their centre of mass, is the origin."""
    count = positions.shape[1] // 3
    atoms = positions[:1000].reshape(-1, count, 3).swapaxes(1, 2).reshape(-1, count)
    if len(atoms) < 2 * atoms.shape[1] + 10:
        return False
    _, sizes, weights = np.linalg.svd(atoms, full_matrices=False)
    means = weights[sizes < _CENTRED * sizes[0]]
    return bool(np.linalg.norm(means.sum(axis=1)) > 0.5)


def spreads(x: Array) -> Array:
    """Each column's spread, which far rows do not sway; its size if it is constant."""
    bulk = np.quantile(np.abs(x - np.median(x, axis=0)), 0.68, axis=0)
    size = np.abs(x).max(axis=0)
    fallback = np.where(np.ptp(x, axis=0) > 1e-12 * size, x.std(axis=0), np.where(size, size, 1.0))
    return np.asarray(np.where(bulk > 1e-12 * size, bulk, fallback))


def shuffled(x: Array) -> Array:
    """Rows with the same values in each column, but no relation between the columns."""
    return np.random.default_rng(0).permuted(x, axis=0)


def _standardised(x: Array) -> tuple[Array, Array]:
    """Columns of unit spread, and weights (m, 1) that keep far rows from deciding alone."""
    unit = (x - np.median(x, axis=0)) / spreads(x)
    return unit, 1 / np.sqrt(1 + np.mean(unit**2, axis=1, keepdims=True))


def _dependent(
    x: Array, columns: list[int], names: Sequence[str], logs: bool
) -> dict[int, Equation]:
    """The columns that are linear in earlier ones, or whose logarithms are."""
    if not 1 < len(columns) < len(x) - 5:
        return {}
    raw = np.log(x[:, columns]) if logs else x[:, columns]
    steps = spreads(raw) * (x[:, columns] if logs else np.ones_like(raw))
    unit, weight = _standardised(raw)
    weighted = np.linalg.qr(np.column_stack([unit * weight, weight])).R
    found: dict[int, Equation] = {}
    independent = [len(columns)]
    for j, column in enumerate(columns):
        relation = np.eye(len(columns) + 1)[j]
        relation[independent] = -np.linalg.lstsq(weighted[:, independent], weighted[:, j])[0]
        if np.linalg.norm(weighted @ relation) > THIN / 3 * np.linalg.norm(weighted[:, j]):
            independent.append(j)
            continue
        others = [repr(names[columns[i]]) for i in independent[1:] if abs(relation[i]) > THIN]
        kind = "duplicates" if len(others) == 1 else "is a linear combination of"
        kind = "is a product of powers of" if logs else kind
        normals, offsets = np.zeros(x.shape), np.zeros(x.shape)
        normals[:, columns] = relation[:-1] / steps
        offsets[:, column] = (unit @ relation[:-1] + relation[-1]) * steps[:, j]
        text = f"column {names[column]!r} {kind} {', '.join(others)}"
        found[column] = Equation(text, not logs, normals, offsets)
    return found


def _quadrics(x: Array, columns: list[int]) -> list[Equation]:
    """The independent quadratic equations that these columns satisfy."""
    terms = (len(columns) + 1) * (len(columns) + 2) // 2
    if not 2 <= len(columns) <= _MAX_FEATURES or len(x) < 2 * terms + 10:
        return []
    unit, weight = _standardised(x[:, columns])
    _, values, axes = np.linalg.svd(unit * weight / np.linalg.norm(weight), full_matrices=False)
    z = unit @ axes.T / values
    distances, forms = _nearest_quadrics(z)
    if distances[0] >= THIN:
        return []
    # Columns that span decades crowd their rows along the axes, which is no equation.
    limit = min(THIN, _nearest_quadrics(shuffled(unit))[0][0] / _CHANCE)
    lifted, found = np.column_stack([z, np.ones(len(z))]), []
    for form in forms[distances < limit]:
        slopes, level = lifted @ form[:, :-1], np.sum((lifted @ form) * lifted, axis=1) / 2
        level -= np.median(level)
        squares = np.sum(slopes**2, axis=1)
        steps = slopes * (level / np.maximum(squares, np.median(squares) / 100))[:, None]
        normals, offsets = np.zeros(x.shape), np.zeros(x.shape)
        normals[:, columns] = (slopes / values) @ axes / spreads(x[:, columns])
        offsets[:, columns] = (steps * values) @ axes * spreads(x[:, columns])
        found.append(Equation("", False, normals, offsets))
    return found


def _nearest_quadrics(z: Array) -> tuple[Array, Array]:
    """Symmetric forms A, with q = (z, 1) A (z, 1) / 2 up to a constant, and the rows' distances.

    An equation q is measured by |q| / |grad q|, the distance of the rows from its surface.
    """
    from scipy.linalg import eigh

    z = np.column_stack([z, np.ones(len(z))])
    size = z.shape[1]
    left, right = (index[:-1] for index in np.triu_indices(size))
    weight = 1 / (1 + np.mean(z**2, axis=1, keepdims=True))
    monomials = z[:, left] * z[:, right]
    monomials = (monomials - np.sum(monomials * weight**2, axis=0) / np.sum(weight**2)) * weight
    # q has the gradient A z, so the gradients' Gram matrix needs only second moments.
    forms = np.zeros((len(left), size, size))
    forms[np.arange(len(left)), left, right] += 1.0
    forms[np.arange(len(left)), right, left] += 1.0
    moments, top = (z * weight).T @ (z * weight), forms[:, :-1]
    gram = (top @ moments).reshape(len(left), -1) @ top.reshape(len(left), -1).T
    squares, combinations = eigh(monomials.T @ monomials, gram)
    return np.sqrt(squares.clip(0)), np.tensordot(combinations.T, forms, 1)
