"""A file as an oracle."""

from typing import Any

from liefinder.oracles.base import name_list
from liefinder.tables.molecule import Molecule, one_molecule
from liefinder.tables.table import Table


def table_oracle(
    path: str,
    label: Any,
    features: Any,
    gradients: Any,
    task: str,
    time: Any = None,
    trajectory: Any = None,
    **reading: Any,
) -> Table | Molecule:
    """The table of a file; each role is one column's name or a list of them.

    A single frame of atoms, with no column named, is one molecule.
    """
    from liefinder.tables.reader import read_table

    unasked = not any(map(name_list, (label, features, gradients, time, trajectory)))
    if unasked and (molecule := one_molecule(path, reading.get("encoding"))):
        return molecule
    reading |= {"time": name_list(time), "trajectory": name_list(trajectory)}
    return read_table(
        path, name_list(label), name_list(features), name_list(gradients), task, **reading
    )
