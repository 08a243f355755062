"""A finite group, or the components of a continuous one, in words."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from liefinder.algebra.groups.closure import MAX_PERIOD
from liefinder.algebra.groups.group import Group
from liefinder.numerics import Array
from liefinder.records import Evidence
from liefinder.report.notation import Expression, counted, expression, listed, variables, words
from liefinder.results import Result

_MOST_CHANGED = 8  # features, beyond which a map is too long to write out
_DENSEST = 16  # entries


def finite_phrase(group: Group) -> str:
    """As in "Found a finite group of order 8: dihedral D4 (C4v)"."""
    if group.order is None:
        return group.name
    if group.order == math.inf:
        return f"a discrete group that seems {group.name}"
    if group.settled:
        return f"a finite group of order {group.order:,}: {group.name}"
    return f"a finite group of order at least {group.order:,}, which contains {_part(group)}"


def _part(group: Group) -> str:
    """The name of what was found, which is only a part of an unsettled group."""
    return group.name.removesuffix(" or larger")


def point_group_sentences(result: Result) -> list[str]:
    """For one molecule: the verdict, and the larger groups that nearly hold."""
    group, tolerance = result.group, Evidence.read(result.evidence).tolerance
    assert group is not None and group.displacement is not None
    order = "" if result.dimension else f", of order {group.order}"
    verdict = f"Found the point group {group.schoenflies}{order}"
    if group.order == 1:
        verdict = f"The point group is C1: no symmetry was found within {tolerance:.2g} Å."
    else:
        moved = _rounded_up(group.displacement)
        verdict += f". No atom is more than {moved:g} Å from where that group needs it."
    return [verdict] + [
        f"{symbol} nearly holds: it needs {_rounded_up(distance):g} Å. To accept it, set "
        f"model.tolerance={_rounded_up(distance):g}."
        for symbol, distance in group.nearly
    ]


def _rounded_up(distance: float) -> float:
    """To two digits, and no finer than a millionth of an ångström."""
    unit = 10.0 ** max(math.floor(math.log10(distance + 1e-300)) - 1, -6)
    return float(f"{max(math.ceil(distance / unit), 1) * unit:.2g}")


def beyond_sentences(result: Result) -> list[str]:
    """The symmetries that the order does not count."""
    if (group := result.group) is None:
        return []
    sentences = [
        f"The vectors {listed([str(block + 1) for block in blocks])} may be exchanged too."
        for blocks in group.exchanges
    ]
    if (matrix := group.conjugation) is not None:
        plain = np.array_equal(matrix, np.eye(len(matrix)))
        how = "" if plain else ", followed by the matrix in group.conjugation,"
        sentences.append(f"Complex conjugation{how} is a symmetry too.")
    return sentences


def components_sentence(result: Result) -> list[str]:
    """What follows the verdict on the continuous symmetries."""
    group = result.group
    if group is None:
        return []
    if not result.dimension and group.order != 1:
        return [f"There is {finite_phrase(group)}."] * (result.status != "found")
    if group.order == 1:
        if result.dimension:
            return ["No finite symmetry was found beyond those that the generators give."]
        return ["No finite symmetry was found but the identity."]
    if group.order is None:
        return [f"The group's components form {group.name}."]
    if group.order == math.inf:
        return [f"The group of its components seems {group.name}."]
    if group.settled:
        return [f"The group has {group.order:,} components: {group.name}."]
    return [f"The group has at least {group.order:,} components, which include {_part(group)}."]


def heading(result: Result) -> str:
    if result.dimension:
        return "Maps that lead to the other components"
    finite = result.group is not None and result.group.order != math.inf
    return f"Generators of the {'finite' if finite else 'discrete'} group"


def map_lines(result: Result) -> list[str]:
    group = result.group
    if group is not None and (atoms := Evidence.read(result.evidence).atoms):
        pairs = zip(group.generators[:, :3, :3], group.permutations, strict=True)
        return [_operation_text(matrix, permutation, atoms) for matrix, permutation in pairs]
    return [] if group is None else map_texts(group, variables(result))


def _operation_text(matrix: Array, permutation: list[int], atoms: list[str]) -> str:
    """As "rotation by 2π/3: (H2 H3 H4)", with the cycles in which it moves the atoms."""
    from sympy.combinatorics import Permutation

    cycles = Permutation(permutation).cyclic_form
    moved = " ".join(f"({' '.join(f'{atoms[i]}{i + 1}' for i in cycle)})" for cycle in cycles)
    kind = "inversion" if np.allclose(matrix, -np.eye(3)) else _kind(matrix, 0.0)
    return f"{kind}: {textwrap.shorten(moved, 70, placeholder=' …') or 'no atom moves'}"


def map_texts(group: Group, names: Sequence[str]) -> list[str]:
    return [map_text(matrix, group.errors, names) for matrix in group.generators]


def group_facts(result: Result) -> Iterator[tuple[str, str]]:
    group, evidence = result.group, Evidence.read(result.evidence)
    if group is None:
        return
    if group.order != 1 and group.description:
        aliases = f"; also known as {', '.join(group.aliases)}" * bool(group.aliases)
        yield "Components" if result.dimension else "Group", group.description + aliases
    if evidence.atoms:
        yield "Tolerance", f"{evidence.tolerance:.2g} Å, for {counted(len(evidence.atoms), 'atom')}"
        return
    reached = f"{evidence.group_solutions} of {evidence.group_starts:,} starts reached a symmetry"
    search = f"{reached}; that there is no other is evidence, not proof"
    yield "Finite maps", search if evidence.group_starts else "no finite group is larger"
    if evidence.rows is not None and result.symmetry != "distribution":
        yield "Tested", "only maps that keep most of the rows within the table's region"


def map_text(matrix: Array, errors: Array, names: Sequence[str]) -> str:
    """As "x ↔ y", or "rotation by 2π/7: (x, y) → (0.62349 x − 0.781831 y, …)"."""
    factors = words(names)
    count = len(factors)
    images = [expression(row, bounds) for row, bounds in zip(matrix[:count], errors, strict=False)]
    texts = [_image(image, factors) for image in images]
    changed = [i for i in range(count) if texts[i] != factors[i]]
    sources = [[t.index[0] for t in image.terms if t.index[0] < count] for image in images]
    swaps = [(i, factors.index(texts[i])) for i in changed if texts[i] in factors]
    if changed and len(swaps) == len(changed) and all((j, i) in swaps for i, j in swaps):
        return ", ".join(f"{factors[i]} ↔ {factors[j]}" for i, j in swaps if i < j)
    before, after = (_listed([part[i] for i in changed]) for part in (factors, texts))
    if all(len(set(row)) == 1 for row in sources):
        return f"{before} → {after}"
    kind = _kind(matrix[:count, :count], float(errors[0, 0]))
    if len(changed) > _MOST_CHANGED or sum(map(len, sources)) > _DENSEST + count:
        return f"{kind or 'a linear map'} that mixes {before}"
    return f"{kind}{': ' * bool(kind)}{before} → {after}"


def _image(image: Expression, factors: Sequence[str]) -> str:
    """A feature's image, where the index after the last feature stands for a translation."""
    text = image.render(lambda index: [*factors, "\0"][index[0]])
    return re.sub(r"(?<=[\di)]) \0", "", text).replace("\0", "1")


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"({', '.join(items)})"


def _kind(linear: Array, error: float) -> str:
    """What the eigenvalues say of a map, in any basis."""
    values, error = np.linalg.eigvals(linear), float(np.clip(3 * error, 1e-6, 0.1))
    if np.abs(np.abs(values) - 1).max() > error:
        return ""
    angles = np.abs(np.angle(values))
    flips = int(np.sum(angles > np.pi - error))
    turns = np.sort(angles[(angles > error) & (angles <= np.pi - error)])
    turns = turns if np.iscomplexobj(linear) else turns[::2]
    parts = [_angle(turn, error) for turn in turns] + ["π"] * (flips // 2)
    rotation = [f"rotation by {' and '.join(parts)}"] * bool(parts)
    return " with a ".join(rotation + ["reflection"] * (flips % 2))


def _angle(angle: float, error: float) -> str:
    longest = int(min(MAX_PERIOD, 1 / np.sqrt(error)) + 6)
    share = Fraction(angle / np.pi).limit_denominator(longest)
    if abs(float(share) * np.pi - angle) > error:
        return f"{angle:.4g}"
    return f"{share.numerator if share.numerator > 1 else ''}π/{share.denominator}"
