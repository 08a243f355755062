"""A group as the user is given it: its order, its name, and generators that can be read."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from liefinder.algebra.groups.closure import Closure, Extent, ball, close, radius_for
from liefinder.algebra.groups.connected import Connected
from liefinder.algebra.groups.cosets import Quotient, size_of, stretch
from liefinder.algebra.groups.names import name_by_action, name_of
from liefinder.algebra.groups.orbits import OrbitAction
from liefinder.algebra.groups.schoenflies import schoenflies
from liefinder.algebra.groups.simple import by_simplicity, simplest_members
from liefinder.algebra.span import Span, complexify
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

_ARRAYS = ("generators", "elements", "errors", "conjugation")
_ROUNDING = 1e-12
_LOOSEST = 0.1  # no larger entry is taken for a zero
_MOST_GENERATORS = 24


@dataclass(eq=False)
class Group:
    """A finite group, or the components of a continuous one. docs/groups.md describes each part.

    `order` is infinite for a group that seems so, and None if it could not be counted.
    """

    order: int | float | None
    name: str
    generators: Array = field(repr=False)
    elements: Array = field(repr=False)
    errors: Array = field(repr=False)
    description: str = field(default="", repr=False)
    aliases: list[str] = field(default_factory=list, repr=False)
    schoenflies: str | None = field(default=None, repr=False)
    settled: bool = True
    # Symmetries that are no part of the order: the sets of blocks that may be exchanged, and the
    # matrix U of a symmetry z → U z̄.
    exchanges: list[list[int]] = field(default_factory=list, repr=False)
    conjugation: Array | None = field(default=None, repr=False)
    # For one molecule: how far an atom must move, in Å; where each generator takes each atom; and
    # the symbol and displacement of each larger group that nearly holds.
    displacement: float | None = field(default=None, repr=False)
    permutations: list[list[int]] = field(default_factory=list, repr=False)
    nearly: list[list[Any]] = field(default_factory=list, repr=False)

    def __str__(self) -> str:
        return self.name

    def rename(self, name: str) -> None:
        """Programs may know the group by its earlier name, so that stays among the aliases."""
        self.name, self.aliases = name, [*self.aliases, self.name]

    def unsettle(self) -> None:
        self.settled = False
        if self.order not in (None, math.inf):
            self.rename(f"{self.name} or larger")

    def parts(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """What JSON can hold, and the arrays."""
        record = {part.name: getattr(self, part.name) for part in fields(self)}
        record["order"] = "infinite" if self.order == math.inf else self.order
        arrays = {f"group_{name}": record.pop(name) for name in _ARRAYS}
        return record, {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_parts(cls, record: dict[str, Any], arrays: dict[str, Array]) -> Group:
        """The inverse of `parts`, which takes the group's own arrays out of `arrays`."""
        order = math.inf if record["order"] == "infinite" else record["order"]
        own = {name: arrays.pop(f"group_{name}", None) for name in _ARRAYS}
        return cls(**record | own | {"order": order})


