"""An XYZ file as a table: a row for each frame, with the atoms' positions and properties."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.tables.arrays import in_memory, of_arrays
from liefinder.tables.frames import Frame, frames_in
from liefinder.tables.sheet import Sheet

MAX_ATOMS = 170  # whose positions are 510 of the 512 features that a row may have


def xyz(path: Path, encoding: str, all_atoms: bool) -> Sheet:
    """The frames of the commonest molecule, with its atoms in the order of the first of them.

    If `all_atoms` are to be features, frames with too many of them are left out.
    """
    frames, too_large = [], 0
    for frame in frames_in(path, encoding):
        if not all_atoms or len(frame.symbols) <= MAX_ATOMS:
            frames.append(frame)
            continue
        too_large += len(frame.symbols)
        if not frames and too_large > 100 * MAX_ATOMS:  # there is no hope of smaller ones
            break
    if not frames:
        raise InputError(
            f"The frames of {path} have {len(frame.symbols):,} atoms, past the limit of "
            f"{MAX_ATOMS}. Use smaller molecules or cells, or list some atoms in oracle.features."
        )
    formulas = Counter(tuple(sorted(frame.symbols)) for frame in frames)
    formula = max(formulas, key=lambda atoms: (formulas[atoms], len(atoms)))
    kept = [frame for frame in frames if tuple(sorted(frame.symbols)) == formula]
    places = np.argsort(np.argsort(kept[0].symbols, kind="stable"))
    rows = []
    for frame in kept:
        order = np.argsort(frame.symbols, kind="stable")[places]
        rows.append(frame.whole | {name: part[order] for name, part in frame.per_atom.items()})
    notes = [f"Frames of more than {MAX_ATOMS} atoms were left out."] * bool(too_large)
    sheet = _sheet(rows, kept, notes)
    if len(kept) < len(frames):
        name = "".join(f"{atom}{count}" for atom, count in Counter(formula).items())
        other = next(frame for frame in frames if tuple(sorted(frame.symbols)) != formula)
        sheet.warnings.append(
            f"Only the {len(kept)} frames of {name} were used. The other "
            f"{len(frames) - len(kept)}, the first at line {other.line}, hold other atoms. All "
            "molecules can be used together only through their forces."
        )
        sheet.of_all_molecules = partial(_padded, frames, len(formulas), notes)
    return sheet


def _padded(frames: list[Frame], molecules: int, notes: list[str]) -> Sheet:
    """All the frames, with the smaller molecules filled up by atoms that feel no force.

    A generator is one matrix for every atom of every molecule. Its condition sums force times
    motion over the atoms, so such an atom adds nothing, wherever it is. It is put among the others.
    """
    sizes, rng = [len(frame.symbols) for frame in frames], np.random.default_rng(0)
    rows, atoms = [], max(sizes)
    for frame, size in zip(frames, sizes, strict=True):
        real = frame.per_atom["positions"]
        added = real.mean(axis=0) + (real.std(axis=0).max() or 1.0) * rng.normal(
            size=(atoms - size, 3)
        )
        row = {
            name: np.concatenate([part, np.zeros((atoms - size, *part.shape[1:]), part.dtype)])
            for name, part in frame.per_atom.items()
        }
        rows.append(frame.whole | row | {"positions": np.vstack([real, added])})
    sheet = _sheet(rows, frames, notes)
    filled = f"; the smaller are filled up to {atoms} with atoms that feel no force"
    sheet.choices.append(f"frames of {molecules} molecules together{filled * (min(sizes) < atoms)}")
    return sheet


def _sheet(rows: list[dict[str, Any]], frames: list[Frame], notes: list[str]) -> Sheet:
    columns = {name: _stacked(name, rows) for name in dict.fromkeys(n for row in rows for n in row)}
    positions = columns.pop("positions")
    names = [f"{axis}{atom + 1}" for atom in range(positions.shape[1]) for axis in "xyz"]
    columns |= zip(names, positions.reshape(len(rows), -1).T, strict=True)
    sheet = of_arrays({name: in_memory(column) for name, column in columns.items()}, ())
    sheet.positions = sheet.aliases["pos"] = sheet.aliases["positions"] = names
    sheet.warnings += notes
    if any(frame.periodic for frame in frames):
        sheet.warnings.append(
            "The frames are periodic. The cell is held fixed while the atoms move, which breaks "
            "rotations unless the atoms are far from their images."
        )
    return sheet


def _stacked(name: str, rows: list[dict[str, Any]]) -> np.ndarray:
    """One property of all frames. Where a frame lacks it, it is missing."""
    values = [np.asarray(row[name]) if name in row else None for row in rows]
    present = [value for value in values if value is not None]
    if all(value.dtype.kind in "biuf" and value.shape == present[0].shape for value in present):
        missing = np.full(present[0].shape, np.nan)
        return np.array([missing if value is None else value for value in values], dtype=float)
    return np.array(["" if value is None else str(value) for value in values], dtype=object)
