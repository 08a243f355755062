"""Reading a table from a file, and choosing its columns."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from liefinder.errors import InputError
from liefinder.tables.bookkeeping import doubts
from liefinder.tables.cells import MISSING, Spelling, group_mark, looks_numeric
from liefinder.tables.columns import folded, select
from liefinder.tables.dialect import decimal_mark
from liefinder.tables.forces import forces_of
from liefinder.tables.formats import open_sheet
from liefinder.tables.sheet import Sheet
from liefinder.tables.summaries import left_out, named_rows
from liefinder.tables.surface import are_centred
from liefinder.tables.table import Table, table_of
from liefinder.tables.text import MAX_BYTES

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
    wanted = [name for names in given.values() for name in names or ()]
    try:
        sheet = open_sheet(file, wanted, encoding, not features, label or ())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if time and not trajectory and sheet.runs:
        given["trajectory"] = [sheet.runs]
    labelled = labelled and not time and not trajectory

    def table_with(forces: Names) -> Table:
        """With forces, all the molecules of a file can be used together."""
        whole = sheet.of_all_molecules if forces and not features else None
        roles = given | {"gradient": forces}
        table = _table(whole() if whole else sheet, file, roles, labelled, task, decimal)
        if whole:  # the energies of different molecules say nothing of each other
            table.own_gradients = None
        return table

    chosen = _columns(sheet, features or sheet.positions, "feature")
    atoms = _are_atoms(sheet, [sheet.header[i] for i in chosen])
    forces, certain = forces_of(sheet, label) if labelled and atoms else (None, False)
    if gradients is not None or forces is None:
        return table_with(gradients)
    table = table_with([forces])
    if table.own_gradients or (certain and table.own_gradients is None):
        return table
    reason = "are not" if table.own_gradients is False else "may not be"
    table = table_with(None)
    table.warnings.append(
        f"The {forces} in the file {reason} those of {table.label}, so they were not used. To ask "
        f"about their own energy, set oracle.gradients={forces}."
    )
    return table


def _table(
    sheet: Sheet,
    file: Path,
    given: dict[str, Names],
    labelled: bool,
    task: str,
    decimal: str | None,
) -> Table:
    roles, warnings = _roles(sheet, given, labelled)
    taken = [i for columns in roles.values() for i in columns]
    spelling = _spelling(sheet, taken, decimal)

    # A summary is named in the first column, or in the first that holds text.
    others = sorted(set(range(len(sheet.header))) - set(taken))
    texts = (i for i in others if not _is_numeric(sheet, i))
    captions = sorted({0, next(texts, 0)} - {*roles.get("label", ()), *roles.get("trajectory", ())})
    frame = sheet.read(list(dict.fromkeys([*taken, *captions])), spelling.decimal)
    rows = sorted({row for i in captions for row in named_rows(frame[i], frame[taken], spelling)})
    if rows:
        warnings.append(left_out(list(frame.index[rows])))
        frame = frame.drop(frame.index[rows])

    names = {role: [sheet.header[i] for i in columns] for role, columns in roles.items()}
    parts = (
        frame[roles[role]].set_axis(names[role], axis=1) if role in roles else None
        for role in ("feature", "label", "gradient", "time", "trajectory")
    )
    unlabelled = (
        "gradients" if "gradient" in roles else "trajectories" if "time" in roles else "the rows"
    )
    about = ", ".join(names.get("label", ())) or unlabelled
    title = f"{about} in {file.name}"
    table = table_of(*parts, title=title, task=task, spelling=spelling)
    table.warnings += sheet.warnings + warnings
    table.choices += sheet.choices
    if "gradient" in roles:
        table.gradient_names = list(given["gradient"] or ())
    if _are_atoms(sheet, names["feature"]):
        table.blocks, table.affine = len(table.features) // 3, True
        if table.gradients is None and are_centred(table.x):
            table.affine = False
            table.choices.append("centred frames, on which translations cannot be tested")
    elif _are_vectors(sheet, names["feature"]):
        table.blocks = len(table.features) // 3
        table.choices.append(f"{table.blocks} vectors in a row, as the shape (m, N, 3) suggests")
    elif not given["feature"]:
        table.warnings += doubts(table.x, table.features, "List the true ones in oracle.features.")
    return table


def _roles(sheet: Sheet, given: dict[str, Names], labelled: bool) -> tuple[Roles, list[str]]:
    """The columns of each role, and warnings about those that got none."""
    given = given | {"feature": given["feature"] or sheet.positions}
    roles = {role: _columns(sheet, names, role) for role, names in given.items() if names}
    moved = [sheet.header[i] for i in roles.get("feature", ())]
    if _are_atoms(sheet, moved) and len(roles.get("gradient", ())) == len(sheet.positions):
        by_position = dict(zip(sheet.positions, roles["gradient"], strict=True))
        if len(given["gradient"] or ()) == 1:  # one array, of which only these atoms' part is meant
            roles["gradient"] = [by_position[name] for name in moved]
    if labelled and "label" not in roles and "gradient" not in roles:
        raise InputError(
            f"Set oracle.label to one of the columns: {', '.join(sheet.header[:40])}. For rows "
            "with no label, set symmetry=distribution; for trajectories, oracle.time."
        )
    taken = Counter(i for columns in roles.values() for i in columns)
    if twice := [sheet.header[i] for i, count in taken.items() if count > 1]:
        raise InputError(f"The column {twice[0]!r} has two roles. Use it as a feature or a label.")
    if "feature" in roles:
        return roles, []
    rest = [i for i, name in enumerate(sheet.header) if i not in taken and name != sheet.runs]
    roles["feature"] = [i for i in rest if _is_feature(sheet, i)]
    paths = sheet.unusable
    unread = [name for name in paths if not any(path.endswith(f"/{name}") for path in paths)]
    if not roles["feature"]:
        advice = f"{unread[0]} {paths[unread[0]]}" if unread else "Check its delimiter."
        raise InputError(f"The file has no numeric column to use as a feature. {advice}")
    warnings = []
    if unused := [
        sheet.header[i] for i in sorted({*rest} - {*roles["feature"]}) if sheet.header[i]
    ]:
        warnings.append(
            f"These columns hold text or row numbers, and were not used: {', '.join(unused)}."
        )
    if unread:
        warnings.append(
            f"These do not fit the table, and were not used: {', '.join(unread[:12])}. "
            f"{unread[0]} {paths[unread[0]]}"
        )
    return roles, warnings


def _columns(sheet: Sheet, names: Sequence[str], role: str) -> list[int]:
    """Like `select`, but the name X of an array stands for all its columns X[1], X[2], ..."""
    header, expanded = sheet.header, []
    aliases = {folded(alias): columns for alias, columns in sheet.aliases.items()}
    present, loosely = set(header), set(map(folded, header))
    for name in names:
        found = [name]
        if name not in present:
            parts = [column for column in header if folded(column).startswith(folded(name) + "[")]
            exact = [column for column in parts if column.startswith(name + "[")]
            found = exact or sheet.aliases.get(name) or parts
        if not found and name in sheet.unusable:
            raise InputError(f"{name!r} {sheet.unusable[name]}")
        if not found and folded(name) not in loosely:
            found = aliases.get(folded(name), [])
        expanded += found or [name]
    return select(header, expanded, role)


def _are_atoms(sheet: Sheet, names: Sequence[str]) -> bool:
    """Whether the columns are the x, y and z of one atom after another."""
    atoms = {tuple(sheet.positions[i : i + 3]) for i in range(0, len(sheet.positions), 3)}
    return bool(names) and all(tuple(names[i : i + 3]) in atoms for i in range(0, len(names), 3))


def _are_vectors(sheet: Sheet, names: Sequence[str]) -> bool:
    """Whether the columns are whole arrays of vectors, one of which has the shape (m, N, 3)."""
    rest, several = list(names), False
    while match := next((v for v in sheet.vectors if v[0] == rest[: len(v[0])]), None):
        rest, several = rest[len(match[0]) :], several or match[1]
    return several and not rest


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
