"""Gradients in the region where a function is sampled, and at other sizes of its features."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.data.samplers import Sampler
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.gradients import Gradients
from liefinder.oracles.probes import Pilot, Probe

# Only a polynomial has a smaller error than this at a long step. It need not be one at other
# sizes, so there the step is kept short.
_POLYNOMIAL, _SHORT_STEP = 1e-9, 1e-3
_LONG_STEP = 0.02  # relative to the feature: long enough to cross a plateau left by rounding
_SMOOTH = 0.03  # the most by which such a step may miss the change that a short one predicts
_NEAR_ZERO = 0.1  # of its typical size: a smaller coordinate still takes a step of some length
_LARGEST_DECADE = 150.0  # squares must not overflow
_SPLITS = 5  # how often a batch that the oracle refuses is halved, to save the rest


class Region:
    """The sampler and the way of taking gradients that the pilot settled on."""

    def __init__(
        self,
        probe: Probe,
        sampler: Sampler,
        pilot: Pilot,
        layout: Layout,
        rng: Callable[[str], np.random.Generator],
    ) -> None:
        self.probe, self.sampler, self.pilot, self.layout, self.rng = (
            probe,
            sampler,
            pilot,
            layout,
            rng,
        )
        self.directions = sampler.directions
        self.sizes = lengths(self.directions)  # of each coordinate
        self.function = probe.differentiable(self.directions, pilot.step)
        self.warnings: list[str] = []
        if getattr(sampler, "positive", False):
            self.warnings.append(
                "The oracle is not finite at most points, so only positive ones were used."
            )
        self._far_step = min(pilot.step, _SHORT_STEP) if pilot.error < _POLYNOMIAL else pilot.step

    @property
    def open(self) -> bool:
        """Whether the oracle may be asked at any size, because the user named no region."""
        return self.sampler.adapt

    def rescaled(self, factors: Array) -> "Region":
        """The region in which each coordinate is so many times as large."""
        sampler = copy(self.sampler)
        sampler.directions = factors[:, None] * self.directions
        return Region(self.probe, sampler, self.pilot, self.layout, self.rng)

    def draw(self, count: int, stream: str) -> Gradients:
        return self._at(*self.probe.finite_points(self.sampler, count, self.rng(stream)))

    def at(self, x: Array) -> Gradients:
        """Gradients at those of a user's points where the oracle is finite."""
        finite = np.isfinite(self.probe.oracle(x)).all(axis=1)
        return (
            self._at(x[finite], float(finite.mean())) if finite.any() else self.pilot.gradients[:0]
        )

    def first(self, count: int) -> Gradients:
        """Gradients at the points to solve on: the user's own, where they gave some."""
        x = self.sampler.first(count, self.rng("first"))
        finite = np.isfinite(self.probe.oracle(x)).all(axis=1)
        if not finite.any():
            return self.draw(count, "first")
        return self._at(x[finite], float(finite.mean()))

    def distant(self, factors: Sequence[float], count: int) -> tuple[Gradients, Array]:
        """Gradients at up to `count` points for each multiple of the sampled size, and those.

        A term that is negligible here may take over there.
        """
        multiples = np.repeat(factors, count)[:, None]
        x, kept = self._points(multiples, f"distant {factors} {count}")
        steps = self._far_step * multiples[kept, 0]
        gradients, usable = self._where_accepted(x, self.directions, steps)
        return gradients, multiples[kept[usable], 0]

    def resized(self, decades: Array, stream: str, wary: bool = False) -> tuple[Gradients, Array]:
        """Gradients along the axes, with each coordinate resized by its own decades (m, n).

        Not every point can be used, so their decades are returned too. Rounding inside a black box
        can leave plateaus that pass for smooth, so a `wary` one is checked with a long step.
        """
        own = np.log10(self.sizes)
        multiples = 10.0 ** (np.clip(decades + own, -_LARGEST_DECADE, _LARGEST_DECADE) - own)
        x, kept = self._points(multiples, stream)
        lengths = np.abs(x) + _NEAR_ZERO * self.sizes * multiples[kept]
        axes = np.eye(x.shape[1])
        gradients, usable = self._where_accepted(x, axes, self._far_step * lengths)
        if wary:
            long_step = max(_LONG_STEP, 2 * self._far_step) * lengths[usable]
            secants, both = self._where_accepted(gradients.x, axes, long_step)
            gradients, usable = gradients[both], usable[both]
            disagreement = np.abs(secants.slopes - gradients.slopes)
            gradients = replace(gradients, errors=np.maximum(gradients.errors, disagreement))
            # A step longer than a wave of the oracle gives a small slope with a small error.
            errors, slopes = (
                np.abs(p) * long_step[both, None] for p in (gradients.errors, gradients.slopes)
            )
            smooth = (errors.sum(axis=2) <= _SMOOTH * slopes.sum(axis=2))[..., None]
            gradients = replace(gradients, slopes=gradients.slopes * smooth)
        return gradients, decades[kept[usable]]

    def _points(self, multiples: Array, stream: str) -> tuple[Array, Array]:
        """A point for each row of multiples of the sampled size, and which rows have one."""
        drawn = self.sampler.draw(len(multiples), self.rng(stream))
        # On a surface, the sampler may give fewer points than it was asked for.
        x = multiples * np.resize(drawn, (len(multiples), len(self.sizes)))
        with np.errstate(all="ignore"):
            x, allowed = self.sampler.confined(x)
        return x[allowed], np.flatnonzero(allowed)

    def _where_accepted(
        self, x: Array, directions: Array, steps: Array, splits: int = _SPLITS
    ) -> tuple[Gradients, Array]:
        """The finite gradients, and their rows. The oracle may refuse sizes that no one named."""
        try:
            if len(x):
                with np.errstate(all="ignore"):
                    found = self.probe.along(x, directions, steps)
                usable = np.flatnonzero(found.usable())
                return found[usable], usable
        except InputError:
            if splits and (half := len(x) // 2):
                (first, rows), (second, later) = (
                    self._where_accepted(x[part], directions, steps[part], splits - 1)
                    for part in (slice(half), slice(half, None))
                )
                return first + second, np.concatenate([rows, half + later])
        return replace(self.pilot.gradients[:0], directions=directions), np.zeros(0, dtype=int)

    def _at(self, x: Array, share: float) -> Gradients:
        if share < 1 and not self.warnings:
            self.warnings.append(
                f"The oracle is not finite at {1 - share:.1%} of the points; they were dropped."
            )
        return self.probe.measure(x, self.directions, self.pilot).finite()
