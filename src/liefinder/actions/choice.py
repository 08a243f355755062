"""The action that the settings under `action` ask for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from liefinder.actions.base import Action
from liefinder.actions.common import Common
from liefinder.actions.fields import GivenFields
from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.actions.polynomials import PolynomialLayout, Polynomials
from liefinder.actions.scalings import Scalings
from liefinder.actions.within import Parent, Within
from liefinder.errors import InputError, unknown
from liefinder.names import feature_names
from liefinder.settings.schema import ActionSettings, Names
from liefinder.settings.targets import locate


def choose_action(chosen: ActionSettings, layout: Layout) -> Action:
    """Each restriction that is set narrows the candidates further."""
    parent = None if chosen.within is None else Parent.given(chosen.within)
    if chosen.degree is not None:
        return _polynomials(chosen, layout, parent, chosen.degree)
    if parent and parent.degree > 1:
        raise InputError(
            f"action.within holds polynomial fields. Set action.degree={parent.degree} as well."
        )
    if parent and chosen.affine is None and parent.translates(layout.dimension):
        layout = replace(layout, affine=True)
    actions: list[Action] = []
    if chosen.scaling:
        actions.append(Scalings(layout))
    if parent:
        actions.append(Within(layout, parent))
    if chosen.space is not None:
        actions.append(_own(chosen.space, layout))
    return reduce(Common, actions) if actions else AllMatrices(layout)


def feature_indices(given: Names, features: Sequence[str], key: str) -> tuple[int, ...]:
    """The positions of the features that a `key` gives by name or by index."""
    listed = [] if given is None else given if isinstance(given, list | tuple) else [given]
    indices = set()
    for item in listed:
        if isinstance(item, str):
            item = item if item in features else feature_names([item])[0]
            if item not in features:
                raise unknown(f"feature in {key}", item, features)
            indices.add(features.index(item))
        elif -len(features) <= item < len(features):
            indices.add(int(item) % len(features))
        else:
            raise InputError(
                f"{key} has the index {item}, but the features are numbered 0 to "
                f"{len(features) - 1}."
            )
    return tuple(sorted(indices))


def _polynomials(
    chosen: ActionSettings, layout: Layout, parent: Parent | None, degree: int
) -> Action:
    others = {
        "action.scaling": chosen.scaling,
        "action.space": chosen.space is not None,
        "action.affine=false": chosen.affine is False,
        "complex features": layout.complex,
    }
    if clashes := [key for key, given in others.items() if given]:
        raise InputError(
            f"action.degree takes all real polynomial fields, constants included, so it does not "
            f"go with {clashes[0]}. Drop one of them."
        )
    fields = PolynomialLayout(layout.features, layout.blocks, fixed=layout.fixed, degree=degree)
    if parent is None:
        return Polynomials(fields)
    if parent.degree == 1:
        within = choose_action(replace(chosen, degree=None), layout)
        return GivenFields(fields, within.basis[:, : layout.width], within.title, within.accuracy)
    if parent.matrices.shape[1] != layout.width or parent.degree > degree:
        raise InputError(
            f"action.within holds fields of degree {parent.degree} on {parent.matrices.shape[1]} "
            f"features, but those sought have the degree {degree} on {layout.width}. Raise "
            "action.degree, or change action.blocks or action.fixed."
        )
    return GivenFields(fields, parent.matrices, parent.title)


def _own(space: Any, layout: Layout) -> Action:
    action = (locate(space) if isinstance(space, str) else space)(layout)
    if not isinstance(action, Action):
        raise InputError("action.space must be a subclass of liefinder.actions.Action.")
    return action
