"""The basis in which generators are printed.

A result's arrays are orthogonal and have Tr(GᵀG) = 2, which suits computing. People write whole
numbers, few terms, and each commuting ideal by itself. So for printing, each generator is rescaled,
and the generators are combined anew where that makes them simpler.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from liefinder.algebra.identify import Algebra, describe, is_abelian, present
from liefinder.algebra.span import flatten, structure_constants
from liefinder.algebra.subalgebras import Searcher
from liefinder.errors import InputError
from liefinder.invariants.simplest import pivot_choices
from liefinder.numerics import Array
from liefinder.records import Arrays, Evidence
from liefinder.results import Result

_SMALLEST, _LARGEST = 12, 1000  # the limits on a generator's smallest and largest whole number
# No entry is moved by more than this share of itself, or by twice this share of the step between
# whole numbers.
_FARTHEST = 0.1
_MOST_SORTED = 80  # generators; the ideals of more are not worth the wait
_MOST_WORK = 2e9  # multiplications, to combine generators anew


@dataclass(frozen=True, eq=False)
class Basis:
    """`generators` with the `errors` of their entries. With translations, these stand last.

    `ideals` are runs of generators that commute with all the others, each as its length and its
    algebra. `combined` says that the generators are no mere multiples of the given ones.
    """

    generators: Array
    errors: Array
    affine: bool = False
    combined: bool = False
    ideals: list[tuple[int, Algebra]] = field(default_factory=list)
    # An entry may be rounded by so many times its error.
    leeway: float = 2.0

    def __len__(self) -> int:
        return len(self.generators)

    @cached_property
    def units(self) -> Array:
        """The entries' natural sizes. Divided by these, they all have the same error."""
        first = self.errors[0]
        return first / first[0, 0] if first.all() else np.ones(first.shape)

    @cached_property
    def rows(self) -> Array:
        return flatten(self.generators / self.units)

    @cached_property
    def bounds(self) -> Array:
        """The size below which an entry is not shown. The largest in natural units always are."""
        largest = np.abs(self.generators / self.units).max(axis=(1, 2), keepdims=True)
        return np.asarray(np.minimum(self.errors, 2 * _FARTHEST * largest * self.units))

    @cached_property
    def visible(self) -> Array:
        return np.asarray(np.abs(self.generators) > self.bounds)

    def whole(self, i: int) -> tuple[float, Array] | None:
        """A factor and whole numbers whose product is generator i, or its linear part."""
        leading = self.generators[i] * self._leading(i)
        parts = np.stack([leading.real, leading.imag])
        bounds = np.broadcast_to(self.bounds[i], parts.shape)
        shown = np.abs(parts) > bounds
        if not (found := whole_numbers(parts[shown], self.leeway * bounds[shown])):
            return None
        parts = np.zeros(parts.shape)
        parts[shown] = found[1]
        return found[0], parts[0] + 1j * parts[1] if np.iscomplexobj(leading) else parts[0]

    def rounded(self, i: int) -> Array:
        """Generator i with the whole numbers that it is near."""
        if not (whole := self.whole(i)):
            return np.asarray(self.generators[i])
        return np.where(self._leading(i), whole[0] * whole[1], self.generators[i])

    def rescaled(self) -> Basis:
        """Each generator in whole numbers, or else with 1 as its largest entry."""
        factors = [
            whole[0]
            if (whole := self.whole(i))
            else np.abs(own * self._leading(i) * self.visible[i]).max()
            for i, own in enumerate(self.generators)
        ]
        scales = np.reshape(factors, (-1, 1, 1))
        return replace(self, generators=self.generators / scales, errors=self.errors / scales)

    def mixed(self, mixing: Array) -> Basis:
        """The combinations (N, N) of these generators, each with a positive first term."""
        generators = np.tensordot(mixing, self.generators, 1)
        errors = np.sqrt(np.tensordot(mixing**2, (self.errors / self.units) ** 2, 1)) * self.units
        basis = Basis(generators, errors).oriented()
        order = np.argsort(basis._first_terms[0], stable=True)
        return Basis(basis.generators[order], errors[order], self.affine, True)

    def oriented(self) -> Basis:
        """Each generator with a positive first term."""
        signs = np.sign(self._first_terms[1])[:, None, None]
        return replace(self, generators=self.generators * signs)

    def simplest(self) -> Basis:
        """This basis, or one in echelon form that has whole numbers and is shorter."""
        if len(self) < 2 or len(self) * self.rows.size > _MOST_WORK or self._is_plain:
            return self.oriented()
        axes, triangle = np.linalg.qr(self.rows.T)
        mixings = (np.linalg.inv(triangle.T @ axes[pivots].T) for pivots in pivot_choices(axes.T))
        others = (self.mixed(mixing) for mixing in mixings)
        whole = [other for other in others if other._length[0] < len(self)]
        whole += [min(whole, key=lambda basis: basis._length)._cancelled()] if whole else []
        return min([self.oriented(), *whole], key=lambda basis: basis._length)

    def _cancelled(self) -> Basis:
        """A generator that holds most of another's terms is shorter with that one taken off."""
        rows, mixing = flatten(self.generators * self.visible / self.units), np.eye(len(self))
        for i, j in 2 * list(permutations(range(len(self)), 2)) * (len(self) <= _MOST_SORTED):
            own = rows[j] != 0
            if 2 * np.count_nonzero(rows[i, own]) > own.sum():
                ratio = np.sort(rows[i, own] / rows[j, own])[own.sum() // 2]
                left = rows[i] - ratio * rows[j]
                left[np.abs(left) <= 1e-9 * np.abs(rows[i])] = 0.0
                if 0 < np.count_nonzero(left) < np.count_nonzero(rows[i]):
                    rows[i], mixing[i] = left, mixing[i] - ratio * mixing[j]
        return self.mixed(mixing)

    def coordinates_in(self, other: Basis) -> Array:
        """Each of these generators as a combination (N, N) of the other's."""
        own = flatten(self.generators / other.units)
        return np.asarray(np.linalg.lstsq(other.rows.T, own.T)[0].T)

    def brackets(self, accuracy: float) -> tuple[Array, Array]:
        """The structure constants (N, N, N) and their errors.

        They are worked out in natural units, since the user's can make a real constant tiny.
        """
        lengths = np.linalg.norm(self.rows, axis=1)
        unit = self.generators / self.units / lengths[:, None, None]
        constants = structure_constants(unit)
        shares = (self.errors / self.units).max(axis=(1, 2)) / lengths + 1e-14
        skew = np.linalg.norm(np.linalg.pinv(flatten(unit)), axis=0)
        bounds = np.minimum(3 * (shares[:, None] + shares)[..., None] * skew, _FARTHEST)
        largest = np.abs(constants).max(axis=2, keepdims=True)
        bounds = np.maximum(bounds, min(accuracy, _FARTHEST) * largest)
        scales = np.outer(lengths, lengths)[..., None] / lengths
        return constants * scales, bounds * scales

    @property
    def _first_terms(self) -> tuple[Array, Array]:
        """The place and the value of the term that each generator is printed with first."""
        parts = self.generators.swapaxes(1, 2)
        terms = flatten(parts)
        bounds = np.tile(flatten(self.bounds.swapaxes(1, 2)), 1 + np.iscomplexobj(parts))
        first = np.argmax(np.abs(terms) > bounds, axis=1)
        return first, terms[np.arange(len(terms)), first]

    @property
    def _is_plain(self) -> bool:
        return bool(self.visible.sum(axis=(1, 2)).max() <= 2)

    @cached_property
    def _length(self) -> tuple[int, int, float]:
        """How many generators lack whole numbers, and the others' terms and sizes."""
        whole = [found[1] for i in range(len(self)) if (found := self.whole(i))]
        return len(self) - len(whole), int(self.visible.sum()), float(np.abs(whole).sum())

    def _leading(self, i: int) -> Array:
        """The entries that set a generator's scale: a rotation about any point reads x ∂y."""
        linear = np.arange(self.generators.shape[2]) < self.generators.shape[2] - self.affine
        return linear if self.visible[i][:, linear].any() or not self.affine else ~linear


def whole_numbers(values: Array, errors: Array) -> tuple[float, Array] | None:
    """A factor and the smallest whole numbers that give all the values within their errors.

    Larger numbers fit more easily by chance, so they need smaller errors.
    """
    sizes = np.abs(values)
    for smallest in range(1, _SMALLEST + 1) if len(sizes) else ():
        numbers = np.round(multiples := sizes * smallest / sizes.min())
        factor = float(sizes.sum() / numbers.sum())
        slack = np.minimum(errors + 1e-13 * sizes, _FARTHEST * np.minimum(sizes, 2 * factor))
        chance = slack.max() / factor * max(smallest, 2 * numbers.max() / _SMALLEST)
        if numbers.max() > _LARGEST or chance > 2.001 * _FARTHEST:
            return None
        # A ratio of 1.7 is nearer to 3/2 than to 2, however rough it is.
        nearest = np.abs(multiples - numbers).max() < 0.25
        if nearest and np.all(np.abs(sizes - factor * numbers) <= slack):
            return factor, np.sign(values) * numbers
    return None


def given(result: Result) -> Basis:
    """The result's own matrices."""
    errors = Arrays.read(result.arrays).errors
    errors = np.zeros(result.generators.shape) if errors is None else errors
    return Basis(result.generators, errors, result.action.affine)


def printed(result: Result) -> Basis:
    """The matrices that the summary, the figures and the LaTeX call J1, J2 and so on."""
    basis, evidence = given(result), Evidence.read(result.evidence)
    if not len(basis):
        return basis
    basis = basis if evidence.basis_is_chosen else _arranged(basis, result)
    # A table's stated accuracy is a bound, which the printed generators must keep too.
    return (replace(basis, leeway=1.0) if evidence.rows else basis).rescaled()


def _arranged(basis: Basis, result: Result) -> Basis:
    """The simplest basis, sorted into the ideals of the algebra's name."""
    simplest, algebra = basis.simplest(), result.algebra
    if result.core and result.core.dimension < len(basis):
        return simplest  # ideals would mix the core with the unused directions
    if algebra and (summands := _summands(algebra)) != (1, 0) and len(basis) <= _MOST_SORTED:
        try:
            return _by_ideals(simplest, *summands, algebra.accuracy)
        except (InputError, np.linalg.LinAlgError):  # the generators are too rough to take apart
            pass
    return simplest


def _summands(algebra: Algebra) -> tuple[int, int]:
    """The parts of its name that are not abelian, and the dimension of those that are.

    So so(4) and u(2) stay whole.
    """
    if "semidirect" in algebra.name or is_abelian(algebra):
        return 1, 0
    parts = algebra.name.split("+")
    flat = [part for part in parts if part in ("so(2)", "u(1)", "so(1,1)") or part[0] == "R"]
    return len(parts) - len(flat), sum(int(part.partition("^")[2] or 1) for part in flat)


def _by_ideals(basis: Basis, count: int, centre: int, accuracy: float) -> Basis:
    """The generators in `count` ideals and a `centre`. Where they mix those, they are made anew."""
    parts = _linked(basis, accuracy)
    if len(parts) < count + bool(centre) or (centre and len(parts[-1]) != centre):
        searcher = Searcher(present(basis.generators, accuracy, basis.affine, any_units=True))
        found = [(ideal.generators, ideal.errors) for ideal in searcher.ideals()]
        generators = np.concatenate([own for own, _ in found])
        mixing = Basis(generators, basis.errors).coordinates_in(basis)
        ends = np.cumsum([len(own) for own, _ in found])
        groups = _with_centre_last(np.split(np.arange(len(basis)), ends[:-1]))
        parts = [basis.mixed(mixing[group]).simplest() for group in groups]
    generators = np.concatenate([part.generators for part in parts])
    errors = np.concatenate([part.errors for part in parts])
    ideals = [
        (len(part), describe(present(part.generators, accuracy, basis.affine, any_units=True)))
        for part in parts
    ]
    if len(parts) < 2 or any(algebra.killing_signature is None for _, algebra in ideals):
        return basis
    combined = basis.combined or not np.array_equal(generators, basis.generators)
    return Basis(generators, errors, basis.affine, combined, ideals)


def _linked(basis: Basis, accuracy: float) -> list[Basis]:
    """The sets of generators that brackets link, and last the ones that commute with all."""
    from scipy.sparse.csgraph import connected_components

    constants, bounds = basis.brackets(accuracy)
    nonzero = np.abs(constants) > bounds
    count, labels = connected_components(nonzero.any(axis=2) | nonzero.any(axis=1), False)
    groups = _with_centre_last([np.flatnonzero(labels == i) for i in range(count)])
    return [
        replace(basis, generators=basis.generators[own], errors=basis.errors[own]) for own in groups
    ]


def _with_centre_last(groups: list[Array]) -> list[Array]:
    alone = [group for group in groups if len(group) == 1]
    larger = sorted((group for group in groups if len(group) > 1), key=len, reverse=True)
    return [*larger, np.concatenate(alone)] if alone else larger
