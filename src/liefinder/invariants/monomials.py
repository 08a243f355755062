"""Invariant products of powers, as dimensional analysis gives them.

The product x^p is kept if sum_i p_i (G x)_i / x_i vanishes at every point, which is linear in the
exponents p. They are scaled so that the product keeps the sign of a feature that has both.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from liefinder.invariants.drift import Points
from liefinder.invariants.formula import Terms
from liefinder.invariants.simplest import (
    Rounding,
    eliminated,
    only_fraction,
    pivot_choices,
    rounded,
)
from liefinder.numerics import Array

_SIGMAS = 2.0  # an error bar, in standard deviations of the other estimates
_ROUNDING = 1.5  # error bars; within only one, a simple exponent is missed once in twenty
_TIED = 0.7  # a weaker correlation among a few dozen estimates may be chance
_LARGEST_POWER = 9  # exponents are made whole numbers only if none then exceeds this


def monomials(
    points: Points,
    estimates: list[Array],
    error: float,
    signed: Array,
    kept: Callable[[Terms], bool],
    most: int,
) -> Iterator[Rounding]:
    """Each product, ready to be rounded.

    `estimates` are the generators' unit motions: the best, to within `error`, and then any others
    that do as well. `signed` (n) marks the features that are not always positive. The orbits
    leave room for `most` products, though rough generators may seem to keep more.
    """
    best, *others = (_ranked_exponents(points, motions) for motions in estimates)
    broken = (i for i, powers in enumerate(best) if not kept(Terms(np.ones(1), powers[None])))
    if not (count := min(next(broken, most), most)):
        return
    basis = np.linalg.qr(best[:count].T)[0].T
    # With the signed features as pivots, each product holds only one of them.
    choices = [*pivot_choices(basis), next(pivot_choices(basis * np.where(signed, 4, 1)))]
    for pivots in {tuple(choice): choice for choice in choices}.values():
        exponents = np.array([eliminated(each[:count], pivots) for each in (basis, *others)])
        exponents = _given_the_zeros(exponents)
        for pivot, own in zip(pivots, exponents.swapaxes(0, 1), strict=True):
            yield partial(_rounding, own, int(pivot), pivots, error, signed)


def _ranked_exponents(points: Points, motions: Array) -> Array:
    """A basis (n, n) of exponents, from the product that the motions change least."""
    slopes = points.spreads / points.v  # of each feature's logarithm
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)  # a point near zero must not decide
    sizes = np.linalg.norm(slopes, axis=0)
    rows = (motions * slopes / sizes).reshape(-1, len(sizes))
    return np.asarray(np.linalg.svd(rows, full_matrices=False)[2][::-1] / sizes)


def _given_the_zeros(estimates: Array) -> Array:
    """Estimates (S, k, n) of exponents, shifted to where those that are taken for zero are zero.

    Two exponents may err together. If one is set to zero and the other kept as it was measured,
    the products no longer describe any generators that fit.
    """
    measured, *others = estimates.reshape(len(estimates), -1)
    if not others:
        return estimates
    departures, shift = np.array(others) - measured, np.zeros(len(measured))
    errors = np.sqrt(np.mean(departures**2, axis=0)) + 1e-300
    correlations = (departures / errors).T @ (departures / errors) / len(departures)
    zero = np.abs(measured) <= _ROUNDING * _SIGMAS * errors
    for i in np.flatnonzero(~zero) if zero.any() else ():
        j = int(np.argmax(np.abs(correlations[i]) * zero))
        if abs(correlations[i, j]) > _TIED:
            shift[i] = -measured[j] * correlations[i, j] * errors[i] / errors[j]
    return np.asarray(estimates + shift.reshape(estimates.shape[1:]))


def _rounding(
    estimates: Array, pivot: int, pivots: Array, error: float, signed: Array, share: float
) -> Terms:
    """For estimates (S, n) of one product's exponents, the first of which is the best."""
    measured, errors = _with_errors(estimates, pivot, pivots, error)
    used = np.abs(measured) > np.maximum(share * _ROUNDING * errors, 1e-9)
    fractions = _fractions(measured, errors, used)
    if (used & signed).any() and not _keeps_a_sign(_whole(fractions), signed):
        first = int(np.argmax(np.abs(measured) * (used & signed)))
        measured, errors = _with_errors(estimates, first, pivots[pivots != pivot], error)
        fractions = _fractions(measured, errors, used)
    if share < 1:  # the fractions were not kept well enough, so show what was measured
        fractions = [None if f and e else f for f, e in zip(fractions, errors, strict=True)]
    return _monomial(measured, errors, fractions, signed)


def _with_errors(estimates: Array, unit: int, exact: Array, error: float) -> tuple[Array, Array]:
    """The exponents and their error bars, if the feature `unit` has the power 1."""
    measured, *others = estimates / estimates[:, unit : unit + 1]
    errors = np.full(len(measured), error * np.linalg.norm(measured))
    if others:
        errors = _SIGMAS * np.sqrt(np.mean((others - measured) ** 2, axis=0)) + 1e-9
    errors[exact] = errors[unit] = 0.0
    return measured, errors


def _fractions(measured: Array, errors: Array, used: Array) -> list[Fraction | None]:
    """Each exponent as the one simple fraction that fits it, or None."""
    allowed = np.maximum(_ROUNDING * errors, 1e-9)
    pairs = zip(measured.tolist(), allowed.tolist(), used, strict=True)
    zero = Fraction(0)
    return [only_fraction(power, error) if use else zero for power, error, use in pairs]


def _whole(fractions: list[Fraction | None]) -> Array | None:
    """The exponents times the least factor that makes them whole, if they then stay small."""
    simple = [fraction for fraction in fractions if fraction is not None]
    common = math.lcm(*(fraction.denominator for fraction in simple))
    powers = np.array([common // each.denominator * each.numerator for each in simple], dtype=float)
    return powers if len(simple) == len(fractions) and max(abs(powers)) <= _LARGEST_POWER else None


def _keeps_a_sign(powers: Array | None, signed: Array) -> bool:
    """An even or a fractional power loses the sign of its feature."""
    return powers is not None and (not powers[signed].any() or bool(np.any(powers[signed] % 2)))


def _monomial(
    measured: Array, errors: Array, fractions: list[Fraction | None], signed: Array
) -> Terms:
    powers = _whole(fractions)
    if powers is None or not _keeps_a_sign(powers, signed):
        decimals = rounded(measured, np.maximum(_ROUNDING * errors, 1e-9))
        parts = zip(fractions, decimals, strict=True)
        powers = np.array([p if f is None else float(f) for f, p in parts])
    if np.sum(powers > 0) < np.sum(powers < 0) - 1:
        powers = -powers
    scale = powers[unit := int(np.argmax(measured == 1))] / measured[unit]
    return Terms(np.ones(1), powers[None] + 0.0, scale * measured, abs(scale) * errors)
