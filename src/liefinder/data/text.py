"""Delimited text as people and their programs save it: finding its encoding, header and marks."""

import codecs
import csv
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

from liefinder.data.cells import MISSING, looks_numeric
from liefinder.data.columns import folded
from liefinder.data.table import check_size
from liefinder.errors import InputError

MAX_BYTES = 4 * 2**30
_SAMPLE_BYTES = 2**20
_SAMPLE_LINES = 1000
_WHITESPACE = " "
_COMMENT_MARKS = ("#", "%", "//", "!")
# A spreadsheet's error values, such as #N/A and #DIV/0!, start a row and not a comment.
_COMMENT = re.compile(r"\s*(?!#(?:N/A|[A-Z/0]{3,5}[!?]))(?:#|%|//|!)")
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\s])"(?:[^"]|"")*$')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data.

    The header is the row above the data that holds most of the wanted names; failing that, the
    nearest one of the right width.
    """

    def numeric(row: Sequence[str]) -> int:
        return sum(map(looks_numeric, row))

    shapes = Counter(
        (len(row), numeric(row)) for row in rows if numeric(row) and not _is_comment(row)
    )
    if not shapes:
        filled = [i for i, row in enumerate(rows) if any(row)]
        if len(filled) < 2:
            raise InputError("The file holds no rows of numbers. Check oracle.path.")
        return filled[0], filled[0] + 1
    width, usual = max(shapes, key=lambda shape: (shapes[shape], shape))
    start = next(
        i
        for i, row in enumerate(rows)
        if len(row) == width and numeric(row) >= usual and not _is_comment(row)
    )
    names = set(map(folded, wanted))
    above = [
        i
        for i in range(start)
        if sum(map(bool, rows[i])) > min(1, width - 1) and len(rows[i]) >= width - 1
    ]
    scores = {i: len(names & {folded(cell) for cell in uncommented(rows[i])}) for i in above}
    worded = [i for i in above if scores[i] or not numeric(rows[i])]
    if not worded:
        numbered = [cell for cell in rows[start] if cell] == [
            str(i) for i in range(sum(map(bool, rows[start])))
        ]
        return (start, start + 1) if numbered else (None, min(above, default=start))
    header = max(worded, key=lambda i: (scores[i], not _is_comment(rows[i]), i))
    # A row of units, or a rule, may stand between the header and the data.
    return header, next(
        i for i in range(header + 1, start + 1) if numeric(rows[i]) and not _is_comment(rows[i])
    )


def uncommented(row: Sequence[str]) -> list[str]:
    """A header without the comment mark that numpy.savetxt puts before it."""
    return [re.sub(r"^(#|%|//|!)+\s*(?=\S)", "", row[0]), *row[1:]] if row else []


def _is_comment(row: Sequence[str]) -> bool:
    return bool(row and _COMMENT.match(row[0]))


def decimal_mark(cells: Sequence[str], commas_separate: bool) -> str:
    """The decimal mark that the numbers show. 1,234 alone could be either, and is refused."""
    marked = [cell for cell in cells if ("," in cell or "." in cell) and looks_numeric(cell)]
    unclear = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
    clear = [
        cell
        for cell in marked
        if not unclear.fullmatch(cell)
        and len(re.findall(re.escape(max(".,", key=cell.rfind)), cell)) == 1
    ]
    votes = Counter(max(".,", key=cell.rfind) for cell in clear)
    if votes:
        return votes.most_common(1)[0][0]
    if not commas_separate and (
        example := next((cell for cell in marked if unclear.fullmatch(cell) and "," in cell), None)
    ):
        raise InputError(
            f"In {example!r} the comma may be a decimal mark or separate thousands. Set "
            "oracle.decimal=comma or oracle.decimal=point."
        )
    return "."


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
    def sniff(cls, path: Path, wanted: Sequence[str], encoding: str | None) -> "TextFile":
        with _open(path) as file:
            head = _guarded(file, _SAMPLE_BYTES, path)
        encoding = encoding or _encoding(head, wanted)
        try:
            text = head.decode(encoding, errors="replace").lstrip("\ufeff")
        except LookupError:
            raise InputError(
                f"Unknown oracle.encoding {encoding!r}. Try utf-8 or cp1252."
            ) from None
        if "\0" in text[:4096]:
            raise InputError(f"{path} is not text. Save the table as CSV, Parquet, xlsx or npz.")
        lines = re.split(r"\r\n|\r|\n", text)
        lines = lines[: min(_SAMPLE_LINES, len(lines) - (len(head) == _SAMPLE_BYTES))]
        if not any(line.strip() for line in lines):
            raise InputError(f"{path} is empty, or its lines are longer than a megabyte.")
        lines = _rejoined(lines)
        delimiter = _delimiter(lines)
        rows = [_split(line, delimiter) for line in lines]
        position, start = find_header(rows, wanted)
        header = None if position is None else uncommented(rows[position])
        sample = [row for row in rows[start:] if any(row) and not _is_comment(row)]
        if header and sample:
            width = Counter(map(len, sample)).most_common(1)[0][0]
            if len(header) == width + 1 and header[0] in _COMMENT_MARKS:
                header = header[1:]
            elif len(header) == width - 1:  # R leaves row names unnamed; others end on a delimiter
                ends_empty = not any(row[-1] for row in sample)
                header = [*header, ""] if ends_empty else ["", *header]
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
        spaced = self.delimiter == _WHITESPACE
        for number, row in zip(numbers, rows, strict=True):
            cells = len(row.split()) if spaced else row.count(self.delimiter) + 1
            if cells == width or len(found := _split(row, self.delimiter)) == width:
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
        blank, size = self.delimiter + ' \t\n"\x1a\u00a0', 0
        header = set(self.header or ()) - {""}
        opening = re.compile(rf'(?:^|{re.escape(self.delimiter)})\s*"(?:[^"]|"")*$')
        with io.TextIOWrapper(_open(self.path), self.encoding, errors="replace") as file:
            lines = enumerate(iter(lambda: _guarded_line(file, self.path), ""), 1)
            for number, line in islice(lines, self.first_line, None):
                while line.count('"') % 2 and opening.search(line):  # a quoted cell spans lines
                    more = next(lines, (0, ""))[1]
                    if not more or len(line) > _SAMPLE_BYTES:
                        raise InputError(f"A quote in row {number} of {self.path} is never closed.")
                    line += more
                size += len(line)
                if size > MAX_BYTES:
                    raise InputError(
                        f"{self.path} unpacks to more than 4 GiB. Take a sample of it."
                    )
                if line[0] in "-0123456789" or (
                    line.strip(blank)
                    and not _COMMENT.match(line)
                    and not (
                        header and header <= set(_split(line.lstrip("\ufeff"), self.delimiter))
                    )
                ):
                    yield number, line if line.endswith("\n") else line + "\n"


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


def _encoding(head: bytes, wanted: Sequence[str]) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:4000:2].count(0), head[1:4000:2].count(0)
    if max(even, odd) > len(head[:4000]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Numbers read the same in every code page, so the names asked for can choose among them.
        pages = (
            "cp1252",
            "cp1250",
            "cp1251",
            "cp1253",
            "cp1254",
            "cp1257",
            "cp932",
            "gbk",
            "cp850",
            "mac_roman",
        )
        return max(
            pages,
            key=lambda page: sum(
                folded(n) in folded(head[:20000].decode(page, "replace")) for n in wanted
            ),
        )
    return "utf-8"


def _rejoined(lines: list[str]) -> list[str]:
    """A quoted cell that spans lines is moved to the first of them, so that none is renumbered."""
    joined: list[str] = []
    opened = None
    for line in lines:
        if opened is None:
            joined.append(line)
            quoted = _OPEN_QUOTE.search(line) and not _COMMENT.match(line)
            opened = len(joined) - 1 if quoted else None
        else:
            joined[opened] += f" {line}"
            joined.append("")
        if opened is not None and joined[opened].count('"') % 2 == 0:
            opened = None
    return joined


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _WHITESPACE:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _delimiter(lines: Sequence[str]) -> str:
    """The delimiter that cuts the most lines into the same number of clean cells."""
    data = [line for line in lines if line.strip() and not _COMMENT.match(line)][-200:]

    def merit(delimiter: str) -> tuple[float, int]:
        rows = [_split(line, delimiter) for line in data]
        width, agreeing = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        cells = [cell for row in rows if len(row) == width for cell in row]
        if width < 2:
            return 0.0, 0
        others = [mark for mark in "\t;|" if mark != delimiter]
        # Cutting "1,5;2,5" at its commas leaves the real delimiter inside the cells.
        torn = sum(
            any(mark in cell for mark in others) and cell[:1] in "-0123456789" for cell in cells
        )
        clean = sum(looks_numeric(cell) for cell in cells) + 0.1 * sum(
            cell.lower() in MISSING for cell in cells
        )
        plain = sum(looks_numeric(cell) and not re.search(r",.*,|,$|^,", cell) for cell in cells)
        return round(agreeing / len(rows) * (plain > 0) * (clean > 2 * torn), 1), plain

    merits = {delimiter: merit(delimiter) for delimiter in ("\t", ";", "|", ",", _WHITESPACE)}
    best = max(share for share, _ in merits.values())
    fitting = [d for d, (share, _) in merits.items() if share >= 0.7 * best and share > 0] or [","]
    if (
        fitting[0] == ","
        and _WHITESPACE in fitting
        and all(
            looks_numeric(cell) and cell.count(",") == 1 and cell[-1] != ","
            for cell in data[-1].split()
        )
    ):
        return _WHITESPACE  # decimal commas between spaces
    return fitting[0]
