"""From the structure of an algebra to its names. What has no name gets a true description."""

import re
from dataclasses import dataclass
from itertools import combinations, islice, permutations, product

import numpy as np

from liefinder.algebra import decompose
from liefinder.algebra.closure import nearest_closed
from liefinder.algebra.naming import bianchi, real_forms, semidirect
from liefinder.algebra.naming.motions import motion
from liefinder.algebra.naming.roots import SimpleIdeal, simple_ideals
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span
from liefinder.algebra.structure import Structure

_MAX_ALIASES = 48
# Unit operators that differ by less than this act on the same vectors. One that misses a single
# vector of n differs by about 1/sqrt(n).
_SAME_SUPPORT = 0.1
_NILPOTENT = 1e-4  # a unit matrix with a smaller square is a shear


@dataclass(frozen=True)
class Summand:
    """An ideal of a direct-sum decomposition, with its names, the preferred one first."""

    span: Span
    names: list[str]


class Namer:
    """Names one algebra. `affine` and `complex_features` only choose among isomorphic names."""

    def __init__(self, structure: Structure, affine: bool, complex_features: bool) -> None:
        self.structure = structure
        self.resolution = structure.resolution
        self.affine = affine
        self.complex_features = complex_features
        self.simple = self._simple_ideals()
        self.levi = [self._simple_summand(ideal) for ideal in self.simple]
        self.summands = self._summands()

    def names(self) -> list[str]:
        """The preferred name, then isomorphic ones."""
        return _names_of_sum(self.summands, self.resolution)

    def levi_name(self) -> str:
        return _names_of_sum(self.levi, self.resolution)[0] if self.levi else ""

    def _simple_ideals(self) -> list[SimpleIdeal]:
        levi = self.structure.levi_factor
        if not levi.dimension:
            return []
        if levi.leak > 1e-9:
            levi = nearest_closed(levi)
        ideals = simple_ideals(levi)
        if ideals is None:
            self.resolution.doubts.append("the root system")
        return ideals or []

    def _simple_summand(self, ideal: SimpleIdeal) -> Summand:
        names = real_forms.names(ideal, self.complex_features)
        if not names:
            self.resolution.doubts.append("the real form")
        return Summand(ideal.span, names or ["simple"])

    def _summands(self) -> list[Summand]:
        structure, span = self.structure, self.structure.span
        if not len(structure.nilpotent_radical):
            center = span.subspace(structure.radical)
            return self.levi + ([self._abelian(center)] if center.dimension else [])
        pieces = [structure.whole]
        if span.dimension <= decompose.MAX_SIZE:
            pieces = decompose.indecomposables(span.ad(structure.whole), self.resolution)
        if len(pieces) == 1:
            return [self._indecomposable()]
        summands = []
        for rows in pieces:
            if len(rows) > 1:
                part = Structure(span.subspace(rows), self.resolution)
                summands += Namer(part, self.affine, self.complex_features).summands
        if lines := [rows for rows in pieces if len(rows) == 1]:
            summands.append(self._abelian(Span.of(span.element(np.vstack(lines)))))
        return summands

    def _abelian(self, span: Span) -> Summand:
        count = span.dimension
        generic = span.element(np.random.default_rng(0).uniform(1, 2, (count,)))
        kind = motion(generic, self.resolution.entry_error * span.size, self.affine)
        circle = "u(1)" if self.complex_features else "so(2)"
        flat = "R" if count == 1 else f"R^{count}"
        first = "+".join([circle] * count) if kind == "rotation" else flat
        if kind == "boost" and count == 1:
            first = "so(1,1)"
        lines = ["R", "u(1)", "so(2)"] + (["so(1,1)"] if count == 1 else [])
        others = ["+".join([line] * count) for line in lines] if count <= 8 else []
        return Summand(span, list(dict.fromkeys([first, flat, *others])))

    def _indecomposable(self) -> Summand:
        structure, span = self.structure, self.structure.span
        count = span.dimension
        nilpotent = structure.lower_central_series[-1] == 0
        if count == 2:
            return Summand(span, ["aff(1)", "aff(1,R)", "ax+b"])
        if count == 3:
            kind = bianchi.bianchi_type(structure)[0]
            return Summand(span, [*bianchi.NAMES.get(kind, ()), f"Bianchi {kind}"])
        if nilpotent and len(structure.derived) == 1 == len(structure.center):
            return Summand(span, [f"heis({count})", "heisenberg", f"h{count}"])
        if names := semidirect.inhomogeneous(structure):
            return Summand(span, names)
        return Summand(span, [*semidirect.nonrelativistic(structure), self._outline(nilpotent)])

    def _outline(self, nilpotent: bool) -> str:
        """The Levi decomposition, in place of a name."""
        structure, radical = self.structure, self.structure.radical
        if not self.levi:
            return f"{'nilpotent' if nilpotent else 'solvable'}({len(radical)})"
        abelian = not len(structure.bracket(radical, radical))
        rest = f"R^{len(radical)}" if abelian else f"solvable({len(radical)})"
        levi = self.levi_name()
        return f"{f'({levi})' if '+' in levi else levi} semidirect {rest}"


