"""Whether a Python function takes a batch of points or one point, found by trying both.

That a batch goes through proves nothing: v / norm(v) returns the right shape and the wrong values.
So a batch is used only if each point has the same value in it as apart from it.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np

from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.outputs import LAYOUTS, Layout, WrongShape, of_one_point

Call = Callable[[Array], Any]

# What a function of one point raises outside its domain. LinAlgError is a ValueError.
_OUTSIDE = (ValueError, ArithmeticError, AssertionError)
# The words of the math module, before Python 3.14 and since.
_MATH_ERROR = re.compile(r"math domain error|expected a (positive|nonnegative|number|finite)")
# The words of NumPy and torch when a branch or the math module is given a whole column.
_WANTS_A_NUMBER = re.compile(r"is ambiguous|converted to Python scalars")
# A point's value may change by this share with the batch and still pass for rounding inside a
# function whose dtype hides its precision. Mixed rows change it by its whole size.
_HIDDEN_ROUNDING = 1e-2
_NOISE_MARGIN = 10  # times the largest change between two equal calls
_SEARCH_DECADES = (0, -1, 1, -2, 2, -4, 4, -8, 8, -16, 16)
_SEARCH_POINTS = 32  # at each of those sizes


class MixedRows(InputError):
    """A point's value depends on the other points of the batch."""


@dataclass
class Pointwise:
    """Calls the function on each point. A domain error, or None, counts as NaN."""

    call: Call
    width: int
    dtype: np.dtype

    def __call__(self, x: Array) -> Array:
        rows = np.full((len(x), self.width), np.nan, dtype=np.result_type(self.dtype, float))
        for i, point in enumerate(x.copy()):
            try:
                raw = self.call(point)
            except _OUTSIDE:
                continue
            if raw is None:
                continue
            if self.width == 1 and isinstance(raw, float):  # the usual case, kept quick
                rows[i] = raw
                continue
            values = of_one_point(raw)
            # A real function gives complex numbers outside its domain, as in (-1.0) ** 0.5.
            if not np.isfinite(values).all() or (rows.dtype.kind != "c" and values.imag.any()):
                continue
            if len(values) != self.width:
                raise InputError(
                    f"The oracle returned {self.width} values at one point and {len(values)} at "
                    "another. Return the same number everywhere."
                )
            rows[i] = values if rows.dtype.kind == "c" else values.real
        return rows


