"""The two matrix products of a step, in single precision, in NumPy or on a torch device."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from liefinder.numerics import Array

_CACHE_ENTRIES = 2**18  # of a product that should stay in a processor's cache
_GPU_ENTRIES = 2**27
# Up to this many multiplications, OpenBLAS neither copies the factors nor wakes its threads.
_SMALL_PRODUCT = 2**19


def device_for(accelerator: str) -> str | None:
    """A torch device, or None for NumPy.

    On the CPU, torch's threads would compete with those of NumPy, which does the rest of a step.
    """
    if accelerator == "cpu":
        return None
    import torch

    return "cuda" if torch.cuda.is_available() else "cpu"


class Products:
    """The forms Z -> sum over blocks of covector . (Z point), one for each of m rows.

    `covectors` are (m, blocks, width), and `points` (m, blocks, size).
    """

    def __init__(self, covectors: Array, points: Array, device: str | None) -> None:
        self._device = device
        self._count, self._blocks, self._width = covectors.shape
        self._size = points.shape[2]
        self._covectors = self._sent(covectors).reshape(self._count, -1)
        self._points = self._sent(points)
        self._library: Any = np if device is None else sys.modules["torch"]

    def forward(self, matrices: Array) -> Array:
        """The forms at matrices (k, width, size): (k, m)."""
        transposed, parts = self._sent(matrices.swapaxes(1, 2)), []
        for rows in self._chunks(len(matrices)):
            fields = self._points[rows].reshape(-1, self._size) @ transposed
            fields = fields.reshape(len(matrices), -1, self._blocks * self._width)
            parts.append(self._library.linalg.vecdot(fields, self._covectors[rows]))
        return self._received(self._library.hstack(parts))

    def backward(self, weights: Array) -> Array:
        """The adjoint: sums of the forms with weights (k, m), as matrices (k, width, size)."""
        sent, total = self._sent(weights), 0
        for rows in self._chunks(len(weights)):
            weighted = sent[:, rows, None] * self._covectors[rows]
            weighted = weighted.reshape(len(weights), -1, self._width).swapaxes(1, 2)
            total = total + weighted @ self._points[rows].reshape(-1, self._size)
        return self._received(total)

    def _chunks(self, matrices: int) -> Iterator[slice]:
        entries = _GPU_ENTRIES if self._device == "cuda" else _CACHE_ENTRIES
        rows = max(entries // (matrices * self._blocks * self._size), self._size)
        small = _SMALL_PRODUCT // (self._blocks * self._width * self._size)
        if self._device is None and small >= self._size:
            rows = min(rows, small)
        return (slice(start, start + rows) for start in range(0, self._count, rows))

    def _sent(self, array: Array) -> Any:
        single = np.ascontiguousarray(array, dtype=np.float32)
        if self._device is None:
            return single
        import torch

        return torch.from_numpy(single).to(self._device)

    def _received(self, values: Any) -> Array:
        return np.asarray(values if self._device is None else values.cpu().numpy(), dtype=float)
