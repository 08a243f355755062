"""A function as a source of gradients: the oracle, and the points it is asked about."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.conditions.invariance import Invariance
from liefinder.data.samplers import Gaussian, Sampler
from liefinder.evidence.functions.region import Region
from liefinder.evidence.large.narrowing import spectrum_by_size
from liefinder.evidence.large.products import device_for
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.sample import Sample, signed_columns
from liefinder.evidence.source import Source, Unsettled
from liefinder.evidence.spectrum import Spectrum
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.oracles.base import Oracle
from liefinder.oracles.differences import HALF_PRECISION
from liefinder.oracles.gradients import Differentiable, Gradients
from liefinder.oracles.probes import FormulaProbe, Pilot, Probe, probe_of
from liefinder.oracles.scales import adapt
from liefinder.records import Evidence, Execution

_CHECKED_POINTS = 48
_SLOPED = 1e-6  # a constant still has a gradient if that is measured this well, as on a surface
_SMOOTH = 0.02  # the largest typical error of a gradient that is worth solving with
_LARGE = 100.0  # sampling this far out may pass over the sizes that the user has in mind


class FunctionSource(Source):
    """A function, differentiated at the points of a sampler."""

    tests: type[Condition] = Invariance

    def __init__(
        self, oracle: Oracle, sampler: Sampler, layout: Layout, seed: int, monitor: Monitor
    ) -> None:
        super().__init__(seed)
        self.oracle, self.monitor = oracle, monitor
        probe = probe_of(oracle, layout.moving)
        if isinstance(sampler, Gaussian) and sampler.adapt:
            pilot = adapt(probe, sampler, layout, seed)
        else:
            pilot = probe.pilot(sampler, seed)
        if pilot is None:
            raise Unsettled(
                "The oracle is not finite at almost every point tried. Sample where it is defined, "
                "with data=uniform data.low=... data.high=..., or pass your own points."
            )
        _require_smooth(pilot, probe)
        self.outputs = pilot.gradients.values.shape[1]
        self.region = Region(probe, sampler, pilot, layout, self.rng)
        self.evidence = Evidence(step=pilot.step, gradient_error=pilot.error)
        if sampler.adapt:
            self.evidence.sampling_scales = self.region.sizes.tolist()
        if sampler.adapt and not isinstance(probe, FormulaProbe):
            self.warnings += _doubts_about_sizes(self.region, oracle.features)

    @property
    def function(self) -> Differentiable:
        return self.region.function

    def draw(self, count: int, stream: str) -> Gradients:
        return self.region.draw(count, stream)

    def at(self, x: Array) -> Gradients:
        return self.region.at(x)

    def spectrum(self, question: Question) -> Spectrum:
        region = copy(self.region)
        region.layout = question.action.layout  # the same features may move in another way
        spectrum = spectrum_by_size(region, question, self.monitor)
        if spectrum.evidence.iterations:
            self.execution.device = device_for(question.accelerator)
        return spectrum

    def sample_to_check(self) -> Sample:
        region = self.region
        x = region.probe.finite_points(region.sampler, _CHECKED_POINTS, self.rng("check"))[0]
        return Sample(x, signed_columns(x), self.oracle)

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        probe = self.region.probe
        self.warnings += self.region.warnings + probe.warnings
        if probe.autograd_error is not None:
            self.evidence.gradient_error, self.evidence.autograd = probe.autograd_error, True
        return super().conclude(outcome, layout, directory) | Execution(
            oracle_calls=self.oracle.calls
        )


def _doubts_about_sizes(region: Region, features: Sequence[str]) -> list[str]:
    """What the search for a black box's scales may have missed."""
    warnings = []
    if unfelt := _unfelt(region.pilot.gradients, region.layout.moving, features):
        warnings.append(
            f"The oracle did not respond to {', '.join(unfelt[:12])} at any size tried. If it "
            "should, as in SI units, pass points of the right sizes."
        )
    if (smallest := region.sizes.min()) > _LARGE:
        warnings.append(
            "The oracle's gradients are poorly resolved at points of size 1, so it was sampled at "
            f"sizes of {smallest:.0e} and more. A term that matters only at smaller ones would be "
            "missed. To choose the region, use data=uniform or your own points."
        )
    return warnings


def _unfelt(gradients: Gradients, moving: Array, features: Sequence[str]) -> list[str]:
    slopes = gradients.finite().slopes @ np.linalg.inv(gradients.directions)
    felt = (slopes.any(axis=(0, 1)) | ~moving).reshape(len(features), -1).any(axis=1)
    return [name for name, seen in zip(features, np.ravel(felt), strict=True) if not seen]


def _require_smooth(pilot: Pilot, probe: Probe) -> None:
    if pilot.constant and pilot.error > _SLOPED:
        raise Unsettled(
            "The oracle is constant at every point tried, so any transformation preserves it. "
            "Check the function, or sample where it varies."
        )
    if pilot.error <= _SMOOTH:
        return
    if probe.oracle.precision > HALF_PRECISION:
        raise Unsettled(
            "The oracle works in half precision, whose three digits give no measurable gradient. "
            "Evaluate it in float32 or float64."
        )
    fixed = "" if probe.moving.all() else " along the features that move"
    raise Unsettled(
        f"The oracle has no measurable gradient{fixed}: it is noisy, or constant between jumps as "
        "a tree model or a class label is. Put its values in a table, and use oracle=table or "
        "discover_table, which fit a smooth surrogate."
    )
