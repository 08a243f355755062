"""Equations: those of a surface as formulas that vanish on it, and those of a motion as rates."""

import re
from typing import Any

from liefinder.errors import InputError
from liefinder.oracles.formula.tokens import plain_name

# dx/dt =, d/dt x = and x' =
_RATE = re.compile(r"\s*(?:d\s*(\w+)\s*/\s*dt|d\s*/\s*dt\s*\(?\s*(\w+)\s*\)?|(\w+)\s*['′])\s*=")


def differences(equations: Any) -> list[Any]:
    """Each `left = right` as left - right. A formula with no equals sign is meant to be zero."""
    if isinstance(equations, list | tuple):
        return [part for equation in equations for part in differences(equation)]
    if hasattr(equations, "lhs"):
        return [equations.lhs - equations.rhs]
    if not isinstance(equations, str) or "=" not in equations:
        return [equations]
    sides = [re.split(r"(?<![<>!])==?", text, maxsplit=1) for text in _separated(equations)]
    if any(len(pair) > 1 and not all(map(str.strip, pair)) for pair in sides):
        raise InputError("One side of an equation is empty. Write 0 if that is meant.")
    return [" - ".join(f"({side})" for side in pair) for pair in sides]


def rates(equations: Any) -> dict[str, str]:
    """The right side of each `dx/dt = ...`, by the name of its variable; empty if there is none."""
    given = equations if isinstance(equations, list | tuple) else [equations]
    if not all(isinstance(text, str) for text in given):
        return {}
    parts = [part for text in given for part in _separated(text)]
    matches = [match for part in parts if (match := _RATE.match(part))]
    found = {plain_name(m[m.lastindex or 0]): m.string[m.end() :].strip() for m in matches}
    if found and len(found) < len(parts):
        raise InputError("Write each equation as dx/dt = ..., with one for each variable.")
    return found


def outputs_as_written(formula: Any) -> list[str]:
    """The text of each of several formulas."""
    if isinstance(formula, list | tuple):
        return [text for part in formula for text in outputs_as_written(part)]
    return [part.strip() for part in _separated(str(formula).strip().strip("[]"))]


def _separated(text: str) -> list[str]:
    """The parts between the commas and semicolons that stand outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character in ",;\n" and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part for part in parts if part.strip()]
