"""Trained networks in NumPy, so that a saved result is evaluated without torch."""

from collections.abc import Callable, Mapping
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TINY = 1e-12  # keeps a vector of length zero finite


def evaluate(weights: Mapping[str, NDArray[Any]], x: NDArray[Any]) -> NDArray[Any]:
    """k ReLU networks with layers `weight_i` (k, in, out) and `bias_i` (k, 1, out): (k, m, out).

    Vector fields that were trained with a guide are `carried` by it.
    """
    values = _layers(weights, "", lambda h: np.maximum(h, 0.0), x)
    if "guide_anchor" not in weights:
        return values
    anchor, scale = weights["guide_anchor"], weights["guide_scale"]
    normals = _layers(weights, "guide_", _silu, x).reshape(len(x), *anchor.shape)
    return scale * carried(values.swapaxes(0, 1) / scale, anchor, normals).swapaxes(0, 1)


def carried(vectors: Any, anchor: Any, normals: Any) -> Any:
    """Vectors (..., k, n) after reflections that take the span of `anchor` to that of `normals`.

    The rows of `anchor` (r, n) are orthonormal, and `normals` is (..., r, n). So orthonormal
    vectors at right angles to the anchor become such vectors at right angles to the normals.
    This is Householder's QR factorisation, for arrays and tensors alike.
    """
    mirrors = []
    for i in range(len(anchor)):
        normal = normals[..., i : i + 1, :]
        normal = normal - normal @ anchor[:i].T @ anchor[:i]
        mirrors.append(unit(unit(normal) + anchor[i]))
        normals = _reflected(normals, mirrors[-1])
    for mirror in reversed(mirrors):
        vectors = _reflected(vectors, mirror)
    return vectors


def unit(vectors: Any) -> Any:
    return vectors * ((vectors * vectors).sum(-1)[..., None] + _TINY) ** -0.5


def _reflected(vectors: Any, mirror: Any) -> Any:
    return vectors - 2 * (vectors * mirror).sum(-1)[..., None] * mirror


def _silu(h: NDArray[Any]) -> NDArray[Any]:
    return h * (1 + np.tanh(h / 2)) / 2


def _layers(
    weights: Mapping[str, NDArray[Any]],
    prefix: str,
    activation: Callable[[NDArray[Any]], NDArray[Any]],
    x: NDArray[Any],
) -> NDArray[Any]:
    for i in takewhile(lambda i: f"{prefix}weight_{i}" in weights, count()):
        x = activation(x) if i else x
        x = x @ weights[f"{prefix}weight_{i}"] + weights[f"{prefix}bias_{i}"]
    return x
