"""A spectrum after the componentwise test, which may keep fewer of its candidates.

A candidate that fails only far from the sample has a tiny defect in the first spectrum. Here it is
given the defect that it has where it fails, so that the spectrum agrees with the count.
"""

from dataclasses import replace

import numpy as np

from liefinder.evidence.exact import EXACT
from liefinder.evidence.functions.componentwise import Estimates, Terms
from liefinder.evidence.functions.entries import Entries
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise, lengths


def narrowed(
    spectrum: Spectrum, tested: int, entries: Entries, kept: Estimates, terms: Terms
) -> Spectrum:
    """The spectrum if, of its first `tested` directions, only those `kept` are symmetries.

    A direction that is broken only away from the sampled points is given its defect there.
    """
    symmetries, accuracy = entries.in_frame(kept)
    broken, broken_defects = _broken(spectrum, tested, symmetries)
    # Even a term lost in rounding must come out above the threshold.
    least = EXACT.gap * spectrum.threshold
    unseen = broken_defects < least
    for index in np.flatnonzero(unseen):
        generator = entries.estimates(broken[index][None], spectrum.threshold).cleaned
        broken_defects[index] = max(np.sqrt(np.mean(terms.defects(generator) ** 2)), least)

    rejected = np.vstack([broken, spectrum.vectors[tested:]])
    rejected_defects = np.concatenate([broken_defects, spectrum.defects[tested:]])
    order = np.argsort(rejected_defects)
    vectors = np.linalg.qr(np.vstack([symmetries, rejected[order]]).T)[0].T
    kept_defects = np.sort(lengths(symmetries @ spectrum.rows.T)).clip(max=spectrum.threshold)
    defects = np.concatenate([kept_defects, rejected_defects[order]])
    return replace(
        spectrum,
        vectors=vectors,
        defects=defects,
        count=len(kept),
        accuracy=accuracy,
        rows=defects[:, None] * vectors,
        fresh_rows=np.vstack([spectrum.fresh_rows, (broken_defects[:, None] * broken)[unseen]]),
    )


def _broken(spectrum: Spectrum, tested: int, symmetries: Array) -> tuple[Array, Array]:
    """The rest of the tested directions, and their defects at the sampled points."""
    candidates = spectrum.vectors[:tested]
    rest = np.linalg.svd(symmetries @ candidates.T)[2][len(symmetries) :] @ candidates
    if not len(rest):
        return rest, np.zeros(0)
    defects, mixing = factorise(spectrum.rows @ rest.T)
    return mixing @ rest, defects


def scattered_decades(count: int, features: int, reaches: Array, rng: np.random.Generator) -> Array:
    """Decades (count, features): each point resizes some of the features, within one reach."""
    chosen = rng.random((count, features)) < rng.uniform(1 / features, 1, size=(count, 1))
    return rng.choice(reaches, (count, 1)) * rng.uniform(-1, 1, (count, features)) * chosen


def left_out(where: str) -> str:
    return (
        f"Some symmetries that hold at the sampled size fail {where}, and were left out. "
        "With a model.tolerance, only the sampled size is looked at."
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
