"""Reading a table from a file, and choosing its columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from liefinder.errors import InputError
from liefinder.tables.cells import MISSING, Spelling, looks_numeric
from liefinder.tables.columns import folded, select
from liefinder.tables.dialect import decimal_mark
from liefinder.tables.formats import open_sheet
from liefinder.tables.sheet import Sheet
from liefinder.tables.table import Table, table_from_frames
from liefinder.tables.text import MAX_BYTES


def read_table(
    path: str,
    label: Sequence[str] | None,
    features: Sequence[str] | None,
    gradients: Sequence[str] | None,
    task: str = "auto",
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Without `features`, every numeric column that has no other role is one."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {path}. Check oracle.path.")
    if file.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is past the limit of 4 GiB. A sample of a million rows is plenty."
        )
    try:
        sheet = open_sheet(file, [*(label or ()), *(features or ()), *(gradients or ())], encoding)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if label is None and gradients is None:
        raise InputError(f"Set oracle.label to one of the columns: {', '.join(sheet.header[:40])}.")

    roles = {"label": label, "gradient": gradients, "feature": features}
    chosen = {role: _columns(sheet.header, names, role) for role, names in roles.items() if names}
    taken = [i for columns in chosen.values() for i in columns]
    if twice := [sheet.header[i] for i in set(taken) if taken.count(i) > 1]:
        raise InputError(f"The column {twice[0]!r} has two roles. Use it as a feature or a label.")
    warnings = []
    if "feature" not in chosen:
        rest = [i for i in range(len(sheet.header)) if i not in taken]
        chosen["feature"] = [i for i in rest if _is_feature(sheet, i)]
        if not chosen["feature"]:
            raise InputError(
                f"{path} has no numeric column to use as a feature. Check its delimiter."
            )
        if unused := [
            sheet.header[i] for i in rest if i not in chosen["feature"] and sheet.header[i]
        ]:
            warnings.append(
                f"These columns hold text or row numbers, and were not used: {', '.join(unused)}."
            )
        taken += chosen["feature"]

    cells = [row[i] for row in sheet.sample for i in taken if i < len(row)]
    mark = {"point": ".", "comma": ","}.get(decimal or "", decimal)
    mark = mark or decimal_mark(cells, sheet.commas_separate)
    frame = sheet.read(taken, mark)
    x, y, slopes = (
        frame[chosen[role]].set_axis([sheet.header[i] for i in chosen[role]], axis=1)
        if role in chosen
        else None
        for role in ("feature", "label", "gradient")
    )
    title = (
        f"{', '.join(sheet.header[i] for i in chosen.get('label', ())) or 'gradients'} in "
        f"{file.name}"
    )
    table = table_from_frames(x, y, slopes, title, task, Spelling(mark, bool(decimal), first_row=0))
    table.warnings += warnings
    return table


def _columns(header: list[str], names: Sequence[str], role: str) -> list[int]:
    """Like `select`, but an array X of an npz file stands for all its columns X[1], X[2], ..."""
    expanded = []
    for name in names:
        parts = [column for column in header if folded(column).startswith(folded(name) + "[")]
        exact = [column for column in parts if column.startswith(name + "[")]
        expanded += [name] if name in header else exact or parts or [name]
    return select(header, expanded, role)


def _is_feature(sheet: Sheet, column: int) -> bool:
    cells = [
        row[column]
        for row in sheet.sample
        if column < len(row) and row[column].lower() not in MISSING
    ]
    if not sheet.header[column] or sheet.header[column].startswith(("Unnamed: ", "__index_level")):
        return False
    counting = len(cells) > 20 and all(cell.isdigit() for cell in cells)
    if counting and np.all(np.diff(list(map(int, cells))) == 1):
        return False
    numeric = [looks_numeric("".join(cell.split())) or cell.endswith("j)") for cell in cells]
    return sum(numeric) > len(cells) / 2
