"""Whether the rows of a table fill their space, or lie on a lower-dimensional surface."""

from collections.abc import Sequence

import numpy as np

from liefinder.algebra.span import Array

# Rows within this distance of a surface, in units of their spread, count as lying on it.
_THIN = 0.01
_MAX_FEATURES = 40


def degenerate_columns(x: Array, names: Sequence[str]) -> list[str]:
    """A phrase for each column that is constant, discrete, a copy or a combination of others."""
    constant = np.ptp(x, axis=0) <= 1e-12 * np.abs(x).max(axis=0)
    found = [f"column {names[i]!r} is constant" for i in np.flatnonzero(constant).tolist()]
    kept = np.flatnonzero(~constant).tolist()
    for i in kept:
        if len(x) > 20 and (distinct := len(np.unique(x[:, i]))) <= 3:
            found.append(f"column {names[i]!r} takes only {distinct} values")
    unit = (x[:, kept] - x[:, kept].mean(axis=0)) / x[:, kept].std(axis=0) / np.sqrt(len(x))
    independent: list[int] = []
    for j in range(len(kept) if len(x) > len(kept) + 5 else 0):
        weights = np.linalg.lstsq(unit[:, independent], unit[:, j], rcond=None)[0]
        if np.linalg.norm(unit[:, j] - unit[:, independent] @ weights) > _THIN / 3:
            independent.append(j)
            continue
        others = [
            repr(names[kept[i]])
            for i, w in zip(independent, weights, strict=True)
            if abs(w) > _THIN
        ]
        relation = "duplicates" if len(others) == 1 else "is a linear combination of"
        found.append(f"column {names[kept[j]]!r} {relation} {', '.join(others)}")
    return found


def quadric_normals(x: Array) -> Array:
    """Gradients (m, r, n) of the r independent quadratic equations that the rows satisfy.

    An equation q is measured by |q| / |grad q|, the distance of the rows from its surface.
    """
    from scipy.linalg import eigh

    spread = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    unit = (x - x.mean(axis=0)) / spread
    _, values, axes = np.linalg.svd(unit / np.sqrt(len(x)), full_matrices=False)
    wide = values > _THIN / 3
    whitening = axes[wide].T / values[wide]
    z = np.column_stack([unit @ whitening, np.ones(len(x))])
    size = z.shape[1]
    left, right = (index[:-1] for index in np.triu_indices(size))
    if not 2 <= size - 1 <= _MAX_FEATURES or len(x) < 2 * len(left) + 10:
        return np.zeros((len(x), 0, x.shape[1]))

    weight = 1 / (1 + np.mean(z**2, axis=1, keepdims=True))  # far rows must not decide alone
    monomials = z[:, left] * z[:, right]
    monomials = (monomials - np.sum(monomials * weight**2, axis=0) / np.sum(weight**2)) * weight
    # q = z^T A z has the gradient 2 A z, so the gradients' Gram matrix needs only second moments.
    forms = np.zeros((len(left), size, size))
    forms[np.arange(len(left)), left, right] += 1.0
    forms[np.arange(len(left)), right, left] += 1.0
    forms = forms[:, :-1]
    moments = (z * weight).T @ (z * weight)
    gram = (forms @ moments).reshape(len(left), -1) @ forms.reshape(len(left), -1).T
    squares, equations = eigh(monomials.T @ monomials, gram)
    chosen = np.tensordot(equations[:, squares < _THIN**2].T, forms, 1)
    return np.asarray(np.einsum("rij,mj->mri", chosen, z) @ whitening.T / spread)


def lie_on_surface(x: Array) -> bool:
    """Whether the rows satisfy a linear or a quadratic equation, and not just by being few."""
    x = x[:1000]
    if len(x) < 2 * x.shape[1] + 10:
        return False
    spread = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    extents = np.linalg.svd((x - x.mean(axis=0)) / spread / np.sqrt(len(x)), compute_uv=False)
    return bool(extents[-1] < _THIN / 3 or quadric_normals(x).shape[1])
