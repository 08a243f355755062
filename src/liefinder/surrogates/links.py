"""Monotone maps of a label, which keep its symmetries and can make it far easier to fit.

Two are chosen apart. The `Scale` is the map on which the noise is equally large everywhere, such as
the logarithm for relative noise. Errors are measured on it. The `Link` is the map on which the
label is simplest: a length is a polynomial once it is squared, and a product is a sum of
logarithms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array

# Under these powers, sums, lengths and ratios become polynomials, as products do in logarithms.
_POWERS = (1.0, 2.0, -1.0)
_RANGE = 1e6  # the powers of labels that range farther from their middle would lose all digits


@dataclass(frozen=True)
class Scale:
    """The scale on which a label's noise is even: asinh(y / knee), standardised.

    It is the label itself well below the knee, and its logarithm well above.
    """

    knee: float
    centre: float
    spread: float

    @classmethod
    def of(cls, y: Array, knee: float) -> Scale:
        bent = np.arcsinh(y / knee)
        # A few wild labels must not set the spread, but a rare class has nothing else.
        bulk = bent.clip(*np.quantile(bent, [0.02, 0.98]))
        spread = bent.std() if bent.std() < 3 * bulk.std() or not np.ptp(bulk) else bulk.std()
        return cls(knee, float(np.median(bent)), float(spread))

    def __call__(self, y: Array) -> Array:
        return np.asarray((np.arcsinh(y / self.knee) - self.centre) / self.spread)

    def slope(self, y: Array) -> Array:
        return np.asarray(1 / (np.hypot(y, self.knee) * self.spread))

    def inverse(self, t: Array) -> Array:
        return np.asarray(self.knee * np.sinh((t * self.spread + self.centre).clip(-300, 300)))


def scales(y: Array) -> list[Scale]:
    """From the plain label to its logarithm. The second is a safe start for any label."""
    sizes = np.abs(y[y != 0])
    knees = [1e4 * sizes.max(), *np.quantile(sizes, [0.5, 0.05])]
    if np.all(y > 0) or np.all(y < 0):
        knees[-1] = 1e-4 * sizes.min()
    return [Scale.of(y, float(knee)) for knee in knees]


@dataclass(frozen=True)
class Link:
    """The label on its scale, as a function of the surrogate's sum η.

    η is the Box–Cox `power` of y / `unit`, or its logarithm for 0. It goes on straight where
    that ratio leaves the range from `low` to `high`. With no unit, η is the scaled label.
    """

    scale: Scale
    power: float = 1.0
    unit: float = 0.0
    low: float = 0.0
    high: float = 0.0

    def __call__(self, eta: Array) -> tuple[Array, Array]:
        """The label on its scale, and the derivative of that by η."""
        if not self.unit:
            return eta, np.ones(len(eta))
        inside = eta.clip(*self._box_cox(np.array([self.low, self.high])))
        ratio = (1 + self.power * inside) ** (1 / self.power) if self.power else np.exp(inside)
        y = self.unit * ratio
        slope = self.scale.slope(y) * y * ratio**-self.power
        return self.scale(y) + slope * (eta - inside), slope

    def inverse(self, y: Array) -> Array:
        """The η that gives the labels `y`, or comes nearest."""
        if not self.unit:
            return self.scale(y)
        return self._box_cox((y / self.unit).clip(self.low, self.high))

    def _box_cox(self, ratio: Array) -> Array:
        return np.asarray((ratio**self.power - 1) / self.power if self.power else np.log(ratio))


def links(y: Array, scale: Scale) -> list[Link]:
    """The scale itself and, for a label that keeps its sign but for noise, its powers."""
    unit = float(np.quantile(np.abs(y), 0.75) * np.sign(np.median(y)))
    if not unit or np.quantile(y / unit, 0.05) < -0.5:
        return [Link(scale)]
    ratio = y / unit
    least, high = max(abs(ratio.min()) / 2, 1e-3 * (ratio.min() <= 0)), 2 * ratio.max()
    plain, logarithmic = scale.knee > np.abs(y).max(), scale.knee < np.abs(y).min()
    chosen = [Link(scale)]
    if not logarithmic:
        chosen.append(Link(scale, 0.0, unit, least / _RANGE, high))
    if high < _RANGE and least > 1 / _RANGE:
        powers = (power for power in _POWERS if not (plain and power == 1))
        chosen += [
            Link(scale, p, unit, min(least, 0.5) if p > 0 else 1 / _RANGE, high) for p in powers
        ]
    return chosen
