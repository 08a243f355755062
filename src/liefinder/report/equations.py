"""What is known of all the symmetries of a differential equation, in words."""

import math

from liefinder.records import Evidence
from liefinder.results import Result


def verdict(result: Result, found: str) -> str:
    """`found` counts and names the generators in closed form, if there are any."""
    evidence, full, count = Evidence.read(result.evidence), result.full_dimension, result.dimension
    if count > (exact := evidence.closed_forms or 0):
        return f"Found {found}, within the tolerance. {exact} of them hold exactly."
    if evidence.linear:
        rest = evidence.beside_solutions
        number = "infinitely many more" if rest == "infinite" else f"{rest} in all"
        extent = (
            "may be others" if rest is None else "is no other" if rest == count else f"are {number}"
        )
        opening = (
            f"Found {found or 'no generator'}, beside the infinitely many that add a solution."
        )
        return f"{opening} There {extent}."
    if full is None:
        if found:
            return f"Found {found}. There may be others outside the library."
        return "Not found: no point symmetry in the library."
    if count < full:
        number = "infinitely many" if full == math.inf else str(full)
        return f"There are {number} point symmetries. In closed form, found {found or 'none'}."
    if found:
        return f"Found {found}. These are all the point symmetries."
    return "Not found: the equation has no point symmetry."
