"""Generators made ready for analysis: units undone, error measured, and well conditioned."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from liefinder.algebra import units
from liefinder.algebra.balance import balance
from liefinder.algebra.closure import generated, nearest_closed, refinable
from liefinder.algebra.given import checked
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span, complexify, realify
from liefinder.algebra.structure import Structure
from liefinder.errors import InputError
from liefinder.numerics import Array

# Generators farther than this, in radians, from every closed algebra are not noisy but open.
_MAX_NOISE = 0.2
# A stated accuracy is an estimate, so the nearest closed algebra may be this many times as far.
_ACCURACY_MARGIN = 5.0
# Refinement has reached a closed algebra once it leaves this share of the failure to close.
_REFINED = 0.05
# Brackets that close to this are exact: noise would not pass for them in any units.
_EXACT = 1e-7
# A span that is too large to refine counts as closed if it leaks less than this.
_NEARLY_CLOSED = 1e-3
_ROUNDING = 3e-16
# A basis with a larger condition number is dependent to within rounding.
_DEPENDENT = 1e13
# Units within this many powers of two of each other are as good as equal.
_EQUAL_UNITS = 1


@dataclass(frozen=True)
class Presentation:
    """A span made ready for analysis: `span` is P G P^-1 for the given G and the frame P."""

    span: Span
    frame: Array
    noise: float  # in each entry of `span`
    accuracy: float  # radians, in the units in which the generators were read
    closed: bool = True
    affine: bool = False
    complex_features: bool = False
    reductive: bool = False
    doubts: tuple[str, ...] = ()
    # The same generators in other units that explain them about as well.
    rivals: tuple[Presentation, ...] = ()

    def structure(self) -> Structure:
        # A reductive algebra is rigid: once refined, its brackets are as exact as its closure.
        noise = min(self.noise, max(10 * self.span.leak, 1e-10)) if self.reductive else self.noise
        return Structure(self.span, Resolution(noise, self.noise))

    def as_real(self, matrices: Array) -> Array:
        return realify(matrices) if self.complex_features else matrices

    def on_points(self, matrices: Array) -> Array:
        """Real matrices with one homogeneous coordinate, where complex affine ones have two."""
        return matrices[..., :-1, :-1] if self.affine and self.complex_features else matrices

    def as_given(self, matrices: Array) -> Array:
        return complexify(matrices) if self.complex_features else matrices


def present(
    generators: Any,
    accuracy: float | None = None,
    affine: bool | None = None,
    *,
    any_units: bool = False,
    generate: bool = False,
) -> Presentation:
    """Check the generators, measure their error, and move them to a well-conditioned basis.

    A stated `accuracy` is taken to hold evenly in the given basis, unless `any_units` is set.
    """
    matrices = checked(generators)
    if affine is None:
        # [[0, 1], [0, 0]] is a shear of the plane unless the caller says otherwise.
        shifts = not matrices[:, -1].any() and matrices[:, :, -1].any()
        affine = bool(shifts and matrices.shape[1] > 2)
    if generate:
        readings = [_generated(matrices, accuracy)]
    elif any_units or accuracy is None:
        readings = _likely_readings(matrices, accuracy, affine)
    else:
        readings = [_read(matrices, np.zeros(matrices.shape[1], dtype=int), accuracy)]
    if not np.isfinite(readings[0].error):
        raise InputError(
            "The generators are linearly dependent. Pass a basis of the algebra, or set "
            "generate=True in identify."
        )
    best, *rivals = (
        reading.presentation(accuracy, affine, np.iscomplexobj(matrices)) for reading in readings
    )
    return replace(best, rivals=tuple(rivals))


def rebalanced(given: Presentation) -> Presentation:
    """The same algebra in the best-conditioned basis that its noise allows."""
    balanced = balance(given.span, given.noise, affine=given.affine)
    span = balanced.span
    if balanced.reductive and span.leak > 1e-10:
        span = nearest_closed(span)
    return replace(
        given,
        span=span,
        frame=balanced.frame @ given.frame,
        noise=given.noise * balanced.amplification,
        reductive=balanced.reductive,
    )


@dataclass(frozen=True)
class _Reading:
    """The generators on features divided by 2^exponents, refined to close if they nearly do."""

    exponents: Array
    span: Span
    error: float  # infinite if the generators are dependent
    closed: bool
    doubts: tuple[str, ...] = ()

    def presentation(self, accuracy: float | None, affine: bool, is_complex: bool) -> Presentation:
        span, error = self.span, max(self.error, accuracy or 0.0)
        noise = error / np.sqrt(max(span.size**2 - span.dimension, span.size))
        frame = np.diag(np.repeat(np.ldexp(1.0, -self.exponents), 1 + is_complex))
        given = Presentation(
            span, frame, noise, error, self.closed, affine, is_complex, doubts=self.doubts
        )
        return rebalanced(given) if self.closed else given


def _read(matrices: Array, exponents: Array, accuracy: float | None) -> _Reading:
    real = units.real_in_units(matrices, exponents)
    if len(real) > real[0].size:
        return _Reading(exponents, Span(real), np.inf, False)
    span = Span.of(real)
    values = np.linalg.svd(span.coordinates(real), compute_uv=False)
    if values[0] > _DEPENDENT * values[-1]:
        return _Reading(exponents, span, np.inf, False)
    rounding = _ROUNDING * values[0] / values[-1]
    if span.leak <= _EXACT:
        return _Reading(exponents, span, max(span.leak, rounding), True)

    refined = nearest_closed(span)
    error = max(refined.angle(span), refined.leak, rounding)
    limit = _MAX_NOISE if accuracy is None else max(_ACCURACY_MARGIN * accuracy, 10 * _EXACT)
    reached = refined.leak < (_REFINED * span.leak if refinable(span) else _NEARLY_CLOSED)
    if error < limit and reached:
        return _Reading(exponents, refined, error, True)
    if accuracy is not None and span.leak < limit:
        return _Reading(exponents, span, span.leak, True, ("whether they close",))
    return _Reading(exponents, refined, error, False)


def _likely_readings(matrices: Array, accuracy: float | None, affine: bool) -> list[_Reading]:
    """The generators in the units that explain them best, then in any that do about as well."""
    as_given = np.zeros(matrices.shape[1], dtype=int)
    # Rounding is told from units by closure; a stated error, or any in one generator, is not.
    untestable = len(matrices) == 1 or (accuracy or 0.0) > _EXACT
    even = units.apparent(matrices, accuracy) if untestable else units.even_entries(matrices)
    if np.ptp(even) <= _EQUAL_UNITS:
        even = as_given
    readings = [_read(matrices, even, accuracy)]
    exact = readings[0].error < _EXACT and (even is as_given or units.all_alike(matrices, even))
    if exact or len(matrices) == 1:  # one generator closes in any units
        return readings
    for other in (as_given, *units.alternatives(matrices, even, affine)):
        if all(np.ptp(other - known.exponents) > _EQUAL_UNITS for known in readings):
            readings.append(_read(matrices, other, accuracy))
    readings = [r for r in readings if np.isfinite(r.error)] or readings[:1]
    if not any(reading.closed for reading in readings):
        return [min(readings, key=lambda reading: reading.error)]
    credible = [r for r in readings if units.credible(matrices, r.exponents, r.error)]
    if any(reading.closed for reading in credible):
        readings = credible
    surprise = np.array([units.surprise(matrices, r.exponents, r.error) for r in readings])
    ranked = [(surprise[i], readings[i]) for i in np.argsort(surprise) if readings[i].closed]
    least, best = ranked[0]
    if least > surprise.min() + units.DECISIVE:
        # Any span nearly closes in units that are extreme enough.
        return [replace(best, doubts=("the units of the features",))]
    return [reading for value, reading in ranked if value < least + units.DECISIVE]


def _generated(matrices: Array, accuracy: float | None) -> _Reading:
    """The smallest algebra that holds the matrices."""
    exponents = units.apparent(matrices, accuracy)
    resolution = Resolution(max(accuracy or 0.0, 1e-12) / matrices.shape[1])
    span = generated(units.real_in_units(matrices, exponents), resolution)
    refined = nearest_closed(span) if span.leak > _EXACT else span
    error = max(refined.angle(span), refined.leak, _ROUNDING)
    return _Reading(exponents, refined, error, True, tuple(resolution.doubts))
