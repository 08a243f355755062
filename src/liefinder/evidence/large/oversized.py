"""What can be said of an algebra that is too large to store."""

import numpy as np

from liefinder.evidence.large.system import Rows
from liefinder.numerics import Array

_MARGIN = 100.0  # times the rows' error, which one fitted form adds to
_DEGENERATE = 1e-6  # in a balanced frame, the eigenvalues of a form are of one size
_REFITS = 8
_FIX = "Hold some features with action.fixed, or test a subalgebra with action.within."


class Oversized(Exception):
    """`element` is a generic generator in the frame, and `known` a sentence about them all."""

    def __init__(self, element: Array, known: str) -> None:
        self.element, self.known = element, known

    def doubt(self, confirmed: bool, capacity: int) -> str:
        """`confirmed` says whether the element passed the verdict."""
        opening = "The algebra is too large to list"
        ending = "The candidate is a random element of it, and holds at fresh points."
        if not confirmed:
            opening = "Too many directions are nearly symmetries to sort out the exact ones"
            ending = "A random one of them is not confirmed."
        return f"{opening}, as {capacity:,} matrices of this size fit. {self.known} {ending} {_FIX}"


def estimated(element: Array, count: float) -> Oversized:
    """From a chi-squared estimate of the dimension, given with two standard deviations."""
    spread = 2 * np.sqrt(2 * count)
    rounded, error = (int(round(value, -int(np.log10(spread)))) for value in (count, spread))
    return Oversized(element, f"There are {rounded:,} ± {error:,} dimensions.")


def evident(rows: Rows, rng: np.random.Generator) -> tuple[int, Oversized] | None:
    """A large dimension that a few rows show without any search, and what to say of it."""
    return _unused(rows, rng) or _quadratic(rows, rng)


def _unused(rows: Rows, rng: np.random.Generator) -> tuple[int, Oversized] | None:
    layout = rows.layout
    covectors = layout.by_block(rows.covectors).reshape(-1, layout.width)
    _, strengths, axes = np.linalg.svd(np.linalg.qr(covectors, mode="r"))
    unfelt = axes[: len(strengths)][strengths < rows.error * np.sqrt(np.mean(strengths**2))]
    if layout.complex or not len(unfelt):
        return None
    element = np.zeros((layout.size, layout.size))
    element[: layout.width] = unfelt.T @ rng.normal(size=(len(unfelt), layout.size))
    count = len(unfelt) * layout.size
    known = (
        f"The oracle ignores {len(unfelt)} of the {layout.width} directions, which alone gives "
        f"{count:,} dimensions."
    )
    return count, Oversized(element, known)


def _quadratic(rows: Rows, rng: np.random.Generator) -> tuple[int, Oversized] | None:
    """If each gradient is parallel to Q u, the oracle is locally a function of u.Qu."""
    layout, n = rows.layout, rows.layout.width
    if layout.blocks > 1 or layout.complex or len(rows) < 3 * n:
        return None
    slopes, u = rows.covectors[:, layout.moving], rows.u[:, layout.moving]
    slopes = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    # A linear map is fixed, up to a factor, by the directions that it gives n + 1 points.
    with np.errstate(all="ignore"):
        factors = (slopes[n] @ np.linalg.pinv(slopes[:n])) / (u[n] @ np.linalg.pinv(u[:n]))
    if not np.isfinite(factors).all():
        return None
    form, inverse = np.linalg.pinv(u[:n]) @ (factors[:, None] * slopes[:n]), np.linalg.pinv(u)
    for _ in range(_REFITS):
        form = inverse @ (np.vecdot(u @ form, slopes)[:, None] * slopes)
        form = (form + form.T) / (np.linalg.norm(form) or 1.0)
    values, images = np.linalg.eigvalsh(form), u @ form
    across = np.linalg.norm(images - np.vecdot(images, slopes)[:, None] * slopes)
    parallel = across < _MARGIN * rows.error * np.linalg.norm(images)
    if not parallel or np.abs(values).min() < _DEGENERATE * np.abs(values).max():
        return None

    element, turn = np.zeros((layout.size, layout.size)), rng.normal(size=(n, n))
    element[:n, :n] = np.linalg.solve(form, turn - turn.T)
    p, q = sorted([int(np.sum(values > 0)), int(np.sum(values < 0))])
    name, count = f"so({p},{q})" if p else f"so({q})", n * (n - 1) // 2
    known = f"The gradients are those of a quadratic form: {name}, with {count:,} dimensions."
    return count, Oversized(element, known)
