"""A quantity that may be conserved, and the verdict on several of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from liefinder.evidence.verdict import Doubt, Limits, SymmetryTest, Trial
from liefinder.libraries.library import ProductLibrary
from liefinder.libraries.mixtures import mixed
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.records import Standing


@dataclass(frozen=True, eq=False)
class Quantity:
    """The sum of the `numbers` times the `terms`, as it is printed. `errors` are the numbers'.

    Its `drift` is how much it changes along the motion, where one that is not kept has about 1. A
    drift up to `hidden` could have passed the test.
    """

    terms: ProductLibrary
    numbers: Sequence[Any]
    errors: Array
    drift: float = 0.0
    hidden: float = 0.0
    standing: Standing = "supported"

    @property
    def expression(self) -> Any:
        return mixed(self.numbers, self.terms.expressions)

    @property
    def coefficients(self) -> Array:
        return np.array(self.numbers, dtype=float)

    def values(self, x: Array) -> Array:
        return np.asarray(self.terms.values(x) @ self.coefficients)

    def gradients(self, x: Array) -> Array:
        return np.asarray(self.coefficients @ self.terms.gradients(x))


def canonical(gradients: Array, moving: Array) -> Array:
    """The field (∂Q/∂p, −∂Q/∂q) for gradients (..., n), whose moving part is by (q…, p…)."""
    by_q, by_p = np.split(gradients[..., moving], 2, axis=-1)
    field = np.zeros_like(gradients)
    field[..., moving] = np.concatenate([by_p, -by_q], axis=-1)
    return field


def novelty(gradients: Array, known: Sequence[Array]) -> float:
    """The usual sine of the angle between gradients (m, n) and the span of the `known` ones."""
    stack = np.stack([*known, gradients], axis=2)
    if stack.shape[2] > stack.shape[1]:
        return 0.0
    stack = np.nan_to_num(stack / np.maximum(lengths(stack.swapaxes(1, 2)), 1e-300)[:, None])
    return float(np.median(np.abs(np.asarray(np.linalg.qr(stack, mode="r"))[:, -1, -1])))


class QuantityTest(SymmetryTest):
    """Independent quantities that have been measured: those that passed, and then the rest."""

    limits = Limits(largest_hidden=0.15, gap=0.0, accuracy=0.1, rung_gap=1.0, broken=0.2)

    def __init__(self, quantities: Sequence[Quantity]) -> None:
        super().__init__()
        self.quantities = sorted(quantities, key=lambda q: (q.standing != "supported", q.drift))
        # The last stands for all the other mixtures of the library.
        self.defects = np.array([*(quantity.drift for quantity in self.quantities), np.inf])

    def supported(self) -> int:
        return sum(quantity.standing == "supported" for quantity in self.quantities)

    def refutes(self, count: int) -> bool:
        rest = self.quantities[count - 1 :]
        return all(each.standing == "rejected" for each in rest)

    def closes(self, count: int) -> bool:
        """Any set of conserved quantities stands as it is."""
        return True

    def _measure(self, count: int) -> Trial:
        own = self.quantities[:count]
        worst, hidden = (
            max(part) for part in zip(*((q.drift, q.hidden) for q in own), strict=True)
        )
        return Trial(worst, float(self.defects[count]), hidden, 0.0, None)

    def reason(self, doubt: Doubt, count: int) -> str:
        """The verdict's doubt, in words for quantities."""
        if doubt is Doubt.UNDERPOWERED:
            return (
                f"{count} quantit{'ies are' if count > 1 else 'y is'} kept to within the noise, "
                f"but "
                f"a drift of {self.trial(count).hidden:.2g} would not have shown, where a claim "
                f"needs {self.limits.largest_hidden:g}. Longer runs, or less noise, would tell."
            )
        return f"A{' further' * bool(count)} quantity may be conserved, or drift slowly."
