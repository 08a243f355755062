"""Rows moved by random elements of a group, as NumPy arrays or as torch tensors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from liefinder.actions.fields import FieldLayout
from liefinder.actions.layout import Layout
from liefinder.algebra.fields.fields import Fields
from liefinder.algebra.groups.connected import FACTORS, Connected
from liefinder.algebra.groups.cosets import Quotient
from liefinder.algebra.groups.exponential import exponential
from liefinder.algebra.groups.group import Group
from liefinder.algebra.groups.orbits import OrbitAction
from liefinder.algebra.span import Span, realify
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

_POOL = 128
_STRIDES = 4  # pools for the motions that are not rotations
_WALK = 200  # steps that spread a product over a large finite group
_LARGEST_SIZE = 100.0
_ENTRIES = 4_000_000
_SHORTENINGS, _TOLERANCE = 12, 1e-10


class Augmenter(ABC):
    """Checks the arguments, and gives the rows back in the type that they came in."""

    layout: Layout

    def __call__(self, x: Any, seed: Any, size: float) -> Any:
        """`x` is (m, features), an array or a tensor."""
        if not isinstance(size, Real) or not 0 <= size <= _LARGEST_SIZE:
            raise InputError(f"size must be a number from 0 to {_LARGEST_SIZE:g}, not {size!r}.")
        try:
            rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(
                f"seed must be a whole number from 0 up, a NumPy Generator or None, not {seed!r}."
            ) from None
        tensor = hasattr(x, "detach")
        if not self.layout.complex and (x.is_complex() if tensor else np.iscomplexobj(x)):
            raise InputError("The rows are complex, but this result's features are real.")
        arrays = _Tensors(x, self.layout) if tensor else _Arrays(x, self.layout)
        return arrays.restored(self._moved_rows(arrays, float(size), rng))

    @abstractmethod
    def _moved_rows(self, arrays: _Arrays | _Tensors, size: float, rng: np.random.Generator) -> Any:
        """The real rows of `arrays`, each moved by a random element."""


@dataclass(frozen=True, eq=False)
class FieldAugmenter(Augmenter):
    """Each row follows a random mixture of non-linear fields. Gradients pass as through a shift."""

    coefficients: Array
    layout: FieldLayout
    # Whether the rows are samples of one solution, which one and the same map must move.
    together: bool

    def _moved_rows(self, arrays: _Arrays | _Tensors, size: float, rng: np.random.Generator) -> Any:
        x = arrays.as_array()
        times = size * rng.normal(size=(len(x), len(self.coefficients))) / self._rates(x)
        times = times[:1].repeat(len(x), axis=0) if self.together else times
        moved, waiting = x.copy(), np.arange(len(x))
        # A field may carry a row to infinity within its time. That row then goes a shorter way.
        for shortening in 0.25 ** np.arange(_SHORTENINGS):
            own = shortening * times[waiting]
            rows = self.layout.followed(self.coefficients, x[waiting], own, _TOLERANCE)
            arrived = np.isfinite(rows).all(axis=1)
            arrived &= arrived.all() or not self.together
            moved[waiting[arrived]], waiting = rows[arrived], waiting[~arrived]
            if not len(waiting):
                break
        return arrays.real + arrays.numbers(moved - x)

    @np.errstate(all="ignore")
    def _rates(self, x: Array) -> Array:
        """How fast each field turns or stretches the rows' neighbourhood, and at least 1."""
        vectors = self.layout.by_block(x[:_POOL]).reshape(-1, self.layout.width)
        jacobians = Fields(self.coefficients, self.layout.library).jacobians(vectors)
        rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0.0, neginf=0.0)))
        return np.asarray(np.maximum(rates.max(axis=2).sum(axis=1) / max(len(vectors), 1), 1.0))


