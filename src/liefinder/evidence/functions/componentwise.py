"""The componentwise test: the terms of ∇f · Gx must cancel to within their own errors.

Judged against |∇f| |x|, a term is invisible wherever some other feature is much larger. Judged
against Σ |∂_i f| |G_ij| |x_j| it is not, and units do not matter. The price is that an entry of G
must be right in its own leading digits, so one that is too small to have been measured has to be
sought before the generator is given up. Nothing here knows what the rows stand for.
"""

from dataclasses import dataclass

import numpy as np

from liefinder.algebra.echelon import pivot_columns
from liefinder.numerics import Array

MARGIN = 30.0  # a change counts when it is this many times its error
FAINT_ENTRY = 1e-5  # of a generator's largest: a smaller one comes of a small term, or of units
# One least-squares step can narrow an entry by this factor before its own rounding shows.
_STEP_GAIN = 1e-12
_MAX_STEPS = 24  # enough to narrow an entry down to the smallest floats
_FARTHEST = 1e3  # widths: a symmetry farther away than this is another generator
_PROGRESS = 10.0  # the search ends when no entry narrows by this factor


@dataclass(frozen=True)
class Terms:
    """Linear forms (m, entries) that vanish on a symmetry, and the error of each coefficient.

    `witnesses` is how many of the forms must fail for a generator to count as broken.
    """

    rows: Array
    errors: Array
    witnesses: int = 1

    def __add__(self, other: "Terms") -> "Terms":
        rows, errors = np.vstack([self.rows, other.rows]), np.vstack([self.errors, other.errors])
        return Terms(rows, errors, self.witnesses)

    def failures(self, generators: Array, slack: Array | float = 0.0) -> Array:
        """Which forms (m, N) the generators (N, entries) break; a non-zero entry has this slack."""
        allowed = MARGIN * self.errors @ np.abs(generators).T
        allowed += np.abs(self.rows) @ (slack * (generators != 0)).T
        return np.asarray(np.abs(self.rows @ generators.T) > allowed)

    def breaks(self, generators: Array, slack: Array | float = 0.0) -> Array:
        """Which of the generators are broken: (N,)."""
        return np.asarray(self.failures(generators, slack).sum(axis=0) >= self.witnesses)

    def defects(self, generators: Array) -> Array:
        """The share (m, N) of the terms that does not cancel, from 0 to 1."""
        terms = np.abs(self.rows) @ np.abs(generators).T
        return np.asarray(np.abs(self.rows @ generators.T) / np.where(terms > 0, terms, 1.0))


@dataclass(frozen=True)
class Estimates:
    """Generators (N, entries), each entry good to its `width`.

    Each has a 1 at its own pivot and a 0 at the others', which makes the basis sparse.
    """

    values: Array
    widths: Array
    pivots: Array

    @classmethod
    def of(cls, generators: Array, error: float) -> "Estimates":
        """For the span of generators whose entries all have the same error."""
        pivots = pivot_columns(generators)
        mixing = np.linalg.inv(generators[:, pivots])
        values = mixing @ generators
        widths = np.outer(error * np.linalg.norm(mixing, axis=1), np.ones(values.shape[1]))
        values[:, pivots], widths[:, pivots] = np.eye(len(pivots)), 0.0
        return cls(values, widths, pivots)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def cleaned(self) -> Array:
        return _cleaned(self.values, self.widths)

    @property
    def faintest(self) -> float:
        """The smallest entry that is not zero, relative to the largest of its generator."""
        sizes = np.abs(self.cleaned)
        return float((sizes / sizes.max(axis=1, keepdims=True))[sizes > 0].min(initial=1.0))

    def widened(self, width: float) -> "Estimates":
        widths = self.widths + width
        widths[:, self.pivots] = 0.0
        return Estimates(self.values, widths, self.pivots)

    def near(self, others: "Estimates", distance: float) -> "Estimates":
        """The combinations of these generators that lie within `distance` of the others.

        Each entry comes from whichever of the two knows it better.
        """
        mixing, errors = others.cleaned[:, self.pivots], others.widths[:, self.pivots]
        widths = np.abs(mixing) @ self.widths + (errors * (mixing != 0)) @ np.abs(self.values)
        better = widths <= others.widths + distance
        values = np.where(better, mixing @ self.values, others.values)
        return Estimates(values, np.where(better, widths, others.widths + distance), others.pivots)


