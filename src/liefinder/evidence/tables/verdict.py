"""How many of a table's candidates to accept, and any reasons not to trust that number."""

from collections.abc import Callable

import numpy as np

from liefinder.algebra.span import Array

SMALL = 0.15  # the rows must rule out any larger defect; a random direction has 1
GAP = 3.0  # the least ratio of the first rejected defect to the last accepted one
_CONSISTENT = 4.0  # a true symmetry's defect stays within this many uncertainties
_MORE = "More rows, or less noise in the label, would settle it."


def judge_surrogate(
    defects: Array,
    uncertainties: Array,
    closes: Callable[[int], bool],
    remoteness: float,
    tolerance: float | None,
) -> tuple[int, list[str]]:
    """By the ensemble's spread. `closes(k)` says whether the first k candidates form an algebra."""
    ratios = defects / np.maximum(uncertainties, 1e-300)
    limit = SMALL / max(remoteness, 1.0)
    small = defects + uncertainties <= limit
    passing = (small & (ratios <= _CONSISTENT)) | (defects <= (tolerance or 0.0))
    count = int(np.argmin(np.append(passing, False)))
    if not closes(count):
        # The brackets of symmetries are symmetries, whatever the surrogate makes of them.
        near = range(count + 1, int(np.argmin(np.append(small & (ratios < 8), False))) + 1)
        count = next(filter(closes, near), count)
    if count == len(defects):
        return count, [f"No direction is seen to change the label. {_MORE}"]
    if undetermined := int(np.sum(ratios[count:] < 2.0)):
        return count, [
            f"The data leave {undetermined} direction(s) undetermined: their defects are no larger "
            f"than their uncertainties. {_MORE}"
        ]
    following = defects[count]
    if count and following < GAP * defects[count - 1]:
        return count, [
            f"The spectrum has no gap: the defect {defects[count - 1]:.2g} is followed by "
            f"{following:.2g}. {_MORE}"
        ]
    if tolerance is not None:
        return count, []
    # The members share some bias, so a small defect must stand far above their spread to count.
    needed = (8 if count else 12) if following < 2 * limit / 3 else 3.5
    if ratios[count] < needed:
        return count, [
            f"A defect of {following:.2g} is not far above its uncertainty of "
            f"{uncertainties[count]:.2g}: it may be a weakly broken symmetry, or an error of the "
            f"surrogate. {_MORE} model.tolerance={2 * following:.1g} accepts it."
        ]
    return count, _weakly_broken(defects[:count], ratios[:count], closes, remoteness)


def _weakly_broken(
    defects: Array, ratios: Array, closes: Callable[[int], bool], remoteness: float
) -> list[str]:
    """A doubt if a subalgebra of the accepted generators holds much better than the rest."""
    # On distant rows the members' shared bias spares the rotation about the line of sight.
    suspect = 1.6 if remoteness < 1 else 2.5
    for j in (np.flatnonzero(defects[1:] > 2.5 * defects[:-1]) + 1).tolist():
        # Generators are measured unequally well, which explains a step between tiny defects.
        unexplained = ratios[j:].mean() > 2.5 * ratios[:j].mean() or defects[-1] > 0.02
        if unexplained and ratios[j:].max() > suspect and closes(j):
            return [
                f"{j} generator(s) hold clearly, and {len(defects) - j} more may be weakly broken: "
                f"their defects reach {defects[-1]:.2g} against {defects[j - 1]:.2g}. {_MORE}"
            ]
    return []


def accidental(bounds: Array, remoteness: float) -> list[str]:
    """A doubt if the accepted generators, with defects up to `bounds`, need no symmetry to exist.

    Seen from afar, any smooth label is a quadric up to terms of the order 1 / remoteness².
    """
    # Each further generator is a further coincidence; one alone comes about most easily.
    allowed = 0.04 if len(bounds) == 1 else 0.09 * len(bounds)
    if bounds.max(initial=0.0) * remoteness**2 <= allowed:
        return []
    return [
        f"{len(bounds)} direction(s) have defects below {bounds.max():.1g}, but the rows cover so "
        "narrow a region that a smooth label with no symmetry could do as well. Rows from a wider "
        "range, or less noise, would settle it."
    ]


def judge_gradients(
    defects: Array, residuals: Array, x: Array, tolerance: float | None
) -> tuple[int, list[str]]:
    """Measured gradients come without error bars: cut at a gap below which residuals are noise."""
    if tolerance is not None:
        return min(int(np.sum(defects <= tolerance)), len(defects) - 1), []
    floored = np.maximum(defects, 1e-13)
    gaps = np.flatnonzero((floored[1:] > GAP * floored[:-1]) & (floored[:-1] <= 2 * SMALL)) + 1
    systematic = _systematic(residuals, x) & (defects > 1e-12)
    count = 0
    for gap in gaps:
        if systematic[count:gap].any():
            break
        if count and defects[gap - 1] > max(1e-3, 30 * defects[count - 1]):
            return count, [
                f"{count} generator(s) hold to {floored[count - 1]:.1g}, and {gap - count} more "
                f"only to {defects[gap - 1]:.1g}: that may be noise in the gradients, or a weak "
                "breaking. model.tolerance chooses between them."
            ]
        count = int(gap)
    following = defects[count]
    stands_out = not count and following < min(0.7, 0.5 * np.median(defects))
    if not systematic[count] and (stands_out or following <= 2 * SMALL):
        return count, [
            f"The spectrum has no gap above the defect {following:.2g}, which may be noise in the "
            "gradients. More precise gradients would settle it."
        ]
    return count, []


def _systematic(residuals: Array, x: Array) -> Array:
    """Which candidates have residuals (m, k, candidates) that neighbouring rows share."""
    from scipy.spatial import KDTree

    distinct = np.unique(x, axis=0, return_index=True)[1]  # a repeated row repeats its noise
    x, residuals = x[distinct], residuals[distinct]
    neighbours = KDTree(x).query(x, k=min(5, len(x)))[1].reshape(len(x), -1)[:, 1:]
    nearby = residuals[neighbours].sum(axis=1)
    norms = np.sqrt(np.sum(residuals**2, axis=(0, 1)) * np.sum(nearby**2, axis=(0, 1)))
    correlation = np.sum(residuals * nearby, axis=(0, 1)) / np.maximum(norms, 1e-300)
    return np.asarray(correlation > max(0.3, 5 / np.sqrt(len(x))))
