"""Building every kind of subalgebra from smaller ones.

A subalgebra that is not its own derived algebra has an ideal h of codimension 1, so it is h and one
element of h's normaliser. All kinds therefore grow from 0 and from the perfect subalgebras.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from liefinder.algebra.subalgebras.elements import extensions
from liefinder.algebra.subalgebras.kinds import fingerprints
from liefinder.algebra.subalgebras.parent import Parent, outside
from liefinder.algebra.subalgebras.search import orthonormal
from liefinder.numerics import Array

# The extensions that are tried in one dimension, shared among the subalgebras below it.
_MAX_EXTENSIONS = 3000


class Nursery:
    """The subalgebras that have been built so far, by dimension."""

    def __init__(self, parent: Parent) -> None:
        self.parent = parent
        self.cut_short: set[int] = set()  # dimensions in which some extensions were not tried
        self._built: dict[int, list[Array]] = defaultdict(list)
        self._built[len(parent.whole)].append(parent.whole[None])
        self.grow([parent.whole[:0]])

    def of_dimension(self, k: int) -> Array:
        """(R, k, N), without those that an error has kept from closing."""
        x = np.concatenate([np.zeros((0, k, len(self.parent.whole))), *self._built.pop(k, [])])
        leaks = [np.abs(outside(rows @ self.parent.ad(rows), rows)).max() for rows in x]
        return x[np.less_equal(leaks, self.parent.cut)]

    def grow(self, subalgebras: Sequence[Array]) -> None:
        """Build the larger subalgebras that follow from these."""
        parent = self.parent
        for rows in subalgebras:
            if len(rows) + 1 < len(parent.whole):
                limit = _MAX_EXTENSIONS // len(subalgebras)
                larger = extensions(parent, rows, lambda x: fingerprints(parent, x)[0], limit)
                self._built[len(rows) + 1].append(larger)
                if len(larger) == limit:
                    self.cut_short.add(len(rows) + 1)
                for perfect in _perfect(parent, rows):
                    self._add(perfect)

    def _add(self, rows: Array) -> None:
        if 0 < len(rows) < len(self.parent.whole):
            self._built[len(rows)].append(rows[None])


def _perfect(parent: Parent, rows: Array) -> Iterator[Array]:
    """Subalgebras with a Levi factor that h points to: in its normaliser, or around it."""
    for around in (parent.normaliser(rows), parent.centraliser(rows, parent.whole)):
        if len(core := parent.perfect_core(around)):
            yield core
            yield parent.image(np.vstack([rows, core]))
    if len(rows) == 1 and (triple := _jacobson_morozov(parent, rows[0])) is not None:
        yield triple


def _jacobson_morozov(parent: Parent, e: Array) -> Array | None:
    """An sl(2,R) in which e is the raising element, if there is one: two linear solves."""

    def solve(matrix: Array, target: Array) -> Array | None:
        solution = np.linalg.lstsq(matrix.T, target, rcond=parent.cut)[0]
        return solution if np.abs(solution @ matrix - target).max() <= parent.cut else None

    ad_e = parent.ad(e)
    if np.abs(ad_e).max() <= parent.cut or (z := solve(ad_e @ ad_e, -2 * e)) is None:
        return None
    h = z @ ad_e
    lowering = np.hstack([ad_e, parent.ad(h) + 2 * parent.whole])
    f = solve(lowering, np.concatenate([h, 0 * h]))
    return None if f is None else orthonormal(np.array([e, h, f]))
