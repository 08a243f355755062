"""Generators as vector fields, and their brackets as sums."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from liefinder.libraries.layout import FormulaLayout, text_of
from liefinder.numerics import Array
from liefinder.numerics.monomials import factors_in_order
from liefinder.records import Arrays, Evidence
from liefinder.report.basis import Basis, given, printed
from liefinder.report.notation import (
    LOOSEST,
    Expression,
    expression,
    moving_features,
    pretty,
    printable,
    variables,
    words,
)
from liefinder.results import Result

# The bracket table of a larger algebra is too long to read.
MAX_TABLE = 16
_EXPONENTS = ("", "", "²", "³", "⁴", "⁵")


def answer_of(result: Result) -> tuple[Basis, list[str]]:
    """The generators as they are printed, or a network's in closed form, and their variables."""
    arrays = Arrays.read(result.arrays)
    if arrays.closed_form is not None and arrays.closed_form_errors is not None:
        return Basis(arrays.closed_form, arrays.closed_form_errors), moving_features(result)
    if len(result.generators) or arrays.errors is None:
        return printed(result), variables(result)
    return Basis(result.coefficients, arrays.errors), variables(result)


def basis_of(result: Result, generators: Array, errors: Array) -> Basis:
    """Other generators of this result's kind, such as a rung's, as they are printed."""
    if not result.action.closes or not len(generators):
        return Basis(generators, errors)
    return Basis(generators, errors, result.action.affine).simplest().rescaled()


def field(basis: Basis, i: int, limit: int | None = None, **rounding: int) -> Expression:
    """Generator i as a vector field; an index is (source, target).

    A source is a column of a matrix, or else a monomial, of which there are more than targets.
    """
    targets, sources = basis.generators[i].shape
    if sources == targets:
        return expression(basis.rounded(i).T, basis.bounds[i].T, limit, **rounding)
    written = expression(basis.generators[i].T, basis.errors[i].T, **rounding)
    degrees = [len(factors) for factors in islice(factors_in_order(targets), sources)]
    terms = sorted(written.terms, key=lambda term: (term.index[1], -degrees[term.index[0]]))
    return Expression(terms[:limit], len(terms) - len(terms[:limit]))


def powers_of(source: int, dimension: int) -> Counter[int]:
    """The power of each variable in the source of a term."""
    return Counter(next(islice(factors_in_order(dimension), source, None)))


def field_texts(
    basis: Basis, names: Sequence[str], limit: int | None = 10, most: int | None = None
) -> list[str]:
    """Each generator, or the first `most`, as, say, "x ∂y − y ∂x"."""
    factors = words(names)

    def symbol(index: tuple[int, ...]) -> str:
        source, target = index
        powers = powers_of(source, len(names)).items()
        return " ".join([*(factors[i] + _EXPONENTS[p] for i, p in powers), f"∂{factors[target]}"])

    return [field(basis, i, limit).render(symbol) for i in range(len(basis))[:most]]


def texts_of(result: Result, basis: Basis, limit: int | None = 10) -> list[str]:
    """`field_texts` for this result's kind of generator, which may be any formula."""
    if not isinstance(result.action, FormulaLayout):
        return field_texts(basis, variables(result), limit)
    axes = [f"∂{word}" for word in words(variables(result))]
    return [
        pretty(joined(components, axes, text_of))
        for components in result.action.expressions(basis.generators)
    ]


def joined(components: Sequence[Any], axes: Sequence[str], write: Callable[[Any], str]) -> str:
    """A field from its SymPy components, each of which `write` turns into text."""
    text = ""
    for component, axis in zip(components, axes, strict=True):
        if component != 0:
            negative = not component.is_Add and component.could_extract_minus_sign()
            size = -component if negative else component
            factor = f"({write(size)}) " if size.is_Add else f"{write(size)} " * (size != 1)
            text += ((" - " if negative else " + ") if text else "-" * negative) + factor + axis
    return text or "0"


def direction_texts(directions: Array, result: Result) -> list[str]:
    """Rows (k, features) as, say, "∂x + ∂y"."""
    names = words([printable(name) for name in result.features])
    error = min(3 * (Evidence.read(result.evidence).accuracy or 0.0), LOOSEST) + 1e-9
    rows = [row / np.abs(row[row != 0]).min() for row in directions]
    written = [expression(row, error * np.abs(row), limit=8) for row in rows]
    return [item.render(lambda index: f"∂{names[index[0]]}") for item in written]


def output_names(result: Result) -> list[str]:
    return [f"f{i + 1}" for i in range(result.output_generators.shape[1])]


def on_outputs(result: Result, basis: Basis) -> Basis | None:
    """Under equivariance, the matrix on the outputs for each printed generator."""
    if (errors := Arrays.read(result.arrays).output_errors) is None:
        return None
    mixing = basis.coordinates_in(given(result)) if len(result.generators) else np.eye(len(basis))
    errors = np.tensordot(np.abs(mixing), errors, 1)
    matrices = np.tensordot(mixing, result.output_generators, 1)
    errors = errors + 1e-13 * np.abs(matrices).max()  # the mixing has its own rounding
    return Basis(np.where(np.abs(matrices) > errors, matrices, 0.0), errors)


def structure_of(result: Result, basis: Basis) -> tuple[Array, Array]:
    """The structure constants of the printed generators as vector fields, and their errors."""
    accuracy = Evidence.read(result.evidence).accuracy or 0.0
    if len(result.generators):
        constants, errors = basis.brackets(accuracy)
        return -constants, errors  # the bracket of two fields is minus that of their matrices
    # Those of non-linear fields are exactly zero where the error allows.
    constants = result.structure_constants
    return constants, min(10 * accuracy + 1e-10, 0.5) * np.abs(constants)


def brackets(result: Result, basis: Basis) -> Iterator[tuple[int, int, Expression]]:
    """(a, b, [J_a, J_b]) for a < b; none if the table would be too long."""
    if 1 < len(result.coefficients) <= MAX_TABLE:
        constants, errors = structure_of(result, basis)
        for a, b in zip(*np.triu_indices(len(constants), 1), strict=True):
            yield int(a), int(b), expression(constants[a, b], errors[a, b])


def bracket_texts(result: Result, basis: Basis) -> list[tuple[str, str]]:
    """("[J1, J2]", "J3") for each pair. A Hamiltonian has its Poisson brackets instead."""
    return [
        (f"[J{a + 1}, J{b + 1}]", value.render(lambda index: f"J{index[0] + 1}"))
        for a, b, value in (() if result.conserved else brackets(result, basis))
    ]
