"""HDF5 files, whether h5py or pandas wrote them."""

import pickletools
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.tables.arrays import Stored, decoded, fields_of, of_arrays
from liefinder.tables.sheet import Sheet, library


def hdf5(path: Path, wanted: Sequence[str]) -> Sheet:
    """Every dataset, by its path. A DataFrame that pandas wrote keeps its columns' names."""
    h5py = library("h5py", "hdf5", path)
    arrays: dict[str, Stored] = {}

    def load(name: str, rows: Any) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return np.asarray(file[name][rows])

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or not item.shape or "/_i_table/" in name:
            return
        fields = dict(fields_of(name, item, partial(load, name), f"{name}/"))
        if "pandas_type" not in item.parent.attrs:
            arrays.update(fields)
            return
        for full, block in fields.items():
            for i, column in enumerate(_frame_columns(item, full.rpartition("/")[2])):
                part = partial(lambda b, i, rows: b.load(rows).reshape(rows, -1)[:, i], block, i)
                arrays[f"{item.parent.name}/{column}".lstrip("/")] = Stored(block.shape[:1], part)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return of_arrays(arrays, wanted)


def _frame_columns(dataset: Any, block: str) -> list[str]:
    """The names of the columns in one block of a DataFrame, in either of pandas' HDF5 formats."""
    if block.endswith("_values") and dataset.ndim == 2:
        return list(map(str, decoded(dataset.parent[block.replace("values", "items")][:])))
    if block == "index" or f"{block}_kind" not in dataset.attrs:
        return []
    # The names are a pickled list. Its text is read off, and nothing in it is run.
    steps = pickletools.genops(bytes(dataset.attrs[f"{block}_kind"]))
    return [str(value) for step, value, _ in steps if step.name in ("UNICODE", "INT")]
