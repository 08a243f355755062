"""The point groups that one molecule has, or nearly has, and how far its atoms must move for each.

A symmetry permutes the atoms of each species. Two atoms that are not in line with the centre fix
it, so each pair of the same species and distances is a candidate for their images. Candidates are
held as permutations, whose products are exact however rounded the coordinates are. For each group
that they generate, the atoms are moved to a structure that has it exactly, and the longest such
move is the group's displacement.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import lengths

_ROUNDS = 30
_MOST_REFUSED = 40  # operations that lead to no group, before the rest are let go
# Where each atom goes, followed by the determinant.
Operation = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class PointGroup:
    """Orthogonal `matrices` (N, 3, 3) about the centre, with the atoms' `permutations` (N, atoms).

    If the atoms lie on one `axis`, any turn about it is a symmetry too, and the matrices are one of
    each component.
    """

    matrices: Array
    permutations: Array
    displacement: float
    axis: Array | None = None


def point_groups(species: Array, x: Array, reach: float) -> list[PointGroup]:
    """Ever larger groups that need no atom to move past `reach`, for centred positions x."""
    atoms = np.arange(len(x))
    groups = [PointGroup(np.eye(3)[None], atoms[None], 0.0)]
    lines = list(_linear_groups(species, x, reach))
    if lines and lines[0].displacement <= 1e-9 * (1 + np.abs(x).max()):
        return lines
    generators: list[Operation] = []
    known, refused = {(*atoms.tolist(), 1)}, 0
    for operation in _operations(species, x, 2 * reach):
        if operation not in known and refused < _MOST_REFUSED:
            # No point group of so many atoms is larger than this, be it icosahedral or a prism's.
            larger = _generated([*generators, operation], max(120, 4 * len(x)))
            group = _symmetrised(np.array(sorted(larger)), x) if larger else None
            if group and group.displacement <= reach:
                generators, known, groups = [*generators, operation], larger, [*groups, group]
            else:
                refused += 1
    return groups + lines


def _linear_groups(species: Array, x: Array, reach: float) -> Iterator[PointGroup]:
    axes = np.linalg.svd(x, full_matrices=len(x) < 3)[2]
    heights = x @ axes[0]
    order, opposite = np.argsort(heights), np.arange(len(x))
    opposite[order] = order[::-1]
    mirror = np.eye(3) - 2 * np.outer(axes[2], axes[2])
    matrices = np.array([np.eye(3), mirror, -np.eye(3), -mirror])
    permutations = np.array([np.arange(len(x))] * 2 + [opposite] * 2)
    choices = [(2, heights)]
    if np.array_equal(species[opposite], species):
        choices.append((4, (heights - heights[opposite]) / 2))
    for count, ideal in choices:
        if (displacement := float(lengths(x - ideal[:, None] * axes[0]).max())) <= reach:
            yield PointGroup(matrices[:count], permutations[:count], displacement, axes[0])


def _operations(species: Array, x: Array, slack: float) -> list[Operation]:
    """Those that bring each atom within `slack` of another of its species, the closest first."""
    from scipy.spatial import KDTree

    radii = lengths(x)
    alike = (species[:, None] == species) & (np.abs(radii[:, None] - radii) <= slack)
    # Far atoms fix a rotation best, and rare ones leave the fewest candidates.
    first = int(np.argmin(alike.sum(axis=1) + len(x) * (radii < radii.max() / 2)))
    arms = lengths(np.cross(x, x[first]))
    second = int(np.argmin(alike.sum(axis=1) + len(x) * (arms < arms.max() / 2)))
    apart = np.abs(
        lengths(x[alike[first], None] - x[alike[second]]) - lengths(x[first] - x[second])
    )
    firsts, seconds = np.nonzero(apart <= 2 * slack)
    images = x[
        np.column_stack(
            [np.flatnonzero(alike[first])[firsts], np.flatnonzero(alike[second])[seconds]]
        )
    ]
    # A fourth coordinate keeps the species apart.
    tags = (species * 4 * radii.max())[:, None]
    tree, misses = KDTree(np.hstack([x, tags])), {}
    for sign in (1, -1):
        for matrix in _best_rotations(x[[first, second]], images, np.full(len(images), sign)):
            permutation = tree.query(np.hstack([x @ matrix.T, tags]))[1]
            if len(set(permutation.tolist())) == len(x):
                fitted = _best_rotations(x, x[permutation][None], np.array([sign]))[0]
                misses[*permutation.tolist(), sign] = lengths(x @ fitted.T - x[permutation]).max()
    return sorted((each for each in misses if misses[each] <= slack), key=misses.__getitem__)


def _best_rotations(x: Array, images: Array, signs: Array) -> Array:
    """The orthogonal matrices of these determinants that take x nearest to each of the images.

    This is Kabsch's solution.
    """
    left, _, right = np.linalg.svd(images.swapaxes(1, 2) @ x)
    left[:, :, 2] *= (signs * np.linalg.det(left @ right))[:, None]
    return np.asarray(left @ right)


def _generated(generators: list[Operation], most: int) -> set[Operation]:
    """All their products; none if there are more than `most`."""
    found, waiting = set(generators), list(generators)
    while waiting and len(found) <= most:
        *images, sign = waiting.pop()
        products = {(*(g[i] for i in images), g[-1] * sign) for g in generators}
        waiting += products - found
        found |= products
    return found if len(found) <= most else set()


def _symmetrised(operations: Array, x: Array) -> PointGroup | None:
    """Each atom is moved to the mean of where the operations would have it, until that settles."""
    permutations, signs, ideal = operations[:, :-1], operations[:, -1], x
    for _ in range(_ROUNDS):
        matrices = _best_rotations(ideal, ideal[permutations], signs)
        before, ideal = ideal, np.mean(ideal[permutations] @ matrices, axis=0)
        if np.abs(ideal - before).max() < 1e-13 * np.abs(x).max():
            # Atoms that have collapsed onto a line leave the matrices open.
            exact = np.allclose(ideal @ matrices.swapaxes(1, 2), ideal[permutations], 0, 1e-9)
            flat = np.linalg.svd(ideal, compute_uv=False)[1] < 1e-9 * np.abs(x).max()
            displacement = float(lengths(ideal - x).max())
            return PointGroup(matrices, permutations, displacement) if exact and not flat else None
    return None
