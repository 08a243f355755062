"""Root systems: the simple ideals of a semisimple algebra and their Cartan types."""

from dataclasses import dataclass

import numpy as np

from liefinder.algebra.span import Span
from liefinder.numerics import Array

# Cartan integers may be this far from whole; a wrong Cartan subalgebra scatters them evenly.
_NEARLY_WHOLE = 0.1
# Squared lengths of roots are in the ratio 1, 1/2 or 1/3, so this share parts long from short.
_SHORT = 0.75


@dataclass(frozen=True)
class SimpleIdeal:
    """A real simple ideal. A complex algebra seen as real has two copies of its root system."""

    span: Span
    family: str
    rank: int
    is_complex: bool
    cartan_matrix: Array
    positive_roots: Array  # (roots, rank), as multiples of the simple roots

    @property
    def types(self) -> list[str]:
        return [f"{self.family}{self.rank}"] * (2 if self.is_complex else 1)


def simple_ideals(span: Span) -> list[SimpleIdeal] | None:
    """Split a semisimple algebra by its roots; None if they form no root system."""
    rng = np.random.default_rng(0)
    for _ in range(6 if span.dimension >= 3 else 0):
        x = rng.normal(size=(1, span.dimension))
        try:
            return _from_regular_element(span, x / np.linalg.norm(x))
        except (_NotARootSystem, np.linalg.LinAlgError):
            continue
    return None


class _NotARootSystem(Exception):
    pass


def _from_regular_element(span: Span, x: Array) -> list[SimpleIdeal]:
    values, vectors = np.linalg.eig(span.ad(x)[0])
    order = np.argsort(np.abs(values))
    values, vectors = values[order], vectors[:, order].astype(complex)
    sizes = np.maximum(np.abs(values), 1e-13)
    rank = int(np.argmax(sizes[1:] / sizes[:-1])) + 1
    kernel = np.hstack([vectors[:, :rank].real, vectors[:, :rank].imag])
    cartan = np.linalg.svd(kernel, full_matrices=False)[0][:, :rank].T

    # Each root vector E satisfies [H, E] = alpha(H) E for the whole Cartan subalgebra.
    values, vectors = values[rank:], vectors[:, rank:]
    e = span.element(vectors.T)
    pairing = e @ e.conj().swapaxes(1, 2) - e.conj().swapaxes(1, 2) @ e
    roots = pairing.reshape(len(e), -1) @ span.element(cartan).swapaxes(1, 2).reshape(rank, -1).T
    gram = (roots @ np.linalg.solve(roots.T @ roots, roots.T)).real
    exact = 2 * gram / np.diag(gram)
    integers = np.rint(exact)
    if not np.abs(exact - integers).max() < _NEARLY_WHOLE or np.abs(integers).max() > 3:
        raise _NotARootSystem

    height = (values * np.exp(0.7j)).real
    count, labels = _components(integers != 0)
    ideals = []
    seen: set[int] = set()
    for label in range(count):
        if label in seen:
            continue
        members = np.flatnonzero(labels == label)
        mirror = int(labels[np.argmin(np.abs(values - values[members[0]].conj()))])
        seen.update((label, mirror))
        positive = members[height[members] > 0]
        family, matrix, multiples = _classify(gram[np.ix_(positive, positive)])
        if len(members) != 2 * len(positive):
            raise _NotARootSystem
        ideal = span
        if count > 1 + (mirror != label):
            coroots = np.linalg.solve(roots.T @ roots, roots[members].T).T @ cartan
            inside = np.vstack([vectors[:, members].T, coroots])
            dimension = (len(members) + len(matrix)) * (1 + (mirror != label))
            rows = np.linalg.svd(np.vstack([inside.real, inside.imag]), full_matrices=False)[2]
            ideal = span.subspace(rows[:dimension])
        ideals.append(SimpleIdeal(ideal, family, len(matrix), mirror != label, matrix, multiples))
    if sum(ideal.span.dimension for ideal in ideals) != span.dimension:
        raise _NotARootSystem
    return sorted(ideals, key=lambda ideal: (ideal.family, ideal.rank))


def _classify(gram: Array) -> tuple[str, Array, Array]:
    """Family, Cartan matrix and root coordinates, from the Gram matrix of the positive roots."""
    lengths = np.diag(gram)
    # The sum of the positive roots pairs to 2 with the simple coroots and to more with the rest.
    simple = np.flatnonzero(np.rint(2 * gram.sum(axis=0) / lengths) == 2)
    rank, count = len(simple), len(gram)
    if not rank:
        raise _NotARootSystem
    simple = simple[_along_diagram(gram[np.ix_(simple, simple)])]
    matrix = np.rint(2 * gram[np.ix_(simple, simple)] / lengths[simple]).astype(int)
    multiples = np.rint(np.linalg.solve(gram[np.ix_(simple, simple)], gram[simple]).T).astype(int)
    multiples = multiples[np.lexsort((*(-multiples.T[::-1]), multiples.sum(axis=1)))]
    short = int(np.sum(lengths < _SHORT * lengths.max()))
    families = {
        (rank * (rank + 1) // 2, 0): "A",
        **({(rank * rank, rank * (rank - 1)): "C"} if rank > 2 else {}),
        **({(rank * rank, rank): "B"} if rank > 1 else {}),
        **({(rank * (rank - 1), 0): "D"} if rank > 3 else {}),
        **{2: {(6, 3): "G"}, 4: {(24, 12): "F"}, 6: {(36, 0): "E"}}.get(rank, {}),
        **{7: {(63, 0): "E"}, 8: {(120, 0): "E"}}.get(rank, {}),
    }
    if (count, short) not in families:
        raise _NotARootSystem
    return families[count, short], matrix, multiples


def _along_diagram(gram: Array) -> list[int]:
    """Simple roots along the longest path of the Dynkin diagram, then any root left over."""
    lengths = np.diag(gram)
    linked = gram < -0.1 * lengths.min()
    paths = [[node] for node in range(len(gram))]
    while longer := [
        [*p, int(n)] for p in paths for n in np.flatnonzero(linked[p[-1]]) if n not in p
    ]:
        paths = longer
    # Start from the end farthest from a fork or a multiple bond, so the order is reproducible.
    bonds = np.rint(4 * gram**2 / np.outer(lengths, lengths)).sum(axis=1)
    path = min(paths, key=lambda p: (list(bonds[p]), -round(lengths[p[0]] / lengths.max(), 1)))
    return path + [node for node in range(len(gram)) if node not in path]


def _components(linked: Array) -> tuple[int, Array]:
    """The number of connected parts of a Dynkin diagram, and the part of each node."""
    for _ in range(len(linked).bit_length()):
        linked = linked @ linked
    firsts, labels = np.unique(np.argmax(linked, axis=1), return_inverse=True)
    return len(firsts), labels
