"""From the cells of a table to numbers, with the place of any cell that is not one."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from liefinder.algebra.span import Array
from liefinder.errors import InputError

MISSING = ("", *"- -- ? . — – na n/a #n/a nan -nan <na> null none".split())  # noqa: SIM905
_SPELLINGS = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_NUMBER = re.compile(
    r"[+-]?(\d+([.,'’]\d{3})*([.,]\d*)?|[.,]\d+)([eEdDqQ]?[+-]?\d+)?|[+-]?(inf|infinity)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Spelling:
    """How text writes its numbers. The decimal mark is `stated` by the user, or was inferred."""

    decimal: str = "."
    stated: bool = False
    first_row: int = 1  # the number that a message gives to the row with index 0


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_SPELLINGS).strip()))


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
    for odd, plain in _SPELLINGS.items():
        text = text.str.replace(chr(odd), str(plain), regex=False)
    text = text.str.strip().str.lower()
    missing = text.isin(MISSING).to_numpy(dtype=bool)

    mark, group = re.escape(decimal), "[ '’" + ("," if decimal == "." else ".") + "]"
    # Unless the mark is stated, groups go only where they cannot be one: 1,234.5 but not 1,234.
    three, single = rf"(?:{group}\d{{3}})", group if spelling.stated else "[ '’]"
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
