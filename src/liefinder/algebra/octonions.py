"""The octonions, and the Albert algebra of Hermitian 3 x 3 octonionic matrices."""

import numpy as np

from liefinder.numerics import Array


def three_form() -> Array:
    """The imaginary part of the product, e_i e_j = -delta_ij + f_ijk e_k: (7, 7, 7)."""
    form = np.zeros((7, 7, 7))
    for start in range(7):  # the lines of the Fano plane are the shifts of (0, 1, 3)
        i, j, k = start, (start + 1) % 7, (start + 3) % 7
        form[i, j, k] = form[j, k, i] = form[k, i, j] = 1.0
    return form - form.transpose(1, 0, 2)


def product(a: Array, b: Array) -> Array:
    """The product of octonions (m, 8)."""
    u, v = a[:, 1:], b[:, 1:]
    real = a[:, :1] * b[:, :1] - np.sum(u * v, axis=1, keepdims=True)
    cross = np.einsum("mjk,mj->mk", np.tensordot(u, three_form(), 1), v)
    return np.hstack([real, a[:, :1] * v + b[:, :1] * u + cross])


def albert_determinant(x: Array) -> Array:
    """The cubic norm of (m, 27): three diagonal entries, then three octonions times sqrt(2)."""
    diagonal, off = x[:, :3], x[:, 3:].reshape(-1, 3, 8) / np.sqrt(2)
    pair = product(off[:, 0], off[:, 1])
    triple = pair[:, 0] * off[:, 2, 0] - np.sum(pair[:, 1:] * off[:, 2, 1:], axis=1)
    return diagonal.prod(axis=1) - np.sum(diagonal * np.sum(off**2, axis=2), axis=1) + 2 * triple
