"""XYZ files, plain or extended: a row for each frame, with the atoms' positions and properties."""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.tables import text
from liefinder.tables.arrays import in_memory, of_arrays
from liefinder.tables.cells import looks_numeric
from liefinder.tables.columns import folded
from liefinder.tables.sheet import Sheet, library
from liefinder.tables.table import check_size

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
# As other programs write a comment: "E = -17.1", "energy: -5.07", "E -76.3".
_NAMED_NUMBER = re.compile(rf"([A-Za-z_]\w*)(?:\s*[=:]\s*|\s+)({_NUMBER})(?=[\s,;]|$)")
_ENERGY = re.compile(r"(?:free_|total_?|potential_)?energy|^e$|^e_?(?:pot|tot)$")
_FORCES = ("forces", "force", "gradients", "gradient")


@dataclass
class _Frame:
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
    cells = lines[2].split()
    atom = len(cells) > 3 and cells[0][0].isalpha() and all(map(looks_numeric, cells[1:4]))
    return atom or "properties=" in lines[1].lower()


def xyz(path: Path, encoding: str) -> Sheet:
    """The frames of the commonest molecule, with its atoms in the order of the first of them."""
    frames = list(_frames(path, encoding))
    formulas = Counter(tuple(sorted(frame.symbols)) for frame in frames)
    formula = max(formulas, key=lambda atoms: (formulas[atoms], len(atoms)))
    kept = [frame for frame in frames if tuple(sorted(frame.symbols)) == formula]
    places = np.argsort(np.argsort(kept[0].symbols, kind="stable"))
    rows = []
    for frame in kept:
        order = np.argsort(frame.symbols, kind="stable")[places]
        rows.append(frame.whole | {name: part[order] for name, part in frame.per_atom.items()})

    columns = {name: _stacked(name, rows) for name in dict.fromkeys(n for row in rows for n in row)}
    names = [f"{axis}{atom + 1}" for atom in range(len(formula)) for axis in "xyz"]
    columns |= zip(names, columns.pop("positions").reshape(len(kept), -1).T, strict=True)
    sheet = of_arrays({name: in_memory(column) for name, column in columns.items()}, ())
    sheet.positions = sheet.aliases["pos"] = sheet.aliases["positions"] = names
    if len(kept) < len(frames):
        name = "".join(f"{atom}{count}" for atom, count in Counter(formula).items())
        other = next(frame for frame in frames if tuple(sorted(frame.symbols)) != formula)
        sheet.warnings.append(
            f"Only the {len(kept)} frames of {name} were used. The other "
            f"{len(frames) - len(kept)}, the first at line {other.line}, hold other atoms."
        )
    if any(frame.periodic for frame in kept):
        sheet.warnings.append(
            "The frames are periodic. The cell is held fixed while the atoms move, which breaks "
            "rotations unless the atoms are far from their images."
        )
    return sheet


def forces_of(sheet: Sheet, label: Sequence[str] | None) -> str | None:
    """The array of forces that goes with the label. Only an energy has one."""
    arrays = {
        folded(name): name
        for name, columns in sheet.aliases.items()
        if len(columns) == len(sheet.positions) and not name.startswith("/")
    }
    any_forces = [name for key, name in arrays.items() if any(word in key for word in _FORCES)]
    if label and (len(label) > 1 or not _ENERGY.search(folded(label[0]))):
        return None
    # dft_energy goes with dft_forces, and not with the forces of another method.
    for word in _FORCES:
        if (partner := _ENERGY.sub(word, folded(label[0])) if label else word) in arrays:
            return arrays[partner]
    energies = [name for name in sheet.header if _ENERGY.search(folded(name))]
    return any_forces[0] if len(any_forces) == 1 and (len(energies) == 1 or not label) else None


def _frames(path: Path, encoding: str) -> Iterator[_Frame]:
    # ASE takes a blank line for the end of the file and names no line in its errors, so it is
    # handed one frame at a time.
    extxyz = library("ase.io.extxyz", "xyz", path)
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
        body = [row for _, row in islice(lines, int(count) + 1)]
        try:
            yield _frame(extxyz, number, int(count), body)
        except Exception as error:  # ASE raises many kinds
            cause = f"unknown element {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"Cannot read the frame at line {number} of {path}: {cause}. Correct or remove it."
            ) from None


def _frame(extxyz: Any, line: int, count: int, body: list[str]) -> _Frame:
    if len(body) <= count:
        raise ValueError(f"the file ends before its {count} atoms do")
    comment, rows = body[0].strip(), body[1:]
    whole: dict[str, Any] = {}
    if not re.search(r"\b(Properties|Lattice)\s*=", comment):
        whole = {name: float(value) for name, value in _NAMED_NUMBER.findall(comment)}
        if re.fullmatch(_NUMBER, comment):
            whole = {"energy": float(comment)}
        cells = rows[0].split()
        element = "Z:I:1" if cells[0].isdecimal() else "species:S:1"
        # Three more columns may be forces or velocities. The file does not say, so the user must.
        comment = f"Properties={element}:pos:R:3" + ":vectors:R:3" * (len(cells) == 7)
    atoms = next(extxyz.read_xyz(io.StringIO("".join([f"{count}\n{comment}\n", *rows]))))
    per_atom = {name: part for name, part in atoms.arrays.items() if name != "numbers"}
    whole |= atoms.info
    for name, value in atoms.calc.results.items() if atoms.calc else ():
        (per_atom if name in extxyz.per_atom_properties else whole)[name] = value
    return _Frame(line, atoms.get_chemical_symbols(), bool(atoms.pbc.any()), per_atom, whole)


def _stacked(name: str, rows: list[dict[str, Any]]) -> np.ndarray:
    """One property of all frames. Where a frame lacks it, it is missing."""
    values = [np.asarray(row[name]) if name in row else None for row in rows]
    present = [value for value in values if value is not None]
    if all(value.dtype.kind in "biuf" and value.shape == present[0].shape for value in present):
        missing = np.full(present[0].shape, np.nan)
        return np.array([missing if value is None else value for value in values], dtype=float)
    return np.array(["" if value is None else str(value) for value in values], dtype=object)
