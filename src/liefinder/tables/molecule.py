"""A file that holds one molecule, as its atoms' species and positions."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from liefinder.errors import InputError
from liefinder.numerics import Array

MAX_ATOMS = 2000
_DECIMALS = 8


@dataclass(frozen=True, eq=False)
class Molecule:
    """`positions` (atoms, 3) are in Å."""

    symbols: list[str]
    positions: Array
    title: str

    @property
    def rounding(self) -> float:
        """The farthest that writing the file may have moved an atom.

        Coordinates of one decimal or none are taken for chosen numbers, and so as exact.
        """
        x = self.positions
        places = next((k for k in range(_DECIMALS) if np.allclose(x, x.round(k), 0, 1e-12)), 0)
        return float(np.sqrt(3) / 2 * 10.0**-places) if places > 1 else 0.0


def one_molecule(path: str, encoding: str | None) -> Molecule | None:
    """None unless the file is in the XYZ format, and has a single frame."""
    from liefinder.tables.frames import frames_in, is_xyz
    from liefinder.tables.text import first_lines

    file = Path(path).expanduser()
    try:
        lines, encoding = first_lines(file, [], encoding)
    except (InputError, OSError):  # the reader of tables will say what is wrong
        return None
    frames = list(islice(frames_in(file, encoding), 2)) if is_xyz(lines) else []
    if len(frames) != 1:
        return None
    symbols, positions = frames[0].symbols, frames[0].per_atom["positions"].astype(float)
    if frames[0].periodic:
        raise InputError(
            f"{path} holds a periodic cell, which has a space group. Use spglib for that. For the "
            "point group of its atoms as one molecule, remove the Lattice from the comment line."
        )
    if len(symbols) > MAX_ATOMS:
        raise InputError(f"{path} has {len(symbols):,} atoms; the limit is {MAX_ATOMS:,}.")
    if not np.isfinite(positions).all():
        raise InputError(f"An atom of {path} has no finite position. Correct its line.")
    return Molecule(symbols, positions, f"the molecule in {file.name}")
