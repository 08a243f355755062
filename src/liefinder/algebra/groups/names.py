"""The name of a finite group, from its structure as a SymPy permutation group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from math import factorial, prod
from typing import Any

import numpy as np

from liefinder.algebra.groups.orbits import OrbitAction
from liefinder.algebra.groups.presentations import Listed, flavour_groups, of_order, presentations
from liefinder.algebra.groups.table import Table

# The same groups under other names.
_ALIASES = {
    "C2 x C2": ["dihedral D2", "Klein four-group"],
    "symmetric S3": ["dihedral D3"],
    "dihedral D3": ["symmetric S3"],
    "dihedral D4": ["hyperoctahedral B2"],
    "dihedral D6": ["S3 x C2"],
    "hyperoctahedral B3": ["S4 x C2"],
    "A5 x C2": ["Coxeter group H3"],
}
_LARGEST_DIHEDRAL = 2000


@dataclass(frozen=True)
class Name:
    text: str
    description: str
    aliases: list[str] = field(default_factory=list)


def name_of(table: Table, planar: bool = False) -> Name:
    """In a plane, the permutations of three things are better known as a triangle's group."""
    if len(table) == 1:
        return Name("trivial", "the identity alone")
    from sympy.combinatorics import Permutation

    group = _generated([Permutation(row.tolist()) for row in table.permutations()])
    text = plain = _name(group, flavour=False)
    if "group of order" in plain:
        text = _name(group)
    if planar and text == "symmetric S3":
        plain = text = "dihedral D3"
    others = [known.aliases for known in flavour_groups(len(table)) if known.name == text]
    aliases = [*_ALIASES.get(text, []), *chain(*others), *[plain] * (plain != text)]
    return Name(text, _description(group), aliases)


def name_by_action(action: OrbitAction) -> Name:
    """For a group that is too large to list. Only those that permute some axes freely are named."""
    points, order, first = action.points, action.order, action.pairs
    moved = sum(len(orbit) for orbit in action.group.orbits() if len(orbit) > 1)
    n = moved // (1 if first is None else 2)
    names = {factorial(n): f"symmetric S{n}", factorial(n) // 2: f"alternating A{n}"}
    if first is not None:
        # The group permutes n pairs of opposite points, and so lies within B_n.
        flips = [np.sum(~first[np.array(g.array_form)][first]) for g in action.group.generators]
        names = {2**n * factorial(n): f"hyperoctahedral B{n}"}
        if not np.any(np.array(flips) % 2):
            names[2 ** (n - 1) * factorial(n)] = f"Weyl group W(D{n})"
    return Name(names.get(order, f"group of order {order}"), f"it permutes {len(points)} vectors")


def _name(group: Any, flavour: bool = True) -> str:
    """Without `flavour`, the groups that physicists name apart are known only by their order."""
    if group.is_abelian:
        return _product([], group.abelian_invariants())
    if name := _standard(group):
        return name
    rest, cycles = _without_central_factors(group)
    factors = _direct_factors(rest)
    if len(factors) == 1 and not cycles:
        listed, known = Listed(group), flavour_groups(group.order()) if flavour else ()
        fitting = (presentation.name for presentation in known if listed.obeys(presentation))
        return next(fitting, f"group of order {group.order()}")
    factors.sort(key=lambda factor: -factor.order())
    return _product([_symbol(_name(factor, flavour)) for factor in factors], cycles)


def _standard(group: Any) -> str | None:
    """The name of a non-abelian group in one of the usual families."""
    order, listed = group.order(), Listed(group)
    if order == 6:
        return "symmetric S3"
    if order <= _LARGEST_DIHEDRAL and order % 2 == 0:
        involutions = of_order(listed.elements, 2).sum()
        if involutions >= order // 2 and group.is_dihedral:
            return f"dihedral D{order // 2}"
        if (
            order % 4 == 0
            and involutions == 1
            and group.center().order() == 2
            and of_order(listed.elements, order // 2).any()
        ):
            return "quaternion Q8" if order == 8 else f"dicyclic Dic{order // 4}"
    return next((known.name for known in presentations(order) if listed.obeys(known)), None)


def _symbol(name: str) -> str:
    return f"({name})" if name.startswith("group") else name.split()[-1]


def _product(symbols: list[str], prime_powers: Sequence[int]) -> str:
    """The symbols times cyclic groups, which are merged where their orders are coprime."""
    from sympy import primefactors

    by_prime: dict[int, list[int]] = {}
    for power in sorted(prime_powers, reverse=True):
        by_prime.setdefault(primefactors(power)[0], []).append(power)
    count = max(map(len, by_prime.values()), default=0)
    orders = [prod(p[i] for p in by_prime.values() if i < len(p)) for i in range(count)]
    if not symbols and count == 1:
        return f"cyclic C{orders[0]}"
    return " x ".join(symbols + [f"C{order}" for order in orders])


def _without_central_factors(group: Any) -> tuple[Any, list[int]]:
    """The group without its cyclic direct factors, and their orders, which are prime powers."""
    from sympy import primefactors

    derived = group.derived_subgroup()
    for element in group.center().generate():
        order = int(element.order())
        if len(primefactors(order)) != 1:
            continue
        rest = _complement(derived, list(group.generators), element)
        if rest is not None:
            rest, cycles = _without_central_factors(rest)
            return rest, [order, *cycles]
    return group, []


def _complement(part: Any, generators: list[Any], central: Any) -> Any:
    """Extend `part` by each generator times a power of `central`, so that it meets no power."""
    order = int(central.order())
    if any(part.contains(central**power) for power in range(1, order)):
        return None
    if not generators:
        return part
    for power in range(order):
        larger = _generated([*part.generators, generators[0] * central**power])
        if (found := _complement(larger, generators[1:], central)) is not None:
            return found
    return None


def _direct_factors(group: Any) -> list[Any]:
    """The factors of a group that has no abelian one.

    An element that spans two factors has more conjugates than its parts, so generators from the
    smallest classes lie in single factors. Those that do not commute share one.
    """
    from sympy.combinatorics import Permutation

    factors: list[Any] = []
    reached = group.center()
    for row in Listed(group).elements:
        if reached.order() == group.order():
            break
        if reached.contains(element := Permutation(row.tolist())):
            continue
        normal = group.normal_closure(_generated([element]))
        reached = _generated([*reached.generators, *normal.generators])
        linked = [not _commute(normal, factor) for factor in factors]
        merged = [g for f, link in zip(factors, linked, strict=True) if link for g in f.generators]
        factors = [factor for factor, link in zip(factors, linked, strict=True) if not link]
        factors.append(_generated([*normal.generators, *merged]))
    together = _generated([g for factor in factors for g in factor.generators])
    direct = prod(factor.order() for factor in factors) == together.order() == group.order()
    return factors if direct else [group]


def _commute(first: Any, second: Any) -> bool:
    return all(a * b == b * a for a in first.generators for b in second.generators)


def _description(group: Any) -> str:
    if group.is_abelian:
        return "abelian"
    orders = [str(subgroup.order()) for subgroup in group.derived_series()]
    kind = "solvable" if orders[-1] == "1" else "not solvable" if orders[1:] else "perfect"
    centre = group.center().order()
    series = f", derived subgroups of order {', '.join(orders[1:])}" if orders[1:] else ""
    return f"{kind}, centre of order {centre}{series}"


def _generated(permutations: list[Any]) -> Any:
    from sympy.combinatorics import PermutationGroup

    return PermutationGroup(permutations)
