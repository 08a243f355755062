"""What the shape of a table's rows lets it test: dependent columns, surfaces, and their remedy."""

import re
from collections.abc import Sequence

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.algebra.decompose import MAX_SIZE, commutant
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Array, Span, brackets
from liefinder.evidence.source import Unsettled
from liefinder.oracles.gradients import Gradients, lengths
from liefinder.tables.surface import degenerate_columns


def equal_motions(basis: Array, x: Array, candidates: Candidates) -> Array:
    """Another basis (k, unknowns) of the same generators, orthonormal as fields on the rows x.

    Rows far from the origin are hardly moved by some matrices, which would pass for symmetries.
    """
    layout = candidates.layout
    vectors = layout.lift(x).reshape(-1, layout.size)
    vectors = vectors / np.hypot(lengths(vectors), np.median(lengths(vectors)))[:, None]
    moments = vectors.T @ vectors / np.sum(vectors**2) * layout.size
    gram = candidates.vectors(candidates.matrices(basis) @ moments) @ basis.T
    values, axes = np.linalg.eigh((gram + gram.T) / 2)
    return np.asarray((axes / np.sqrt(np.maximum(values, 1e-14))).T @ basis)


def remoteness(x: Array, layout: Layout) -> float:
    """Half the distance of the rows from the origin, in units of their own spread."""
    vectors = layout.by_block(x).reshape(-1, layout.width)
    centre = vectors.mean(axis=0)
    covariance = np.atleast_2d(np.cov(vectors.T))
    return float(np.sqrt(centre @ np.linalg.pinv(covariance) @ centre)) / 2


def hardly_turn(gradients: Gradients) -> bool:
    """Whether the rows see only a short arc of the contours: their normals are near one line."""
    values, axes = np.linalg.eigh(np.atleast_2d(np.cov(gradients.x.T)))
    slopes = gradients.slopes @ (axes * np.sqrt(values.clip(0)))
    normals = slopes / np.maximum(lengths(slopes), 1e-300)[..., None]
    return bool(np.linalg.norm(normals, 2, axis=(0, 2)).max() ** 2 > 0.7 * len(normals))


def excludes_the_rest(
    accepted: Array,
    testable: Array,
    leaving: Array,
    x: Array,
    candidates: Candidates,
    accuracy: float,
) -> bool:
    """Whether closure rules out the directions that leave the surface, which the rows cannot test.

    If the accepted algebra mixes them irreducibly, one of them being a symmetry makes all of them
    so; and if together they move a point in every direction, the label would be constant.
    """
    if not len(accepted) or len(leaving) > MAX_SIZE:
        return False
    layout = candidates.layout
    algebra, rest = candidates.matrices(accepted), Span(candidates.matrices(leaving))
    mixing = rest.coordinates(brackets(algebra, rest.basis)).swapaxes(1, 2)
    if commutant(mixing, Resolution(max(accuracy, 0.01) / layout.size)).dimension != 1:
        return False
    fields = layout.apply(np.concatenate([algebra, rest.basis]), x[:50]).swapaxes(0, 1)
    values = np.linalg.svd(fields, compute_uv=False)
    return values.shape[1] == layout.coordinates and bool(
        np.median(values[:, -1] / values[:, 0]) > 0.03
    )


def require_independent_columns(
    x: Array, names: Sequence[str], layout: Layout, fitted: bool
) -> None:
    if not fitted:
        # With gradients given, it is enough that the blocks together fill their space.
        vectors = layout.lift(x).reshape(-1, layout.size)[:, : layout.width + layout.affine]
        sizes = lengths(vectors.T)
        if sizes.all() and np.linalg.cond(vectors / sizes) < 1e5:
            return
    if found := degenerate_columns(x, names):
        raise Unsettled(
            f"The rows lie on a lower-dimensional surface, so some directions are undetermined: "
            f"{'; '.join(found[:8])}. Leave such columns out of oracle.features."
        )


def suggest_blocks(names: Sequence[str], layout: Layout) -> str:
    """Advice on action.blocks, with the number that the names suggest, as in E1, px1, E2, px2."""
    names = [name for i, name in enumerate(names) if i not in layout.fixed]
    count = len(names)
    divisors = [k for k in range(count // 2, 1, -1) if count % k == 0]
    if layout.blocks > 1 or not divisors:
        return ""
    stems = [re.sub(r"\d+", "", name) for name in names]
    repeating = [k for k in divisors if stems == stems[: count // k] * k and len(set(stems)) > 1]
    blocks = repeating[0] if repeating else divisors[-1]
    return (
        " If the features are several vectors that transform alike, say so: "
        f"action.blocks={blocks}."
    )
