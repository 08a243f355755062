"""Identify a Lie algebra from its generators, in any basis and at their own accuracy."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liefinder.algebra.naming.bianchi import bianchi_type
from liefinder.algebra.naming.motions import motion
from liefinder.algebra.naming.names import Namer
from liefinder.algebra.presentation import Presentation, present

HERMITIAN_HINT = " The span is real: multiply Hermitian generators by i."


@dataclass(frozen=True)
class Algebra:
    """What is known of a real Lie algebra.

    Attributes
    ----------
    name : str
        Such as "so(1,3)". Among isomorphic algebras, it is chosen by how the matrices act.
    aliases : list of str
        Other names of the same algebra.
    dimension : int
    description : str
        Its structure, in a sentence.
    closed : bool
        Whether the brackets stay in the span.
    accuracy : float
        The error that the generators were taken to have, in radians.
    rank : int
        The dimension of a Cartan subalgebra.
    killing_signature : list of int
        The Killing form's numbers of positive, negative and zero eigenvalues.
    center_dimension, radical_dimension : int
    derived_series, lower_central_series : list of int
        Their dimensions, from the whole algebra down.
    levi_factor : str
        The name of the semisimple part.
    ideals : list of str
        The names of the direct summands.
    cartan_type : str
        Of the complexified Levi factor, such as "A1+A1".
    cartan_matrix, positive_roots : list of list of int
        The roots are given in terms of the simple ones.
    bianchi_type : str or None
        In dimension 3. `bianchi_parameter` is the a of VI_a and VII_a.
    motion : str or None
        For one generator: a rotation, boost, scaling, shear, translation or a mixture.

    Examples
    --------
    >>> from liefinder import discover
    >>> algebra = discover("t^2 - x^2 - y^2").algebra
    >>> algebra.name, algebra.killing_signature
    ('so(1,2)', [2, 1, 0])
    """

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


def is_abelian(algebra: Algebra) -> bool:
    return algebra.derived_series[1:] == [0]


def identify(
    generators: Any,
    accuracy: float | None = None,
    affine: bool | None = None,
    *,
    generate: bool = False,
) -> Algebra:
    """Name the real Lie algebra that some matrices span.

    Parameters
    ----------
    generators : array (N, d, d), or a list of SymPy or SciPy matrices
        Real or complex, and on features in any units.
    accuracy : float, optional
        Their error in radians. By default it is measured by their failure to close.
    affine : bool, optional
        Whether the last coordinate is the constant 1, so that the last column translates.
    generate : bool, default False
        Add the matrices' repeated brackets first.

    Returns
    -------
    Algebra
        Its name is "not closed" if the matrices span no algebra, and "undetermined" if they are
        too rough to settle it.

    Examples
    --------
    >>> from liefinder import identify
    >>> identify([[[0, 1], [0, 0]], [[0, 0], [1, 0]]], generate=True).name
    'sl(2,R)'
    """
    return describe(present(generators, accuracy, affine, any_units=True, generate=generate))


def describe(presentation: Presentation) -> Algebra:
    """The invariants and the name of a presented algebra."""
    span, accuracy = presentation.span, presentation.accuracy
    count = span.dimension
    if not presentation.closed:
        text = "The brackets of these generators leave their span, so they are not a Lie algebra."
        text += HERMITIAN_HINT * presentation.complex_features
        return Algebra("not closed", count, text, closed=False, accuracy=accuracy)
    algebra = _closed_algebra(presentation)
    others = {_closed_algebra(rival).name for rival in presentation.rivals}
    if algebra.name != "undetermined" and others - {algebra.name, *algebra.aliases}:
        return _undetermined(presentation, ["the units of the features"])
    return algebra


def _undetermined(presentation: Presentation, doubts: list[str]) -> Algebra:
    accuracy = presentation.accuracy
    text = f"Generators accurate to {accuracy:.1g} rad do not settle {' or '.join(doubts)}."
    return Algebra("undetermined", presentation.span.dimension, text, accuracy=accuracy)


def _closed_algebra(presentation: Presentation) -> Algebra:
    if presentation.doubts:
        return _undetermined(presentation, list(presentation.doubts))
    span, count = presentation.span, presentation.span.dimension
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
        generator = presentation.on_points(span.basis[0])
        single = motion(generator, presentation.noise * span.size, presentation.affine)

    types = [(ideal, name) for ideal in namer.simple for name in ideal.types]
    cartan_matrix, roots = _root_data([ideal for ideal, _ in types])
    reductive = not len(structure.nilpotent_radical)
    rank = len(cartan_matrix) + len(structure.radical)
    if not reductive:
        rank = len(structure.cartan_subalgebra())
    center = len(structure.center)
    series = structure.derived_series, structure.lower_central_series
    if structure.resolution.doubts:
        return _undetermined(presentation, structure.resolution.doubts)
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
        accuracy=presentation.accuracy,
    )


def _root_data(ideals: list[Any]) -> tuple[list[list[int]], list[list[int]]]:
    """The Cartan matrix and positive roots of a sum of simple root systems."""
    matrix: list[list[int]] = []
    roots: list[list[int]] = []
    rank = sum(len(ideal.cartan_matrix) for ideal in ideals)
    for ideal in ideals:
        padding = ((0, 0), (len(matrix), rank - len(matrix) - len(ideal.cartan_matrix)))
        matrix += np.pad(ideal.cartan_matrix, padding).tolist()
        roots += np.pad(ideal.positive_roots, padding).tolist()
    return matrix, roots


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
