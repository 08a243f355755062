"""The kinds of element that can be added to a subalgebra h, from the structure of its normaliser.

An element is a semisimple part plus a nilpotent one that commutes with it. The first lies in a
maximal torus, and its kind is set by the weights and roots that vanish on it. The second is a sum
of a few vectors from the root spaces of those roots.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, combinations, islice, product

import numpy as np

from liefinder.algebra.echelon import pivot_columns
from liefinder.algebra.subalgebras.parent import Parent, outside
from liefinder.algebra.subalgebras.tori import Torus
from liefinder.numerics import Array

# Flats of one dimension that are followed in one torus; rank 3 seldom has more.
_MAX_FLATS = 40
# The least cosine at which a point is clearly off a hyperplane.
_CLEARLY_OFF = 0.04

# Subalgebras (R, k, N) -> a key for each, equal for those of one kind.
Fingerprints = Callable[[Array], list[bytes]]


def extensions(parent: Parent, rows: Array, fingerprints: Fingerprints, limit: int) -> Array:
    """Up to `limit` subalgebras (R, k + 1, N) that have `rows` as an ideal, the simplest first."""
    count, normaliser = parent.span.dimension, parent.normaliser(rows)
    if len(normaliser) <= len(rows) + 1:
        return _joined(rows, parent.image(outside(normaliser, rows)), parent.cut)
    hull = parent.hull
    inside = np.pad(rows, ((0, 0), (0, hull.span.dimension - count)))
    split = Torus.most_split(hull, hull.normaliser(inside))
    special = _special_subspaces(hull, split.ambient, inside, count)
    tori = _classes(split, rows, fingerprints)
    by_torus = [_elements(torus, inside, special, count, limit) for torus in tori]
    simplest_first = np.concatenate(list(chain(*zip(*by_torus, strict=True))))
    return _joined(rows, simplest_first[:, :count], parent.cut)[:limit]


def _joined(rows: Array, elements: Array, cut: float) -> Array:
    """The subspaces that each element spans with the rows, without repeats."""
    new = outside(elements, rows)
    sizes = np.linalg.norm(new, axis=1, keepdims=True)
    new = (new / np.maximum(sizes, cut))[sizes[:, 0] > np.sqrt(cut)]
    return np.concatenate([np.tile(rows, (len(new), 1, 1)), new[:, None]], axis=1)[_first(new)]


def _first(units: Array) -> Array:
    """The places, in order, of the unit vectors that are parallel to no earlier one."""
    probe = np.random.default_rng(0).normal(size=units.shape[1])
    return np.sort(np.unique(np.abs(units @ probe).round(7), return_index=True)[1])


def _classes(split: Torus, rows: Array, fingerprints: Fingerprints) -> list[Torus]:
    """The split torus and its Cayley transforms, one for each set of kinds of rotation."""
    count, cut = rows.shape[1], split.parent.cut
    known: dict[tuple[bytes, ...], Torus] = {(): split}
    waiting = list(known.items())
    for kinds, torus in waiting:
        for turn, kernel in torus.cayley_steps():
            for kind in fingerprints(_joined(rows, turn[None, :count], cut)):
                if (key := tuple(sorted((*kinds, kind)))) not in known:
                    known[key] = torus.transformed(turn, kernel)
                    waiting.append((key, known[key]))
    return list(known.values())


def _elements(
    torus: Torus, rows: Array, special: list[Array], count: int, limit: int
) -> list[Array]:
    """The elements whose semisimple part is in this torus, by their number of root vectors."""
    parent = torus.parent
    cartan = parent.centraliser(torus.rows, torus.ambient)
    carrier = torus.rows
    if np.abs(carrier[:, count:]).max(initial=0.0) > parent.cut:
        # Some Jordan parts lie outside the algebra, so its elements must be taken whole.
        carrier = parent.where_zero(cartan, cartan[:, count:])
    own = parent.centraliser(torus.rows, rows)
    basis = parent.independent(parent.readable(carrier), own)
    points = _flat_points(parent, _hyperplanes(torus, rows, basis, own)) @ basis
    # A point that one of the turned roots misses lies in a more split torus too.
    pairing = points @ parent.span.trace_form @ torus.turned.T
    points = points[(np.abs(pairing) > parent.cut).all(axis=1)]

    vectors, roots = _root_vectors(torus, rows, special)
    commuting = (np.abs(torus.roots(points))[roots] <= parent.cut).T
    groups = [points]
    for terms in (1, 2, 3, 0):
        sums = (
            point + _sums(int(free.sum()), terms, limit) @ vectors[free]
            for point, free in zip(points, commuting, strict=True)
        )
        groups.append(np.concatenate([points[:0], *sums]))
    return groups


@cache
def _sums(count: int, terms: int, limit: int) -> Array:
    """Coefficients for sums of that many vectors, or of all. A pair can differ by its sign."""
    if not terms:
        return np.arange(1.0, count + 1)[None][: count > 1]
    signs = [(1, 1), (1, -1)] if terms == 2 else [(1,) * terms]
    chosen = list(islice(product(combinations(range(count), terms), signs), limit))
    coefficients = np.zeros((len(chosen), count))
    for row, (places, sign) in zip(coefficients, chosen, strict=True):
        row[list(places)] = sign
    return coefficients


def _hyperplanes(torus: Torus, rows: Array, basis: Array, own: Array) -> Array:
    """Linear forms on `basis` whose zeros change the kind of h + x; `own` is h's part of it."""
    parent, elements = torus.parent, np.vstack([basis, own])
    weights, roots = torus.weights(elements), torus.roots(elements)
    in_h = roots[np.linalg.norm(rows @ torus.root_projectors, axis=(1, 2)) > parent.cut]
    # Equal or opposite roots tell Bianchi types apart, and opposite weights make a boost.
    pairs = in_h if len(rows) else weights
    first, second = np.triu_indices(len(pairs), 1)
    forms = [weights, roots, pairs[first] + pairs[second]]
    if len(rows):
        forms.append(pairs[first] - pairs[second])
    real = np.vstack([part for form in forms for part in (form.real, form.imag)])
    blind_to_h = np.abs(real[:, len(basis) :]).max(axis=1, initial=0.0) <= parent.cut
    return _directions(real[blind_to_h, : len(basis)], parent.cut)


