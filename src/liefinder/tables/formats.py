"""Telling a file's format from its content, and opening it. Nothing is ever unpickled."""

import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from liefinder.errors import InputError
from liefinder.tables.arrays import npz, of_arrays
from liefinder.tables.cells import looks_numeric
from liefinder.tables.columns import folded
from liefinder.tables.dialect import find_header
from liefinder.tables.sheet import SAMPLE_ROWS, Sheet, as_text, of_frame
from liefinder.tables.table import check_size
from liefinder.tables.text import MAX_BYTES, TextFile


def open_sheet(path: Path, wanted: Sequence[str], encoding: str | None) -> Sheet:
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
            return of_arrays({"c": np.load(path, allow_pickle=False)})
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_BYTES:
            raise InputError(f"{path} unpacks to more than 4 GiB. Take a sample of it.")
        if any(member.filename.startswith("xl/") for member in members):
            return _workbook(path, wanted)
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError(f"{path} is a zip archive. Unpack it, and name the table inside.")
        return npz(path, wanted)
    except InputError:
        raise
    except Exception as error:  # each format's library has its own ways to refuse a file
        raise InputError(f"Cannot read {path}: {error}. Save the table again.") from None


def _numbered(width: int) -> list[str]:
    return [f"c{i + 1}" for i in range(width)]


def _text(path: Path, wanted: Sequence[str], encoding: str | None) -> Sheet:
    file = TextFile.sniff(path, wanted, encoding)
    header = file.header or _numbered(len(file.sample[0]))
    return Sheet(
        header,
        file.sample,
        lambda columns, mark: file.read(len(header), columns, mark),
        file.delimiter == ",",
    )


def _parquet(path: Path) -> Sheet:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(path)
    header = file.schema_arrow.names
    check_size(file.metadata.num_rows, 1)

    def read(columns: Sequence[int], _: str) -> pd.DataFrame:
        check_size(file.metadata.num_rows, len(columns))
        frame = file.read([header[i] for i in columns]).to_pandas(ignore_metadata=True)
        return frame.set_axis(list(columns), axis=1).set_axis(frame.index + 1)

    head = next(file.iter_batches(SAMPLE_ROWS), None)
    sample = [] if head is None else as_text(head.to_pandas(ignore_metadata=True))
    return Sheet([name.strip() for name in header], sample, read)


def _workbook(path: Path, wanted: Sequence[str]) -> Sheet:
    """The first sheet that holds the wanted columns, or else the first with any numbers."""
    names = set(map(folded, wanted))
    with path.open("rb") as file, pd.ExcelFile(file, engine="openpyxl") as book:
        options = {"header": None, "dtype": object, "keep_default_na": False}
        heads = {
            name: as_text(pd.read_excel(book, name, nrows=SAMPLE_ROWS, **options))
            for name in book.sheet_names
        }

        def merit(name: str) -> tuple[int, bool]:
            cells = [cell for row in heads[name] for cell in row]
            return len(names & set(map(folded, cells))), any(map(looks_numeric, cells))

        name = max(heads, key=merit)
        position, start = find_header(heads[name], wanted)
        frame = pd.read_excel(book, name, **options).iloc[start:]
    frame = frame[(frame != "").any(axis=1)]
    return of_frame(frame, _numbered(frame.shape[1]) if position is None else heads[name][position])
