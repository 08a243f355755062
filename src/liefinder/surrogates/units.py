"""The units of trained networks as a basis, evaluated without torch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Basis
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.encoding import Inputs, PolynomialInputs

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
    inputs: Inputs | PolynomialInputs
    classes: bool
    first: Array
    second: Array
    third: Array
    last: Array

    @classmethod
    def on(
        cls,
        chart: Chart,
        x: Array,
        inputs: Inputs | PolynomialInputs,
        layers: Sequence[Array],
        classes: bool = False,
    ) -> "Units":
        """As functions of the coordinates of a `chart` that whitens the rows `x`."""
        axes = chart(x).T @ (x - chart.centre) / len(x)
        return cls(chart.centre, axes, inputs, classes, *layers)

    @property
    def shrinks(self) -> bool:  # type: ignore[override]
        """A network on invariants may have mimicked their error, and must be free to undo that."""
        return not isinstance(self.inputs, PolynomialInputs)

    @property
    def _hidden(self) -> int:
        return min(int(self.last.shape[1]) - 1, _MOST_UNITS // len(self.last))

    @property
    def groups(self) -> list[int]:
        halves = len(self.last) // 2, (len(self.last) + 1) // 2
        return [
            half * size for half in halves if half for size in (self.last.shape[2], self._hidden)
        ]

    @property
    def coarse(self) -> int:
        return sum(self.groups[:2])

    def values(self, u: Array) -> Array:
        return self._jets(u, 0)[:, 0]

    def derivatives(self, u: Array) -> Array:
        return self._jets(u, u.shape[1])[:, 1:]

    def slopes(self, u: Array, weights: Array) -> Array:
        """By backpropagation, whose cost does not grow with the number of coordinates."""
        if self.classes or len(weights) > u.shape[1]:
            return super().slopes(u, weights)
        x = self.origin + u @ self.axes
        inputs = self.inputs(x)
        members = enumerate(self._by_member(weights))
        pulls = np.sum([self._pulled(i, inputs, own) for i, own in members], axis=0)
        return np.asarray(self.inputs.pull(pulls, x) @ self.axes.T)

    def _by_member(self, weights: Array) -> Array:
        """The weights (members, K, units) that the sums give to all of each member's units."""
        parts = np.split(weights, np.cumsum(self.groups)[:-1], axis=1)
        outputs, hidden = (
            np.hstack(parts[kind::2]).reshape(len(weights), len(self.last), -1).swapaxes(0, 1)
            for kind in (0, 1)
        )
        on_units = outputs @ self.last[:, :-1].mT
        on_units[..., -self._hidden :] += hidden
        return np.asarray(on_units)

    def _pulled(self, i: int, inputs: Array, weights: Array) -> Array:
        """The gradients (K, m, inputs) of the weighted sums of one member's units."""
        first, second, third = self.first[i], self.second[i], self.third[i]
        plain, left, right = np.split(inputs @ first[:-1] + first[-1], 3, axis=1)
        one, one_rates = _silu_and_rate(plain)
        two, two_rates = _silu_and_rate(np.hstack([one, left * right]) @ second[:-1] + second[-1])
        _, three_rates = _silu_and_rate(two @ third[:-1] + third[-1])
        on_one, on_two, on_three = np.split(weights[:, None], 3, axis=2)
        on_two = on_two + (on_three * three_rates) @ third[:-1].T
        on_plain, on_product = np.split(on_one + (on_two * two_rates) @ second[:-1].T, 2, axis=2)
        on_first = np.dstack([on_plain * one_rates, on_product * right, on_product * left])
        return np.asarray(on_first @ first[:-1].T)

    def _jets(self, u: Array, count: int) -> Array:
        """(m, 1 + count, P): the units, then their derivatives by the first coordinates."""
        x = self.origin + u @ self.axes
        jets = self.inputs(x)[:, None]
        if count:
            jets = np.hstack([jets, self.inputs.derivatives(x, self.axes[:count])])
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


def _silu_and_rate(z: Array) -> tuple[Array, Array]:
    gate = (1 + np.tanh(z / 2)) / 2
    values = z * gate
    return values, gate + values * (1 - gate)


def _silu(jets: Array) -> Array:
    values, rates = _silu_and_rate(jets[:, :1])
    return np.hstack([values, jets[:, 1:] * rates])


def _softmax(jets: Array) -> Array:
    odds = np.exp(jets[:, :1] - jets[:, :1].max(axis=2, keepdims=True))
    shares, slopes = odds / odds.sum(axis=2, keepdims=True), jets[:, 1:]
    return np.hstack([shares, shares * (slopes - np.sum(shares * slopes, axis=2, keepdims=True))])