def _directions(vectors: Array, cut: float) -> Array:
    sizes = np.linalg.norm(vectors, axis=1)
    units = vectors[sizes > cut] / sizes[sizes > cut, None]
    return units[_first(units)]


def _flat_points(parent: Parent, normals: Array) -> Array:
    """A generic point with small coordinates on each intersection of the hyperplanes, and 0."""
    rank = normals.shape[1]
    points, level = [np.zeros(rank)], [np.eye(rank)][:rank]
    for _ in range(rank):
        smaller: dict[bytes, Array] = {}
        for flat in level:
            walls = _directions(normals @ flat.T, parent.cut) @ flat
            points.append(_generic_point(flat, walls))
            for wall in walls if len(flat) > 1 else ():
                if len(smaller) < _MAX_FLATS:
                    on_wall = np.linalg.norm(outside(normals @ flat.T @ flat, wall[None]), axis=1)
                    if (key := (on_wall <= parent.cut).tobytes()) not in smaller:
                        smaller[key] = parent.where_zero(flat, flat @ wall)
        level = list(smaller.values())
    return np.array(points)


def _generic_point(flat: Array, walls: Array) -> Array:
    if len(flat) == 1:
        return np.asarray(flat[0] / np.abs(flat).max())
    pivots = np.sort(pivot_columns(flat))
    points = _small_integers(len(flat)) @ np.linalg.solve(flat[:, pivots], flat)
    clearance = np.abs(points @ walls.T).min(axis=1, initial=1.0) / np.linalg.norm(points, axis=1)
    point = points[np.argmax(np.minimum(clearance, _CLEARLY_OFF))]
    return np.asarray(point / np.abs(point).max())


@cache
def _small_integers(count: int) -> Array:
    """Rows of non-zero integers, the smallest first."""
    rng = np.random.default_rng(0)
    rows = [
        rng.integers(1, largest + 1, (12, count)) * rng.choice([1, -1], (12, count))
        for largest in (2, 3, 5, 9)
    ]
    table = np.vstack([np.ones(count), *rows])
    return table[np.lexsort(((table < 0).sum(axis=1), np.abs(table).sum(axis=1)))]


def _special_subspaces(parent: Parent, ambient: Array, rows: Array, count: int) -> list[Array]:
    """The nil ideal of `ambient` in the algebra itself, then subspaces that stand out in it."""
    span, nil = parent.span, parent.nil_ideal(ambient)
    if len(nil) < 2:
        return [parent.where_zero(nil, nil[:, count:])]
    found = [parent.centraliser(nil, nil), parent.centraliser(rows, nil)]
    for other in (parent.nil_ideal(parent.whole), parent.bracket(rows, parent.whole)):
        found.append(parent.where_zero(nil, outside(nil, other)))
    lower = nil
    while 0 < len(following := parent.bracket(nil, lower)) < len(lower):
        found.append(lower := following)
    matrices = span.element(nil)
    for kept in chain(_flags(parent, matrices), _flags(parent, span.element(rows))):
        found.append(parent.where_zero(nil, matrices @ kept.T))
        found.append(parent.where_zero(nil, parent.kernel(kept) @ matrices))
    distinct = {(part.T @ part + 1).round(6).tobytes(): part for part in found}
    own, *parts = (parent.where_zero(part, part[:, count:]) for part in (nil, *distinct.values()))
    return [own, *(part for part in parts if 0 < len(part) < len(own))]


def _flags(parent: Parent, matrices: Array) -> Iterator[Array]:
    """The images of the matrices' powers, and their kernels."""
    size = matrices.shape[1]
    for dual in (False, True):
        level, acting = np.eye(size), matrices if dual else matrices.swapaxes(1, 2)
        while 0 < len(lower := parent.image((level @ acting).reshape(-1, size))) < len(level):
            level = lower
            yield parent.kernel(level) if dual else level


def _root_vectors(torus: Torus, rows: Array, special: list[Array]) -> tuple[Array, Array]:
    """Nilpotent vectors outside h whose sums are nilpotent too, and the root of each.

    They come from every root space of the nil ideal, and from the positive ones of the rest.
    """
    parent = torus.parent
    vectors, roots = [rows[:0]], [np.zeros(0, dtype=int)]
    for root, projector in enumerate(torus.root_projectors):
        space = torus.root_spaces[root]
        if np.linalg.norm(outside(space, rows)) <= parent.cut:
            continue
        nil = parent.image(special[0] @ projector)
        smaller = (parent.image(part @ projector) for part in special[1:] if len(nil) > 1)
        parts = chain(smaller, [nil], [space] * bool(torus.positive[root]))
        found = np.vstack([parent.independent(parent.readable(part), rows) for part in parts])
        new = outside(found, rows)
        vectors.append(found[_first(new / np.linalg.norm(new, axis=1, keepdims=True))])
        roots.append(np.full(len(vectors[-1]), root))
    return np.vstack(vectors), np.concatenate(roots)
