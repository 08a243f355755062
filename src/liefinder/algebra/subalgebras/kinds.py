"""Sorting many subalgebras into kinds at once, by ranks and signatures that no basis changes."""

from collections import defaultdict

import numpy as np

from liefinder.algebra.span import flatten
from liefinder.algebra.subalgebras.parent import Parent
from liefinder.algebra.subalgebras.search import orthonormal
from liefinder.numerics import Array

# Ranks come from Gram matrices, which keep half the digits.
_LEAST_CUT = 1e-5
# Rounding scatters the eigenvalues of a Jordan block of size 5 about this far.
_SAME_EIGENVALUE = 2e-3
# A subalgebra whose invariants are all this far from zero is a well-conditioned representative.
_CENTRAL = 0.05
# The least invariant of a good witness: one that was built, and one where a restart stopped.
_BUILT_MARGIN = 1e-3
RESTART_MARGIN = 1e-2
# The quadratic forms that lead a subalgebra's invariants, and the terms taken of each flag.
_FORMS = 3
_FLAG_STEPS = 3
_BATCH_ENTRIES = 4e6


def fingerprints(parent: Parent, x: Array) -> tuple[list[bytes], Array]:
    """For subalgebras (R, k, N): a key that conjugate ones share, and their least invariants.

    These are (R, 2): the least of their own quadratic forms' eigenvalues, and of all the rest.
    """
    cut = max(_LEAST_CUT, parent.cut)
    entries = parent.span.dimension * max(parent.span.dimension, parent.span.size) ** 2
    batch = max(1, int(_BATCH_ENTRIES / entries))
    keys, margins = [], [np.zeros((0, 2))]
    for start in range(0, len(x), batch):
        part = x[start : start + batch]
        values = np.hstack(_invariants(parent, part, cut))
        nonzero = np.abs(values) > cut
        signs = np.sign(values).astype(int) * nonzero
        keys += [row.tobytes() for row in np.hstack([signs, _coincidences(parent, part)])]
        forms, rest = np.hsplit(np.where(nonzero, np.abs(values), 1.0), [_FORMS * x.shape[1]])
        margins.append(np.stack([forms.min(axis=1), rest.min(axis=1)], axis=1))
    return keys, np.concatenate(margins)


def grouped(parent: Parent, x: Array, frame: Array, built: bool) -> list[Array]:
    """The subalgebras by fingerprint, the sparsest in `frame` first, within groups and among them.

    One with a small invariant lies beside the border of two kinds, and is a poor witness for
    either. In one that was `built`, a small form is no such sign: it passes through zero within a
    family, as between a rotation and a boost.
    """
    if len(x) < 2:
        return [x] * len(x)
    keys, least = fingerprints(parent, x)
    margins = least.min(axis=1)
    tested, needed = (least[:, 1], _BUILT_MARGIN) if built else (margins, RESTART_MARGIN)
    clear = tested > max(needed, 3 * parent.cut)
    groups = defaultdict(list)
    # Where no member is sparse, the best conditioned leads.
    cost = _density(parent, x, frame) - np.log(margins)
    for i in np.lexsort((cost.round(6), margins < _CENTRAL)):
        if clear[i] or not clear.any():
            groups[keys[i]].append(i)
    return [x[places] for places in groups.values()]


def _density(parent: Parent, x: Array, frame: Array) -> Array:
    """A readable subalgebra has few entries, and few different sizes among them."""
    cut = max(_LEAST_CUT, parent.cut)
    skew = frame / np.linalg.norm(frame, axis=1, keepdims=True)
    basis = flatten(skew @ parent.span.basis @ np.linalg.inv(skew))
    entries = np.linalg.norm(orthonormal(x @ basis[:, basis.any(axis=0)]), axis=1)
    variety = np.sum(np.diff(np.sort(entries, axis=1), axis=1) > cut, axis=1)
    return np.asarray(entries.sum(axis=1).round(6) + np.sum(entries > cut, axis=1) + variety)


def _invariants(parent: Parent, x: Array, cut: float) -> list[Array]:
    """Arrays (R, ...) of values whose signs do not depend on the basis, the forms first."""
    span, (count, k) = parent.span, x.shape[:2]
    ad = parent.ad(x)
    within = ad @ x[:, None].swapaxes(2, 3)
    c = x[:, None] @ within
    killing, traces = np.einsum("rabc,rdcb->rad", c, c), np.einsum("rabb->ra", c)
    # The eigenvalues of ad on an ideal of codimension 1 have this variance; in Bianchi IV, none.
    variance = killing - traces[:, :, None] * traces[:, None] / max(k - 1, 1)
    # What is left after this is zero when the algebra only scales an abelian ideal, as hom(2) does.
    scaling = np.einsum("ra,bc->rabc", traces, np.eye(k)) / max(k - 1, 1)
    unscaled = c - scaling + scaling.swapaxes(1, 2)
    values = [
        *map(np.linalg.eigvalsh, (killing, variance, x @ span.trace_form @ x.swapaxes(1, 2))),
        np.linalg.norm(traces, axis=1, keepdims=True),
        np.linalg.norm(unscaled.reshape(count, -1, 1), axis=1),
    ]

    def rank_of(rows: Array) -> Array:
        """The projector on the row space of each (R, ..., n); its singular values are recorded."""
        rows = rows.reshape(count, -1, rows.shape[-1])
        squares, vectors = np.linalg.eigh(rows.swapaxes(1, 2) @ rows)
        values.append(np.sqrt(np.maximum(squares, 0.0)))
        return np.asarray((vectors * (values[-1] > cut)[:, None]) @ vectors.swapaxes(1, 2))

    rank_of(c.swapaxes(2, 3))  # the centre
    for leaving in (ad, ad - within @ x[:, None]):  # the centraliser and the normaliser
        inside = parent.whole - rank_of(leaving.swapaxes(2, 3))
        form = inside @ span.trace_form @ inside
        values.append(np.linalg.eigvalsh(form))
    # The normaliser's nil ideal holds the nilpotent parts of h's elements.
    nil = inside - rank_of(form)
    if parent.features < span.size:  # the translations, and the directions that are kept
        linear = span.element(x)[..., : parent.features, : parent.features]
        rank_of(flatten(linear).swapaxes(1, 2))
        rank_of(linear)
    for rows in (x, nil, rank_of(c) @ x)[: 2 + (k > 1)]:  # the flags of h, that ideal and [h, h]
        matrices = span.element(rows)
        for acting in (matrices, matrices.swapaxes(2, 3)):
            level = rank_of(acting)
            for _ in range(_FLAG_STEPS - 1):
                level = rank_of(level[:, None] @ acting)
    return values


def _coincidences(parent: Parent, x: Array) -> Array:
    """How many eigenvalues of a generic element are real or imaginary, or equal or opposite.

    Pairs count for one generator only, whose motion they decide. Two elements are tried, since
    chance can only add to these counts.
    """
    mixing = np.random.default_rng(0).normal(size=(min(x.shape[1], 2), x.shape[1]))
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    values = np.linalg.eigvals(parent.span.element(mixing @ x))[..., None]
    across = values.swapaxes(2, 3)
    gaps: list[Array] = [values.real, values.imag]
    if x.shape[1] == 1:
        gaps += [values - across, (values + across).real]
    radius = max(_SAME_EIGENVALUE, parent.cut)
    return np.stack([(np.abs(gap) < radius).sum(axis=(2, 3)).min(axis=1) for gap in gaps], axis=1)