def _names_of_sum(summands: list[Summand], resolution: Resolution) -> list[str]:
    """Names of a direct sum; a customary name such as so(4) or u(3) leads if the action fits."""
    summands = sorted(summands, key=lambda part: (-part.span.dimension, part.names[0]))
    if len(summands) == 1:
        return summands[0].names
    first = [part.names[0] for part in summands]
    orders = map("+".join, islice(permutations(first), 6))
    spellings = map("+".join, islice(product(*(part.names for part in summands)), _MAX_ALIASES))
    names = [*orders, *spellings]
    fitting: dict[tuple[int, int], str] = {}
    for i, j in combinations(range(len(summands)), 2):
        if joint := _joint_name(summands[i], summands[j]):
            names.append(_with_joints(summands, {(i, j): joint}))
            free = not any({i, j} & set(pair) for pair in fitting)
            if free and _act_as_one(summands[i].span, summands[j].span, joint, resolution):
                fitting[i, j] = joint
    return list(dict.fromkeys([_with_joints(summands, fitting), *names]))


def _with_joints(summands: list[Summand], joints: dict[tuple[int, int], str]) -> str:
    """The name of the sum, with each pair's joint name in the place of its first summand."""
    parts = dict(enumerate(part.names[0] for part in summands))
    for (i, j), joint in joints.items():
        parts[i] = joint
        del parts[j]
    return "+".join(parts.values())


def _joint_name(left: Summand, right: Summand) -> str | None:
    for name, joint in (("su(2)", "so(4)"), ("sl(2,R)", "so(2,2)")):
        if name in left.names and name in right.names:
            return joint
    for name in left.names:
        if "R" in right.names and re.fullmatch(r"su\([\d,]+\)", name):
            return name[1:]
        if re.fullmatch(r"sl\(\d+,[RC]\)", name) and ("R" if "R" in name else "R^2") in right.names:
            return "g" + name[1:]
    return None


def _act_as_one(simple: Span, other: Span, joint: str, resolution: Resolution) -> bool:
    """Whether two ideals move the same vectors, in the way that their joint name implies."""
    if simple.dimension in (3, 6) and not real_forms.acts_as_spinor(simple):
        return False
    support = real_forms.casimir(simple)
    if joint.startswith("so"):
        mine = real_forms.casimir(other)
    else:
        square = other.basis[0] @ other.basis[0]
        if joint.endswith("C)"):
            missed = np.linalg.norm(other.outside(support)) / np.linalg.norm(support)
            return bool(missed < _SAME_SUPPORT)
        # The centre is 1 on the vectors and -1 on their duals, or i and -i.
        mine = -square if joint.startswith("u") else square
    allowed = max(_SAME_SUPPORT, 3 * resolution.entry_error * simple.size)
    if np.linalg.norm(mine) < _NILPOTENT + resolution.entry_error:  # only its error is left
        return False
    difference = support / np.linalg.norm(support) - mine / np.linalg.norm(mine)
    return bool(np.linalg.norm(difference) < allowed)
