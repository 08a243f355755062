"""Telling a file's format from its content, and opening it. Nothing is ever unpickled."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd

from liefinder.errors import InputError
from liefinder.tables import arrays
from liefinder.tables.cells import looks_numeric
from liefinder.tables.columns import folded
from liefinder.tables.dialect import find_header
from liefinder.tables.frames import is_xyz
from liefinder.tables.hdf5 import hdf5
from liefinder.tables.matlab import matlab
from liefinder.tables.root import root
from liefinder.tables.sheet import SAMPLE_ROWS, Sheet, as_text, of_frame
from liefinder.tables.table import check_size
from liefinder.tables.text import MAX_BYTES, TextFile, first_lines
from liefinder.tables.xyz import xyz

_HDF5 = b"\x89HDF\r\n\x1a\n"


def open_sheet(
    path: Path,
    wanted: Sequence[str],
    encoding: str | None,
    all_atoms: bool = True,
    label: Sequence[str] = (),
) -> Sheet:
    """`wanted` names columns, and helps to find the header, the worksheet or the tree.

    `all_atoms` says whether every atom of a molecule is to be a feature. The `label` shows
    which way a matrix lies.
    """
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((b"\x80", b"\xd0\xcf\x11\xe0")):
        kind = (
            "a pickle, which could run code" if start[0] == 0x80 else "an old-style .xls workbook"
        )
        raise InputError(f"{path} is {kind}. Save the table as CSV, Parquet, xlsx or npz.")
    readers: dict[bytes, Callable[[], Sheet]] = {
        b"PAR1": lambda: _parquet(path),
        b"PK\x03\x04": lambda: _archive(path, wanted),
        b"\x93NUMPY": lambda: arrays.npy(path),
        b"root\0": lambda: root(path, wanted),
        _HDF5: lambda: hdf5(path, wanted),
    }
    # HDF5 may come after a block of the user's own, as it does in MATLAB's version 7.3.
    inner = next((start[at:] for at in (512, 1024, 2048) if start.startswith(_HDF5, at)), start)
    reader = next((reader for magic, reader in readers.items() if inner.startswith(magic)), None)
    # MATLAB's version 4 has no mark of its own.
    unmarked = reader is None and path.suffix.lower() == ".mat" and b"\0" in start[:4]
    if unmarked or re.match(rb"MATLAB \d\.\d MAT-file", start):
        reader = partial(matlab, path, wanted, label, inner.startswith(_HDF5))
    if reader is None:
        lines, encoding = first_lines(path, wanted, encoding)
        return (
            xyz(path, encoding, all_atoms)
            if is_xyz(lines)
            else _text(path, lines, wanted, encoding)
        )
    with _refusals(path):
        sheet = reader()
    sheet.read = _refusals(path)(sheet.read)
    return sheet


@contextmanager
def _refusals(path: Path) -> Iterator[None]:
    """Each format's library has its own ways to refuse a file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"Cannot read {path}: {cause}. Save the table again.") from None


def _archive(path: Path, wanted: Sequence[str]) -> Sheet:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if sum(member.file_size for member in members) > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than 4 GiB. Take a sample of it.")
    if any(member.filename.startswith("xl/") for member in members):
        return _workbook(path, wanted)
    if not all(member.filename.endswith(".npy") for member in members):
        raise InputError(f"{path} is a zip archive. Unpack it, and name the table inside.")
    return arrays.npz(path, wanted)


def _numbered(width: int) -> list[str]:
    return [f"c{i + 1}" for i in range(width)]


def _text(path: Path, lines: list[str], wanted: Sequence[str], encoding: str) -> Sheet:
    file = TextFile.sniff(path, lines, wanted, encoding)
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
