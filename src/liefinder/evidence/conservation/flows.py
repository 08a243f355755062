"""A function as a flow: its outputs are the velocities, or it is their Hamiltonian."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from liefinder.conditions.dynamics import velocities
from liefinder.evidence.conservation.exact import Flow
from liefinder.evidence.conservation.quantities import canonical
from liefinder.evidence.functions.region import Region
from liefinder.evidence.functions.source import FunctionSource
from liefinder.numerics import Array
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.oracles.gradients import Gradients

_CROSSOVERS, _FAR_POINTS = 6, 30
_SIZES = (0.03, 30.0)


def flows_of(source: FunctionSource, hamiltonian: bool) -> Iterator[Flow]:
    """The flow at the sampled sizes, and then at those where a formula's terms are all alike."""
    region, oracle = source.region, source.oracle
    others = [region.rescaled(np.where(region.layout.moving, s, 1.0)) for s in _SIZES]
    own_units = None
    if isinstance(oracle, FormulaOracle):
        decades = oracle.crossovers(
            np.eye(len(region.sizes)), _CROSSOVERS, source.rng("crossovers")
        )
        factors = 10**decades / region.sizes
        others += map(region.rescaled, np.unique([*factors, 1 / factors[0]], axis=0))
        own_units = region.rescaled(factors[0]) if np.abs(np.log10(factors[0])).max() > 1 else None
    exact = isinstance(oracle, FormulaOracle)
    error = 0.0 if exact else region.pilot.error if hamiltonian else 4 * oracle.precision
    samples = [other.distant([1.0], _FAR_POINTS)[0] for other in others if region.open and exact]
    elsewhere = [_moving(each, region, hamiltonian) for each in samples if len(each)]

    def flow_in(where: Region) -> Flow:
        def draw(count: int, stream: str) -> tuple[Array, Array]:
            return _moving(where.draw(count, stream), region, hamiltonian)

        return Flow(draw, region.layout.moving, error, elsewhere)

    yield flow_in(region)
    if own_units and region.open:
        yield flow_in(own_units)


def _moving(measured: Gradients, region: Region, hamiltonian: bool) -> tuple[Array, Array]:
    if not hamiltonian:
        return measured.x, velocities(region.layout, measured.values)
    slopes = measured.along(np.eye(measured.x.shape[1])).slopes[:, 0]
    return measured.x, canonical(slopes, region.layout.moving)
