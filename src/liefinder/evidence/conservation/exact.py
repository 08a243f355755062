"""The conserved quantities of a flow that can be asked for its velocities.

Q = Σ c_j θ_j is conserved if Σ c_j ∇θ_j · f = 0 at every point, so the mixtures are a null space.
A mixture's drift is that sum as a share of the sizes of its terms, which no change of units alters.
The library grows in stages, and each stage adds the sparsest quantities that are functionally new.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import sympy

from liefinder.evidence.conservation.quantities import Quantity, canonical, novelty
from liefinder.evidence.exact import EXACT
from liefinder.evidence.ladder import standing_of
from liefinder.evidence.source import Unsettled
from liefinder.libraries.catalogue import Catalogue
from liefinder.libraries.library import ProductLibrary
from liefinder.libraries.mixtures import (
    LOOSEST,
    PRINTED,
    independent_columns,
    ranked_mixtures,
    refitted,
    sparse_supports,
)
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths

USUAL_SIZE, MOST_SIZE = 1000, 3000
_PER_FUNCTION, _FEWEST, _FRESH, _RANK_POINTS = 1.5, 100, 200, 15
_NEW = 1e-5  # radians


@dataclass(frozen=True)
class Flow:
    """`draw` gives some points and their velocities (m, n), which have this relative `error`.

    `elsewhere` holds the same at other sizes, where a tiny term may take over.
    """

    draw: Callable[[int, str], tuple[Array, Array]]
    moving: Array
    error: float
    elsewhere: Sequence[tuple[Array, Array]] = ()


class ExactSearch:
    """`independent` holds the functionally independent quantities, the simplest first.

    `generators` holds, stage by stage, all the linearly independent ones that are no functions of
    those of earlier stages. `local` holds those that fail at other sizes.
    """

    def __init__(self, flow: Flow) -> None:
        self.flow, self.noise = flow, max(flow.error, PRINTED)
        self.least = max(_NEW, 100 * self.noise)
        self.x, self.velocities = flow.draw(_FRESH, "fresh")
        self.independent: list[Quantity] = []
        self.generators: list[list[Quantity]] = []
        self.local: list[Quantity] = []
        self.complexity = 0
        still = ~self.velocities[:, flow.moving].any(axis=0)
        self.most = int(flow.moving.sum()) - (not still.all())

    def run(self, catalogue: Catalogue, given: Sequence[Quantity] = ()) -> None:
        """`given` are known to be conserved, and join the others at the second stage."""
        for self.complexity in catalogue.stages(USUAL_SIZE, MOST_SIZE):
            earlier = list(self.independent)
            stage: list[Quantity] = []
            found = self._proposed(catalogue.library(self.complexity), earlier)
            for quantity in chain(given if self.complexity == 2 else (), found):
                if not self._is_new(quantity, earlier) or self._is_mixture(
                    quantity, stage, earlier
                ):
                    continue
                if (tested := self.tested(quantity)).standing == "supported":
                    stage.append(tested)
                    self.independent += [tested] * self._is_new(tested, self.independent)
                elif self._is_new(tested, self.independent + self.local):
                    self.local.append(tested)
            self.generators += [stage] * bool(stage)
            if len(self.independent) >= self.most and self.complexity >= 2 * bool(given):
                break

    def tested(self, quantity: Quantity) -> Quantity:
        """With its drift at fresh points, and its standing there and at other sizes."""
        samples = [(self.x, self.velocities), *self.flow.elsewhere]
        drifts = [drift_of(quantity, *sample) for sample in samples]
        threshold = EXACT.threshold(self.noise)
        standing = standing_of(max(drifts) / threshold, 1.0, EXACT.gap)
        return replace(quantity, drift=drifts[0], hidden=threshold, standing=standing)

    def lacks_hamiltonian(self) -> bool:
        """For a Hamiltonian flow: whether H is no function of the quantities that were found."""
        gradients = -canonical(self.velocities[:_RANK_POINTS], self.flow.moving)
        return self._is_across(self._in_units(gradients), self.independent)

    def _proposed(self, library: ProductLibrary, known: list[Quantity]) -> Iterator[Quantity]:
        count = int(_PER_FUNCTION * len(library)) + _FEWEST
        rows, scale = self._equations(library, *self.flow.draw(count, f"stage {self.complexity}"))
        kept = independent_columns(scale)
        if len(rows) < len(kept) + _FEWEST / 4:
            raise Unsettled(
                f"The flow and the library are finite at only {len(rows)} of {count} points. Give "
                "points where they are, or other action.functions."
            )
        sizes = lengths(scale[:, kept].T)
        library, rows, scale = library[kept], rows[:, kept] / sizes, scale[:, kept] / sizes
        limit = max(LOOSEST, EXACT.threshold(self.noise))
        defects, mixtures = ranked_mixtures(rows, scale)
        mixtures = mixtures[defects <= limit]
        generic = np.random.default_rng(0).normal(size=len(mixtures)) @ mixtures / sizes
        if not len(mixtures) or not self._is_new(
            Quantity(library, generic.tolist(), generic), known
        ):
            return
        for terms in sparse_supports(mixtures, library.complexities, 10 * limit):
            support, numbers = refitted(rows, sizes, terms, self.flow.error)
            # An energy reads best with a positive kinetic term.
            sign = sympy.sign(numbers[np.argmax(library.powers[support].sum(axis=1))])
            numbers = [sign * number for number in numbers]
            yield Quantity(library[support], numbers, np.zeros(len(support)))

    def _equations(self, library: ProductLibrary, x: Array, f: Array) -> tuple[Array, Array]:
        """Each function's rate along the flow, and along it with random signs for its components.

        The second is the size that the first would have, did its terms not cancel.
        """
        gradients, rng = library.gradients(x), np.random.default_rng(0)
        # A feature that stands still is conserved itself, so it must be stirred too.
        stirred = np.where(
            f.any(axis=0), f, x * (np.median(np.abs(f / x)[f != 0]) if f.any() else 1)
        )
        stirred = stirred * rng.normal(size=x.shape) * self.flow.moving
        rows, scale = ((gradients @ part[..., None])[..., 0] for part in (f, stirred))
        finite = np.isfinite(rows).all(axis=1) & np.isfinite(scale).all(axis=1)
        rows, scale = rows[finite], scale[finite]
        usual = np.quantile(np.abs(scale), 0.75, axis=0) if len(scale) else 1.0
        weights = 1 / (lengths(scale / np.where(usual > 0, usual, np.inf)) + 1e-300)[:, None]
        return rows * weights, scale * weights

    def _normals(self, quantity: Quantity) -> Array:
        return self._in_units(quantity.gradients(self.x[:_RANK_POINTS]))

    def _in_units(self, gradients: Array) -> Array:
        """By the moving features, each in units of its size."""
        return np.asarray((gradients * np.abs(self.x).mean(axis=0))[:, self.flow.moving])

    def _is_new(self, quantity: Quantity, known: list[Quantity]) -> bool:
        return self._is_across(self._normals(quantity), known)

    def _is_across(self, own: Array, known: list[Quantity]) -> bool:
        others = list(map(self._normals, known))
        # Where one term outweighs the rest, all gradients look parallel unless the axes are evened.
        units = np.max(np.abs([own, *others]), axis=0) + 1e-300
        return novelty(own / units, [other / units for other in others]) > self.least

    def _is_mixture(
        self, quantity: Quantity, others: list[Quantity], known: list[Quantity]
    ) -> bool:
        """Whether it is a mixture of the `others`, plus some function of the `known` ones."""
        normals = np.nan_to_num(
            np.stack([self._normals(q) for q in [*known, *others, quantity]], 2)
        )
        axes, own = np.linalg.qr(normals[..., : len(known)])[0], normals[..., len(known) :]
        across = own - axes @ (axes.swapaxes(1, 2) @ own)
        return len(others) not in independent_columns(
            across.reshape(-1, len(others) + 1), self.least
        )


@np.errstate(all="ignore")
def drift_of(quantity: Quantity, x: Array, velocities: Array) -> float:
    """The share of its terms' rates that does not cancel, at nine points in ten."""
    rates = quantity.terms.gradients(x) * velocities[:, None] * quantity.coefficients[:, None]
    shares = np.abs(rates.sum(axis=(1, 2))) / (np.abs(rates).sum(axis=(1, 2)) + 1e-300)
    return (
        float(np.quantile(shares[np.isfinite(shares)], 0.9)) if np.isfinite(shares).any() else 0.0
    )
