"""A check on the rows that a fit set aside as wrong entries.

Wrong entries lie among right ones. Outliers that fill a region of their own are a part of the
label, as beyond a threshold, and a symmetry has to keep that region too.
"""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.edges import logistic
from liefinder.surrogates.regression import Fit
from liefinder.surrogates.surrogate import Surrogate

# An outlier misses by so many ordinary residuals, and by this share of the label's spread. A good
# surrogate's own error stays below that at the edge of the rows.
_WIDTHS, _FAINTEST = 4.0, 0.03
_FEWEST = 12  # outliers that are foretold
_ROWS, _TERMS = 8000, 300
_RIDGE = 1e-4
_LEAVING = 0.75  # a region that is learned from few outliers loses fewer of them by its own error
_REACHES = (0.5, 1.0, 2.0, -0.5, -1.0, -2.0)  # in units of the rows' distance from their centre
_DRIFT = 0.01


def broken_patch(
    surrogate: Surrogate, generators: Array, layout: Layout, rng: np.random.Generator
) -> list[str]:
    """A doubt if the outliers fill a region that the generators move rows into or out of."""
    shares = [
        _patch(fit, sign * fit.residuals[:_ROWS], generators, layout, rng)
        for fit in surrogate.fits
        for sign in (1, -1)
    ]
    if not any(shares):
        return []
    return [
        f"{max(shares):.1%} of the rows depart from the surrogate in a region of their own, which "
        "these generators do not preserve. They hold for the other rows. Leave that region out, "
        "if its labels are wrong."
    ]


def _patch(
    fit: Fit, misses: Array, generators: Array, layout: Layout, rng: np.random.Generator
) -> float:
    """The share of the rows in a region of large `misses`, or zero if none is seen to be broken."""
    outlying = misses > max(_WIDTHS * fit.width, _FAINTEST)
    if outlying.sum() < _FEWEST:
        return 0.0
    x, chart = fit.x[:_ROWS], fit.form.chart
    u = chart(x)
    images = [moved_rows(fit, x, generators, layout, reach, rng) for reach in _REACHES]
    # A half-space is learned from far fewer outliers than a quadric is.
    for basis in (Polynomials(u.shape[1], degree) for degree in (1, 2)):
        if basis.coarse > _TERMS:
            break
        inside, *afterwards = _foretold(basis, [u, *map(chart, images)], outlying)
        hits = inside & outlying
        if hits.sum() < max(_FEWEST, inside.sum() / 2):
            continue
        for image, there in zip(images, afterwards, strict=True):
            # The region is not known beyond the rows.
            known = np.all((x.min(axis=0) <= image) & (image <= x.max(axis=0)), axis=1)
            leaving, entering = hits & known & ~there, ~outlying & ~inside & known & there
            emptied = leaving.sum() >= max(_FEWEST, _LEAVING * np.sum(hits & known))
            if emptied or entering.sum() >= hits.sum():
                return float(outlying.mean())
    return 0.0


def moved_rows(
    fit: Fit, x: Array, generators: Array, layout: Layout, reach: float, rng: np.random.Generator
) -> Array:
    """The rows after following a random generator."""
    generator = np.tensordot(rng.normal(size=len(generators)), generators, 1)[None]
    velocities = fit.form.chart.push(layout.apply(generator, x)[0], x)
    time = reach * np.sqrt(velocities.shape[1]) / np.median(lengths(velocities))
    return np.nan_to_num(layout.flowed(time * generator, x, _DRIFT)[0]).clip(-1e99, 1e99)


def _foretold(basis: Polynomials, images: list[Array], outlying: Array) -> Array:
    """Whether each image of each row lies in the region that the other half of the rows show.

    The first image is the rows themselves.
    """
    inside = np.zeros((len(images), len(outlying)), bool)
    odd = np.arange(len(outlying)) % 2 == 1
    for half in (odd, ~odd):
        weights = logistic(basis.values(images[0][~half]), outlying[~half], ridge=_RIDGE)
        inside[:, half] = [basis.sums(u[half], weights[None])[0] > 0 for u in images]
    return inside
