"""Invariant products of powers, as dimensional analysis gives them."""

import math
from collections.abc import Iterator

import numpy as np

from liefinder.algebra.span import Array
from liefinder.invariants.formula import Terms
from liefinder.invariants.simplest import eliminated, fraction_near, pivot_choices, rounded

_SIGMAS = 2.0  # an error bar, in standard deviations of the rival estimates
_ROUNDING = 1.5  # error bars; within only one, a simple exponent is missed once in twenty
_LARGEST_POWER = 9  # exponents are made whole numbers only if none then exceeds this


def monomials(generators: Array, error: float, versions: list[Array]) -> Iterator[Terms]:
    """x^p is kept if sum_i p_i (G x)_i / x_i vanishes, which is linear in p.

    `generators` (N, n + 1, n + 1) are orthonormal and act on (x, 1), to within `error`.
    `versions` are rival estimates of them.
    """
    strengths, axes = _growth_rates(generators)
    count = int(np.sum(strengths <= error))
    if not count:
        return
    basis = axes[:count]
    rivals = [_growth_rates(version)[1][:count] for version in versions]
    for pivots in pivot_choices(basis):
        exponents = eliminated(basis, pivots)
        errors = error * np.linalg.norm(exponents, axis=1, keepdims=True) + 0 * exponents
        if rivals:
            departures = np.array([eliminated(rival, pivots) for rival in rivals]) - exponents
            errors = _SIGMAS * np.sqrt(np.mean(departures**2, axis=0)) + 1e-9
        errors[:, pivots] = 0.0
        yield from map(_monomial, exponents, errors)


def _growth_rates(generators: Array) -> tuple[Array, Array]:
    """Exponents p (n, n) as rows, and first how fast the generators change each log x^p, rising."""
    n = generators.shape[1] - 1
    diagonal = np.einsum("aii->ai", generators)[:, :n]
    # Any entry off the diagonal adds a term x_j / x_i that no other feature can cancel.
    mixed = np.linalg.norm((generators * (1 - np.eye(n + 1)))[:, :n], axis=(0, 2))
    _, strengths, axes = np.linalg.svd(np.vstack([diagonal, np.diag(mixed)]), full_matrices=False)
    return strengths[::-1], axes[::-1]


def _monomial(measured: Array, errors: Array) -> Terms:
    allowed = np.maximum(_ROUNDING * errors, 1e-9)
    pairs = list(zip(measured.tolist(), allowed.tolist(), strict=True))
    powers = np.array([0.0 if abs(p) <= error else rounded(p, error) for p, error in pairs])
    scale = 1 if np.sum(powers > 0) >= np.sum(powers < 0) - 1 else -1
    fractions = [fraction_near(p, 1e-12) for p in powers.tolist()]
    simple = [fraction for fraction in fractions if fraction is not None]
    common = math.lcm(*(f.denominator for f in simple))
    if len(simple) == len(powers) and common * np.abs(powers).max() <= _LARGEST_POWER:
        scale, powers = scale * common, np.round(scale * common * powers)
    else:
        powers = scale * powers
    return Terms(np.ones(1), powers[None] + 0.0, scale * measured, abs(scale) * errors)
