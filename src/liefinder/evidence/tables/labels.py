"""A check on the labels themselves, for detail that the surrogate smoothed away.

A fit that misses a fine ripple may be symmetric though the label is not. The ripple then stays in
the residuals, and neighbouring rows share it. If the ripple is symmetric, so do rows that a
generator carries into each other. If only the neighbours share it, it breaks the symmetry.
"""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.evidence.tables.patches import moved_rows
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.numerics.neighbours import distinct_rows, nearest
from liefinder.surrogates.patterns import changes_pattern, leaves_pattern
from liefinder.surrogates.regression import Fit
from liefinder.surrogates.surrogate import Surrogate

_FAINTEST = 0.015  # of the label's spread; a good surrogate's own error reaches this
_SIGNIFICANT = 3.5  # standard errors
_REACHES = (0.3, 0.5, 0.7, 1.0, -0.4, -0.6, -0.8, -1.2)  # in units of the rows' spread
_FEWEST_PAIRS = 50
_DRIFT = 0.01  # rows need be followed no better than their neighbours lie


def unfitted_detail(
    surrogate: Surrogate, generators: Array, layout: Layout, rng: np.random.Generator
) -> list[str]:
    """A doubt if neighbouring rows share residuals, but rows that the generators link do not.

    Noise is shared by neither, and symmetric detail by both.
    """
    rough = [fit for fit in surrogate.fits if fit.error(fit.residuals) > _FAINTEST]
    detail = max((_broken_detail(fit, generators, layout, rng) for fit in rough), default=0.0)
    if not detail:
        return []
    return [
        f"The label has detail, of {detail:.0%} of its spread, that the surrogate missed and that "
        "these generators do not preserve. They are at best approximate. Gradient columns would "
        "settle it."
    ]


def broken_pattern(
    surrogate: Surrogate, generators: Array, layout: Layout, rng: np.random.Generator
) -> list[str]:
    """A doubt if a fit on invariants leaves a smooth pattern, which the generators change.

    Such a fit passes for symmetric however much of a breaking it has left in its residuals. Other
    fits are not tried, since their own error is a pattern with no symmetry.
    """
    for fit in filter(leaves_pattern, surrogate.guided):
        images = (moved_rows(fit, fit.x, generators, layout, reach, rng) for reach in (0.7, -0.7))
        if any(changes_pattern(fit, image) for image in images):
            return [
                "The surrogate's residuals follow a smooth pattern that these generators do not "
                "preserve, so they may be weakly broken. Gradient columns would settle it."
            ]
    return []


def _broken_detail(fit: Fit, generators: Array, layout: Layout, rng: np.random.Generator) -> float:
    """Its size as a share of the label's spread, or zero if there is none to be sure of."""
    # Rows are close only in a few features, so in many more of them are not worth their cost.
    rows = distinct_rows(fit.x)
    rows = rows if layout.coordinates < 6 else rows[:4000]
    x, y, chart = fit.x[rows], fit.form.link.scale(fit.y[rows]), fit.form.chart
    u, anchors = chart(x), np.arange(min(len(x), 6000))
    limit = 4 * fit.width
    residuals = (y - fit(x)).clip(-limit, limit)
    distances, neighbours = (part[:, 1:] for part in nearest(u, u[anchors], 9))

    local, linked, trials = np.zeros((3, len(anchors)))
    for reach in _REACHES:
        generator = np.tensordot(rng.normal(size=len(generators)), generators, 1)
        velocities = chart.push(layout.apply(generator[None], x[anchors])[0], x[anchors])
        time = reach / np.median(lengths(velocities))
        there = layout.flowed(time * generator[None], x[anchors], _DRIFT)[0]
        moved = np.nan_to_num(chart(there)).clip(-1e99, 1e99)
        partners = nearest(u, moved)[1][:, 0]
        returned = layout.flowed(-time * generator[None], x[partners], _DRIFT)[0]
        gap = lengths(chart(returned) - u[anchors])
        near = np.flatnonzero((gap <= distances[:, -1]) & (partners != anchors))
        if not len(near):
            continue
        # Each partner is set against the true neighbour that lies equally far away.
        matched = neighbours[near, np.abs(distances[near] - gap[near, None]).argmin(axis=1)]
        carried = (y[partners[near]] - fit(returned[near])).clip(-limit, limit)
        local[near] += residuals[near] * residuals[matched]
        linked[near] += residuals[near] * carried
        trials[near] += 1
    paired = trials > 0
    if paired.sum() < _FEWEST_PAIRS:
        return 0.0
    lost, shared = (
        (local - linked)[paired] / trials[paired],
        np.mean(local[paired] / trials[paired]),
    )
    least = max(_FAINTEST**2, shared / 3, _SIGNIFICANT * lost.std() / np.sqrt(len(lost)))
    return float(np.sqrt(lost.mean())) if lost.mean() > least else 0.0