def survivors(estimates: Estimates, suspect: Array, terms: Terms) -> Estimates:
    """The symmetries in the span, of which only the `suspect` generators are in doubt.

    A suspect may need tiny entries, or some of each other suspect added to it. Those are sought,
    and a suspect for which there are none is left out.
    """
    if not suspect.any():
        return estimates
    values, widths, kept = estimates.cleaned, estimates.widths.copy(), ~suspect

    def mended(index: int, free: Array) -> tuple[Array, Array] | None:
        others = free & (np.arange(len(estimates)) != index)
        freedom = np.sum(np.abs(estimates.values[others]) + estimates.widths[others], axis=0)
        return _mend(estimates.cleaned[index], estimates.widths[index] + freedom, terms)

    def keep_if_mended(index: int, free: Array) -> None:
        if found := mended(index, free):
            (values[index], widths[index]), kept[index] = found, True

    for index in np.flatnonzero(suspect).tolist():
        keep_if_mended(index, free=np.zeros_like(kept))
    # A combination of the rest has a largest coefficient, and is found under that generator.
    hopeful = np.zeros_like(kept)
    for index in np.flatnonzero(~kept).tolist() if np.sum(~kept) > 1 else ():
        hopeful[index] = mended(index, free=~kept & ~hopeful) is not None
    # An entry is pinned down only once no other symmetry can be added, so the last comes first.
    for index in np.flatnonzero(hopeful)[::-1].tolist():
        hopeful[index] = False
        keep_if_mended(index, free=~kept & ~hopeful)
    return Estimates(values[kept], widths[kept], estimates.pivots[kept])


def _mend(generator: Array, widths: Array, terms: Terms) -> tuple[Array, Array] | None:
    """A symmetry within `widths` of the generator, and its own widths; None if there is none.

    Each step fits the entries by least squares, with every form weighted by what is still unknown
    of it. The fit narrows the widths, which lets the next step see finer terms.
    """
    for _ in range(_MAX_STEPS):
        noise = terms.errors @ (np.abs(generator) + widths)
        noise += _STEP_GAIN * np.abs(terms.rows) @ widths + np.finfo(float).tiny
        change = terms.rows @ generator
        shift, narrowing = _fit(terms.rows * widths / noise[:, None], -change / noise)
        widest = widths.max()
        generator, widths = generator + shift * widths, widths * narrowing
        unexplained = np.sum(np.abs(terms.rows @ generator) > MARGIN * noise)
        if unexplained >= terms.witnesses or np.abs(shift).max() > _FARTHEST:
            return None
        cleaned = _cleaned(generator, widths)
        if widths.max() > widest / _PROGRESS and not terms.breaks(cleaned[None])[0]:
            return cleaned, widths
        if narrowing.min() > 1 / _PROGRESS:
            break
    return generator, widths


def _fit(matrix: Array, target: Array) -> tuple[Array, Array]:
    """Solve matrix @ z = target ± 1 for z = 0 ± 1. Return z, and a bound on its error, up to 1."""
    count = matrix.shape[1]
    system = np.block([[matrix, target[:, None]], [np.eye(count), np.zeros((count, 1))]])
    triangle = np.asarray(np.linalg.qr(system, mode="r"))
    inverse = np.linalg.inv(triangle[:count, :count])
    # The errors need not be independent, as a rounded constant is the same at every point.
    bound = np.sqrt(len(system)) * np.linalg.norm(inverse, axis=1)
    return np.linalg.solve(triangle[:count, :count], triangle[:count, count]), np.minimum(
        bound, 1.0
    )


def _cleaned(values: Array, widths: Array) -> Array:
    return np.where(np.abs(values) > widths, values, 0.0)
