"""Identify a Lie algebra from its generators, in any basis and at their own accuracy."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from liefinder.algebra.balance import balance, unit_scales
from liefinder.algebra.closure import nearest_closed, refinable
from liefinder.algebra.naming.bianchi import bianchi_type
from liefinder.algebra.naming.motions import motion
from liefinder.algebra.naming.names import Namer
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import SMALL_SIZE, Array, Span, complexify, flatten, realify
from liefinder.algebra.structure import Structure
from liefinder.errors import InputError

MAX_SIZE = 256  # e8 has no smaller representation than 248
MAX_LARGE_GENERATORS = 300
HERMITIAN_HINT = " The span is real: multiply Hermitian generators by i."
# Generators farther than this, in radians, from every closed algebra are not noisy but open.
_MAX_NOISE = 0.2


@dataclass(frozen=True)
class Algebra:
    """What is known of a real Lie algebra. docs/results.md describes each attribute."""

    name: str
    dimension: int
    description: str
    closed: bool = True
    aliases: list[str] = field(default_factory=list)
    cartan_type: str = ""
    rank: int | None = None
    killing_signature: list[int] | None = None
    center_dimension: int | None = None
    radical_dimension: int | None = None
    derived_series: list[int] = field(default_factory=list)
    lower_central_series: list[int] = field(default_factory=list)
    levi_factor: str = ""
    ideals: list[str] = field(default_factory=list)
    cartan_matrix: list[list[int]] = field(default_factory=list)
    positive_roots: list[list[int]] = field(default_factory=list)
    bianchi_type: str | None = None
    bianchi_parameter: float | None = None
    motion: str | None = None
    accuracy: float = 0.0

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Presentation:
    """A span made ready for analysis: `span` is P G P^-1 for the given G and the frame P."""

    span: Span
    frame: Array
    noise: float  # in each entry of `span`
    accuracy: float  # radians, in the given basis
    closed: bool = True
    affine: bool = False
    complex_features: bool = False
    reductive: bool = False

    def structure(self) -> Structure:
        # A reductive algebra is rigid: once refined, its brackets are as exact as its closure.
        noise = min(self.noise, max(10 * self.span.leak, 1e-10)) if self.reductive else self.noise
        return Structure(self.span, Resolution(noise, self.noise))

    def as_real(self, matrices: Array) -> Array:
        return realify(matrices) if self.complex_features else matrices

    def as_given(self, matrices: Array) -> Array:
        return complexify(matrices) if self.complex_features else matrices


def present(
    generators: Any, accuracy: float | None = None, affine: bool | None = None
) -> Presentation:
    """Check the generators, measure their error, and move them to a well-conditioned basis."""
    matrices = _checked(generators)
    complex_features = np.iscomplexobj(matrices)
    if affine is None:
        # [[0, 1], [0, 0]] is a shear of the plane unless the caller says otherwise.
        affine = bool(
            matrices.shape[1] > 2 and not matrices[:, -1].any() and matrices[:, :, -1].any()
        )
    if complex_features:
        matrices = realify(matrices)
    units = np.eye(matrices.shape[1]) if accuracy is not None else _units(matrices)
    span, condition = _span(units @ matrices @ np.linalg.inv(units))
    if condition > 1e13:
        raise InputError("The generators are linearly dependent. Pass a basis of the algebra.")

    error = max(span.leak, 3e-16 * condition)
    closed = error < _MAX_NOISE
    if span.leak > 1e-7:
        refined = nearest_closed(span)
        error = max(refined.angle(span), 0.0 if refinable(span) else error)
        limit = _MAX_NOISE if accuracy is None else max(5 * accuracy, 1e-6)
        closed = error < limit and refined.leak < (0.05 * span.leak if refinable(span) else 1e-3)
        span = refined
    error = max(error, accuracy or 0.0)
    noise = error / np.sqrt(max(span.size**2 - span.dimension, span.size))
    given = Presentation(span, units, noise, error, closed, bool(affine), complex_features)
    return rebalanced(given) if closed else given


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


def identify(generators: Any, accuracy: float | None = None, affine: bool | None = None) -> Algebra:
    """Name the real Lie algebra spanned by `generators`, real or complex, of shape (N, d, d).

    `accuracy` is their error in radians; by default it is measured by their failure to close.
    `affine` says whether the last coordinate is the homogeneous one.
    """
    return describe(present(generators, accuracy, affine))


def describe(presentation: Presentation) -> Algebra:
    """The invariants and the name of a presented algebra."""
    span, accuracy = presentation.span, presentation.accuracy
    count = span.dimension
    if not presentation.closed:
        text = "The brackets of these generators leave their span, so they are not a Lie algebra."
        text += HERMITIAN_HINT * presentation.complex_features
        return Algebra("not closed", count, text, closed=False, accuracy=accuracy)
    structure = presentation.structure()
    namer = Namer(structure, presentation.affine, presentation.complex_features)
    names = namer.names()
    kind, parameter = bianchi_type(structure) if count == 3 else (None, None)
    if kind:
        names = [*names, f"Bianchi {kind}"]
    if kind and parameter is not None:
        names.append(f"Bianchi {kind[:-1]}{parameter:.4g}")
    single = None
    if count == 1:
        single = motion(span.basis[0], presentation.noise * span.size, presentation.affine)

    types = [(ideal, name) for ideal in namer.simple for name in ideal.types]
    cartan_matrix, roots = _root_data([ideal for ideal, _ in types])
    reductive = not len(structure.nilpotent_radical)
    rank = len(cartan_matrix) + len(structure.radical)
    if not reductive:
        rank = len(structure.cartan_subalgebra())
    center = len(structure.center)
    series = structure.derived_series, structure.lower_central_series
    if doubts := structure.resolution.doubts:
        text = f"Generators accurate to {accuracy:.1g} rad do not settle {' or '.join(doubts)}."
        return Algebra("undetermined", count, text, accuracy=accuracy)
    return Algebra(
        name=names[0],
        dimension=count,
        description=_sentence(namer, single, parameter),
        aliases=[name for name in dict.fromkeys(names) if name != names[0]],
        cartan_type="+".join(name for _, name in types),
        rank=rank,
        killing_signature=structure.killing_signature,
        center_dimension=center,
        radical_dimension=len(structure.radical),
        derived_series=series[0],
        lower_central_series=series[1],
        levi_factor=namer.levi_name(),
        ideals=[part.names[0] for part in namer.summands],
        cartan_matrix=cartan_matrix,
        positive_roots=roots,
        bianchi_type=kind,
        bianchi_parameter=parameter,
        motion=single,
        accuracy=accuracy,
    )


def _checked(generators: Any) -> Array:
    try:
        matrices = np.asarray(generators)
        matrices = matrices.astype(complex if np.iscomplexobj(matrices) else float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The generators must be one numeric array (N, d, d): {error}") from None
    if matrices.ndim == 2:
        matrices = matrices[None]
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or not matrices.size:
        raise InputError(f"The generators must have shape (N, d, d), N >= 1, not {matrices.shape}.")
    size = matrices.shape[1] * (1 + np.iscomplexobj(matrices))
    if size > (SMALL_SIZE if len(matrices) > MAX_LARGE_GENERATORS else MAX_SIZE):
        raise InputError(
            f"Matrices may have up to {MAX_SIZE} real rows, or {SMALL_SIZE} if there are more "
            f"than {MAX_LARGE_GENERATORS}. Use a smaller representation."
        )
    if not np.isfinite(matrices).all() or not matrices.any(axis=(1, 2)).all():
        raise InputError("A generator is zero or not finite. Remove it.")
    return matrices


def _span(matrices: Array) -> tuple[Span, float]:
    """The span, and the condition number of the matrices as a basis of it."""
    rows = flatten(matrices / np.abs(matrices).max(axis=(1, 2), keepdims=True))
    if len(rows) > rows.shape[1]:
        return Span(matrices), np.inf
    span = Span.of(rows.reshape(matrices.shape))
    values = np.linalg.svd(rows @ span.flat.T, compute_uv=False)
    return span, float(values[0] / max(values[-1], 1e-300))


def _units(matrices: Array) -> Array:
    """A diagonal frame that undoes very unequal units, unless it would only magnify noise."""
    scales = unit_scales(matrices)
    if scales.max() > 30 * scales.min():
        rescaled, condition = _span(matrices * scales / scales[:, None])
        given, given_condition = _span(matrices)
        if condition < 1e13 and (given_condition > 1e13 or rescaled.leak < max(given.leak, 1e-9)):
            return np.diag(1 / scales)
    return np.eye(len(scales))


def _root_data(ideals: list[Any]) -> tuple[list[list[int]], list[list[int]]]:
    """The Cartan matrix and positive roots of a sum of simple root systems."""
    from scipy.linalg import block_diag

    if not ideals:
        return [], []
    matrix = block_diag(*(ideal.cartan_matrix for ideal in ideals))
    return matrix.tolist(), block_diag(*(ideal.positive_roots for ideal in ideals)).tolist()


def _sentence(namer: Namer, single: str | None, parameter: float | None) -> str:
    structure = namer.structure
    count, radical = structure.span.dimension, len(structure.radical)
    if single:
        return f"A single {single}."
    if not len(structure.derived):
        return f"Abelian, of dimension {count}."
    if radical == count:
        kind = "Nilpotent" if structure.lower_central_series[-1] == 0 else "Solvable"
        series = ", ".join(map(str, structure.derived_series))
        ending = "" if parameter is None else f"; Bianchi parameter a = {parameter:.4g}"
        return f"{kind}, of dimension {count}, with derived series {series}{ending}."
    if not radical:
        compact = "compact" if structure.killing_signature[0] == 0 else "non-compact"
        return (
            f"{'Simple' if len(namer.simple) == 1 else 'Semisimple'} and {compact}, of dimension "
            f"{count}."
        )
    part = "a radical" if len(structure.nilpotent_radical) else "a centre"
    return (
        f"Of dimension {count}: the Levi factor {namer.levi_name()} and {part} of dimension "
        f"{radical}."
    )
