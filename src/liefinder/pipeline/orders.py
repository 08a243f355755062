"""How many candidates would be symmetries, were the features in another order.

This is a rough count from a few gradients. It only chooses between readings of the input, or
suggests one. The answer itself always comes from the full test.
"""

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths, null_space
from liefinder.oracles.gradients import Gradients

MOST_FEATURES = 16  # in a vector
_ALL_ORDERS = 5  # for more features, the order is improved one step at a time
_ROUNDING = 1e-7
_POINTS, _POINTS_PER_UNKNOWN = 200, 3


def point_count(layout: Layout) -> int:
    """How many gradients such a count takes."""
    return max(_POINTS, _POINTS_PER_UNKNOWN * layout.unknowns)


class Orders:
    """An order lists, for each place in a vector, the feature of that vector which takes it."""

    def __init__(self, measured: Gradients, action: Action, condition: Condition, cut: float = 0.0):
        self.layout, self.basis, self.cut = action.layout, action.basis, max(cut, _ROUNDING)
        self.measured = measured.finite().along(np.eye(self.layout.coordinates))
        rows = condition.rows(Candidates(self.layout, np.eye(self.layout.size)), self.measured)
        rows = rows.reshape(-1, self.layout.unknowns)
        self.rows = np.asarray(np.linalg.qr(rows / (lengths(rows)[:, None] + 1e-300), mode="r"))

    def symmetries(self, order: tuple[int, ...] = ()) -> Array:
        """Real matrices that span those of the candidates whose terms cancel."""
        step, places = 1 + self.layout.complex, np.arange(self.layout.size)
        places[: step * len(order)] = [step * i + part for i in order for part in range(step)]
        back = np.argsort(places)
        matrices = self.basis[:, back[: self.basis.shape[1]]][:, :, back]
        vectors = self.layout.vectors(matrices)
        # Each entry counts by the size of its own term, so that units do not matter.
        sizes = lengths(self.rows.T)
        sizes[sizes == 0] = sizes.max()  # or an entry that is a symmetry alone would hide the rest
        terms = np.linalg.qr((vectors * (sizes + 1e-14 * sizes.max() + 1e-300)).T, mode="r")
        units = np.linalg.inv(np.asarray(terms)).T
        mixtures = null_space(self.rows @ (units @ vectors).T, self.cut)
        return np.tensordot(mixtures @ units, matrices, 1)

    def richness(self) -> tuple[int, int]:
        """The symmetries that do more than shift points along unused directions, and all."""
        found, slopes = self.symmetries(), self.measured.slopes.reshape(-1, self.layout.coordinates)
        if not len(found):
            return 0, 0
        _, strengths, axes = np.linalg.svd(slopes / (lengths(slopes)[:, None] + 1e-300), False)
        fields = self.layout.apply(found, self.measured.x)
        fields /= np.linalg.norm(fields, axis=(1, 2), keepdims=True) + 1e-300
        felt = (fields @ axes[strengths > self.cut * strengths[0]].T).reshape(len(found), -1)
        return int(np.linalg.matrix_rank(felt, tol=10 * self.cut)), len(found)

    def best(self) -> tuple[tuple[int, ...], int]:
        """The order that keeps the most, with the fewest changes, and how many it keeps."""
        order = tuple(range(self.layout.dimension))
        count = len(self.symmetries(order))
        while True:
            others = ((other, len(self.symmetries(other))) for other in _neighbours(order))
            other, more = max(others, key=lambda pair: pair[1], default=(order, count))
            if more <= count:
                return order, count
            order, count = other, more


def _neighbours(order: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Cyclic shifts first, as they keep the features' sequence; then swaps, or all orders."""
    yield from (order[shift:] + order[:shift] for shift in range(1, len(order)))
    for i, j in combinations(range(len(order)), 2):
        yield (*order[:i], order[j], *order[i + 1 : j], order[i], *order[j + 1 :])
    if len(order) <= _ALL_ORDERS:
        yield from permutations(order)