class Batched:
    """Calls the function on whole batches, and goes on checking that it keeps their rows apart."""

    def __init__(self, call: Call, layout: Layout, sample: Array) -> None:
        self.call, self.layout, self.sample = call, layout, sample
        self.values = self._whole(sample)
        self.dtype = self.values.dtype
        self.noise = _NOISE_MARGIN * _largest(self._whole(sample) - 1.0 * self.values)
        self.apart = self._apart(sample)
        if self.apart.shape != self.values.shape:
            raise WrongShape("The shape of the oracle's value depends on the number of points.")
        self.mixes_rows = not self._agree(self.values, self.apart)
        self._checked: set[tuple[int, int]] = set()

    def __call__(self, x: Array) -> Array:
        if self.mixes_rows and (pointwise := self._pointwise()):
            return pointwise(x)
        try:
            values = self._whole(x)
        except Exception as error:
            if pointwise := self._pointwise():
                return pointwise(x)
            if not is_domain_error(error):
                raise
            return Pointwise(_as_batch(self.call), self.values.shape[1], self.dtype)(x)
        # A cap on a norm, say, mixes the rows only of larger batches or of larger points.
        size = (len(x).bit_length() // 2, int(np.frexp(np.abs(x).max())[1]) // 4)
        if size not in self._checked and not self.mixes_rows:
            self._checked.add(size)
            rows = [0, len(x) // 2, -1]
            with suppress(Exception):
                self.mixes_rows = not self._agree(values[rows], self._apart(x[rows]))
            if self.mixes_rows:
                return self(x)
        return values

    def only_rounds(self) -> bool:
        """Whether the rows disturb each other no more than rounding could."""
        room = _HIDDEN_ROUNDING * _largest(self.values).max() + self.noise
        return bool(np.isclose(self.values, self.apart, 0, room, equal_nan=True).all())

    def ignores_neighbours(self) -> bool:
        """Whether only its place in the batch changes a point's value, as seeded noise does."""
        rows = range(len(self.sample))
        alone = [self._whole(self.sample[[i] * len(rows)])[i] for i in rows]
        return self._agree(self.values, np.array(alone))

    def _whole(self, x: Array) -> Array:
        return self.layout(self.call(x.copy()), len(x))

    def _apart(self, x: Array) -> Array:
        # Each point goes twice, since some functions treat a batch of one row differently.
        return np.array([self._whole(x[[i, i]])[0] for i in range(len(x))])

    def _agree(self, first: Array, second: Array) -> bool:
        """To two thirds of the digits, which leaves room for sums taken in another order."""
        room = precision(self.dtype) ** (2 / 3) * _largest(first) + self.noise
        first, second = (np.where(np.isfinite(v), v, np.nan) for v in (first, second))
        return bool(np.isclose(first, second, 0, room, equal_nan=True).all())

    def _pointwise(self) -> Pointwise | None:
        """The function on single points, if it takes them and gives the same values."""
        if not hasattr(self, "_single"):
            self._single = None
            single = Pointwise(self.call, self.values.shape[1], self.dtype)
            with suppress(Exception):
                if np.isfinite(self.values).any() and self._agree(self.values, single(self.sample)):
                    self._single = single
        return self._single


def convention(call: Call, x: Array, remarks: list[str]) -> Batched | Pointwise:
    """The way to call a function, learned at and around the points `x`. Raises if there is none."""
    # With more rows than columns, a result along the wrong axis shows in its shape.
    rows = x.shape[1] + 3
    sample = np.resize(x, (rows, x.shape[1]))
    batch = _batched(call, sample)
    if _proven(batch):
        return batch

    inside, single = _domain(call, x)
    if not len(inside) and (isinstance(batch, Batched) or is_domain_error(batch)):
        inside, _ = _domain(_as_batch(call), x)
    if len(inside) and not _finite_somewhere(batch):
        # The sample lay outside the domain. Some of it stays, unless the function raises there.
        inside = np.resize(inside, sample.shape)
        again = _batched(
            call, np.vstack([inside, sample]) if isinstance(batch, Batched) else inside
        )
        if _proven(again):
            return again

    if isinstance(single, Pointwise) and (len(inside) or not isinstance(batch, Batched)):
        if isinstance(batch, Batched) and not batch.only_rounds():
            remarks.append(
                "Given a batch of points, the function mixes its rows, so it was called on one "
                "point at a time."
            )
        return single
    if not isinstance(batch, Batched):
        about_one_point = isinstance(batch, WrongShape) or _WANTS_A_NUMBER.search(str(batch))
        raise single if about_one_point and isinstance(single, Exception) else batch
    if not (batch.only_rounds() or batch.ignores_neighbours()):
        raise MixedRows(
            "The oracle's value at a point depends on the other points in the batch. Reduce over "
            "axis 1 only, and use fixed numbers in place of a batch's mean or norm."
        )
    return batch


def precision(dtype: np.dtype) -> float:
    """The spacing of the numbers near 1; whole numbers count as double."""
    return float(np.finfo(dtype if dtype.kind in "fc" else float).eps)


def is_domain_error(error: object) -> bool:
    """Whether an error certainly says that a point lies outside a function's domain."""
    return isinstance(error, ArithmeticError | np.linalg.LinAlgError) or (
        isinstance(error, ValueError) and bool(_MATH_ERROR.match(str(error)))
    )


def _proven(batch: Batched | Exception) -> TypeGuard[Batched]:
    return isinstance(batch, Batched) and _finite_somewhere(batch) and not batch.mixes_rows


def _finite_somewhere(batch: Batched | Exception) -> bool:
    return isinstance(batch, Batched) and bool(np.isfinite(batch.values).any())


def _batched(call: Call, sample: Array) -> Batched | Exception:
    """The first layout of the result that keeps the rows apart, else any that fits."""
    misfits: list[Batched | Exception] = []
    for layout in LAYOUTS:
        try:
            batch = Batched(call, layout, sample)
        except WrongShape as error:
            misfits.append(error)
            continue
        except Exception as error:
            return error
        if not batch.mixes_rows:
            return batch
        # Single numbers fit any batch, but only say that the function reduced over it.
        if np.ptp(batch.values.real.astype(float), axis=0).any():
            misfits.insert(0, batch)
    return misfits[0]


def _domain(call: Call, x: Array) -> tuple[Array, Pointwise | Exception]:
    """A few points at which a function of one point is finite, and that function, or its error."""
    inside: list[Array] = []
    found: Pointwise | None = None
    errors: list[Exception] = []
    for region in _regions(x):
        for point in region:
            raw: Any = ...
            try:
                raw = call(point.copy())
                values = of_one_point(raw)
            except InputError as error:
                if raw is not None:
                    return x[:0], error
                errors.append(error)
                continue
            except _OUTSIDE as error:
                errors.append(error)
                continue
            except Exception as error:
                return x[:0], error
            finite = bool(np.isfinite(values).all())
            if found is None or (finite and not inside):
                found = Pointwise(call, len(values), values.dtype)
            if finite:
                inside.append(point)
        if inside:
            break
    return np.array(inside), found or errors[0]


def _regions(x: Array) -> Iterator[Array]:
    """The given points; then others of either sign, and positive ones, of many sizes."""
    yield x[:_SEARCH_POINTS]
    rng = np.random.default_rng(0)
    for decade in _SEARCH_DECADES:
        points = (10.0**decade * rng.normal(size=(_SEARCH_POINTS, x.shape[1]))).astype(x.dtype)
        yield np.vstack([points, np.abs(points)])


def _as_batch(call: Call) -> Call:
    return lambda point: call(point[None])


def _largest(values: Array) -> Array:
    """The largest finite size in each column."""
    return np.where(np.isfinite(values), np.abs(values), 0.0).max(axis=0).astype(float)
