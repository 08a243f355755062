"""Formulas with known symmetries, written in random physical units.

In a template, X, Y, Z, W are features in the formula's own units, and A, B, C are constants of any
size, which the algebra does not depend on.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import sympy

import liefinder

DECADES = 35


@dataclass(frozen=True)
class Template:
    formula: str
    dimension: int
    name: str | None = None
    options: dict = field(default_factory=dict)


AFFINE, SCALING = {"affine": True}, {"scaling": True}
TEMPLATES = [
    Template("A*X^2 + B*Y^2 + C*Z^2", 3, "so(3)"),
    Template("A*sqrt(X^2 - Y^2 - Z^2 - W^2)", 6, "so(1,3)"),
    Template("A*exp(-X^2 - Y^2 - Z^2)", 3, "so(3)"),
    Template("A*(X^2 + Y^2) + B*cos(Z)", 1, "so(2)"),
    Template("A*(X^2 + Y^2) - B/sqrt(Z^2 + W^2)", 2),
    Template("A*(X^2 + Y^2 + Z^2 - 1)^2", 3, "so(3)"),
    Template("A*(X^2 + Y^2)^2 + B*Z^4", 1, "so(2)"),
    Template("A*X*Y - B*Z^2", 3, "so(1,2)"),
    Template("A*X*Y - B*Z*W", 6, "so(2,2)"),
    Template("A*X^2 + B*Y^2 + C*X*Y", 1),
    Template("A*X*Y/Z^2", 2),
    Template("A*X^2*exp(-Y/X)", 1),
    Template("A*sqrt(1 - X/Y)", 1),
    Template("A*X/sqrt(1 - Y^2/Z^2)", 1),
    Template("A*log(1 + X^2 + Y^2)*tanh(Z)", 1, "so(2)"),
    Template("A*sin(sqrt(X^2 + Y^2))/sqrt(X^2 + Y^2)", 1, "so(2)"),
    Template("A*X*Y^2*Z^2*(1 + sqrt(X*Y*Z/W))", 2, None, SCALING),
    Template("A*((X - 1)^2 + (Y + 2)^2)", 1, "so(2)", AFFINE),
    Template("A*(X - B)^2 + C*Y^2", 1, "so(2)", AFFINE),
    Template("A*Z*(X^2 + Y^2) + B*Z^3*(X^2 + Y^2)^2", 1, "so(2)", {"fixed": ["z"]}),
    # Broken, wholly or in part.
    Template("A*X^3/expm1(X/Y)", 0),
    Template("A*X^3/(exp(X/Y) - 1)", 0),
    Template("A*X/Y^2/sqrt(1 - X/Y)", 0),
    Template("A*X*Y/(1 + B*X)", 0),
    Template("A*X^2 + B*(1 - exp(-Y))^2", 0),
    Template("A*(X^2 + Y^2 + Z^2 - 1)^2 + B*Z", 1, "so(2)"),
    Template("A*(X^2 + Y^2 + Z^2) + B*Z^4", 1, "so(2)"),
    Template("A*(X^2 + Y^2) + B*X^2*Y - B*Y^3/3", 0),
    Template("A*(X^2 + Y^2 + Z^2)^2 + B*Z^4", 1, "so(2)"),
    Template("A/sqrt(X^2 + Y^2 + Z^2) + B*Z", 1, "so(2)"),
    Template("A/sqrt(X^2 + Y^2 + Z^2) + B/sqrt((X - 1)^2 + Y^2 + Z^2)", 1, "so(2)"),
    Template("A*(X^2 - Y^2 - Z^2 - W^2) + B*X^3", 3, "so(3)"),
    Template("A*X/(Y - 1) - B/Y^2", 0),
    Template("A*X*Y*(1 + B*tanh(X))", 0),
    Template("A*sin(X)^2 + B*sin(Y)^2", 0),
    Template("A*(X^2 + Y^2) + B*Z*X^3", 0, None, {"fixed": ["z"]}),
    Template("A*X*Y + B*X^2 + C*Z*Y^2", 0, None, SCALING),
]


def written(template, rng):
    """The template with random units and constants. Half of the time, SymPy merges the numbers."""
    numbers = dict(zip("ABCXYZW", 10 ** rng.uniform(-DECADES, DECADES, 7), strict=True))

    def spelled(match):
        number = repr(float(numbers[match[0]]))
        return number if match[0] in "ABC" else f"({match[0].lower()}/{number})"

    text = re.sub("[ABCXYZW]", spelled, template.formula)
    return sympy.sympify(text) if rng.random() < 0.5 and "expm1" not in text else text


def verdict(template, rng):
    """exact, inconclusive, unnamed or wrong; what was written and found; and the result."""
    formula = written(template, rng)
    seed = int(rng.integers(2**31))
    result = liefinder.discover(formula, seed=seed, progress=False, **template.options)
    kind, remark = _marked(result, template)
    return kind, f"{template.formula}: {formula}, seed {seed}{remark}", result


def _marked(result, template):
    if result.status == "inconclusive":
        return "inconclusive", f": {result.warnings[0]}"
    if result.dimension != template.dimension:
        return "wrong", f": {result.dimension} generators"
    if not template.name:
        return "exact", ""
    again = liefinder.identify(result.generators, affine=template.options.get("affine"))
    for algebra in (result.algebra, again):
        if algebra.name == "undetermined":
            return "unnamed", ""
        if template.name not in (algebra.name, *algebra.aliases):
            return "wrong", f": {algebra.name}{' from identify' * (algebra is again)}"
    return "exact", ""


def verdicts(count, seed):
    for index in range(count):
        yield verdict(TEMPLATES[index % len(TEMPLATES)], np.random.default_rng([seed, index]))
