"""From the cells of a table to numbers, with the place of any cell that is not one."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from liefinder.errors import InputError
from liefinder.numerics import Array

MISSING = ("", *"- -- ? . — – na n/a #n/a nan -nan <na> null none".split())  # noqa: SIM905
_SPELLINGS = str.maketrans("−\u00a0\u202f\u2009０１２３４５６７８９．－＋", "-   0123456789.-+")
_NUMBER = re.compile(
    r"[+-]?(\d+([.,'’]\d{3})*([.,]\d*)?|[.,]\d+)([eEdDqQ]?[+-]?\d+)?|[+-]?(inf|infinity)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Spelling:
    """How text writes its numbers. If `grouped`, the other mark is known to separate thousands."""

    decimal: str = "."
    grouped: bool = False
    first_row: int = 1  # the number that a message gives to the row with index 0


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_SPELLINGS).strip()))


def group_mark(cell: str) -> str | None:
    """The mark between thousands, if the cell leaves no doubt: 1,234.5 and 1,234,567 do not."""
    return next((mark for mark in ",." if re.fullmatch(_plainly_grouped(mark), cell)), None)


def _plainly_grouped(mark: str) -> str:
    group, decimal = re.escape(mark), re.escape("." if mark == "," else ",")
    return (
        rf"[+-]?[1-9]\d{{0,2}}{group}\d{{3}}(?:(?:{group}\d{{3}})+|(?:{group}\d{{3}})*{decimal}\d+)"
    )


def _shows_groups(text: pd.Series, mark: str) -> bool:
    """Whether the other cells show that `mark` separates thousands, as 930 does for 1,509."""
    marked = text.str.contains(mark, regex=False)
    if not marked.any():
        return False
    rest = text[~marked]
    counts = rest.str.fullmatch(r"[+-]?\d{1,3}").all() and rest.str.contains(r"\d{3}").any()
    return bool(counts or text[marked].str.fullmatch(_plainly_grouped(mark)).any())


def numbers(frame: pd.DataFrame, spelling: Spelling) -> Array:
    """The cells as floats (m, columns), NaN where missing; a complex column gives two."""
    columns = []
    is_complex = any(dtype.kind == "c" for dtype in frame.dtypes)
    for i, name in enumerate(frame.columns):
        cells = frame.iloc[:, i]
        values, bad = parse(cells, spelling)
        if bad.any():
            index = cells.index[int(np.argmax(bad))]
            cell = str(cells[index])
            fix = "Correct the cell, or leave it empty to drop the row."
            if looks_numeric(cell):
                fix = (
                    f"The decimal mark is read as {spelling.decimal!r}; state it with "
                    "oracle.decimal."
                )
            elif re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell.strip()):
                fix = "If it is negative, write it with a leading minus sign."
            elif bad.sum() > len(bad) / 2:
                fix = "The column holds text; leave it out."
            row = index + spelling.first_row
            raise InputError(f"Row {row}, column {name!r}: {cell[:40]!r} is not a number. {fix}")
        columns += [values.real, values.imag] if is_complex else [values]
    return np.column_stack(columns)


def labels(frame: pd.DataFrame, task: str, spelling: Spelling) -> Array:
    """Numbers (m, k), or one column of class names with None where missing."""
    cells = frame.iloc[:, 0]
    if frame.shape[1] == 1 and cells.dtype.kind not in "biufc":
        values, bad = parse(cells, spelling)
        # A few bad cells among numbers are typing errors, not classes.
        if bad.any() and (task == "classes" or bad.sum() >= np.isfinite(values).sum()):
            text = cells.astype("string").str.strip()
            absent = (text.isna() | (text == "")).to_numpy(dtype=bool)
            return np.where(absent, np.array(None), text.to_numpy(dtype=object))[:, None]
    return numbers(frame, spelling)


def parse(cells: pd.Series, spelling: Spelling) -> tuple[Array, Array]:
    """A column's values, and which of its cells are neither numbers nor missing."""
    if cells.dtype.kind in "biufc":
        kind = complex if cells.dtype.kind == "c" else float
        return cells.to_numpy(dtype=kind, na_value=np.nan), np.zeros(len(cells), dtype=bool)
    text, decimal = cells.astype("string").fillna(""), spelling.decimal
    if decimal == ",":  # a spreadsheet's own numbers are not spelled in any locale
        own = cells.map(lambda cell: isinstance(cell, float)).astype(bool)
        text = text.where(~own, text.str.replace(".", ",", regex=False))
    if text.str.contains(r"[^ -~]").any():
        text = text.str.translate(_SPELLINGS)
    text = text.str.strip().str.lower()
    missing = text.isin(MISSING).to_numpy(dtype=bool)

    other = "," if decimal == "." else "."
    mark, group = re.escape(decimal), f"[ '’{other}]"
    # 1,234 alone may be a slip for 1.234, so it needs other cells to vouch for it.
    known = spelling.grouped or _shows_groups(text[~missing], other)
    three, single = rf"(?:{group}\d{{3}})", group if known else "[ '’]"
    grouped = rf"[+-]?[1-9]\d{{0,2}}(?:{three}+{mark}\d*|{three}{{2,}}|{single}\d{{3}})"
    text = text.where(~text.str.fullmatch(grouped), text.str.replace(group, "", regex=True))
    if decimal == ",":
        text = text.str.replace(".", "#", regex=False).str.replace(",", ".", regex=False)
    # Fortran writes 1.0D+03, and drops the letter when the exponent has three digits.
    text = text.str.replace(r"^([+-]?[\d.]+)[dq]([+-]?\d+)$", r"\1e\2", regex=True)
    text = text.str.replace(r"^([+-]?\d*\.\d+)([+-]\d{3})$", r"\1e\2", regex=True)
    valid = text.str.fullmatch(
        r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)"
    )
    good = valid.to_numpy(dtype=bool)
    values = np.full(len(cells), np.nan)
    values[good] = text[good].to_numpy(dtype=object).astype(float)
    return values, ~good & ~missing
