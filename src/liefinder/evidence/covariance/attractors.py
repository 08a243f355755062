"""Noisy states that all lie on one surface, as those of long trajectories do.

Their spread across it is then only noise, from which a fit learns wrong slopes.
"""

from math import comb

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.monomials import monomials

_THIN = 2.0  # times their own noise: states this near to a surface lie on it
_DEGREE, _ROWS_PER_TERM, _MOST_TERMS = 4, 6, 220


def angle_to_surface(x: Array, blur: Array, fields: Array) -> float | None:
    """How steeply the fields (N, m, n) leave a polynomial surface that holds the states x (m, n).

    `blur` (m, n) is the states' noise. The answer is None if no surface is as near as that.
    """
    n, spread = x.shape[1], x.std(axis=0)
    most = min(len(x) // _ROWS_PER_TERM, _MOST_TERMS)
    terms = monomials(
        n, max((d for d in range(1, _DEGREE + 1) if comb(n + d, d) <= most), default=1)
    )
    values = terms.values((x - x.mean(axis=0)) / spread)
    values /= np.linalg.norm(values, axis=1, keepdims=True)  # far rows must not decide alone
    # The gradients (n, m, terms) of polynomials whose values on the states are orthonormal.
    whitening = np.linalg.pinv(np.linalg.qr(values, mode="r"), 1e-14)
    slopes = values @ terms.derivatives.swapaxes(1, 2) @ whitening
    noise = (slopes * (blur / spread).T[..., None]).reshape(-1, len(terms))
    _, nearness, equations = np.linalg.svd(noise, full_matrices=False)
    if not len(equations := equations[nearness > 1 / _THIN]):
        return None
    normals, fields = slopes @ equations.T, fields / spread
    across = np.sum(np.einsum("amn,nme->ame", fields, normals) ** 2, axis=(1, 2))
    whole = np.sum(fields**2, axis=2) @ np.sum(normals**2, axis=(0, 2))
    return float(np.sqrt(np.max(across / whole)))
