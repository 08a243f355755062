"""The symmetries of a network's weights, told by the layers that they move.

The features of such an oracle are named as its parameters are, such as `fc1.weight[2,0]`.
"""

import re
from collections import defaultdict

import numpy as np

from liefinder.algebra.identify import describe, present
from liefinder.report.algebras import UNNAMED
from liefinder.report.basis import Basis
from liefinder.report.notation import counted, listed, variables
from liefinder.results import Result

_WEIGHT = re.compile(r"(?P<parameter>(?P<layer>.+?)(?:\.weight|\.bias)?)(?:\[(?P<index>[\d,]+)\])?")
_MOST_NAMED = 100  # generators; naming more again would take long


def are_weights(result: Result) -> bool:
    return result.oracle.startswith("the weights of ") and result.action.closes


def parameters(result: Result) -> list[str]:
    """Such as "fc1.weight (4×3)"."""
    shapes = {}
    for weight in _weights(result):
        places = weight["index"].split(",") if weight["index"] else ()
        shapes[weight["parameter"]] = "×".join(str(int(place) + 1) for place in places)
    return [f"{name} ({shape})" if shape else name for name, shape in shapes.items()]


def layer_lines(result: Result, basis: Basis, letter: str = "J") -> list[str]:
    """One line for each rescaling of a unit, and one for all else on the same layers."""
    weights, groups = _weights(result), defaultdict(list)
    entries = basis.visible[:, : len(weights)]
    moved = [[weights[i] for i in np.flatnonzero(shown.any(axis=1))] for shown in entries]
    for i, own in enumerate(moved):
        groups[tuple(dict.fromkeys(weight["layer"] for weight in own))].append(i)
    lines = {}
    for layers, members in groups.items():
        where = _where(layers)
        if np.any(entries[members] > np.eye(entries.shape[1], entries.shape[2])):
            names = ", ".join(f"{letter}{i + 1}" for i in members)
            if len(members) > 2 and np.ptp(members) < len(members):
                names = f"{letter}{members[0] + 1} to {letter}{members[-1] + 1}"
            lines[members[0]] = f"{names}: {_group(result, basis, members)} {where}"
        else:
            lines |= {i: f"{letter}{i + 1} rescales {_unit(moved[i])} {where}" for i in members}
    return [lines[i] for i in sorted(lines)]


def _weights(result: Result) -> list[re.Match[str]]:
    return [match for name in variables(result) if (match := _WEIGHT.fullmatch(name))]


def _where(layers: tuple[str, ...]) -> str:
    numbered = all(layer.isdigit() for layer in layers)
    if len(layers) == 1:
        return f"within {'layer ' * numbered}{layers[0]}"
    return f"{'between' if len(layers) == 2 else 'across'} {'layers ' * numbered}{listed(layers)}"


def _unit(moved: list[re.Match[str]]) -> str:
    """A hidden unit is one row of the first layer, and the same column of the next."""
    places = [(weight["layer"], (weight["index"] or "").split(",")[:2]) for weight in moved]
    rows = {index[0] for layer, index in places if layer == places[0][0]}
    columns = [index for layer, index in places if layer != places[0][0]]
    if len(rows) == 1 and (unit := rows.pop()) and columns and all(unit in own for own in columns):
        return f"hidden unit {unit},"
    return f"{counted(len(moved), 'weight')},"


def _group(result: Result, basis: Basis, members: list[int]) -> str:
    """Such as "GL(2)", if these generators close by themselves."""
    assert result.algebra is not None
    name = result.algebra.name if len(members) == result.dimension else UNNAMED[0]
    if len(members) < min(result.dimension, _MOST_NAMED):
        own = present(basis.generators[members], result.algebra.accuracy, basis.affine)
        name = describe(own).name
    *special, centre = name.split("+")
    if centre == f"R^{len(special)}" and all(part.startswith("sl(") for part in special):
        name = "+".join(f"g{part[1:]}" for part in special)  # each attention head has its scaling
    groups = [re.fullmatch(r"(gl|sl|so)\((\d+)(?:,R)?\)", part) for part in name.split("+")]
    if all(groups):
        return " × ".join(f"{part[1].upper()}({part[2]})" for part in groups if part)
    return counted(len(members), "generator") if name in UNNAMED or name[0] == "R" else name
