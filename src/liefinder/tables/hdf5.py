"""HDF5 files, whether h5py or pandas wrote them. Columns keep the order that they were given."""

import importlib
import pickletools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.names import natural_order
from liefinder.tables.arrays import SLASH, Stored, decoded, fields_of, is_called, of_arrays
from liefinder.tables.sheet import SAMPLE_ROWS, Sheet, library

_PICKLED = "holds Python objects, and loading those could run code. Save it with format='table'."
_UNNAMED = "has column names that are not all plain text. Save df.rename(columns=str) instead."


def hdf5(path: Path, wanted: Sequence[str]) -> Sheet:
    """Every dataset, by its path. A DataFrame that pandas wrote keeps its columns' names."""
    reader = _Reader(path)
    with reader.h5py.File(path, "r") as file:
        # Links give one dataset several names. It is one column, by the name that was asked for.
        names: dict[Any, list[str]] = {}
        for name, item in reader.items(file["/"], "", ()):
            names.setdefault(item.id, []).append(name)
        arrays: dict[str, Stored] = {}
        for own in names.values():
            asked = [name for name in own if any(is_called(name, want) for want in wanted)]
            name = min(asked or own, key=lambda name: name.count("/"))
            arrays |= reader.arrays(name, file[name])
    sheet = of_arrays(arrays, wanted, reader.unusable)
    used = [
        n for n in reader.indexes if any(f"{path}/".startswith(f"/{n}/") for path in sheet.aliases)
    ]
    if len({reader.indexes[name] for name in used}) > 1:
        sheet.warnings.append(
            f"{' and '.join(used)} have different indexes, but their rows were paired by position. "
            "If that is wrong, join them in pandas and save one table."
        )
    return sheet


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.h5py = path, library("h5py", "hdf5", path)
        self.unusable: dict[str, str] = {}
        self.indexes: dict[str, str] = {}  # the first entries of the index of each frame
        with suppress(ImportError):  # it adds Blosc, LZ4, Zstandard and other filters
            importlib.import_module("hdf5plugin")

    def items(self, group: Any, prefix: str, above: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
        """The datasets and DataFrames below a group, through any links but those that lead up."""
        tracked = group.id.get_create_plist().get_link_creation_order()
        for key in list(group) if tracked else sorted(group, key=natural_order):
            try:
                item = group[key]
            except (KeyError, OSError, RuntimeError):
                self.unusable[prefix + key] = "is a link whose target is missing. Bring that too."
                continue
            if isinstance(item, self.h5py.Dataset) or "pandas_type" in item.attrs:
                yield prefix + key, item
            elif isinstance(item, self.h5py.Group) and item.id not in (*above, group.id):
                yield from self.items(item, f"{prefix}{key}/", (*above, group.id))

    def arrays(self, name: str, item: Any) -> dict[str, Stored]:
        if isinstance(item, self.h5py.Dataset):
            return self._fields(name, item) if item.shape else {}
        order: list[str] = []
        columns: dict[str, Stored] = {}
        if "table" in item:
            order, columns = self._table_format(name, item)
        elif "axis0" in item and item["axis0"].dtype.kind != "O":
            self._require_filters(item["axis0"])
            order, columns = self._fixed_format(name, item)
        for key in {"table", "axis1", "index"} & set(item):
            index = self._load(f"{name}/{key}", slice(SAMPLE_ROWS))
            self.indexes[name] = repr((index["index"] if key == "table" else index).tolist())
        if "values" in item:  # a Series goes by its key
            return {name: self._fields(f"{name}/values", item["values"])[f"{name}/values"]}
        if not order:
            self.unusable[name] = _UNNAMED
        paths = {column: f"{name}/{column.replace('/', SLASH)}" for column in order}
        self.unusable |= {paths[column]: _PICKLED for column in order if column not in columns}
        return {paths[column]: columns[column] for column in order if column in columns}

    def _fixed_format(self, name: str, frame: Any) -> tuple[list[str], dict[str, Stored]]:
        """Columns of one type share a block. The index is stored apart, and is no column."""
        columns: dict[str, Stored] = {}
        for key in frame:
            if key.endswith("_values") and frame[key].ndim == 2:
                block = self._fields(f"{name}/{key}", frame[key])[f"{name}/{key}"]
                items = _texts(frame[key.replace("values", "items")])
                columns |= _split(block, items, str(frame[key].attrs.get("value_type", "")))
        return _texts(frame["axis0"]), columns

    def _table_format(self, name: str, frame: Any) -> tuple[list[str], dict[str, Stored]]:
        """Each field is a block of columns. The levels of an index are among them."""
        table = frame["table"]
        columns: dict[str, Stored] = {}
        for full, block in self._fields(f"{name}/table", table).items():
            field = full.rpartition("/")[2]
            if field == "index" or f"{field}_kind" not in table.attrs:
                continue
            if f"meta/{field}/meta/table" in frame:
                block = _by_category(block, decoded(frame[f"meta/{field}/meta/table"]["values"]))
            kind = str(table.attrs.get(f"{field}_dtype", ""))
            names = _pickled_names(table.attrs[f"{field}_kind"])
            if len(names) != prod(block.shape[1:]):
                return [], {}
            columns |= _split(block, names, kind)
        # The first entry is the number of the axis.
        order = _pickled_names(frame.attrs.get("non_index_axes"))[1:] or list(columns)
        levels = _pickled_names(frame.attrs.get("levels"))
        return [column for column in order if column not in levels], columns

    def _fields(self, name: str, dataset: Any) -> dict[str, Stored]:
        return dict(fields_of(name, dataset, partial(self._load, name), f"{name}/"))

    def _load(self, name: str, rows: slice) -> np.ndarray:
        with self.h5py.File(self.path, "r") as file:
            try:
                return np.asarray(file[name][rows])
            except OSError:
                self._require_filters(file[name])
                raise

    def _require_filters(self, dataset: Any) -> None:
        properties = dataset.id.get_create_plist()
        for code, _, _, title in map(properties.get_filter, range(properties.get_nfilters())):
            with suppress(RuntimeError, OSError):  # HDF5 fails to find a folder of plugins
                if self.h5py.h5z.filter_avail(code):
                    continue
            raise InputError(
                f"{self.path} is compressed with {title.decode(errors='replace') or code}, which "
                "h5py cannot read by itself. Run `pip install hdf5plugin`, or save it with the "
                "compression gzip (zlib)."
            ) from None


def _split(block: Stored, names: list[str], kind: str) -> dict[str, Stored]:
    """The columns of a block. Times are stored as whole numbers, which would pass for features."""

    def column(i: int, rows: int) -> np.ndarray:
        values = block.load(rows).reshape(rows, -1)[:, i]
        dated = re.search(r"(datetime64|timedelta64)(?:\[(\w+))?", kind)
        return values.astype(f"{dated[1]}[{dated[2] or 'ns'}]") if dated else values

    return {name: Stored(block.shape[:1], partial(column, i)) for i, name in enumerate(names)}


def _by_category(codes: Stored, categories: np.ndarray) -> Stored:
    """A missing value has the code -1."""
    known = np.append(categories, np.nan if categories.dtype.kind in "iuf" else "")
    return Stored(codes.shape, lambda rows: known[codes.load(rows)])


def _texts(dataset: Any) -> list[str]:
    return list(map(str, decoded(dataset[:])))


def _pickled_names(attribute: Any) -> list[str]:
    """The text and whole numbers in a pickled list. They are read off, and nothing in it is run."""
    if not isinstance(attribute, bytes | np.void):
        return []
    steps = pickletools.genops(attribute if isinstance(attribute, bytes) else attribute.tobytes())
    return [str(value) for step, value, _ in steps if step.name in ("UNICODE", "INT")]
