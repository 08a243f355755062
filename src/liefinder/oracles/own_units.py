"""The sizes at which to sample a formula: 1 if that will do, or else one of its crossovers."""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.numerics import Array
from liefinder.oracles.gradients import USEFUL
from liefinder.oracles.probes import FormulaProbe

CROSSOVERS = 16
_POINTS = 24  # at which each choice is tried; half are positive, as many formulas need
# These are in decades.
_IMBALANCE = 1.5  # a feature may be felt this much less than the strongest, at no cost
_ROUNDING = -12.0  # and the gradients may have this relative error
_AS_GOOD = 1.0  # an earlier choice is kept unless a later one is better by this much
_UNFELT = 400.0  # the cost of a feature or an output that is not felt at all
_SHIFTS = (0.0, -1.0, 1.0)  # of all features from a crossover, where the domain often ends
_CHUNK_ENTRIES = 2**22


def resized_together(layout: Layout) -> Array:
    """Groups (g, n) of coordinates: each axis in all blocks, each block, each fixed feature."""
    parts = 1 + layout.complex
    axes = np.repeat(np.eye(layout.dimension), parts, axis=1)[:, None].repeat(layout.blocks, 1)
    blocks = np.eye(layout.blocks)[:, :, None].repeat(layout.width, 2)
    fixed = np.repeat(np.eye(layout.features), parts, axis=1)[list(layout.fixed)]
    return np.vstack(
        [layout.as_rows(axes), layout.as_rows(blocks)[: layout.blocks * (layout.blocks > 1)], fixed]
    )


def own_sizes(probe: FormulaProbe, layout: Layout, seed: int) -> Array:
    """The sizes (n,) at which the formula is finite, well resolved, and feels all features."""
    rng = np.random.default_rng([seed, 2])
    groups = resized_together(layout)
    points = rng.normal(size=(_POINTS, layout.coordinates))
    points[::2] = np.abs(points[::2])
    unit = np.zeros((1, layout.coordinates))
    if _costs(probe, unit, points, groups)[0] < _AS_GOOD:
        return np.ones(layout.coordinates)

    crossovers = probe.oracle.crossovers(groups, CROSSOVERS, rng)
    jitter = rng.uniform(-1, 1, size=(2, CROSSOVERS, len(groups))) @ groups
    choices = np.vstack([unit, *(crossovers + shift for shift in (*_SHIFTS, *jitter))])
    entries = len(choices) * points.size * len(probe.oracle.function.tape.outputs)
    chunks = np.array_split(choices, min(1 + entries // _CHUNK_ENTRIES, len(choices)))
    costs = np.concatenate([_costs(probe, chunk, points, groups) for chunk in chunks])
    return np.asarray(10.0 ** choices[np.argmax(costs <= costs.min() + _AS_GOOD)])


def _costs(probe: FormulaProbe, decades: Array, points: Array, groups: Array) -> Array:
    """By how many decades each choice (c, n) of sizes falls short, in all respects together."""
    sizes = np.repeat(10.0**decades, len(points), axis=0)
    gradients = probe.exact(sizes * np.tile(points, (len(decades), 1)))
    with np.errstate(all="ignore"):
        slopes, errors = (
            np.abs(gradients.slopes) * sizes[:, None],
            gradients.errors * sizes[:, None],
        )
        strongest = slopes.max(axis=2, keepdims=True)
        good = gradients.usable()[:, None, None] & (
            errors.max(axis=2, keepdims=True) < USEFUL * strongest
        )
        influence = np.where(good & (errors < USEFUL * slopes), slopes / strongest, 0.0)
        error = np.where(good, errors / strongest, 0.0).max(axis=(1, 2))

        by_choice = (len(decades), len(points))
        counts = good.reshape(*by_choice, -1).sum(axis=1)
        usable = good.reshape(*by_choice, -1).any(axis=2).sum(axis=1)
        by_coordinate = influence.max(axis=1).reshape(*by_choice, -1).sum(axis=1) / usable[:, None]
        moving = groups[groups @ probe.moving > 0]
        by_group = (by_coordinate[:, None] * moving).max(axis=2)
        mean_error = (
            np.log10(error, where=error > 0, out=np.zeros_like(error))
            .reshape(by_choice)
            .sum(axis=1)
            / usable
        )

        faint = np.clip(-np.log10(by_group) - _IMBALANCE, 0.0, _UNFELT).sum(axis=1)
        missing = np.minimum(-np.log10(counts / len(points)), _UNFELT).sum(axis=1)
        noisy = np.maximum(mean_error - _ROUNDING, 0.0)
    return np.where(usable > 0, faint + missing + noisy, np.inf)
