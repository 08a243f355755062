"""The matrices and structure constants of an algebra that is asked for by name.

These are targets to search for. Nothing here takes part in naming what was found.
"""

import re

import numpy as np

from liefinder.algebra.octonions import three_form
from liefinder.algebra.span import Span, flatten, structure_constants
from liefinder.errors import InputError
from liefinder.numerics import Array

MAX_DIMENSION = 60
_EXAMPLES = (
    "so(3), so(1,3), su(2), u(2), sl(2,R), sl(2,C), sp(4,R), sp(2), g2, se(2), iso(1,3), sim(2), "
    "hom(2), heis(3), aff(1), R^2, 'Bianchi VII_0.5', and sums with +"
)
_SYNONYMS = {
    "r": "r^1",
    "poincare": "iso(1,3)",
    "heisenberg": "heis(3)",
    "aff(1,r)": "aff(1)",
    "bianchii": "r^3",
    "bianchiii": "heis(3)",
    "bianchiv": "hom(2)",
    "bianchiviii": "sl(2,r)",
    "bianchiix": "so(3)",
}


def constants_of(name: str) -> Array:
    """c[a, b, c] of the named algebra, in a basis that is orthonormal in its defining matrices."""
    parts = [_summand(part, name) for part in re.sub(r"\s", "", name.lower()).split("+")]
    total = sum(len(part) for part in parts)
    if total > MAX_DIMENSION:
        raise InputError(
            f"{name} has more than {MAX_DIMENSION} generators. Choose a smaller target."
        )
    constants, start = np.zeros((total,) * 3), 0
    for part in parts:
        block = slice(start, start + len(part))
        sizes = np.linalg.norm(part, axis=(1, 2), keepdims=True)
        constants[block, block, block] = structure_constants(part * np.sqrt(2) / sizes)
        start += len(part)
    return constants


def matrices_of(name: str) -> Array:
    """The named algebra in its defining representation; a sum acts block by block."""
    parts = [_summand(part, name, 64) for part in re.sub(r"\s", "", name.lower()).split("+")]
    size, start, matrices = sum(part.shape[1] for part in parts), 0, []
    for part in parts:
        padding = (start, size - start - part.shape[1])
        matrices.append(np.pad(part, ((0, 0), padding, padding)))
        start += part.shape[1]
    return np.concatenate(matrices)


def checked_constants(values: Array) -> Array:
    """Structure constants given as (N, N, N), or as one row for each pair a < b."""
    count = values.shape[-1] if values.ndim else 0
    if values.ndim == 2 and len(values) == count * (count - 1) // 2:
        upper = np.zeros((count,) * 3)
        upper[np.triu_indices(count, 1)] = values
        values = upper - upper.swapaxes(0, 1)
    if not 1 <= count <= MAX_DIMENSION or values.shape != (count,) * 3:
        raise InputError(
            f"Structure constants need the shape (N, N, N) or (N(N-1)/2, N) with N up to "
            f"{MAX_DIMENSION}, not {values.shape}."
        )
    scale = max(float(np.abs(values).max()), 1e-300)
    if not np.abs(values + values.swapaxes(0, 1)).max() <= 1e-6 * scale:
        raise InputError("The structure constants c[a, b, c] must be antisymmetric in a and b.")
    nested = np.tensordot(values, values, 1)
    jacobi = nested + nested.transpose(1, 2, 0, 3) + nested.transpose(2, 0, 1, 3)
    if np.abs(jacobi).max() > 1e-6 * scale**2:
        raise InputError("The structure constants break the Jacobi identity. Check their signs.")
    return values