@dataclass(frozen=True, eq=False)
class MatrixAugmenter(Augmenter):
    """The group of the real `generators`, with the components `group`.

    A row's element is a product of factors, each picked from a small pool of its own. So a few
    hundred exponentials give every row another element, and all that a device does is multiply.
    The generators are in the user's units, and accurate to `accuracy` in the solver's `frame`.
    """

    generators: Array
    frame: Array
    accuracy: float
    group: Group | None
    layout: Layout

    def _moved_rows(self, arrays: _Arrays | _Tensors, size: float, rng: np.random.Generator) -> Any:
        layout, frame, rows = self.layout, self._frame, arrays.real
        moving = arrays.indices(np.flatnonzero(layout.moving))
        vectors = rows[:, moving].reshape(len(rows), layout.blocks, layout.width)
        vectors = self._moved(vectors, arrays.numbers(Frame(frame).inverse[None]))
        chunk = max(_ENTRIES // layout.size**2, 1)
        for pool in self._pools(min(max(len(rows), 1), _POOL), size, rng):
            picks = np.resize(np.arange(len(pool)), max(len(rows), len(pool)))
            picks, elements = arrays.indices(rng.permutation(picks)), arrays.numbers(pool)
            vectors = arrays.joined(
                [
                    self._moved(vectors[i : i + chunk], elements[picks[: len(rows)][i : i + chunk]])
                    for i in range(0, max(len(rows), 1), chunk)
                ]
            )
        vectors = self._moved(vectors, arrays.numbers(frame[None]))
        rows[:, moving] = vectors.reshape(len(rows), len(moving))
        return rows

    def _moved(self, vectors: Any, elements: Any) -> Any:
        width = self.layout.width
        moved = vectors @ elements[:, :width, :width].swapaxes(1, 2)
        return moved + elements[:, None, :width, width] if self.layout.affine else moved

    def _pools(self, count: int, size: float, rng: np.random.Generator) -> Iterator[Array]:
        """The factors in the frame, each (P, size, size), in the order in which they act."""
        connected = self._connected
        if self.group is not None and self.group.order != 1:
            yield from self._components(self.group, count, size, rng)
        for _ in range(FACTORS * bool(len(connected.rotations))):
            yield connected.turns(count, rng)
        for _ in range(_STRIDES * bool(len(connected.others))):
            amounts = rng.normal(size=(count, len(connected.others))) * size / np.sqrt(_STRIDES)
            yield exponential(np.tensordot(amounts, self._strides, 1))

    def _components(
        self, group: Group, count: int, size: float, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Any element of a finite group; else a random walk, which `size` keeps near."""
        if len(group.elements):
            yield self._local(group.elements[rng.permutation(len(group.elements))[: 100 * _POOL]])
            return
        if self._transversals:
            yield from map(rng.permutation, self._transversals[::-1])
            return
        generators = self._local(group.generators)
        one = np.eye(generators.shape[1])[None]
        steps = np.concatenate([generators, np.linalg.inv(generators), one])
        # However small the size, a lattice has no shorter motion than one step.
        length = _WALK if group.order is None else max(round(len(steps) * size**2), int(size > 0))
        for part in np.array_split(np.arange(length), _STRIDES):
            pool = one
            for _ in part:
                pool = pool @ steps[rng.integers(len(steps), size=count)]
            yield pool

    def _local(self, elements: Array) -> Array:
        return Frame(self._frame).to_u(realify(elements) if self.layout.complex else elements)

    @cached_property
    def _transversals(self) -> list[Array]:
        """Those of a finite group that was counted but not listed."""
        if self.group is None or self.group.order in (None, np.inf):
            return []
        tolerance = Quotient.within(self.accuracy, self._span, self.layout.width).tolerance
        counted = OrbitAction.of(self._local(self.group.generators), tolerance)
        return counted.transversals() if counted else []

    @cached_property
    def _span(self) -> Span:
        return Span.of(Frame(self.frame).to_u(self.generators))

    @cached_property
    def _level(self) -> Array:
        """The solver's frame at unit volume, so that translations are in the user's units."""
        width = self.layout.width
        size = np.exp(np.linalg.slogdet(self.frame[:width, :width])[1] / width)
        return np.asarray(self.frame / np.where(np.arange(self.layout.size) < width, size, 1.0))

    @cached_property
    def _connected(self) -> Connected:
        # The rotations are found where the errors are even, and keep their form at any volume.
        found = Connected.of(self._span, self.accuracy, self.layout.width)
        change = Frame(self.frame).relative_to(self._level)
        frame, others = change.to_x(found.frame), Span.of(change.to_x(found.others)).basis
        return replace(found, frame=frame, others=others)

    @cached_property
    def _frame(self) -> Array:
        return np.asarray(self._level @ self._connected.frame)

    @cached_property
    def _strides(self) -> Array:
        """The motions that are not rotations, such that a unit boost has the rapidity 1."""
        others, width = self._connected.others, self.layout.width
        linear = others[:, :width, :width].reshape(len(others), -1)
        others = np.tensordot(np.linalg.eigh(linear @ linear.T)[1].T, others, 1)
        return np.asarray(others / np.linalg.norm(others, 2, axis=(1, 2), keepdims=True))


class _Arrays:
    """Rows as real numbers to compute with, and back in the type that they came in."""

    def __init__(self, x: Array, layout: Layout) -> None:
        self.layout, self.real = layout, layout.to_real(x).copy()
        inexact = x.dtype if x.dtype.kind in "fc" else np.dtype(float)
        self.dtype = np.result_type(inexact, np.complex64) if layout.complex else inexact

    def as_array(self) -> Array:
        return self.real

    def numbers(self, values: Array) -> Any:
        return values

    def indices(self, values: Array) -> Any:
        return values

    def joined(self, parts: list[Any]) -> Any:
        return np.concatenate(parts)

    def restored(self, rows: Any) -> Any:
        return self.layout.from_real(rows).astype(self.dtype, copy=False)


class _Tensors:
    """The same on a tensor's own device. Gradients pass through."""

    def __init__(self, x: Any, layout: Layout) -> None:
        import torch

        self.torch, self.layout = torch, layout
        inexact = x.is_floating_point() or x.is_complex()
        self.dtype = x.dtype if inexact else torch.get_default_dtype()
        # Half precision would lose too much over a dozen factors.
        least = torch.complex64 if layout.complex else torch.float32
        wide = x.to(torch.promote_types(self.dtype, least))
        self.dtype = wide.dtype if layout.complex else self.dtype
        real = torch.view_as_real(wide.resolve_conj()).flatten(1) if layout.complex else wide
        self.real = real.clone()

    def as_array(self) -> Array:
        return np.asarray(self.real.detach().cpu(), dtype=float)

    def numbers(self, values: Array) -> Any:
        return self.torch.as_tensor(values, dtype=self.real.dtype, device=self.real.device)

    def indices(self, values: Array) -> Any:
        return self.torch.as_tensor(values, device=self.real.device)

    def joined(self, parts: list[Any]) -> Any:
        return self.torch.cat(parts)

    def restored(self, rows: Any) -> Any:
        if self.layout.complex:
            rows = self.torch.complex(rows[:, ::2], rows[:, 1::2])
        return rows.to(self.dtype)
