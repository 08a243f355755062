"""Trained ReLU networks in NumPy, so that a saved result is evaluated without torch."""

from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray


def evaluate(weights: Mapping[str, NDArray[Any]], x: NDArray[Any]) -> NDArray[Any]:
    """k networks with layers `weight_i` (k, in, out) and `bias_i` (k, 1, out): (k, m, out)."""
    depth = len(list(takewhile(lambda i: f"weight_{i}" in weights, count())))
    for i in range(depth):
        x = (np.maximum(x, 0.0) if i else x) @ weights[f"weight_{i}"] + weights[f"bias_{i}"]
    return x
