"""What a single generator does: rotation, boost, scaling, shear or translation."""

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import row_space

# Eigenvectors up to this condition number are independent, whatever the error.
_INDEPENDENT = 30.0
# An error e gives a Jordan block's a condition number near 1/sqrt(e); this share of it counts.
_NEARLY_PARALLEL = 0.03
# However large the error, this share of the largest eigenvalue is not put down to it.
_LARGEST_SHIFT = 0.3


def motion(generator: Array, error: float, affine: bool = False) -> str:
    """The kind of a real (d, d) generator that is known to the relative `error`."""
    g = generator / np.linalg.norm(generator)
    tolerance = max(2 * error, 1e-11)
    if not affine:
        return _linear_motion(g, tolerance)
    linear, shift = g[:-1, :-1], g[:-1, -1]
    size = float(np.linalg.norm(linear))
    if size <= tolerance:
        return "translation"
    kind = _linear_motion(linear / size, tolerance / size)
    # A shift inside the range of the linear part only moves the centre of the motion.
    u, values, _ = np.linalg.svd(linear)
    drift = np.linalg.norm(u[:, values <= tolerance].T @ shift)
    return f"{kind} with translation" if drift > tolerance else kind


def _linear_motion(g: Array, tolerance: float) -> str:
    if _nilpotent(g, tolerance):
        return "shear"
    values, vectors = np.linalg.eig(g)
    condition = float(np.linalg.cond(vectors))
    limit = max(_INDEPENDENT, _NEARLY_PARALLEL / np.sqrt(tolerance))
    # Rounding alone can make the eigenvectors of a repeated eigenvalue parallel.
    defective = condition > limit and _lacks_eigenvectors(g, values, tolerance)
    condition = min(condition, limit)
    # An error e moves the eigenvalues of a Jordan block by about its cube root at worst.
    slack = tolerance ** (1 / 3) if defective else tolerance * max(1.0, condition / 3)
    slack = min(slack, _LARGEST_SHIFT * np.abs(values).max())
    real = np.sort(values.real)
    parts = ["rotation"] if np.abs(values.imag).max() > slack else []
    if np.abs(real).max() > slack:
        parts.append("boost" if np.abs(real + real[::-1]).max() <= 2 * slack else "scaling")
    return " with ".join([*parts, *(["shear"] if defective else [])])


def _lacks_eigenvectors(g: Array, values: Array, tolerance: float) -> bool:
    """Whether some cluster of m eigenvalues has a kernel of fewer than m dimensions."""
    radius = min(2 * tolerance ** (1 / 3), _LARGEST_SHIFT * np.abs(values).max())
    for value in values:
        cluster = values[np.abs(values - value) <= radius]
        singular = np.linalg.svd(g - cluster.mean() * np.eye(len(g)), compute_uv=False)
        if singular[-len(cluster)] > 3 * (np.abs(cluster - cluster.mean()).max() + tolerance):
            return True
    return False


def _nilpotent(g: Array, tolerance: float) -> bool:
    """Whether peeling off kernels exhausts the space; eigenvalues are too sensitive for this."""
    while len(g):
        rest = row_space(g, tolerance)
        if len(rest) == len(g):
            return False
        g = rest @ g @ rest.T
        tolerance = min(30 * tolerance, max(1.5 * tolerance, 1e-6))
    return True
