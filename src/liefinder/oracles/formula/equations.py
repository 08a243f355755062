"""Equations as formulas that vanish where they hold."""

import re
from typing import Any


def differences(equations: Any) -> list[Any]:
    """Each `left = right` as left - right. A formula with no equals sign is meant to be zero."""
    if isinstance(equations, list | tuple):
        return [part for equation in equations for part in differences(equation)]
    if hasattr(equations, "lhs"):
        return [equations.lhs - equations.rhs]
    if not isinstance(equations, str) or "=" not in equations:
        return [equations]
    sides = (re.split(r"(?<![<>!])==?", text, maxsplit=1) for text in _separated(equations))
    return [" - ".join(f"({side})" for side in pair) for pair in sides]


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
