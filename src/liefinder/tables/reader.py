"""Reading a table from a file, and choosing its columns. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from liefinder.errors import InputError
from liefinder.tables.cells import MISSING, Spelling, looks_numeric
from liefinder.tables.columns import folded, select
from liefinder.tables.dialect import decimal_mark, find_header
from liefinder.tables.table import Table, check_size, table_from_frames
from liefinder.tables.text import MAX_BYTES, TextFile

_SAMPLE_ROWS = 1000


@dataclass
class _Sheet:
    """A table of any format. `read(columns, decimal)` gives columns, indexed by row number."""

    header: list[str]
    sample: list[list[str]]
    read: Callable[[Sequence[int], str], pd.DataFrame]
    commas_separate: bool = False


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
        sheet = _open(file, [*(label or ()), *(features or ()), *(gradients or ())], encoding)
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


def _is_feature(sheet: _Sheet, column: int) -> bool:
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


def _open(path: Path, wanted: Sequence[str], encoding: str | None) -> _Sheet:
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"\x80") or magic.startswith(b"\xd0\xcf\x11\xe0"):
        kind = (
            "a pickle, which could run code" if magic[0] == 0x80 else "an old-style .xls workbook"
        )
        raise InputError(f"{path} is {kind}. Save the table as CSV, Parquet, xlsx or npz.")
    if not magic.startswith((b"PAR1", b"PK\x03\x04", b"\x93NUMPY")):
        return _text(path, wanted, encoding)
    try:
        if magic.startswith(b"PAR1"):
            return _parquet(path)
        if magic.startswith(b"\x93NUMPY"):
            return _arrays({"c": np.load(path, allow_pickle=False)})
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_BYTES:
            raise InputError(f"{path} unpacks to more than 4 GiB. Take a sample of it.")
        if any(member.filename.startswith("xl/") for member in members):
            return _workbook(path, wanted)
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError(f"{path} is a zip archive. Unpack it, and name the table inside.")
        return _npz(path, wanted)
    except InputError:
        raise
    except Exception as error:  # each format's library has its own ways to refuse a file
        raise InputError(f"Cannot read {path}: {error}. Save the table again.") from None


def _numbered(width: int) -> list[str]:
    return [f"c{i + 1}" for i in range(width)]


def _text(path: Path, wanted: Sequence[str], encoding: str | None) -> _Sheet:
    file = TextFile.sniff(path, wanted, encoding)
    header = file.header or _numbered(len(file.sample[0]))
    return _Sheet(
        header,
        file.sample,
        lambda columns, mark: file.read(len(header), columns, mark),
        file.delimiter == ",",
    )


def _of_frame(frame: pd.DataFrame, header: list[str], first_row: int = 1) -> _Sheet:
    frame = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(frame.index + first_row)
    return _Sheet(
        header, _as_text(frame.head(_SAMPLE_ROWS)), lambda columns, _: frame[list(columns)]
    )


def _as_text(frame: pd.DataFrame) -> list[list[str]]:
    return [
        ["" if pd.isna(cell) is True else str(cell).strip() for cell in row]
        for row in frame.astype(object).to_numpy()
    ]


def _parquet(path: Path) -> _Sheet:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(path)
    header = file.schema_arrow.names
    check_size(file.metadata.num_rows, 1)

    def read(columns: Sequence[int], _: str) -> pd.DataFrame:
        check_size(file.metadata.num_rows, len(columns))
        frame = file.read([header[i] for i in columns]).to_pandas(ignore_metadata=True)
        return frame.set_axis(list(columns), axis=1).set_axis(frame.index + 1)

    head = next(file.iter_batches(_SAMPLE_ROWS), None)
    sample = [] if head is None else _as_text(head.to_pandas(ignore_metadata=True))
    return _Sheet([name.strip() for name in header], sample, read)


def _workbook(path: Path, wanted: Sequence[str]) -> _Sheet:
    """The first sheet that holds the wanted columns, or else the first with any numbers."""
    names = set(map(folded, wanted))
    with path.open("rb") as file, pd.ExcelFile(file, engine="openpyxl") as book:
        options = {"header": None, "dtype": object, "keep_default_na": False}
        heads = {
            name: _as_text(pd.read_excel(book, name, nrows=_SAMPLE_ROWS, **options))
            for name in book.sheet_names
        }

        def merit(name: str) -> tuple[int, bool]:
            cells = [cell for row in heads[name] for cell in row]
            return len(names & set(map(folded, cells))), any(map(looks_numeric, cells))

        name = max(heads, key=merit)
        position, start = find_header(heads[name], wanted)
        frame = pd.read_excel(book, name, **options).iloc[start:]
    frame = frame[(frame != "").any(axis=1)]
    return _of_frame(
        frame, _numbered(frame.shape[1]) if position is None else heads[name][position]
    )


def _npz(path: Path, wanted: Sequence[str]) -> _Sheet:
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError:
                if folded(name) in map(folded, wanted):
                    raise InputError(
                        f"{name!r} in {path} holds Python objects, and loading those could run "
                        "code. Save it as an array of numbers or of text."
                    ) from None
    return _arrays(arrays)


def _arrays(arrays: dict[str, np.ndarray]) -> _Sheet:
    """The arrays with the most rows, side by side; X of shape (m, 3) gives X[1], X[2], X[3]."""
    rows = max((len(array) for array in arrays.values() if array.ndim), default=0)
    if not rows:
        raise InputError("The file holds no array of numbers with a row for each point.")
    columns: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        if array.ndim and len(array) == rows:
            if array.dtype.names:
                columns |= {field: array[field] for field in array.dtype.names}
            elif array.ndim == 1:
                columns[name] = array
            else:
                columns |= {f"{name}[{i + 1}]": c for i, c in enumerate(array.reshape(rows, -1).T)}
    check_size(rows, len(columns))
    return _of_frame(pd.DataFrame(columns, copy=False), list(columns))