class Describer:
    """Describes a closure whose matrices M are accurate to `error`; the user's are F M F⁻¹."""

    def __init__(self, closure: Closure, frame: Array, error: float, is_complex: bool) -> None:
        self.closure, self.quotient = closure.listed(), closure.quotient
        self.is_complex = is_complex
        # The user's own axes, each in a unit that suits it.
        self.units = np.linalg.norm(frame, axis=1)
        self.axes = frame / self.units[:, None]
        self.error = min(max(error / len(frame), _ROUNDING) * np.linalg.cond(self.axes), _LOOSEST)

    def group(self, plain: Array) -> Group:
        """`plain` are members that are written simply, such as signed permutations."""
        closure = self.closure
        if closure.extent is Extent.INFINITE:
            return self._infinite()
        if counted := closure.counted:
            # The user's own axes often have the shortest orbits, which tell the most.
            on_axes = OrbitAction.of(self._on_axes(closure.generators), self.quotient.tolerance)
            name = name_by_action(min(on_axes or counted, counted, key=lambda a: len(a.points)))
            group = self._group(counted.order, name.text, closure.generators, closure.elements[:0])
            return replace(group, description=name.description)
        if closure.table is None:
            count = len(closure.elements)
            text = f"a group of order {count:,} or more"
            return self._group(None, text, closure.generators, closure.elements[:0])
        members = self._members(plain)
        chosen = closure.table.generating(self._preference(members))
        width, finite = self.quotient.width, not self.quotient.algebra.dimension
        name = name_of(closure.table, planar=width == 2)
        group = self._group(len(members), name.text, members[chosen], members)
        group.description, group.aliases = name.description, name.aliases
        if finite and width in (2, 3) and len(members) > 1:
            group.schoenflies = schoenflies(members[:, :width, :width])
            group.name += f" ({group.schoenflies})"
            if group.schoenflies.startswith("S"):  # which would read as a symmetric group
                group.rename(f"{name.text} (rotoreflections {group.schoenflies})")
        return group

    def _members(self, plain: Array) -> Array:
        """The simplest known member of each coset."""
        closure = self.closure
        members = simplest_members(closure.elements, self.quotient, self.axes)
        if len(plain) and self.quotient.algebra.dimension:
            plain = plain[self._preference(plain)]
            numbers, firsts = np.unique(closure.cosets.find(plain), return_index=True)
            members[numbers[numbers > 0]] = plain[firsts[numbers > 0]]
        return members

    def _preference(self, matrices: Array) -> Array:
        """Simple ones first. Parity, which commutes with every rotation, precedes a mirror."""
        matrices, quotient = self._on_axes(matrices), self.quotient
        order = by_simplicity(matrices, self.error)
        connected = Connected.of(quotient.algebra.conjugate(self.axes), self.error, quotient.width)
        if len(connected.rotations) < 2 or not len(connected.others):
            return order
        mixing = np.random.default_rng(0).normal(size=len(connected.rotations))
        turn = Frame(connected.frame).to_x(np.tensordot(mixing, connected.rotations, 1))
        twists = size_of(matrices @ turn - turn @ matrices) > 10 * self.error * size_of(turn)
        return np.asarray(order[np.argsort(twists[order], kind="stable")])

    def _infinite(self) -> Group:
        """Generators are chosen among the elements nearest to the identity."""
        quotient, closure = self.quotient, self.closure
        members = np.concatenate([closure.elements, closure.generators])
        members = simplest_members(members, quotient, self.axes)
        members = members[self._preference(members)]
        waiting = members[
            np.argsort(np.round(4 * np.log(stretch(self._on_axes(members)))), kind="stable")
        ]
        chosen, radius = members[:0], radius_for(closure.generators, quotient)
        while len(chosen) < _MOST_GENERATORS:
            reached = ball(chosen, quotient, radius)
            if reached.holds(closure.generators).all():
                break
            waiting = waiting[~reached.holds(waiting)]
            chosen, waiting = np.concatenate([chosen, waiting[:1]]), waiting[1:]
        group = self._group(math.inf, "infinite", chosen, members[:0])
        group.description = "the powers of some element never return to the identity"
        if lattice := self._lattice(members):
            group.name, group.description = f"infinite: {lattice}", ""
        return group

    def _lattice(self, members: Array) -> str | None:
        """The words for a group whose linear parts are finitely many."""
        quotient, width = self.quotient, self.quotient.width
        if width == quotient.algebra.size:
            return None
        linear = members[:, :width, :width]
        shifts = members[quotient.near(linear, np.eye(width)), :width, width]
        rank = np.linalg.matrix_rank(shifts, rtol=min(10 * quotient.tolerance, _LOOSEST))
        if not rank:
            return None
        text = f"a lattice of translations in {rank} direction{'s' * int(rank > 1)}"
        if quotient.algebra.dimension:
            return text
        turns = Quotient(Span(linear[:0]), width, quotient.tolerance)
        points = close(self.closure.generators[:, :width, :width], turns, self.error)
        if points.table is None:
            return None
        axes = self.axes[:width, :width]
        name = Describer(points.exact(), axes, self.error, False).group(linear[:0]).name
        return text if len(points.table) == 1 else f"{text}, with the point group {name}"

    def _group(self, order: float | None, name: str, generators: Array, elements: Array) -> Group:
        ratios = np.outer(self.units, 1 / self.units)

        def given(matrices: Array) -> Array:
            matrices = self._on_axes(matrices)
            # Only rounding is cleared away, so that the products stay exact.
            noise = min(self.error, 1e-9)
            users = np.where(np.abs(matrices) > noise, matrices * ratios, 0.0)
            users = np.where(np.abs(np.abs(users) - 1) < noise, np.sign(users), users)
            return complexify(users) if self.is_complex else users

        step = 1 + self.is_complex
        errors = self.error * ratios[::step, ::step]
        return Group(order, name, given(generators), given(elements), errors)

    def _on_axes(self, matrices: Array) -> Array:
        return Frame(self.axes).to_x(matrices)