def _summand(part: str, name: str, largest: int = 12) -> Array:
    part = _SYNONYMS.get(part, part)
    if part == "g2":
        return _g2()
    if match := re.fullmatch(r"r\^([1-9]\d?)", part):
        return np.array([np.diag(row) for row in np.eye(int(match[1]))])
    if match := re.fullmatch(r"bianchi(iii|iv|vii|vi)(?:_(\d+\.?\d*))?", part):
        a = float(match[2] or 0)
        actions = {"iii": [[1, 0], [0, 0]], "iv": [[1, 1], [0, 1]], "vi": [[a, 1], [1, a]]}
        return _with_translations(np.array([actions.get(match[1], [[a, -1], [1, a]])], dtype=float))
    if match := re.fullmatch(r"([a-z]+)\((\d{1,2})(?:,(\d{1,2}|r|c))?\)", part):
        second = match[3] or ""
        p, q = int(match[2]), int(second) if second.isdigit() else 0
        matrices = _family(match[1], p, q, second in ("r", "c")) if 0 < p + q <= largest else None
        if matrices is not None and len(matrices):
            return np.concatenate([matrices, 1j * matrices]) if second == "c" else matrices
    raise InputError(f"Unknown algebra {name!r}. Give a file, or a name such as {_EXAMPLES}.")


def _family(family: str, p: int, q: int, split: bool) -> Array | None:
    n = p + q
    eta = np.diag([1.0] * p + [-1.0] * q)
    units = np.eye(n * n).reshape(n * n, n, n)
    upper = units[[i * n + j for i in range(n) for j in range(i + 1, n)]]
    skew, symmetric = upper - upper.swapaxes(1, 2), upper + upper.swapaxes(1, 2)
    one = np.eye(n)[None]
    traceless = Span.of(np.concatenate([one, units[:: n + 1][:-1]])).basis[1:] * one
    hermitian = np.concatenate([symmetric, traceless, one])
    if family == "sp":
        return _symplectic(hermitian, p) if split else _quaternionic(skew, hermitian, eta)
    if family == "heis":
        return _heisenberg(n // 2) if n % 2 and n > 1 else None
    linear = {
        "so": skew @ eta,
        "su": np.concatenate([skew @ eta, 1j * symmetric @ eta, 1j * traceless]),
        "u": np.concatenate([skew @ eta, 1j * symmetric @ eta, 1j * traceless, 1j * one]),
        "sl": np.concatenate([skew, symmetric, traceless]),
        "gl": np.concatenate([skew, hermitian]),
    }
    rotations = linear["so"]
    inhomogeneous = {"se": rotations, "e": rotations, "iso": rotations, "hom": one}
    inhomogeneous |= {"sim": np.concatenate([rotations, one]), "aff": linear["gl"]}
    if family in inhomogeneous:
        return _with_translations(inhomogeneous[family])
    return linear.get(family)


def _symplectic(symmetric: Array, n: int) -> Array | None:
    return None if n % 2 else np.kron([[0, 1], [-1, 0]], np.eye(n // 2)) @ symmetric


def _quaternionic(skew: Array, symmetric: Array, eta: Array) -> Array:
    units = np.array([[[1j, 0], [0, -1j]], [[0, 1], [-1, 0]], [[0, 1j], [1j, 0]]])
    parts = [np.kron(unit, symmetric @ eta) for unit in units]
    return np.concatenate([np.kron(np.eye(2), skew @ eta), *parts])


def _heisenberg(k: int) -> Array:
    size = k + 2
    places = [*range(1, size), *(i * size + size - 1 for i in range(1, k + 1))]
    return np.eye(size * size)[places].reshape(-1, size, size)


def _with_translations(linear: Array) -> Array:
    count, n = linear.shape[:2]
    matrices = np.zeros((count + n, n + 1, n + 1))
    matrices[:count, :n, :n] = linear
    matrices[count:, :n, n] = np.eye(n)
    return matrices


def _g2() -> Array:
    """The antisymmetric matrices orthogonal to the cross products of the imaginary octonions."""
    rotations = _family("so", 7, 0, False)
    assert rotations is not None
    overlap = flatten(three_form()) @ flatten(rotations).T
    return np.tensordot(np.linalg.svd(overlap)[2][7:], rotations, 1)
