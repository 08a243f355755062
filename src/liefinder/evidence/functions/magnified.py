"""Terms of a formula that are so small that rounding hides them at every point.

The last term of (x² + y²)² + 1e-20 x⁴ breaks the rotation, but no gradient in double precision
shows it. To first order, whether a term breaks a symmetry does not depend on its size. So the term
is magnified until it shows, and the test is repeated. A generator survives if a change of about
that size makes it a symmetry again.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from liefinder.evidence.functions.componentwise import FAINT_ENTRY, Estimates, Terms, survivors
from liefinder.numerics import Array
from liefinder.oracles.formula.lost_terms import MAGNIFIED_SHARE

# A magnified term should change a generator by about its share, and so by less than this.
_EFFECT = 100 * MAGNIFIED_SHARE
_CLEARLY = 10.0  # times what the test allows: one that passed cannot have left so much uncancelled
_KNOWN = 1e-2  # a generator with a wider entry may fail for that reason alone


def despite_lost_terms(
    kept: Estimates,
    plain: Terms,
    levels: Iterable[tuple[float, Terms]],
    slack: float,
    mendable: bool,
) -> tuple[Estimates, bool]:
    """The combinations of the generators that follow each level of terms, and if that is certain.

    `plain` has the formula as it stands, and each of the `levels` the same points, magnified.
    """
    certain, pending = True, False
    # A generator that bends to follow one term meets the smaller ones at second order too.
    bent = kept.faintest < FAINT_ENTRY
    for factor, magnified in levels:
        terms = _to_first_order(magnified, plain)
        widest = kept.widths.max(axis=1, initial=0.0)
        suspect = terms.breaks(kept.cleaned, slack if mendable else np.maximum(kept.widths, slack))
        # If the terms' own breaking shows clearly at their true size, others have cancelled it.
        at_true_size = replace(plain, rows=(magnified.rows - plain.rows) / factor / _CLEARLY)
        suspect &= ~at_true_size.breaks(kept.cleaned, slack)
        suspect |= widest > _EFFECT  # one that is still vague may be pinned down here
        judged = suspect & _hardly_changed(kept, plain, terms)
        if not judged.any():
            continue
        if not mendable:
            return kept, False
        followers = survivors(kept.widened(_EFFECT), judged, terms)
        fewer = len(followers) < len(kept)
        if np.any(suspect & ~judged):
            # One that failed may only need some of the others added. A gentler level will tell.
            pending |= fewer
            continue
        if fewer:
            certain, pending = certain and not bent and widest.max() < _KNOWN, False
        kept, bent = kept.near(followers, _EFFECT), bent or followers.faintest < FAINT_ENTRY
    return kept, certain and not pending


def _to_first_order(magnified: Terms, plain: Terms) -> Terms:
    """With the square of the change as a further error, since lost terms may cancel each other."""
    change = np.abs(magnified.rows - plain.rows)
    second_order = change * change.max(axis=1, keepdims=True)  # a row's largest entry is about 1
    return replace(magnified, errors=magnified.errors + second_order)


def _hardly_changed(kept: Estimates, plain: Terms, magnified: Terms) -> Array:
    """To which generators the magnified term is lost. The x^2 in 1e40 + x^2 is so to none."""
    sizes = np.abs(kept.cleaned).T
    change, terms = np.abs(magnified.rows - plain.rows) @ sizes, np.abs(plain.rows) @ sizes
    return np.asarray(np.mean(change <= _EFFECT * terms, axis=0) > 1 / 2)
