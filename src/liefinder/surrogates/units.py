"""The units of trained networks as a basis, evaluated without torch."""

from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Basis
from liefinder.surrogates.encoding import Inputs

LAYERS = ("first", "second", "third", "last")
_MOST_UNITS = 1200  # of wider networks, only the last hidden units are kept


@dataclass(frozen=True)
class Units(Basis):
    """The outputs and hidden units of each half of an ensemble; `networks.py` trains it.

    Gradient descent leaves all members with much the same smooth error, which would pass for a
    broken symmetry. A regression on their units removes it. The chart's point u is the row
    `origin` + u `axes`. Each layer is (members, inputs + 1, outputs), with the bias last.
    """

    origin: Array
    axes: Array
    inputs: Inputs
    classes: bool
    first: Array
    second: Array
    third: Array
    last: Array

    @property
    def _hidden(self) -> int:
        return min(int(self.last.shape[1]) - 1, _MOST_UNITS // len(self.last))

    @property
    def groups(self) -> list[int]:
        halves = len(self.last) // 2, (len(self.last) + 1) // 2
        return [half * size for half in halves for size in (self.last.shape[2], self._hidden)]

    @property
    def coarse(self) -> int:
        return sum(self.groups[:2])

    def values(self, u: Array) -> Array:
        return self._jets(u, 0)[:, 0]

    def derivatives(self, u: Array) -> Array:
        return self._jets(u, u.shape[1])[:, 1:]

    def _jets(self, u: Array, count: int) -> Array:
        """(m, 1 + count, P): the units, then their derivatives by the first coordinates."""
        x = self.origin + u @ self.axes
        jets = np.hstack([self.inputs(x)[:, None], self.inputs.derivatives(x, self.axes[:count])])
        outputs, hidden = zip(*(self._member(i, jets) for i in range(len(self.last))), strict=True)
        half = len(self.last) // 2
        return np.dstack([*outputs[:half], *hidden[:half], *outputs[half:], *hidden[half:]])

    def _member(self, i: int, jets: Array) -> tuple[Array, Array]:
        plain, left, right = np.split(_affine(self.first[i], jets), 3, axis=2)
        product = left * right[:, :1] + left[:, :1] * right
        product[:, 0] /= 2
        one = np.dstack([_silu(plain), product])
        two = _silu(_affine(self.second[i], one))
        units = np.dstack([one, two, _silu(_affine(self.third[i], two))])
        outputs = _affine(self.last[i], units)
        return _softmax(outputs) if self.classes else outputs, units[..., -self._hidden :]


def _affine(layer: Array, jets: Array) -> Array:
    result = (jets.reshape(-1, jets.shape[2]) @ layer[:-1]).reshape(*jets.shape[:2], -1)
    result[:, 0] += layer[-1]
    return np.asarray(result)


def _silu(jets: Array) -> Array:
    z = jets[:, :1]
    gate = (1 + np.tanh(z / 2)) / 2
    return np.hstack([z * gate, jets[:, 1:] * gate * (1 + z * (1 - gate))])


def _softmax(jets: Array) -> Array:
    odds = np.exp(jets[:, :1] - jets[:, :1].max(axis=2, keepdims=True))
    shares, slopes = odds / odds.sum(axis=2, keepdims=True), jets[:, 1:]
    return np.hstack([shares, shares * (slopes - np.sum(shares * slopes, axis=2, keepdims=True))])
