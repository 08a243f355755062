"""The built-in oracles. Each is only a function: no answer is attached to any of them."""

from functools import partial

import numpy as np

from liefinder.algebra.octonions import albert_determinant, three_form
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.base import Oracle, default_names


def euclidean(dim: int) -> Oracle:
    return Oracle(_length, default_names(dim), f"Euclidean length in {dim} dimensions")


def lorentz(dim: int) -> Oracle:
    names = ["t", *default_names(dim - 1)]
    return Oracle(_interval, names, f"Minkowski interval in {dim} dimensions")


def squeeze() -> Oracle:
    return Oracle(_product, default_names(2), "x y")


def piecewise() -> Oracle:
    return Oracle(_piecewise, default_names(2), "-y where x < 0, x elsewhere")


def manhattan() -> Oracle:
    return Oracle(_taxicab, default_names(2), "|x| + |y|")


def unitary(dim: int) -> Oracle:
    names = [f"z{i + 1}" for i in range(dim)]
    return Oracle(_length, names, f"length of a vector in C^{dim}", complex=True)


def special_unitary(dim: int) -> Oracle:
    """U(n) and SU(n) move one vector alike; the determinant of n vectors tells them apart."""
    if dim > 16:
        raise InputError(f"special_unitary takes oracle.dim up to 16, not {dim}.")
    names = [f"z{i + 1}_{block + 1}" for block in range(dim) for i in range(dim)]
    title = f"length and determinant of {dim} vectors in C^{dim}"
    return Oracle(partial(_length_and_volume, dim=dim), names, title, blocks=dim, complex=True)


def g2() -> Oracle:
    names = [f"x{i + 1}_{block + 1}" for block in range(3) for i in range(7)]
    return Oracle(_associative_form, names, "octonionic three-form of 3 vectors in R^7", blocks=3)


def f4() -> Oracle:
    return Oracle(
        _albert_invariants, default_names(27), "trace and determinant of the Albert algebra"
    )


def e6() -> Oracle:
    return Oracle(albert_determinant, default_names(27), "determinant of the Albert algebra")


def _length(x: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", x, x.conj()).real)


def _interval(x: Array) -> Array:
    return x[:, 0] ** 2 - np.einsum("ij,ij->i", x[:, 1:], x[:, 1:])


def _product(x: Array) -> Array:
    return x[:, 0] * x[:, 1]


def _piecewise(x: Array) -> Array:
    return np.where(x[:, 0] < 0, -x[:, 1], x[:, 0])


def _taxicab(x: Array) -> Array:
    return np.abs(x).sum(axis=1)


def _length_and_volume(z: Array, dim: int) -> Array:
    volume = np.linalg.det(z.reshape(-1, dim, dim))
    return np.column_stack([_length(z), volume.real, volume.imag])


def _associative_form(x: Array) -> Array:
    return np.einsum("mjk,mj,mk->m", np.tensordot(x[:, :7], three_form(), 1), x[:, 7:14], x[:, 14:])


def _albert_invariants(x: Array) -> Array:
    return np.column_stack([x[:, :3].sum(axis=1), albert_determinant(x)])
