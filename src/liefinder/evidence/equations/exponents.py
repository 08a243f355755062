"""Exponents that an equation's symmetries need, though its formula does not show them.

y″ = −y has the symmetry sin(x) ∂y, and other equations have powers such as y^1.37. For a field w^λ
P, with P in a library, the condition divided by w^λ is a polynomial in λ. So the λ that admit a
symmetry are the eigenvalues of a matrix polynomial.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from liefinder.evidence.equations.candidates import FieldLibrary, function_partials, times, weighted
from liefinder.evidence.equations.surface import SymmetryCondition
from liefinder.numerics import Array

_LARGEST = 30.0
_APART, _SAME = 2e-3, 1e-6  # two exponents are different, or one and the same
_ROUNDING, _BY_CHANCE = 1e-11, 1e-3
_DENOMINATOR, _MOST_IN_A_GROUP = 2000, 6


def powers_of(
    logarithm: Any, fields: FieldLibrary, condition: SymmetryCondition, order: int
) -> Iterator[list[Any]]:
    """The functions w^λ, or their real and imaginary parts, for w = exp(`logarithm`).

    They come in groups. Powers whose exponents differ by a whole number are in one group.
    """
    partials, names = fields.partials(condition), fields.library.names
    nodes, samples = np.arange(order + 1) - order // 2, []
    for node in nodes.tolist():
        own = function_partials([sympy.exp(node * logarithm)], names, condition.z, partials)
        power = own[(0,) * len(names)]
        samples.append(
            fields.rows(condition, times(partials, {k: p / power for k, p in own.items()}))
        )
    scale = fields.scale(condition, partials)
    rows = np.array([weighted(sample, scale)[0] for sample in samples])
    if not np.isfinite(rows).all():
        return
    matrices = np.tensordot(np.linalg.inv(np.vander(nodes, increasing=True)), rows, 1)
    # With x P beside P in the library, an eigenvalue is repeated and loses digits. So each is taken
    # from the smallest library that shows it.
    found: list[complex] = []
    for complexity in range(1, fields.library.complexities.max() + 1):
        small = matrices[..., fields.library.complexities <= complexity]
        found += [v for v in _eigenvalues(small) if all(abs(v - known) > _APART for known in found)]
    groups: dict[complex, list[Any]] = {}
    for value in found:
        size, angle = sympy.exp(_simple(value.real) * logarithm), _simple(value.imag) * logarithm
        share = round(value.real, 5) % 1 if isinstance(logarithm, sympy.log) else value.real
        group = groups.setdefault(complex(round(share, 4), round(value.imag, 4)), [])
        group += [size * sympy.cos(angle), size * sympy.sin(angle)] if angle != 0 else [size]
    yield from (group[:_MOST_IN_A_GROUP] for group in groups.values() if group != [1])


def _eigenvalues(matrices: Array) -> list[complex]:
    """The λ, with no negative imaginary part, at which Σ λᵏ `matrices`[k] has a null vector.

    Random mixtures of the rows make the matrices square. That brings eigenvalues of its own, which
    do not come again with other mixtures.
    """
    from scipy.linalg import eigvals

    degree, count = len(matrices) - 1, matrices.shape[2]

    def clusters(seed: int) -> Array:
        square = np.random.default_rng(seed).normal(size=(count, matrices.shape[1])) @ matrices
        left, right = np.eye(degree * count, k=count), np.eye(degree * count)
        left[-count:], right[-count:, -count:] = -np.hstack(list(square[:-1])), square[-1]
        values = eigvals(left, right)
        values = values[np.abs(values) < _LARGEST]
        near = np.abs(values[:, None] - values) < _APART
        return np.unique(near @ values / near.sum(axis=1))

    first, second = clusters(0), clusters(1)
    twice = first[np.any(np.abs(first[:, None] - second) < _SAME, axis=1) & (first.imag > -_SAME)]
    return [v for i, v in enumerate(twice.tolist()) if np.all(np.abs(twice[:i] - v) > _APART)]


def _simple(value: float) -> Any:
    """A fraction or the root of one: whichever a random number is less apt to be so close to."""
    forms = [(_BY_CHANCE, sympy.Float(value))]
    for power, limit in ((1, 1e3 * _ROUNDING), (2, 10 * _ROUNDING)):
        fraction = Fraction(abs(value) ** power).limit_denominator(_DENOMINATOR)
        if (miss := abs(fraction - abs(value) ** power)) < limit:
            form = int(np.sign(value)) * sympy.root(sympy.Rational(fraction), power)
            forms.append(((miss + 1e-15) * fraction.denominator**2, form))
    return min(forms, key=lambda pair: pair[0])[1]
