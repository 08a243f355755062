"""Rows that a spreadsheet adds to its data: totals, subtotals, means and the like."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from liefinder.numerics import Array
from liefinder.tables.cells import Spelling, parse

_SUM = r"(?:sub|grand)?[- ]?tota(?:ls?|le|al|ux)|sums?|summe|somme|suma|gesamt\w*|итого|合计|合計"
_STATISTIC = (
    r"mean|average|avg|median|std\.? ?(?:dev\w*)?|st\.? ?dev|sd|standard deviation|variance|"
    r"min(?:imum)?|max(?:imum)?|count|mittelwert|moyenne|promedio"
)
_NAMES_A_SUM = re.compile(rf"(?:.*\W)?(?:{_SUM})(?:\W.*)?")
_NAMES_A_SUMMARY = re.compile(rf"{_NAMES_A_SUM.pattern}|(?:{_STATISTIC})\W*")
_FOOTER_ROWS = 8
# A total is often taken before the cells are rounded for display.
_ROUNDING = 2e-3


def named_rows(names: pd.Series, data: pd.DataFrame, spelling: Spelling) -> list[int]:
    """The positions of the rows that `names` calls a summary.

    A word may also be a category, as a total eclipse is. So the row must either close the table
    and be the only one of its name, or hold the sum of the rows above it.
    """
    if names.dtype.kind in "biufcmM":
        return []
    words = names.astype("string").fillna("").str.strip().str.lower()
    footer: list[int] = []
    for row in range(len(words) - 1, max(len(words) - 1 - _FOOTER_ROWS, 0), -1):
        word = words.iloc[row]
        if not _NAMES_A_SUMMARY.fullmatch(word) or (words == word).sum() > 1:
            break
        footer.append(row)
    called_sums = np.flatnonzero(words.str.contains(_SUM).to_numpy(dtype=bool))
    if not len(called_sums):
        return sorted(footer)
    columns = [parse(data.iloc[:, i], spelling)[0].real for i in range(data.shape[1])]
    values, start, subtotals = np.column_stack(columns), 0, []
    for row in map(int, called_sums):
        if row - start > 1 and _mostly(_is_sum(values[row], values[start:row])):
            subtotals.append(row)
        start = row + 1
    return sorted({*footer, *subtotals})


def total_rows(parts: Sequence[Array]) -> list[int]:
    """The position of a first or nearly last row that sums the others, and of any after it.

    No word is needed, so the sum must also stand out: it exceeds every other cell of a column.
    """
    count = len(parts[0])
    if count < 4 or any(len(part) != count for part in parts):
        return []

    def is_total(row: int, others: slice) -> bool:
        equal = np.concatenate([_is_sum(part[row], part[others]) for part in parts])
        if equal.sum() < 2 or not _mostly(equal):
            return False
        larger = [~(np.abs(part[others]) >= np.abs(part[row])).any(axis=0) for part in parts]
        return bool((equal & np.concatenate(larger)).any())

    # Summing a large table is slow, so a candidate must first exceed some of the other rows.
    middle = np.hstack([part[count // 4 : count // 2][:100] for part in parts])
    for row in (*range(max(count - _FOOTER_ROWS, 3), count), 0):
        cells = np.concatenate([part[row] for part in parts])
        stands_out = not (np.abs(middle) >= np.abs(cells)).any(axis=0).all()
        if stands_out and is_total(row, slice(row) if row else slice(1, None)):
            return list(range(row, count)) if row else [0]
    return []


def left_out(rows: Sequence[int]) -> str:
    """The warning for the rows with these numbers."""
    if len(rows) == 1:
        return f"Row {rows[0]} is a total or another summary of the table, and was left out."
    listed = ", ".join(map(str, rows[:12])) + (", ..." if len(rows) > 12 else "")
    return f"Rows {listed} are totals or other summaries of the table, and were left out."


def _is_sum(row: Array, others: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.isclose(row, np.nansum(others, axis=0), _ROUNDING, 0) & (row != 0)


def _mostly(equal: Array) -> bool:
    return bool(2 * equal.sum() >= len(equal))
