"""Files of named arrays."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from liefinder.errors import InputError
from liefinder.tables.columns import folded
from liefinder.tables.sheet import Sheet, of_frame
from liefinder.tables.table import check_size


def npz(path: Path, wanted: Sequence[str]) -> Sheet:
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError:
                if folded(name) in map(folded, wanted):
                    raise InputError(
                        f"{name!r} in {path} holds Python objects, and loading those could run "
                        "code. Save it as an array of numbers or of text."
                    ) from None
    return of_arrays(arrays)


def of_arrays(arrays: dict[str, np.ndarray]) -> Sheet:
    """The arrays with the most rows, side by side; X of shape (m, 3) gives X[1], X[2], X[3]."""
    rows = max((len(array) for array in arrays.values() if array.ndim), default=0)
    if not rows:
        raise InputError("The file holds no array of numbers with a row for each point.")
    columns: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        if array.ndim and len(array) == rows:
            if array.dtype.names:
                columns |= {field: array[field] for field in array.dtype.names}
            elif array.ndim == 1:
                columns[name] = array
            else:
                columns |= {f"{name}[{i + 1}]": c for i, c in enumerate(array.reshape(rows, -1).T)}
    check_size(rows, len(columns))
    return of_frame(pd.DataFrame(columns, copy=False), list(columns))
