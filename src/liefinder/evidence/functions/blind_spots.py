"""Checks on a function's values, for what its gradients cannot see.

A jump has no gradient, so a generator may cross one unnoticed. And a direction that the function
feels very faintly looks like one that it ignores. Both show when points are moved a long way.
"""

from collections.abc import Sequence

import numpy as np

from liefinder.evidence.frames import in_frame
from liefinder.evidence.functions.componentwise import MARGIN
from liefinder.evidence.functions.motions import ANGLE, moved_points, within
from liefinder.evidence.functions.other_sizes import NEGLIGIBLE
from liefinder.evidence.functions.region import Region
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.gradients import Gradients

# Jumps.
_FARTHER = (4.0, 30.0)  # multiples of the sampled size at which they are sought too
_FAR_COORDINATES, _FEWEST_FAR_POINTS = 600, 20
_MOTIONS = 4
_VALUE_ERROR = 1e-6  # of a value in float32, after a few operations
_NOISY_SHARE, _NOISE_MARGIN = 0.8, 3.0  # the quantile of the gradients' errors that counts, and how

# Faint directions.
_FAINT = 3.0  # times the threshold: a weaker influence is not certain to have been noticed
_POINTS, _FEWEST_POINTS = 200, 10
_BENT = 5.0  # a curvature counts at this many times its rounding
_VALUE_ROUNDING = 1e-15
_LEAK = 0.3  # of the threshold squared: the strong curvature that an uncertain direction picks up


def jumps(
    spectrum: Spectrum, region: Region, fresh: Gradients, sizes: Sequence[float] = ()
) -> list[str]:
    """Move points a finite way along the generators, and compare the oracle's values.

    `sizes` are multiples of the sampled size at which a jump is to be expected.
    """
    count = max(_FAR_COORDINATES // region.layout.coordinates, _FEWEST_FAR_POINTS)
    for size in (1.0, *_FARTHER, *sizes) if region.open else (1.0,):
        points = fresh if size == 1 else region.distant([size], count)[0]
        if share := _changed_share(spectrum, region, points):
            where = f" {size:g} times as far out" * (size != 1)
            return [
                "The generators preserve the oracle locally, but finite motions change it at "
                f"{share:.1%} of the points{where}: it has a jump or a branch cut that they cross. "
                "Sample on one side of it, with data=uniform or your own points."
            ]
    return []


def _changed_share(spectrum: Spectrum, region: Region, start: Gradients) -> float:
    if not len(start):
        return 0.0
    layout = region.layout
    generators = region.rng("motions").normal(size=(_MOTIONS, spectrum.count)) @ spectrum.accepted
    norms = np.linalg.norm(spectrum.candidates.matrices(generators), 2, axis=(1, 2))
    moved, inside = moved_points(spectrum, ANGLE * generators / norms[:, None], start.x)
    if not inside.any():
        return 0.0
    origin = np.tile(np.arange(len(start)), _MOTIONS)[inside]
    with np.errstate(all="ignore"):
        change = np.abs(region.function(moved[inside]) - start.values[origin])

    local = in_frame(start, spectrum.frame, layout)
    radii = lengths(layout.lift(local.x).reshape(len(start), 1, -1))
    variation = lengths(local.slopes) * radii  # what a motion across the contours would change
    stray = max(spectrum.threshold, spectrum.accuracy, NEGLIGIBLE)
    allowed = MARGIN * stray * (variation + variation.mean(axis=0))
    # Rounding that shows in the gradients, as after a cancellation, is no jump.
    allowed += _NOISE_MARGIN * np.quantile(lengths(local.errors) * radii, _NOISY_SHARE, axis=0)
    allowed += _VALUE_ERROR * np.abs(start.values)
    broken = np.any(change > allowed[origin], axis=1)
    return float(broken.mean()) if len(set(origin[broken])) > 1 else 0.0


def faint_directions(spectrum: Spectrum, region: Region, gradients: Gradients) -> list[str]:
    """Look for a direction that the oracle feels, but too faintly for the threshold to notice.

    Such a direction passes for one that it ignores. A long step along it shows the curvature.
    """
    gradients = gradients[: max(_POINTS, 3 * region.layout.width)]
    local = in_frame(gradients, spectrum.frame, region.layout)
    shift = _faint_shifts(spectrum, region, local)
    inside = within(gradients.x + shift, gradients.x) & within(gradients.x - shift, gradients.x)
    if not shift.any() or inside.sum() < _FEWEST_POINTS:
        return []
    start = gradients[inside]
    up, down = (region.function(start.x + sign * shift[inside]) for sign in (1, -1))
    bend = np.abs(up + down - 2 * start.values)
    rounding = lengths(start.errors) * region.pilot.step
    rounding += max(_VALUE_ROUNDING, region.probe.oracle.precision) * np.abs(up)
    leak = _LEAK * spectrum.threshold**2 * lengths(local.slopes[inside])
    if np.mean(np.any(bend > _BENT * rounding + leak, axis=1)) < 1 / 2:
        return []
    return [
        "The oracle depends on some direction so faintly, at these points, that its gradients "
        "cannot tell it from a symmetry. Spread the points wider along it, or evaluate in float64."
    ]


def _faint_shifts(spectrum: Spectrum, region: Region, local: Gradients) -> Array:
    """For each point, a random step (m, n) of typical length along the faint directions."""
    layout, width = region.layout, region.layout.width
    slopes = layout.by_block(local.weighted().slopes).reshape(-1, width)
    _, strength, axes = np.linalg.svd(slopes, full_matrices=len(slopes) < width)
    spread = np.median(np.abs(layout.by_block(local.x).reshape(-1, width) @ axes.T), axis=0)
    influence = np.pad(strength, (0, width - len(strength))) * spread
    faint = influence < _FAINT * spectrum.threshold * influence.max()
    mixing = region.rng("faint").normal(size=(len(local), layout.blocks, int(faint.sum())))
    in_blocks = (mixing * spread[faint]) @ axes[faint] / np.sqrt(max(faint.sum(), 1))
    return layout.as_rows(in_blocks @ spectrum.frame[:width, :width].T)
