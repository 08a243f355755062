"""Generators as people bring them: arrays, tensors, and SymPy or SciPy matrices."""

from typing import Any

import numpy as np

from liefinder.algebra.span import MAX_ENTRIES
from liefinder.errors import InputError
from liefinder.numerics import Array

MAX_SIZE = 514  # 512 real features, and a complex homogeneous coordinate


def checked(generators: Any) -> Array:
    """Finite, non-zero matrices (N, d, d), complex only if they were given so."""
    try:
        matrices = np.asarray(_dense(generators))
        if matrices.dtype == object:
            matrices = _evaluated(matrices)
        matrices = matrices.astype(complex if np.iscomplexobj(matrices) else float)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"The generators must be one numeric array (N, d, d): {error}") from None
    if matrices.ndim == 2:
        matrices = matrices[None]
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or not matrices.size:
        raise InputError(f"The generators must have shape (N, d, d), N >= 1, not {matrices.shape}.")
    _check_size(matrices.shape[1] * (1 + np.iscomplexobj(matrices)), len(matrices))
    if not np.isfinite(matrices).all() or not matrices.any(axis=(1, 2)).all():
        raise InputError("A generator is zero or not finite. Remove it.")
    return matrices


def _check_size(rows: int, count: int) -> None:
    if rows > MAX_SIZE or count * rows**2 > MAX_ENTRIES:
        raise InputError(
            f"Matrices may have up to {MAX_SIZE} real rows, and {MAX_ENTRIES:,} real entries in "
            "all. Use a smaller representation."
        )


def _dense(value: Any) -> Any:
    """Nested lists and arrays in place of other libraries' matrices, which are not imported."""
    if isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    ):
        return [_dense(item) for item in value]
    if hasattr(value, "detach"):
        return value.detach().cpu().resolve_conj().numpy()
    if hasattr(value, "toarray") or getattr(value, "is_Matrix", False):
        _check_size(max(value.shape[-2:]), 1)  # before a huge sparse matrix is filled in
        return value.toarray() if hasattr(value, "toarray") else _explicit(value).tolist()
    return value


def _explicit(matrix: Any) -> Any:
    return matrix.as_explicit() if hasattr(matrix, "as_explicit") else matrix


def _evaluated(entries: Array) -> Array:
    """Exact numbers, such as sqrt(3)*I/2, as floats; real if none has an imaginary part."""
    symbols = {str(s) for entry in entries.flat for s in getattr(entry, "free_symbols", ())}
    if symbols:
        raise InputError(
            f"The generators contain the symbols {', '.join(sorted(symbols))}. Give them values "
            "with .subs()."
        )
    values = entries.astype(complex)
    return values if values.imag.any() else values.real
