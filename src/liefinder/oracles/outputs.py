"""What a Python function returned, as a table of numbers with a row for each point."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Number
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.numerics import Array

Layout = Callable[[Any, int], Array]


class WrongShape(InputError):
    """The values do not have one entry for each point."""


def plain(raw: Any) -> Any:
    """The same nest of lists, with arrays in place of tensors."""
    if isinstance(raw, Mapping):
        raw = list(raw.values())
    if isinstance(raw, list | tuple):
        return [plain(part) for part in raw]
    if hasattr(raw, "detach"):
        tensor = raw.detach().cpu().resolve_conj()
        # NumPy has no bfloat16. What matters later is only that the precision is half.
        return (tensor.half() if str(tensor.dtype) == "torch.bfloat16" else tensor).numpy()
    return raw


def numbers(raw: Any) -> Array:
    """An array of real or complex numbers, in the precision that they came in."""
    try:
        values = np.asarray(raw)
    except (TypeError, ValueError):
        raise WrongShape("The oracle returned a list whose entries differ in shape.") from None
    if values.dtype == object and all(isinstance(entry, Number) for entry in values.flat):
        values = values.astype(complex if any(v.imag for v in values.flat) else float)  # mpmath
    if values.dtype.kind not in "biufc":
        raise InputError(
            f"The oracle returned a {type(raw).__name__} that is not an array of numbers."
        )
    return values


def of_one_point(raw: Any) -> Array:
    """A number, a vector, a matrix or a list of those, as (k,)."""
    if isinstance(raw, list) and raw:
        return np.concatenate([part.ravel() for part in _parts(raw)])
    return numbers(raw).ravel()


def points_first(raw: Any, rows: int) -> Array:
    """The shape (m, ...)."""
    values = numbers(raw)
    if not values.ndim or len(values) != rows or not values.size:
        if rows == 1 and values.size:  # a function that squeezes its result
            return values.reshape(1, -1)
        raise WrongShape(
            f"The oracle returned the shape {values.shape} for {rows} points. It must return "
            f"({rows},) or ({rows}, k): reduce over axis 1, and read feature i as x[:, i]."
        )
    return values.reshape(rows, -1)


def points_last(raw: Any, rows: int) -> Array:
    """The shape (..., m), as np.array([u, v]) has."""
    values = numbers(raw)
    return points_first(np.moveaxis(values, -1, 0) if values.ndim else values, rows)


def side_by_side(raw: Any, rows: int) -> Array:
    """A list of outputs, each (m, ...) or one number for all points."""
    if not isinstance(raw, list) or not raw:
        raise WrongShape("The oracle returned no list of outputs.")
    columns = [part if part.ndim else np.full(rows, part) for part in _parts(raw)]
    return np.hstack([points_first(column, rows) for column in columns])


LAYOUTS: tuple[Layout, ...] = (points_first, side_by_side, points_last)


def _parts(raw: Any) -> Iterator[Array]:
    if isinstance(raw, list):
        for part in raw:
            yield from _parts(part)
    else:
        yield numbers(raw)
