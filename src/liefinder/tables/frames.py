"""The frames of an XYZ file, plain or extended, as other programs write them."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.tables import text
from liefinder.tables.cells import looks_numeric
from liefinder.tables.sheet import library
from liefinder.tables.table import check_size

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_NUMBERS = rf"{_NUMBER}(?:[\s,]+{_NUMBER})*"
# As other programs write a comment: "E = -17.1", "energy: -5.07", "E -76.3", 'mu="1 2 3"'.
_NAMED_NUMBERS = re.compile(
    rf"""([A-Za-z_]\w*)(?:\s*[=:]\s*|\s+)(?:({_NUMBER})(?=[\s,;]|$)|["'[]\s*({_NUMBERS})\s*["'\]])"""
)
_FORTRAN_EXPONENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)[dD](?=[+-]?\d+(?![\w.]))")
_ELEMENTS = 118


@dataclass
class Frame:
    """`whole` holds the values of the comment line."""

    line: int
    symbols: list[str]
    periodic: bool
    per_atom: dict[str, np.ndarray]
    whole: dict[str, Any]


def is_xyz(lines: Sequence[str]) -> bool:
    """A count of atoms, any comment, and then an element with three coordinates."""
    lines = lines[next((i for i, line in enumerate(lines) if line.strip()), 0) :]
    if len(lines) < 3 or not lines[0].strip().isdecimal():
        return False
    cells, count = lines[2].split(), int(lines[0])
    placed = len(cells) > 3 and all(map(looks_numeric, cells[1:4]))
    if "properties=" in lines[1].lower() or (placed and cells[0][0].isalpha()):
        return True
    # With atomic numbers, only the next frame's count tells it from a table below its row count.
    following = next((line.strip() for line in lines[count + 2 :] if line.strip()), None)
    numbered = all(_is_atomic_number(line.split()[:1]) for line in lines[2 : count + 2])
    is_header = len(lines[1].split()) == len(cells) and not re.search(r"[=:]", lines[1])
    return placed and numbered and (not is_header if following is None else following.isdecimal())


def frames_in(path: Path, encoding: str) -> Iterator[Frame]:
    # ASE takes a blank line for the end of the file and names no line in its errors, so it is
    # handed one frame at a time.
    extxyz = library("ase.io.extxyz", "xyz", path)
    symbols = library("ase.data", "xyz", path).chemical_symbols
    lines, atoms = text.numbered_lines(path, encoding), 0
    for number, line in lines:
        if not (count := line.strip("\ufeff\x1a \t\n")):
            continue
        if not count.isdecimal() or not int(count):
            raise InputError(
                f"Line {number} of {path} should give a frame's number of atoms, not "
                f"{count[:40]!r}. Check the count of the frame before it."
            )
        atoms += int(count)
        check_size(atoms // int(count), 3 * int(count))
        body = [_FORTRAN_EXPONENT.sub(r"\1e", row) for _, row in islice(lines, int(count) + 1)]
        try:
            yield _frame(extxyz, symbols, number, int(count), body)
        except Exception as error:  # ASE raises many kinds
            cause = f"unknown element {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"Cannot read the frame at line {number} of {path}: {cause}. Correct or remove it."
            ) from None


def _frame(extxyz: Any, symbols: list[str], line: int, count: int, body: list[str]) -> Frame:
    if len(body) <= count:
        raise ValueError(f"the file ends before its {count} atoms do")
    comment, rows = body[0].strip(), body[1:]
    whole: dict[str, Any] = {}
    if not re.search(r"\b(Properties|Lattice)\s*=", comment):
        for name, one, several in _NAMED_NUMBERS.findall(comment):
            whole[name] = np.squeeze([float(n) for n in re.findall(_NUMBER, one or several)])
        if re.fullmatch(_NUMBER, comment):
            whole = {"energy": float(comment)}
        # Three more columns may be forces or velocities. The file does not say, so the user must.
        comment = "Properties=species:S:1:pos:R:3" + ":vectors:R:3" * (len(rows[0].split()) == 7)
    if not re.search(r'Properties\s*=\s*"?(?!species:S)\w', comment):
        rows = [_with_symbol(row, symbols) for row in rows]
    atoms = next(extxyz.read_xyz(io.StringIO("".join([f"{count}\n{comment}\n", *rows]))))
    per_atom = {name: part for name, part in atoms.arrays.items() if name != "numbers"}
    whole |= atoms.info
    for name, value in atoms.calc.results.items() if atoms.calc else ():
        (per_atom if name in extxyz.per_atom_properties else whole)[name] = value
    periodic = bool(np.any(atoms.pbc & (atoms.cell.lengths() > 0)))  # a cell of zeros is no cell
    return Frame(line, atoms.get_chemical_symbols(), periodic, per_atom, whole)


def _with_symbol(row: str, symbols: list[str]) -> str:
    cells = row.split()
    return f"{symbols[int(cells[0])]} {' '.join(cells[1:])}\n" if _is_atomic_number(cells) else row


def _is_atomic_number(cells: list[str]) -> bool:
    return bool(cells) and cells[0].isdecimal() and 0 < int(cells[0]) <= _ELEMENTS
