"""The kinds of subalgebra of a matrix Lie algebra, dimension by dimension."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from liefinder.algebra import decompose
from liefinder.algebra.catalog import constants_of
from liefinder.algebra.identify import HERMITIAN_HINT, is_abelian
from liefinder.algebra.presentation import Presentation
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.subalgebras.kinds import RESTART_MARGIN, grouped
from liefinder.algebra.subalgebras.listing import Lister, Subalgebra
from liefinder.algebra.subalgebras.parent import Parent
from liefinder.algebra.subalgebras.search import closed_subspaces, embeddings, orthonormal
from liefinder.algebra.subalgebras.survey import Nursery
from liefinder.errors import InputError
from liefinder.numerics import Array

MAX_SURVEY = 24
MAX_SEARCH = 52
# The kinds of one dimension that a survey names and builds on; the sparsest come first.
MAX_KINDS = 100
# Rounding stays below this through a chain of extensions.
_LEAST_CUT = 1e-7
# Kinds that form thin sets among the subalgebras, which random restarts seldom or never reach.
_RARE = {
    2: ("aff(1)",),
    3: ("so(3)", "sl(2,R)", "heis(3)", "se(2)", "iso(1,1)", "hom(2)", "Bianchi III", "Bianchi IV"),
}


@dataclass(frozen=True)
class Search:
    """One search. With no `found`, the restarts and best residual are evidence, not proof."""

    dimension: int
    found: list[Subalgebra]
    restarts: int
    succeeded: int
    best_residual: float
    truncated: bool = False  # there were too many kinds to try or to list them all


class Searcher:
    """Searches one presented algebra, and gives generators in the basis F G F^-1."""

    def __init__(
        self,
        presentation: Presentation,
        seed: int = 0,
        restarts: int = 64,
        frame: Array | None = None,
    ) -> None:
        if not presentation.closed:
            raise InputError(
                "These generators do not close into a Lie algebra. Add the missing ones."
                + HERMITIAN_HINT * presentation.complex_features
            )
        self.presentation = presentation
        self.span = presentation.span
        self.rng = np.random.default_rng(seed)
        self.restarts = restarts
        inverse = np.linalg.inv(presentation.frame)
        self.frame = inverse if frame is None else frame @ inverse
        # Inverted in parts, since a frame in very unequal units has no accurate inverse as a whole.
        units = np.linalg.norm(self.frame, axis=1)
        self.inverse = np.linalg.inv(self.frame / units[:, None]) / units
        # What a search leaves of the brackets cannot fall below what the algebra itself leaves.
        self.noise = max(10 * self.span.leak, 1e-12)
        if not presentation.reductive:
            self.noise = max(self.noise, presentation.noise)
        self.lister = Lister(presentation, self.frame, self.noise)

    @cached_property
    def parent(self) -> Parent:
        if self.span.dimension > MAX_SEARCH:
            raise InputError(
                f"Subalgebras are searched in algebras of up to {MAX_SEARCH} generators, and this "
                f"one has {self.span.dimension}. Use n_generators=auto without a constraint."
            )
        cut = Resolution(self.noise).cut(2 * np.sqrt(self.span.dimension))
        homogeneous = self.presentation.affine * (1 + self.presentation.complex_features)
        features = self.span.size - homogeneous
        return Parent(self.span, self._sparse_rows, max(cut, _LEAST_CUT), features)

    def survey(
        self, progress: Callable[[int, int], None] = lambda done, total: None
    ) -> list[Search]:
        """The kinds of each dimension, built from those below. Restarts add perfect ones."""
        count = self.span.dimension
        if count > MAX_SURVEY:
            raise InputError(
                f"A survey covers algebras of up to {MAX_SURVEY} generators, and this one has "
                f"{count}. Search one dimension at a time with n_generators."
            )
        parent, nursery, searches = self.parent, Nursery(self.parent), []
        for k in range(1, count + 1):
            built = nursery.of_dimension(k)
            reached, search = self._unbuilt(k, built)
            groups = grouped(parent, np.concatenate([built, reached]), self.frame, built=True)
            found = self._listed(groups[:MAX_KINDS])
            truncated = len(groups) > MAX_KINDS or k in nursery.cut_short
            searches.append(replace(search, found=found, truncated=truncated))
            nursery.grow([group[0] for group in groups[:MAX_KINDS]])
            progress(k, count)
        return searches

    def _unbuilt(self, k: int, built: Array) -> tuple[Array, Search]:
        """What restarts add to the subalgebras that were built, and the record of the restarts."""
        parent = self.parent
        # A perfect algebra has 3 dimensions, or 5 and more.
        may_be_perfect = k not in (1, 2, 4) and k < len(parent.perfect_core(parent.whole))
        if k == self.span.dimension or (len(built) and not may_be_perfect):
            return built[:0], Search(k, [], 0, 0, 0.0)
        # Each sl(2,R) was built around its nilpotent element; so(3) has none.
        x, search = self._restarts(k, targets=["so(3)"] * (k == 3))
        if len(built):
            x = x[[_is_perfect(parent, rows) for rows in x]]
        best = [group[0] for group in grouped(parent, x, self.frame, built=False)]
        return np.reshape(best, (-1, *built.shape[1:])), search

    def kinds(self, k: int, abelian: bool = False) -> Search:
        """Every kind of k-dimensional subalgebra that the restarts reach."""
        count = self.span.dimension
        if k > count:
            return Search(k, [], 0, 0, np.inf)
        if k == count and not abelian:
            return Search(k, [self._subalgebra(np.eye(count))], 1, 1, 0.0)
        rare = not abelian and 1 < k <= count - 2
        targets = _RARE.get(k, ()) if rare else ()
        x, search = self._restarts(k, targets, free=not abelian, commuting=abelian or rare)
        groups = grouped(self.parent, x, self.frame, built=False)
        return replace(search, found=self._listed(groups))

    def _restarts(
        self, k: int, targets: Sequence[str] = (), free: bool = True, commuting: bool = False
    ) -> tuple[Array, Search]:
        """The subspaces that closed: `free` of constraints, `commuting`, or as one of `targets`."""
        constants, starts = self.parent.constants, self._starts(k)
        tries = [closed_subspaces(constants, starts)] if free else []
        if commuting:
            tries.append(closed_subspaces(constants, starts[:: 1 + free], abelian=True))
        for name in targets:
            x, loss = self._embed(constants_of(name), starts[::2])
            tries.append((orthonormal(x[np.isfinite(loss)]), loss[np.isfinite(loss)]))
        x, loss = map(np.concatenate, zip(*tries, strict=True))
        closed = self._closes(loss, k)
        # Only the first residuals, the least constrained, say how near a subspace came to closing.
        residual = (loss if closed.any() else tries[0][1]).min(initial=np.inf)
        return x[closed], Search(k, [], len(x), int(closed.sum()), float(residual))

    def largest_abelian(self) -> Search:
        """The largest abelian subalgebras found; a Cartan subalgebra if it is one of them."""
        structure = self.presentation.structure()
        best = Search(0, [], 0, 0, np.inf)
        cartan = self.cartan_subalgebra()
        if is_abelian(cartan.algebra):
            best = Search(cartan.dimension, [cartan], 1, 1, 0.0)
            if structure.killing_signature[0] == 0 and not len(structure.nilpotent_radical):
                return best  # in a compact algebra every maximal abelian subalgebra is a Cartan one
        while (larger := self.kinds(best.dimension + 1, abelian=True)).found:
            best = larger
        return best

    def direct_sums(self, sizes: Sequence[int]) -> Search:
        """Subalgebras that are direct sums of ideals of these sizes, listed ideal by ideal."""
        search = self.kinds(sum(sizes))
        found = []
        for item in search.found:
            rows = self._coordinates(item)
            ideals = [part @ rows for part in self._ideals(rows)]
            if groups := _gathered(ideals, list(sizes)):
                parts = [self.lister.readable(orthonormal(group)) for group in groups]
                generators, errors = map(np.concatenate, zip(*parts, strict=True))
                found.append(replace(item, generators=generators, errors=errors))
        return replace(search, found=found, succeeded=search.succeeded if found else 0)

    def realisations(self, target: Array) -> Search:
        """Generators whose structure constants are `target`; they are not normalised."""
        k = len(target)
        if k > self.span.dimension:
            return Search(k, [], 0, 0, np.inf)
        x, loss = self._embed(target, self._starts(k))
        good = np.flatnonzero(self._closes(loss, k))
        # Prefer a solution with Tr(G^T G) = 2, then a sparse one.
        matrices = self.frame @ self.span.element(x[good]) @ self.inverse
        misfit = np.abs(np.sum(matrices**2, axis=(2, 3)) - 2).max(axis=1, initial=0.0)
        found: dict[tuple[str, str], Subalgebra] = {}
        for i in np.lexsort((np.abs(matrices).sum(axis=(1, 2, 3)), misfit.round(6)))[:16]:
            item = self._subalgebra(orthonormal(x[good[i]]))
            generators = self.presentation.as_given(matrices[i])
            errors = np.broadcast_to(item.errors.max(axis=0), generators.shape)
            item = replace(item, generators=generators, errors=errors)
            found.setdefault((item.algebra.name, item.action), item)
        return Search(k, list(found.values()), len(x), len(good), float(loss.min()))

    def cartan_subalgebra(self) -> Subalgebra:
        """A Cartan subalgebra, made of commuting sparse generators where there is such a one."""
        structure = self.presentation.structure()
        rows = structure.cartan_subalgebra()
        chosen: list[Array] = []
        for x in self._sparse_rows:
            if not chosen or np.abs(self.span.ad(x[None])[0] @ np.transpose(chosen)).max() < 1e-7:
                chosen.append(x)
        if len(chosen) == len(rows):
            sparse = orthonormal(np.array(chosen))
            pairing = np.linalg.eigvalsh(sparse @ self.span.trace_form @ sparse.T)
            rows = sparse if np.abs(pairing).min() > 1e-3 and self.presentation.reductive else rows
        return self._subalgebra(rows)

    def ideals(self) -> list[Subalgebra]:
        """The indecomposable ideals whose direct sum is the algebra."""
        return [self._subalgebra(rows) for rows in self._ideals(np.eye(self.span.dimension))]

    def _ideals(self, rows: Array) -> list[Array]:
        part = self.span.subspace(rows)
        if len(rows) > decompose.MAX_SIZE:
            return [np.eye(len(rows))]
        return decompose.indecomposables(
            part.ad(np.eye(len(rows))), Resolution(max(self.noise, 1e-7))
        )

    def _coordinates(self, item: Subalgebra) -> Array:
        real = self.presentation.as_real(item.generators)
        return orthonormal(self.span.coordinates(self.inverse @ real @ self.frame))

    @cached_property
    def _sparse_rows(self) -> Array:
        real = self.presentation.as_real(self.lister.readable(np.eye(self.span.dimension))[0])
        rows = self.span.coordinates(self.inverse @ real @ self.frame)
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

    def _starts(self, k: int) -> Array:
        """Half random, half made of sparse generators and their sums, which tend to stay sparse."""
        count, rng = self.span.dimension, self.rng
        starts = rng.normal(size=(2 * self.restarts, k, count))
        sparse = self._sparse_rows
        for number, start in enumerate(starts[self.restarts :]):
            order = rng.permutation(count)
            mixing = np.eye(count)[order[:k]]
            for row, other in zip(mixing, order[k:], strict=False):
                row[other] = rng.choice([0.0, 1.0, -1.0]) if number % 4 > 1 else 0.0
            start[:] = mixing @ sparse
        return orthonormal(starts)

    def _embed(self, target: Array, starts: Array) -> tuple[Array, Array]:
        # A descent cannot turn a basis inside out, and QR gives every square start one orientation.
        starts = starts * np.random.default_rng(0).choice([1, -1], (*starts.shape[:2], 1))
        # The size of an embedding is not known beforehand, so the restarts try several.
        natural = np.linalg.norm(self.parent.constants) / self.span.dimension
        wanted = np.linalg.norm(target) / len(target)
        fitted = wanted / natural if wanted * natural > 1e-9 else 1.0
        sizes = (np.sqrt(2), 0.65 * fitted, 1.2 * fitted, 2.2 * fitted)
        tries = [
            embeddings(self.parent.constants, target / s, starts[i::4]) for i, s in enumerate(sizes)
        ]
        x = np.concatenate([rows * s for (rows, _), s in zip(tries, sizes, strict=True)])
        return x, np.concatenate([loss for _, loss in tries])

    def _closes(self, loss: Array, k: int) -> Array:
        return np.asarray(loss < (3 * self.noise) ** 2 * k * self.span.dimension)

    def _listed(self, groups: Sequence[Array]) -> list[Subalgebra]:
        return [self.lister.subalgebra(w) for w in self.lister.distinct(self.parent, groups)]

    def _subalgebra(self, rows: Array) -> Subalgebra:
        return self.lister.subalgebra(self.lister.witness(rows))


def _is_perfect(parent: Parent, rows: Array) -> bool:
    products = (rows @ parent.ad(rows) @ rows.T).reshape(-1, len(rows))
    return bool(np.linalg.svd(products, compute_uv=False)[-1] > max(RESTART_MARGIN, parent.cut))


def _gathered(ideals: list[Array], sizes: list[int]) -> list[Array] | None:
    """Gather the ideals into groups of the given dimensions, if they fit."""
    if not sizes:
        return []
    for count in range(1, len(ideals) + 1):
        for chosen in combinations(range(len(ideals)), count):
            if sum(len(ideals[i]) for i in chosen) == sizes[0]:
                rest = _gathered([x for i, x in enumerate(ideals) if i not in chosen], sizes[1:])
                if rest is not None:
                    return [np.vstack([ideals[i] for i in chosen]), *rest]
    return None
