"""Checks for what gradients cannot see. Each tests the accepted generators in another way."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from liefinder.algebra.span import Array
from liefinder.evidence.frames import in_frame
from liefinder.evidence.spectrum import Spectrum
from liefinder.oracles.gradients import Gradients, lengths

if TYPE_CHECKING:
    from liefinder.evidence.functions.source import FunctionSource

_DECADES = [10.0**power for power in (-30, -24, -18, -15, -12, -9, -6, 6, 9, 12, 15, 18, 24, 30)]


def refuting_sizes(spectrum: Spectrum, source: FunctionSource) -> list[float]:
    """The multiples of the sampled size at which well-measured gradients break the generators."""
    layout = spectrum.candidates.layout
    # Near sizes come up more often, the more so where points are cheap, to meet local features.
    near = [1e-3, 0.03, 1e3, *[3.0, 10.0, 30.0] * int(np.clip(30 // layout.coordinates, 1, 12))]
    far = source.distant(near + _DECADES, 8) if spectrum.count else None
    if far is None or not len(far[0]):
        return []
    local = in_frame(far[0], spectrum.frame, layout)
    unit, errors = local.normalised().slopes, local.relative_errors()
    mixing = source.rng("sizes").normal(size=(3, spectrum.count)) / np.sqrt(spectrum.count)
    fields = spectrum.candidates.fields(mixing @ spectrum.accepted, local.x)
    reach = np.maximum(lengths(layout.lift(local.x).reshape(len(unit), -1)), 1e-300)
    defects = lengths(unit @ (fields / reach[:, None]).transpose(1, 2, 0))
    allowed = 30 * np.maximum(errors, spectrum.accuracy) + 1e-7
    broken = np.any((errors < max(1e-5, 3 * source.error)) & (defects > allowed), axis=1)
    return sorted(set(far[1][broken].tolist())) if broken.sum() > 1 else []


def jumps(spectrum: Spectrum, source: FunctionSource, fresh: Gradients) -> list[str]:
    """Move points a finite way along the generators, and compare the oracle's values."""
    layout = spectrum.candidates.layout
    share, where = _changed_share(spectrum, source, fresh), ""
    for size in (4.0, 30.0):
        if not share and (far := source.distant([size], max(600 // layout.coordinates, 20))):
            share, where = (
                _changed_share(spectrum, source, far[0]),
                f" {size:g} times as far out",
            )
    if not share:
        return []
    return [
        f"The generators preserve the oracle locally, but finite motions change it at {share:.1%} "
        f"of the points{where}: it has a jump or a branch cut that they cross. Sample on one side "
        "of it, with data=uniform or your own points."
    ]


def _changed_share(spectrum: Spectrum, source: FunctionSource, fresh: Gradients) -> float:
    if not len(fresh):
        return 0.0
    layout = spectrum.candidates.layout
    mixing = source.rng("motions").normal(size=(4, spectrum.count))
    generators = spectrum.candidates.matrices(mixing @ spectrum.accepted)
    generators *= 0.5 / np.linalg.norm(generators, 2, axis=(1, 2), keepdims=True)
    local = in_frame(fresh, spectrum.frame, layout)
    moved = layout.move(_exponential(generators), local.x).reshape(-1, layout.coordinates)
    moved = layout.move(spectrum.frame[None], moved)[0]
    inside = _within(moved, fresh.x)
    if not inside.any():
        return 0.0
    origin = np.tile(np.arange(len(fresh)), len(generators))[inside]
    change = np.abs(source.function(moved[inside]) - fresh.values[origin])
    reach = lengths(local.slopes) * lengths(layout.lift(local.x).reshape(len(fresh), 1, -1))
    allowed = 30 * max(spectrum.threshold, spectrum.accuracy, 1e-7) * (reach + reach.mean(axis=0))
    # Rounding that shows in the gradients, as after a cancellation, is no jump.
    noise = lengths(local.errors) * lengths(layout.lift(local.x).reshape(len(fresh), 1, -1))
    allowed += 3 * np.quantile(noise, 0.8, axis=0)
    broken = np.any(change > allowed[origin] + 1e-6 * np.abs(fresh.values[origin]), axis=1)
    return float(broken.mean()) if len(set(origin[broken])) > 1 else 0.0


def faint_directions(spectrum: Spectrum, source: FunctionSource, gradients: Gradients) -> list[str]:
    """Look for a direction that the oracle feels, but too faintly for the threshold to notice.

    Such a direction passes for one that it ignores. A long step along it shows the curvature.
    """
    layout = spectrum.candidates.layout
    gradients = gradients[: max(200, 3 * layout.width)]
    local = in_frame(gradients, spectrum.frame, layout)
    slopes = layout.by_block(local.weighted().slopes).reshape(-1, layout.width)
    _, strength, axes = np.linalg.svd(slopes, full_matrices=len(slopes) < layout.width)
    spread = np.median(np.abs(layout.by_block(local.x).reshape(-1, layout.width) @ axes.T), axis=0)
    influence = np.pad(strength, (0, len(axes) - len(strength))) * spread
    faint = influence < 3 * spectrum.threshold * influence.max()
    if not faint.any():
        return []
    mixing = source.rng("faint").normal(size=(len(local), layout.blocks, int(faint.sum())))
    shift = (
        (mixing * spread[faint]) @ axes[faint] @ spectrum.frame[: layout.width, : layout.width].T
    )
    shift = layout.as_rows(shift) / np.sqrt(faint.sum())
    inside = _within(gradients.x + shift, gradients.x) & _within(gradients.x - shift, gradients.x)
    if inside.sum() < 10:
        return []
    up, down = (source.function(gradients.x[inside] + sign * shift[inside]) for sign in (1, -1))
    bend = np.abs(up + down - 2 * gradients.values[inside])
    rounding = lengths(gradients.errors[inside]) * source.step + 1e-15 * np.abs(up)
    # The direction is itself uncertain, which leaks a little of the strong curvature into it.
    leak = 0.3 * spectrum.threshold**2 * lengths(local.slopes[inside])
    if np.mean(np.any(bend > 5 * rounding + leak, axis=1)) < 0.5:
        return []
    return [
        "The oracle depends on some direction so faintly, at these points, that its gradients "
        "cannot tell it from a symmetry. Spread the points wider along it, or evaluate in float64."
    ]


def _exponential(small: Array) -> Array:
    """exp for norms up to 1/2. SciPy's wakes a second BLAS, whose threads then slow NumPy's."""
    one = np.eye(small.shape[1])
    return reduce(lambda tail, k: one + small @ tail / k, range(15, 0, -1), one)


def _within(points: Array, sample: Array) -> Array:
    """Outside the sampled region the oracle owes nothing."""
    return np.asarray(
        np.all((points >= sample.min(axis=0)) & (points <= sample.max(axis=0)), axis=1)
    )
