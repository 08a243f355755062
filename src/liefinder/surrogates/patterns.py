"""A test for a faint smooth pattern in residuals, where there are too many terms to fit it.

In 16 features there are 3,876 quartic monomials. The sum of the residuals' squared correlations
with all of them is still cheap, and it exceeds chance long before any single one does. Chance is
measured on the same residuals with random signs, which is the wild bootstrap.
"""

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.regression import Fit

# In standard errors. Once a pattern is known to be there, it takes less to doubt its symmetry.
_SIGNIFICANT, _SUSPECT = 4.0, 2.5
_DRAWS = 20
_ROWS = 12_000


def leaves_pattern(fit: Fit) -> bool:
    """Whether the fit's residuals follow cubic or quartic terms."""
    if "pattern" not in vars(fit):  # the fit's choice and the verdict both ask
        vars(fit)["pattern"] = _significance(fit, None)
    return bool(vars(fit)["pattern"] > _SIGNIFICANT)


def changes_pattern(fit: Fit, moved: Array) -> bool:
    """Whether those terms differ once each residual is carried to its `moved` row.

    What a fit has missed of a symmetric label is symmetric too, and does not count here.
    """
    return _significance(fit, moved) > _SUSPECT


def _significance(fit: Fit, moved: Array | None) -> float:
    """In standard errors, of the cubic or the quartic terms, whichever is plainer."""
    own = _monomials(fit, fit.x)
    others = None if moved is None else _monomials(fit, moved)
    d, sums = fit.form.chart.whitening.shape[1], []
    for column in _with_random_signs(fit)[:_ROWS].T.astype(np.float32):
        moments = own.T @ (own[:, d:] * column[:, None])
        if others is not None:
            moments -= others.T @ (others[:, d:] * column[:, None])
        # Dividing by the residuals' own size takes out each row's product with itself.
        squares = moments**2 / (column @ column + 1e-30)
        sums.append([squares[:d].sum(), squares[d:].sum()])
    seen, chance = np.array(sums[0]), np.array(sums[1:])
    return float(np.max((seen - chance.mean(axis=0)) / (chance.std(axis=0, ddof=1) + 1e-30)))


def _monomials(fit: Fit, x: Array) -> Array:
    """The linear and quadratic ones of the rows' directions, so that no far row decides alone."""
    u = fit.form.chart(x[:_ROWS])
    directions = np.sqrt(u.shape[1]) * u / np.maximum(lengths(u), 1e-300)[:, None]
    return Polynomials(u.shape[1], 2).values(directions)[:, 1:].astype(np.float32)


def _with_random_signs(fit: Fit) -> Array:
    """The residuals, then copies with random signs, each less what the fit would have absorbed."""
    misses = fit.form.link.scale(fit.y) - fit.form.link(fit.design @ fit.weights)[0]
    tamed = np.sqrt(fit.trust) * misses.clip(-3 * fit.width, 3 * fit.width)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], size=(len(misses), _DRAWS))
    columns = tamed[:, None] * np.column_stack([np.ones(len(misses)), signs])
    pulls = fit.design.T @ (columns * fit.gain[:, None])
    return np.asarray(columns - fit.design @ (fit.root.T @ (fit.root @ pulls)) * fit.gain[:, None])
