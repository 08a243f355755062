"""A function as a source of gradients: the oracle, and the points it is asked about."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array
from liefinder.data.samplers import Gaussian, Sampler
from liefinder.errors import InputError
from liefinder.evidence.functions.null_space import function_spectrum
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.source import Source, Unsettled
from liefinder.evidence.spectrum import Spectrum
from liefinder.monitor import Monitor
from liefinder.oracles import scales
from liefinder.oracles.base import Oracle
from liefinder.oracles.gradients import (
    Differenced,
    Differentiable,
    Gradients,
    differentiate,
    sharpened,
)
from liefinder.records import Evidence, Execution


class FunctionSource(Source):
    """A function, differentiated numerically at the points of a sampler."""

    def __init__(
        self, oracle: Oracle, sampler: Sampler, layout: Layout, seed: int, monitor: Monitor
    ) -> None:
        super().__init__(seed)
        self.oracle, self.sampler, self.monitor = oracle, sampler, monitor
        if isinstance(sampler, Gaussian) and sampler.adapt:
            pilot = scales.adapt(oracle, sampler, layout, seed, oracle.exact)
        else:
            pilot = scales.pilot(oracle, sampler, seed)
        if pilot is None:
            raise Unsettled(
                "The oracle is not finite at almost every point tried. Sample where it is defined, "
                "with data=uniform data.low=... data.high=..., or pass your own points."
            )
        _require_smooth(pilot)
        self.step, self.error, self.directions = pilot.step, pilot.error, sampler.directions
        self.evidence = Evidence(step=pilot.step, gradient_error=pilot.error)
        if sampler.adapt:
            spreads = np.linalg.norm(self.directions, axis=1)
            self.evidence.sampling_scales = spreads.tolist()
            if unfelt := _unfelt(pilot, oracle.features):
                self.warnings.append(
                    f"The oracle did not respond to {', '.join(unfelt[:12])} at any size tried. If "
                    "it should, as in SI units, pass points of the right sizes."
                )
            if spreads.min() > 100:
                self.warnings.append(
                    "The oracle's gradients are poorly resolved at points of size 1, so it was "
                    f"sampled at sizes of {spreads.min():.0e} and more. A term that matters only "
                    "at smaller ones would be missed. To choose the region, use data=uniform or "
                    "your own points."
                )
        self._warned = False
        if getattr(sampler, "positive", False):
            self._dropped(
                "The oracle is not finite at most points, so only positive ones were used."
            )

    @property
    def function(self) -> Differentiable:
        return Differenced(self.oracle, self.directions, self.step)

    def draw(self, count: int, stream: str) -> Gradients:
        x, share = scales.finite_points(self.oracle, self.sampler, count, self.rng(stream))
        return self._at(x, share)

    def spectrum(self, question: Question) -> Spectrum:
        return function_spectrum(self, question)

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        return super().conclude(outcome, layout, directory) | Execution(
            oracle_calls=self.oracle.calls
        )

    def first(self, count: int) -> Gradients:
        """Gradients at the points to solve on: the user's own, where they gave some."""
        x = self.sampler.first(count, self.rng("first"))
        finite = np.isfinite(self.oracle(x)).all(axis=1)
        if not finite.any():
            return self.draw(count, "first")
        return self._at(x[finite], float(finite.mean()))

    def distant(self, factors: Sequence[float], count: int) -> tuple[Gradients, Array] | None:
        """Gradients at `count` points for each multiple of the sampled scale, and those multiples.

        A term that is negligible here may take over there. None if the user named the region.
        """
        if not self.sampler.adapt:
            return None
        sizes = np.repeat(factors, count)
        x = sizes[:, None] * self.sampler.draw(len(sizes), self.rng(f"distant {factors} {count}"))
        x, allowed = self.sampler.confined(x)
        x, sizes = x[allowed], sizes[allowed]
        if not len(x):
            return None
        # A long step suits a polynomial, which the function need not be out there.
        step = min(self.step, 1e-3) if self.error < 1e-9 else self.step
        try:
            with np.errstate(all="ignore"):
                found = differentiate(self.oracle, x, self.directions, step * sizes)
        except InputError:  # the function refuses a region that the user never asked for
            halves = (factors[: len(factors) // 2], factors[len(factors) // 2 :])
            parts = [self.distant(half, count) for half in halves if len(factors) > 1]
            if not (kept := [part for part in parts if part]):
                return None
            return reduce(add, (p[0] for p in kept)), np.concatenate([p[1] for p in kept])
        usable = found.usable()
        return found[usable], sizes[usable]

    def _at(self, x: Array, share: float) -> Gradients:
        if share < 1:
            self._dropped(
                f"The oracle is not finite at {1 - share:.1%} of the points; they were dropped."
            )
        return sharpened(self.oracle, x, self.directions, self.step, self.error).finite()

    def _dropped(self, message: str) -> None:
        if not self._warned:
            self.warnings.append(message)
        self._warned = True


def _unfelt(pilot: scales.Pilot, features: Sequence[str]) -> list[str]:
    slopes = pilot.gradients.slopes @ np.linalg.inv(pilot.gradients.directions)
    felt = np.count_nonzero(slopes.any(axis=(0, 1)).reshape(len(features), -1), axis=1)
    return [name for name, seen in zip(features, felt, strict=True) if not seen]


def _require_smooth(pilot: scales.Pilot) -> None:
    values = pilot.gradients.values
    constant = np.all(np.ptp(values, axis=0) <= 1e-14 * np.abs(values).max(axis=0))
    # On a surface, an oracle may be constant and still have a gradient.
    if constant and pilot.error > 1e-6:
        raise Unsettled(
            "The oracle is constant at every point tried, so any transformation preserves it. "
            "Check the function, or sample where it varies."
        )
    if pilot.error > 0.01:
        raise Unsettled(
            "The oracle has no measurable gradient: it is noisy, or constant between jumps as a "
            "tree model or a class label is. Put its values in a table, and use oracle=table or "
            "discover_table, which fit a smooth surrogate."
        )
