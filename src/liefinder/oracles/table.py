"""A file as an oracle."""

from typing import Any

from liefinder.oracles.base import name_list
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
) -> Table:
    """The table of a file; each role is one column's name or a list of them."""
    from liefinder.tables.reader import read_table

    reading |= {"time": name_list(time), "trajectory": name_list(trajectory)}
    return read_table(
        path, name_list(label), name_list(features), name_list(gradients), task, **reading
    )
