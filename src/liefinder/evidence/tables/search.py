"""The largest set of generators that costs a surrogate no held-out error.

The candidates are ranked by their defects under the free fit. Imposing the best k of them takes a
regression, so k is found by bisection, starting from the number whose defects look like noise. Each
success also sharpens the fit's gradients, and with them the ranking of the candidates that are
left.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from liefinder.evidence.tables.collapse import Collapser
from liefinder.evidence.tables.defects import Defects, Slopes
from liefinder.evidence.tables.imposing import Imposed, Imposer
from liefinder.evidence.tables.testable import Testable
from liefinder.numerics import Array
from liefinder.surrogates.regression import Fit

# In standard errors: a cost below the first is none, and one above the second is real. Imposing a
# true symmetry is expected to lower the error, so the first limit can be strict.
SUPPORTED, REFUTED = 1.25, 3.5
# Two constrained fits that nearly agree have a tiny paired error, and yet differ by chance. So the
# standard error against the free fit, divided by this, is added to theirs.
_ALIKE = 2.0
_PLAIN = 30.0  # a defect of so many uncertainties needs no second fit to refute it
_ROWS = 1500
_DRAWS = 6


def slopes_of(fit: Fit, count: int, rng: np.random.Generator) -> Slopes:
    """The gradients at the first rows. Their errors are the noise's and the basis's."""
    errors = np.vstack([fit.draws(_DRAWS, rng) / np.sqrt(_DRAWS), fit.coarse[0] - fit.weights])
    slopes = _slopes(fit, np.vstack([fit.weights, errors]), count)
    return Slopes(fit.form.chart, slopes[0], slopes[1:])


def _slopes(fit: Fit, weights: Array, count: int) -> Array:
    return np.asarray(fit.form.slopes(fit.x[:count], weights) * fit.gain[:count, None] * fit.noise)


class ImposingSearch:
    """Imposes the best k candidates on the fits, for whichever k is asked about."""

    def __init__(self, fits: Sequence[Fit], testable: Testable, rng: np.random.Generator) -> None:
        self.fits, self.testable, self.rng = fits, testable, rng
        x = fits[0].x[: max(_ROWS, 3 * len(testable))]
        self.meter = Defects(testable, x, [slopes_of(fit, len(x), rng) for fit in fits])
        self.imposer = Imposer(fits, self.meter, rng)
        self.ranking = self.meter.ranked()
        self.defects = self.meter.of(self.ranking)
        self.uncertainties = self.meter.uncertainties(self.ranking)
        # An algebra that the same fits support. A larger one must do as well.
        self.benchmark: Imposed | None = None
        self._tried: dict[int, Imposed] = {}
        self._rankings: dict[int, Array] = {0: self.ranking}

    def at(self, count: int) -> Imposed:
        if count not in self._tried:
            smaller = [
                k for k, known in self._tried.items() if k < count and cost(known) < SUPPORTED
            ]
            start = self.ranking_after(max(smaller, default=0))
            self._tried[count] = self._collapsed(self.imposer.impose(start[:count]))
        return self._tried[count]

    @cached_property
    def collapser(self) -> Collapser | None:
        """A second way to impose the candidates, if they are scalings of one label's features."""
        if len(self.fits) > 1 or len(self.testable) > self.meter.x.shape[1]:
            return None
        collapser = Collapser(self.fits[0], self.testable)
        return collapser if collapser.applies else None

    def _collapsed(self, imposed: Imposed) -> Imposed:
        """The cheaper of two ways to impose scalings.

        The free fit's basis may be unable to bend to a true symmetry, which then seems to cost
        something. So the label is also fitted afresh, as a function of the scalings' invariants.
        """
        if cost(imposed) < SUPPORTED or not self.collapser:
            return imposed
        found = self.collapser.impose(imposed.vectors, self.rng)
        if found is None or found[2].excess > imposed.costs[0].excess:
            return imposed
        vectors, versions, own = found
        own = replace(own, resolution=imposed.costs[0].resolution)
        return Imposed(vectors, versions, imposed.weights, [own])

    def adopt(self, imposed: Imposed, testable: Testable) -> bool:
        """Take over supported generators from a search among fewer, unless ours do better."""
        count = len(imposed.vectors)
        vectors, versions = (
            self.testable.own(testable.among_all(v)) for v in (imposed.vectors, imposed.versions)
        )
        self.benchmark = replace(imposed, vectors=vectors, versions=versions)
        if cost(imposed, self.at(count)) >= (SUPPORTED + REFUTED) / 2:
            return False
        self._tried[count] = self.benchmark
        return True

    def rows(self, imposed: Imposed) -> Array:
        """The rows of the defects under the constrained fits, whose gradients are more precise."""
        pairs = zip(self.fits, imposed.weights, strict=True)
        count = len(self.meter.x)
        return self.meter.rows_of([_slopes(fit, w[None], count)[0] for fit, w in pairs])

    def ranking_after(self, count: int) -> Array:
        """All candidates, led by the best `count` as imposing them has refined them."""
        if count not in self._rankings:
            imposed = self.at(count)
            self._rankings[count] = self.meter.ranked(imposed.vectors, self.rows(imposed))
        return self._rankings[count]

    def cost(self, count: int) -> float:
        """What the best `count` candidates cost, against the best fit with fewer generators."""
        fewer = [self.at(count - 1)] if count > 1 else []
        if self.benchmark and len(self.benchmark.vectors) < count:
            fewer.append(self.benchmark)
        return cost(self.at(count), *fewer)

    def refuted(self, count: int) -> bool:
        """Whether no `count` generators can all be symmetries."""
        return self._plainly_broken(count) or self.cost(count) >= REFUTED

    def _plainly_broken(self, count: int) -> bool:
        return bool(self.defects[count - 1] > _PLAIN * self.uncertainties[count - 1])

    @cached_property
    def supported(self) -> int:
        """The most generators that cost nothing."""
        low, high, stride = 0, len(self.testable) + 1, 1
        count = max(int(np.argmin(np.append(self.defects < 2 * self.uncertainties, False))), 1)
        if self.benchmark and self.benchmark in self._tried.values():
            low = len(self.benchmark.vectors)
            count = min(max(count, low + 1), len(self.testable))
        least = low
        while high - low > 1:
            if not self._plainly_broken(count) and cost(self.at(count)) < SUPPORTED:
                low, count = count, count + stride
            else:
                high, count = count, count - stride
            count, stride = count if low < count < high else (low + high) // 2, 2 * stride
        while low > least and self.cost(low) >= SUPPORTED:
            low -= 1
        return low


def cost(imposed: Imposed, *others: Imposed) -> float:
    """The worst label's loss in standard errors, against the best of the free fit and `others`.

    A true symmetry lowers the held-out error, and that gain must not pay for a false one.
    """
    losses = []
    for i, own in enumerate(imposed.costs):
        allowance = own.resolution / SUPPORTED
        losses.append(own.excess / (own.chance + allowance))
        for other in others:
            paired = replace(own, rises=own.rises - other.costs[i].rises)
            losses.append(paired.excess / (paired.chance + own.chance / _ALIKE + allowance))
    return max(losses)
