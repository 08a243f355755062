"""Gradients of torch code by autograd."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from liefinder.numerics import Array

_POINTS = 512  # in one graph, which keeps every activation


@dataclass(frozen=True)
class Autograd:
    """`call` takes a tensor of points (m, n), or of one point if it is not `batched`."""

    call: Callable[[Any], Any]
    batched: bool

    def __call__(self, x: Array) -> Array:
        """Derivatives (m, k, n) along the real coordinates; a complex value counts as two."""
        parts = [self._part(x[start : start + _POINTS]) for start in range(0, len(x), _POINTS)]
        return np.concatenate(parts)

    def _part(self, x: Array) -> Array:
        with torch.inference_mode(False), torch.enable_grad():
            leaf = torch.tensor(x, requires_grad=True)
            points = leaf.clone()  # the function may write to it
            if self.batched:
                parts = [part.reshape(len(x), -1) for part in tensors_in(self.call(points))]
                values = torch.hstack(parts)
            else:
                rows = [
                    [part.ravel() for part in tensors_in(self.call(p))] for p in points.unbind()
                ]
                values = torch.stack([torch.cat(row) for row in rows])
            if values.is_complex():
                values = torch.hstack([values.real, values.imag])
            # The rows are independent, so the gradient of a column's sum holds each one's own.
            slopes = [
                torch.autograd.grad(column.sum(), leaf, retain_graph=True)[0]
                for column in values.unbind(1)
            ]
        jacobians = torch.stack(slopes, 1).resolve_conj().numpy()
        return np.ascontiguousarray(jacobians).view(float)


def returns_tensors(call: Callable[[Any], Any], x: Array) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            return all(isinstance(part, torch.Tensor) for part in tensors_in(call(x.copy())))
    except Exception:  # outside the function's domain
        return False


def tensors_in(raw: Any) -> Iterator[torch.Tensor]:
    """What a function returned, in order."""
    if isinstance(raw, Mapping | list | tuple):
        for part in raw.values() if isinstance(raw, Mapping) else raw:
            yield from tensors_in(part)
    elif raw is not None:
        yield raw
