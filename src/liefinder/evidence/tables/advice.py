"""Why a table does not settle its symmetries, and what would. Each cause is measured first."""

import re
from collections.abc import Sequence

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.evidence.tables.null_model import breadth
from liefinder.numerics import Array
from liefinder.surrogates.charts import Chart
from liefinder.tables.surface import Equation

_NARROW = 0.3  # about the spread of rows from 1 to 3, as a share of their size
_COLLINEAR = 0.2  # the spread across the rows' thinnest direction, as a share of a column's
_NAMED = 8


def cause(x: Array, names: Sequence[str], layout: Layout, accidental: bool) -> str:
    """What in the rows themselves explains a doubt, with its remedy; or "" if nothing does."""
    collinear = _collinear(x, names) if layout.blocks == 1 else ""
    return collinear or _narrow(x, names, layout, accidental)


def surface_text(surface: Sequence[Equation]) -> str:
    """The equations that the rows satisfy, by name."""
    phrases = [equation.text for equation in surface if equation.text][:_NAMED]
    if quadrics := sum(not equation.text for equation in surface):
        phrases.append(f"they satisfy {quadrics} quadratic equation(s)")
    return (
        f"The rows lie on a lower-dimensional surface: {'; '.join(phrases)}. Generators that "
        "leave it are undetermined"
    )


def likely_blocks(names: Sequence[str], layout: Layout) -> int | None:
    """The number of vectors that the names suggest, as in E1, px1, E2, px2, or else the fewest."""
    if layout.blocks > 1 or layout.complex:
        return None
    names = [name for i, name in enumerate(names) if i not in layout.fixed]
    count = len(names)
    divisors = [k for k in range(count // 2, 1, -1) if count % k == 0]
    stems = [re.sub(r"\d+", "", name) for name in names]
    repeating = [k for k in divisors if stems == stems[: count // k] * k and len(set(stems)) > 1]
    return repeating[0] if repeating else min(divisors, default=None)


def blocks_text(blocks: int | None) -> str:
    advice = f" If the features are vectors that transform alike, say so: action.blocks={blocks}."
    return advice if blocks else ""


def _collinear(x: Array, names: Sequence[str]) -> str:
    chart = Chart.of(x, logs=True)
    columns = chart.columns(x)
    variances, axes = np.linalg.eigh(columns.T @ columns / len(x))
    thin = (variances < _COLLINEAR**2) & (variances > 1e-12)
    if not thin.any():
        return ""
    involved = np.flatnonzero(np.linalg.norm(axes[:, thin], axis=1) > 0.3)
    return (
        f"The columns {_listed(names, involved)} are nearly collinear, which leaves the "
        "directions that change one against another undetermined. Rows in which they vary "
        "independently would settle it."
    )


def _narrow(x: Array, names: Sequence[str], layout: Layout, accidental: bool) -> str:
    narrow = np.flatnonzero((breadth(x, layout) < _NARROW) & (np.ptp(x, axis=0) > 0))
    if len(narrow):
        return (
            f"The rows cover so narrow a region of {_listed(names, narrow)} that a wider range "
            "would help most."
        )
    if accidental and layout.affine:
        return "The contours hardly bend in so narrow a region: a wider range would help most."
    return ""


def _listed(names: Sequence[str], columns: Array) -> str:
    return ", ".join(repr(names[i]) for i in columns[:_NAMED])
