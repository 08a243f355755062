"""How a text file is written: its encoding, delimiter, comments, header and decimal mark."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence

from liefinder.errors import InputError
from liefinder.tables.cells import MISSING, group_mark, looks_numeric
from liefinder.tables.columns import folded

WHITESPACE = " "
COMMENT_MARKS = ("#", "%", "//", "!")
# A spreadsheet's error values, such as #N/A and #DIV/0!, start a row and not a comment.
COMMENT = re.compile(r"\s*(?!#(?:N/A|[A-Z/0]{3,5}[!?]))(?:#|%|//|!)")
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
        (len(row), numeric(row)) for row in rows if numeric(row) and not is_comment(row)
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
        if len(row) == width and numeric(row) >= usual and not is_comment(row)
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
    header = max(worded, key=lambda i: (scores[i], not is_comment(rows[i]), i))
    # A row of units, or a rule, may stand between the header and the data.
    return header, next(
        i for i in range(header + 1, start + 1) if numeric(rows[i]) and not is_comment(rows[i])
    )


def uncommented(row: Sequence[str]) -> list[str]:
    """A header without the comment mark that numpy.savetxt puts before it."""
    return [re.sub(r"^(#|%|//|!)+\s*(?=\S)", "", row[0]), *row[1:]] if row else []


def names_in_a_comment(lines: Sequence[str], width: int, wanted: Sequence[str]) -> list[str] | None:
    """A comment that names every column, though not with the delimiter that the rows have."""
    for line in reversed(lines):
        text = re.sub(r"^[#%/!\s]+(FIELDS\s|columns\s*:)?", "", line, flags=re.IGNORECASE).strip()
        for gap in (r"\s*[,;\t]\s*", r"\s{2,}", r"\s+") if COMMENT.match(line) else ():
            names = re.split(gap, text)
            if len(names) == width and {*map(folded, wanted)} & {*map(folded, names)}:
                return names
    return None


def is_comment(row: Sequence[str]) -> bool:
    return bool(row and COMMENT.match(row[0]))


def decimal_mark(cells: Sequence[str], commas_separate: bool, others: Sequence[str] = ()) -> str:
    """The decimal mark that the numbers show. 1,234 alone could be either, and is refused.

    `others` are the cells of unused columns, which may settle it.
    """
    marked = [cell for cell in cells if ("," in cell or "." in cell) and looks_numeric(cell)]
    unclear = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
    clear = [
        cell
        for cell in marked
        if not unclear.fullmatch(cell)
        and len(re.findall(re.escape(max(".,", key=cell.rfind)), cell)) == 1
    ]
    votes = Counter(max(".,", key=cell.rfind) for cell in clear)
    votes.update("." if mark == "," else "," for mark in map(group_mark, marked) if mark)
    if votes:
        return votes.most_common(1)[0][0]
    if not commas_separate and (
        example := next((cell for cell in marked if unclear.fullmatch(cell) and "," in cell), None)
    ):
        if shown := [cell for cell in others if group_mark(cell)]:
            return decimal_mark(shown, commas_separate)
        raise InputError(
            f"In {example!r} the comma may be a decimal mark or separate thousands. Set "
            "oracle.decimal=comma or oracle.decimal=point."
        )
    return "."


def find_encoding(head: bytes, wanted: Sequence[str]) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:4000:2].count(0), head[1:4000:2].count(0)
    if max(even, odd) > len(head[:4000]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        loosely = head.decode("utf-8", "replace")
        damaged = loosely.count("\ufffd")
        if len(re.findall(r"[^\x00-\x7f]", loosely)) > 3 * damaged:
            return "utf-8"  # with a stray byte; a code page seldom forms its sequences by chance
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


def rejoined(lines: list[str]) -> list[str]:
    """A quoted cell that spans lines is moved to the first of them, so that none is renumbered."""
    joined: list[str] = []
    opened = None
    for line in lines:
        if opened is None:
            joined.append(line)
            quoted = _OPEN_QUOTE.search(line) and not COMMENT.match(line)
            opened = len(joined) - 1 if quoted else None
        else:
            joined[opened] += f" {line}"
            joined.append("")
        if opened is not None and joined[opened].count('"') % 2 == 0:
            opened = None
    return joined


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that cuts the most lines into the same number of clean cells."""
    data = [line for line in lines if line.strip() and not COMMENT.match(line)][-200:]

    def merit(delimiter: str) -> tuple[float, int]:
        rows = [split(line, delimiter) for line in data]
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

    merits = {delimiter: merit(delimiter) for delimiter in ("\t", ";", "|", ",", WHITESPACE)}
    best = max(share for share, _ in merits.values())
    fitting = [d for d, (share, _) in merits.items() if share >= 0.7 * best and share > 0] or [","]
    if (
        fitting[0] == ","
        and WHITESPACE in fitting
        and all(
            looks_numeric(cell) and cell.count(",") == 1 and cell[-1] != ","
            for cell in data[-1].split()
        )
    ):
        return WHITESPACE  # decimal commas between spaces
    return fitting[0]
