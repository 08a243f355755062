"""The kinds of subalgebra of a matrix Lie algebra, dimension by dimension."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from liefinder.algebra import decompose
from liefinder.algebra.catalog import constants_of
from liefinder.algebra.identify import HERMITIAN_HINT, Algebra, describe
from liefinder.algebra.presentation import Presentation, rebalanced
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Array, structure_constants
from liefinder.algebra.sparse import readable
from liefinder.algebra.structure import Structure
from liefinder.algebra.subalgebras.kinds import action, representatives
from liefinder.algebra.subalgebras.search import closed_subspaces, embeddings, orthonormal
from liefinder.errors import InputError

MAX_SURVEY = 24
MAX_SEARCH = 52
# Kinds that form thin sets among the subalgebras, which random restarts seldom or never reach.
_RARE = {
    2: ("aff(1)",),
    3: ("so(3)", "sl(2,R)", "heis(3)", "se(2)", "iso(1,1)", "hom(2)", "Bianchi III", "Bianchi IV"),
}


@dataclass(frozen=True, eq=False)
class Subalgebra:
    """One kind of subalgebra. `action` tells apart isomorphic ones that act differently."""

    dimension: int
    generators: Array
    algebra: Algebra
    action: str
    errors: Array


@dataclass(frozen=True)
class Search:
    """One search. With no `found`, the restarts and best residual are evidence, not proof."""

    dimension: int
    found: list[Subalgebra]
    restarts: int
    succeeded: int
    best_residual: float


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
        # What a search leaves of the brackets cannot fall below what the algebra itself leaves.
        self.noise = max(10 * self.span.leak, 1e-12)
        if not presentation.reductive:
            self.noise = max(self.noise, presentation.noise)

    @cached_property
    def constants(self) -> Array:
        if self.span.dimension > MAX_SEARCH:
            raise InputError(
                f"Subalgebras are searched in algebras of up to {MAX_SEARCH} generators, and this "
                f"one has {self.span.dimension}. Use n_generators=auto without a constraint."
            )
        return structure_constants(self.span.basis)

    def survey(
        self, progress: Callable[[int, int], None] = lambda done, total: None
    ) -> list[Search]:
        """One search for each dimension."""
        count = self.span.dimension
        if count > MAX_SURVEY:
            raise InputError(
                f"A survey covers algebras of up to {MAX_SURVEY} generators, and this one has "
                f"{count}. Search one dimension at a time with n_generators."
            )
        searches = []
        hints: list[Array] = []
        for k in range(count, 0, -1):
            searches.append(self.kinds(k, hints=[rows for rows in hints if len(rows) == k]))
            # Rare kinds, such as the null rotations, sit inside larger ones as their derived ideal.
            for rows in map(self._coordinates, searches[-1].found):
                part = Structure(self.span.subspace(rows), Resolution(max(self.noise, 1e-6)))
                hints += [part.derived @ rows, part.center @ rows, *rows[:, None]]
                # A family such as Bianchi VII_a has a readable member with two generators merged.
                for a, b in combinations(range(k), 2) if k <= 4 else ():
                    merged = (rows[a] + 2 * rows[b]) / np.sqrt(5)
                    hints.append(np.vstack([merged, np.delete(rows, [a, b], axis=0)]))
            progress(count - k + 1, count)
        return searches[::-1]

    def kinds(self, k: int, abelian: bool = False, hints: Sequence[Array] = ()) -> Search:
        """Every kind of k-dimensional subalgebra that the restarts reach."""
        count = self.span.dimension
        if k > count:
            return Search(k, [], 0, 0, np.inf)
        if k == count and not abelian:
            return self._collect(k, np.eye(count)[None], np.zeros(1))
        starts = self._starts(k)
        tries = [closed_subspaces(self.constants, np.array([*starts, *hints]), abelian)]
        if not abelian and 1 < k <= count - 2:
            tries.append(closed_subspaces(self.constants, starts[::2], abelian=True))
            for name in _RARE.get(k, ()):
                x, loss = self._embed(constants_of(name), starts[::2])
                tries.append((orthonormal(x[np.isfinite(loss)]), loss[np.isfinite(loss)]))
        search = self._collect(k, *map(np.concatenate, zip(*tries, strict=True)))
        # Only the unconstrained residuals say how near a subspace came to closing.
        return replace(
            search, best_residual=search.best_residual if search.found else float(tries[0][1].min())
        )

    def largest_abelian(self) -> Search:
        """The largest abelian subalgebras found; a Cartan subalgebra if it is one of them."""
        structure = self.presentation.structure()
        best = self._collect(0, np.zeros((0, 0, 0)), np.zeros(0))
        cartan = self.cartan_subalgebra()
        if cartan.algebra.derived_series[1:] == [0]:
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
            if groups := _grouped(ideals, list(sizes)):
                parts = [self._readable(orthonormal(group)) for group in groups]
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
        matrices = self.frame @ self.span.element(x[good]) @ np.linalg.inv(self.frame)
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
        return orthonormal(self.span.coordinates(np.linalg.inv(self.frame) @ real @ self.frame))

    @cached_property
    def _sparse_rows(self) -> Array:
        real = self.presentation.as_real(self._readable(np.eye(self.span.dimension))[0])
        rows = self.span.coordinates(np.linalg.inv(self.frame) @ real @ self.frame)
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
        # The size of an embedding is not known beforehand, so the restarts try several.
        natural = np.linalg.norm(self.constants) / self.span.dimension
        wanted = np.linalg.norm(target) / len(target)
        fitted = wanted / natural if wanted * natural > 1e-9 else 1.0
        sizes = (np.sqrt(2), 0.65 * fitted, 1.2 * fitted, 2.2 * fitted)
        tries = [embeddings(self.constants, target / s, starts[i::4]) for i, s in enumerate(sizes)]
        x = np.concatenate([rows * s for (rows, _), s in zip(tries, sizes, strict=True)])
        return x, np.concatenate([loss for _, loss in tries])

    def _closes(self, loss: Array, k: int) -> Array:
        return np.asarray(loss < (3 * self.noise) ** 2 * k * self.span.dimension)

    def _collect(self, k: int, x: Array, loss: Array) -> Search:
        """One representative, the sparsest, for each kind among the restarts that closed."""
        good = x[self._closes(loss, k)]
        found: dict[tuple[str, str], Subalgebra] = {}
        for rows in (
            representatives(self.span, self.constants, good, self.noise, self.frame)
            if len(good) > 1
            else good
        ):
            item = self._subalgebra(rows)
            if item.algebra.name != "undetermined" or not found:
                found.setdefault((item.algebra.name, item.action), item)
        items = [found[key] for key in sorted(found) if key[0] != "undetermined" or len(found) == 1]
        return Search(k, items, len(x), len(good), float(loss.min(initial=np.inf)))

    def _readable(self, rows: Array) -> tuple[Array, Array]:
        error = max(self.presentation.accuracy, 1e-11)
        return readable(
            self.span.element(rows), self.frame, error, self.presentation.complex_features
        )

    def _subalgebra(self, rows: Array) -> Subalgebra:
        span = self.span.subspace(rows)
        # Where solutions meet, a residual e places the subspace only to within about sqrt(e).
        noise = max(self.noise, 10 * span.leak, 1e-6)
        part = rebalanced(replace(self.presentation, span=span, noise=noise, rivals=()))
        algebra = describe(part)
        generators, errors = self._readable(rows)
        return Subalgebra(len(rows), generators, algebra, action(part, algebra), errors)


def _grouped(ideals: list[Array], sizes: list[int]) -> list[Array] | None:
    """Gather the ideals into groups of the given dimensions, if they fit."""
    if not sizes:
        return []
    for count in range(1, len(ideals) + 1):
        for chosen in combinations(range(len(ideals)), count):
            if sum(len(ideals[i]) for i in chosen) == sizes[0]:
                rest = _grouped([x for i, x in enumerate(ideals) if i not in chosen], sizes[1:])
                if rest is not None:
                    return [np.vstack([ideals[i] for i in chosen]), *rest]
    return None
