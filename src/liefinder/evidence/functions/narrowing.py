"""A spectrum after the componentwise test, which may keep fewer of its candidates."""

from dataclasses import replace

import numpy as np

from liefinder.algebra.span import Array
from liefinder.evidence.functions.componentwise import Estimates, Terms
from liefinder.evidence.functions.entries import Entries
from liefinder.evidence.functions.equations import GAP
from liefinder.evidence.spectrum import Spectrum, factorise


def narrowed(
    spectrum: Spectrum, tested: int, entries: Entries, kept: Estimates, terms: Terms
) -> Spectrum:
    """The spectrum if, of its first `tested` directions, only those `kept` are symmetries.

    A direction that is broken only away from the sampled points is given its defect there.
    """
    symmetries, accuracy = entries.in_frame(kept)
    candidates, others = spectrum.vectors[:tested], spectrum.vectors[tested:]
    broken = np.linalg.svd(symmetries @ candidates.T)[2][len(kept) :] @ candidates
    defects, mixing = (
        factorise(spectrum.rows @ broken.T) if len(broken) else (np.zeros(0), np.zeros((0, 0)))
    )
    broken = mixing @ broken
    # Even a term lost in rounding must come out above the threshold.
    least = GAP * spectrum.threshold
    for index in np.flatnonzero(defects < least):
        defects[index] = max(_defect(entries, broken[index], terms), least)

    order = np.argsort(np.concatenate([defects, spectrum.defects[tested:]]))
    rejected = np.vstack([broken, others])[order]
    vectors = np.linalg.qr(np.vstack([symmetries, rejected]).T)[0].T
    own = np.sort(np.linalg.norm(symmetries @ spectrum.rows.T, axis=1)).clip(max=spectrum.threshold)
    defects = np.concatenate([own, np.sort(np.concatenate([defects, spectrum.defects[tested:]]))])
    rows = defects[:, None] * vectors
    return replace(
        spectrum, vectors=vectors, defects=defects, count=len(kept), accuracy=accuracy, rows=rows
    )


def _defect(entries: Entries, generator: Array, terms: Terms) -> float:
    """The root mean square of the share of its terms that does not cancel."""
    return float(
        np.sqrt(np.mean(terms.defects(entries.estimates(generator[None], 0.0).values) ** 2))
    )


def scattered_decades(count: int, features: int, reaches: Array, rng: np.random.Generator) -> Array:
    """Decades (count, features): each point resizes some of the features, within one reach."""
    chosen = rng.random((count, features)) < rng.uniform(1 / features, 1, size=(count, 1))
    return rng.choice(reaches, (count, 1)) * rng.uniform(-1, 1, (count, features)) * chosen


def left_out(where: str) -> str:
    return (
        f"Some symmetries that hold at the sampled size fail {where}, and were left out. "
        "data.adapt=false looks at the sampled size alone."
    )


def unsorted(where: str) -> str:
    return (
        f"Some generators fail {where}, and there are too many entries to sort them out. Give "
        "points of the sizes that matter, or set data.adapt=false for the sampled size alone."
    )


def fail_far_away(where: str) -> str:
    return (
        f"Some of the generators fail {where}, perhaps only by the oracle's rounding or a guard in "
        "it. If such sizes matter, as they may in SI units, pass points of those sizes."
    )
