"""Reading a table from a file, and choosing its columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from liefinder.errors import InputError
from liefinder.tables.bookkeeping import doubts
from liefinder.tables.cells import MISSING, Spelling, group_mark, looks_numeric
from liefinder.tables.columns import folded, select
from liefinder.tables.dialect import decimal_mark
from liefinder.tables.formats import open_sheet
from liefinder.tables.sheet import Sheet
from liefinder.tables.summaries import left_out, named_rows
from liefinder.tables.table import Table, table_of
from liefinder.tables.text import MAX_BYTES
from liefinder.tables.xyz import forces_of

Names = Sequence[str] | None
Roles = dict[str, list[int]]  # the columns of "feature", "label", "gradient" and so on


def read_table(
    path: str,
    label: Names,
    features: Names,
    gradients: Names,
    task: str = "auto",
    decimal: str | None = None,
    encoding: str | None = None,
    labelled: bool = True,
    time: Names = None,
    trajectory: Names = None,
) -> Table:
    """Without `features`, they are the atoms' positions, or else every other numeric column.

    Only a table that is not meant to be `labelled` may have neither a label nor gradients.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {path}. Check oracle.path.")
    if file.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is past the limit of 4 GiB. A sample of a million rows is plenty."
        )
    given = {
        "label": label,
        "gradient": gradients,
        "feature": features,
        "time": time,
        "trajectory": trajectory,
    }
    try:
        sheet = open_sheet(
            file, [name for names in given.values() for name in names or ()], encoding
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    roles = _roles(sheet, given, labelled and not time and not trajectory)
    taken = [i for columns in roles.values() for i in columns]
    spelling = _spelling(sheet, taken, decimal)

    # A summary is named in the first column, or in the first that holds text.
    texts = (i for i in range(len(sheet.header)) if i not in taken and not _is_numeric(sheet, i))
    captions = sorted({0, next(texts, 0)} - {*roles.get("label", ()), *roles.get("trajectory", ())})
    frame = sheet.read(list(dict.fromkeys([*taken, *captions])), spelling.decimal)
    rows = sorted({row for i in captions for row in named_rows(frame[i], frame[taken], spelling)})
    if rows:
        sheet.warnings.append(left_out(list(frame.index[rows])))
        frame = frame.drop(frame.index[rows])

    names = {role: [sheet.header[i] for i in columns] for role, columns in roles.items()}
    parts = (
        frame[roles[role]].set_axis(names[role], axis=1) if role in roles else None
        for role in ("feature", "label", "gradient", "time", "trajectory")
    )
    unlabelled = "gradients" if "gradient" in roles else "trajectories" if time else "the rows"
    about = ", ".join(names.get("label", ())) or unlabelled
    title = f"{about} in {file.name}"
    table = table_of(*parts, title=title, task=task, spelling=spelling)
    table.warnings += sheet.warnings
    if _are_atoms(sheet, names["feature"]):
        table.blocks, table.affine = len(table.features) // 3, True
    elif not features:
        table.warnings += doubts(table.x, table.features, "List the true ones in oracle.features.")
    return table


def _roles(sheet: Sheet, given: dict[str, Names], labelled: bool) -> Roles:
    label, gradients = given["label"], given["gradient"]
    given = given | {"feature": given["feature"] or sheet.positions}
    roles = {role: _columns(sheet, names, role) for role, names in given.items() if names}
    moved = [sheet.header[i] for i in roles.get("feature", ())]
    implied = labelled and gradients is None and _are_atoms(sheet, moved)
    if implied and (forces := forces_of(sheet, label)):
        columns = _columns(sheet, [forces], "gradient")
        roles["gradient"] = [columns[sheet.positions.index(name)] for name in moved]
    if labelled and "label" not in roles and "gradient" not in roles:
        raise InputError(
            f"Set oracle.label to one of the columns: {', '.join(sheet.header[:40])}. For rows "
            "with no label, set symmetry=distribution; for trajectories, oracle.time."
        )
    taken = [i for columns in roles.values() for i in columns]
    if twice := [sheet.header[i] for i in set(taken) if taken.count(i) > 1]:
        raise InputError(f"The column {twice[0]!r} has two roles. Use it as a feature or a label.")
    if "feature" not in roles:
        rest = [i for i in range(len(sheet.header)) if i not in taken]
        roles["feature"] = [i for i in rest if _is_feature(sheet, i)]
        if not roles["feature"]:
            raise InputError(
                "The file has no numeric column to use as a feature. Check its delimiter."
            )
        if unused := [
            sheet.header[i] for i in rest if i not in roles["feature"] and sheet.header[i]
        ]:
            sheet.warnings.append(
                f"These columns hold text or row numbers, and were not used: {', '.join(unused)}."
            )
    return roles


def _columns(sheet: Sheet, names: Sequence[str], role: str) -> list[int]:
    """Like `select`, but the name X of an array stands for all its columns X[1], X[2], ..."""
    header, expanded = sheet.header, []
    aliases = {folded(alias): columns for alias, columns in sheet.aliases.items()}
    for name in names:
        parts = [column for column in header if folded(column).startswith(folded(name) + "[")]
        exact = [column for column in parts if column.startswith(name + "[")]
        found = [name] if name in header else exact or sheet.aliases.get(name) or parts
        if not found and name in sheet.unusable:
            raise InputError(f"{name!r} {sheet.unusable[name]}")
        if not found and folded(name) not in map(folded, header):
            found = aliases.get(folded(name), [])
        expanded += found or [name]
    return select(header, expanded, role)


def _are_atoms(sheet: Sheet, names: Sequence[str]) -> bool:
    """Whether the columns are the x, y and z of one atom after another."""
    atoms = [sheet.positions[i : i + 3] for i in range(0, len(sheet.positions), 3)]
    return bool(names) and all(names[i : i + 3] in atoms for i in range(0, len(names), 3))


def _spelling(sheet: Sheet, taken: Sequence[int], decimal: str | None) -> Spelling:
    if decimal:
        return Spelling({"point": ".", "comma": ","}.get(decimal, decimal), True, first_row=0)
    used = [row[i] for row in sheet.sample for i in taken if i < len(row)]
    grouped = [
        cell
        for row in sheet.sample
        for cell in row
        if cell.count(",") + cell.count(".") > 1 and group_mark(cell)
    ]
    mark = decimal_mark(used, sheet.commas_separate, grouped)
    return Spelling(mark, any(group_mark(cell) != mark for cell in grouped), first_row=0)


def _filled(sheet: Sheet, column: int) -> list[str]:
    cells = (row[column] for row in sheet.sample if column < len(row))
    return [cell for cell in cells if cell.lower() not in MISSING]


def _is_numeric(sheet: Sheet, column: int) -> bool:
    cells = _filled(sheet, column)
    numeric = [looks_numeric("".join(cell.split())) or cell.endswith("j)") for cell in cells]
    return sum(numeric) > len(cells) / 2


def _is_feature(sheet: Sheet, column: int) -> bool:
    if not sheet.header[column] or sheet.header[column].startswith(("Unnamed: ", "__index_level")):
        return False
    cells = _filled(sheet, column)
    while cells and not looks_numeric(cells[-1]):  # "Total" may end a column of row numbers
        cells.pop()
    counting = len(cells) > 20 and all(cell.isdecimal() for cell in cells)
    if counting and np.all(np.diff(list(map(int, cells))) == 1):
        return False
    return _is_numeric(sheet, column)
