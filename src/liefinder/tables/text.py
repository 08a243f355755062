"""Reading the rows of delimited text, plain or gzipped, a bounded batch at a time."""

import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, cast

import pandas as pd

from liefinder.errors import InputError
from liefinder.tables import dialect
from liefinder.tables.columns import folded
from liefinder.tables.table import check_size

MAX_BYTES = 4 * 2**30
_SAMPLE_BYTES = 2**20
_SAMPLE_LINES = 1000


@dataclass
class TextFile:
    """A sniffed file. `header` holds its column names; `sample`, its first rows of data."""

    path: Path
    encoding: str
    delimiter: str
    header: list[str] | None
    sample: list[list[str]]
    first_line: int  # of the data, from 0

    @classmethod
    def sniff(
        cls, path: Path, lines: list[str], wanted: Sequence[str], encoding: str
    ) -> "TextFile":
        lines = dialect.rejoined(lines)
        delimiter = dialect.find_delimiter(lines)
        rows = [dialect.split(line, delimiter) for line in lines]
        position, start = dialect.find_header(rows, wanted)
        header = None if position is None else dialect.uncommented(rows[position])
        # In "% x v", the mark is no column. In "#,x,v" it names that of the rows' numbers.
        marked = bool(header and header[0] in dialect.COMMENT_MARKS)
        if (
            header
            and marked
            and delimiter == dialect.WHITESPACE
            and "\t" not in lines[position or 0]
        ):
            header = header[1:]
        sample = [row for row in rows[start:] if any(row) and not dialect.is_comment(row)]
        if header and sample:
            width = Counter(map(len, sample)).most_common(1)[0][0]
            commented = dialect.is_comment(rows[position or 0]) and header[0] not in ("#", "")
            if len(header) == width + 1 and header[0] in dialect.COMMENT_MARKS:
                header = header[1:]
            elif commented and len(header) != width and delimiter == dialect.WHITESPACE:
                header = None  # a remark, which need not name every column
            elif len(header) == width - 1:  # R leaves row names unnamed; others end on a delimiter
                ends_empty = not any(row[-1] for row in sample)
                header = [*header, ""] if ends_empty else ["", *header]
        if sample and (position is None or dialect.is_comment(rows[position])):
            lacking = {*map(folded, wanted)} - {*map(folded, header or ())}
            if lacking or any(name.endswith(",") for name in header or ()):
                header = dialect.names_in_a_comment(lines[:start], len(sample[0]), wanted) or header
        return cls(path, encoding, delimiter, header, sample, start)

    def read(self, width: int, columns: Sequence[int], decimal: str) -> pd.DataFrame:
        """The chosen columns, indexed by the row's number in the file."""
        chunks, count = [], 0
        for numbers, rows in self._chunks(width):
            count += len(rows)
            check_size(count, len(columns))
            frame = self._parse(rows, numbers, width, columns, decimal)
            frame.index = pd.Index(numbers)
            chunks.append(frame)
        if not chunks:
            raise InputError(f"{self.path} has a header but no rows.")
        return pd.concat(chunks)

    def _parse(
        self, rows: list[str], numbers: list[int], width: int, columns: Sequence[int], decimal: str
    ) -> pd.DataFrame:
        spaced = self.delimiter == dialect.WHITESPACE
        for number, row in zip(numbers, rows, strict=True):
            cells = len(row.split()) if spaced else row.count(self.delimiter) + 1
            if cells == width or len(found := dialect.split(row, self.delimiter)) == width:
                continue
            # A short row of delimited text has missing values; in any other the columns shift.
            if any(found[width:]) or (spaced and number != numbers[-1]):
                raise InputError(
                    f"Row {number} of {self.path} has {len(found)} cells, but the table has "
                    f"{width} columns. Quote cells that hold the delimiter, and write missing "
                    "values as NaN."
                )
        padding = self.delimiter.join(["0"] * width) + "\n"  # fixes the width if all rows are short
        frame = pd.read_csv(
            io.StringIO(padding + "".join(rows)),
            sep=r"\s+" if spaced else self.delimiter,
            header=0,
            usecols=sorted(columns),
            index_col=False,
            decimal=decimal if decimal != self.delimiter else ".",
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
        frame.columns = pd.Index(sorted(columns))
        return frame

    def _chunks(self, width: int) -> Iterator[tuple[list[int], list[str]]]:
        """Lines of data and their numbers, a bounded batch at a time."""
        records = self._records()
        while batch := list(islice(records, max(2_000_000 // width, 100))):
            yield [number for number, _ in batch], [row for _, row in batch]

    def _records(self) -> Iterator[tuple[int, str]]:
        opening = re.compile(rf'(?:^|{re.escape(self.delimiter)})\s*"(?:[^"]|"")*$')
        lines = numbered_lines(self.path, self.encoding)
        for number, line in islice(lines, self.first_line, None):
            while line.count('"') % 2 and opening.search(line):  # a quoted cell spans lines
                more = next(lines, (0, ""))[1]
                if not more or len(line) > _SAMPLE_BYTES:
                    raise InputError(f"A quote in row {number} of {self.path} is never closed.")
                line += more
            if line[0] in "-0123456789" or self._holds_data(line):
                yield number, line if line.endswith("\n") else line + "\n"

    def _holds_data(self, line: str) -> bool:
        """Not if it is blank, a comment, or the header again, as where files were joined."""
        if not line.strip(self.delimiter + ' \t\n"\x1a\u00a0') or dialect.COMMENT.match(line):
            return False
        header = set(self.header or ()) - {""}
        return not header or not header <= set(dialect.split(line.lstrip("\ufeff"), self.delimiter))


def first_lines(path: Path, wanted: Sequence[str], encoding: str | None) -> tuple[list[str], str]:
    """The start of a text file, and its encoding."""
    with _open(path) as file:
        head = _guarded(file, _SAMPLE_BYTES, path)
    encoding = encoding or dialect.find_encoding(head, wanted)
    try:
        text = head.decode(encoding, errors="replace").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"Unknown oracle.encoding {encoding!r}. Try utf-8 or cp1252.") from None
    if text[:4096].rstrip("\0").count("\0") > 3:  # a stray one may sit in a cell of text
        raise InputError(f"{path} is not text. Save the table as CSV, Parquet, xlsx or npz.")
    lines = re.split(r"\r\n|\r|\n", text)
    lines = lines[: min(_SAMPLE_LINES, len(lines) - (len(head) == _SAMPLE_BYTES))]
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty, or its lines are longer than a megabyte.")
    return lines, encoding


def numbered_lines(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    size = 0
    with io.TextIOWrapper(_open(path), encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: _guarded_line(file, path), ""), 1):
            size += len(line)
            if size > MAX_BYTES:
                raise InputError(f"{path} unpacks to more than 4 GiB. Take a sample of it.")
            # pandas would end a cell at a NUL, and read 1<NUL>5 as 1.
            if "\0" in line and not (line := line.rstrip("\0").replace("\0", "\ufffd")):
                continue
            yield number, line


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return cast("IO[bytes]", gzip.open(path)) if packed else path.open("rb")


def _guarded(file: IO[bytes], size: int, path: Path) -> bytes:
    try:
        return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy it again.") from None


def _guarded_line(file: IO[str], path: Path) -> str:
    try:
        return file.readline(_SAMPLE_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy it again.") from None
