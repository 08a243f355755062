"""Files of named arrays: npy, npz, HDF5 and ROOT. Only the columns in use are read whole."""

import pickletools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from liefinder.errors import InputError
from liefinder.tables.columns import folded
from liefinder.tables.sheet import SAMPLE_ROWS, Sheet, as_text, library
from liefinder.tables.table import check_size

# A wider array, such as a stack of images, is far past the number of features that can be solved.
_MAX_WIDTH = 20_000
_OBJECTS = (
    "holds Python objects, and loading those could run code. Save it as an array of numbers or of "
    "text."
)


@dataclass(frozen=True)
class Stored:
    """An array in a file. `load(rows)` gives its first rows."""

    shape: tuple[int, ...]
    load: Callable[[int], np.ndarray]


def in_memory(array: np.ndarray) -> Stored:
    return Stored(array.shape, lambda rows: array[:rows])


def npy(path: Path) -> Sheet:
    """The columns c[1], c[2], ..., which c1, c2, ... name too; or the fields of a record array."""
    try:
        array = np.load(path, allow_pickle=False, mmap_mode="r")
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise InputError(f"{path} {_OBJECTS}") from None
    return of_arrays(dict(_fields("c", array, array.__getitem__, "")), ())


def npz(path: Path, wanted: Sequence[str]) -> Sheet:
    arrays: dict[str, Stored] = {}
    unusable = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                array = archive[name]
            except ValueError:
                unusable[name] = _OBJECTS
            else:
                arrays |= _fields(name, array, array.__getitem__, "")
    return of_arrays(arrays, wanted, unusable)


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
        fields = dict(_fields(name, item, partial(load, name), f"{name}/"))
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


def root(path: Path, wanted: Sequence[str]) -> Sheet:
    """The flat branches of the tree or RNTuple that holds most of the wanted names."""
    uproot = library("uproot", "root", path)

    def load(tree: str, branch: str, rows: int) -> np.ndarray:
        with uproot.open({path: None}) as file:
            return np.asarray(file[tree][branch].array(entry_stop=rows).to_numpy())

    with uproot.open({path: None}) as file:
        kinds = ["TTree", "TNtuple", "TNtupleD", "*RNTuple"]
        trees = {name: file[name] for name in file.keys(filter_classname=kinds, cycle=False)}
        if not trees:
            raise InputError(f"{path} holds no tree. Histograms and other objects are not read.")

        def held(name: str) -> int:
            paths = [f"{name}/{branch}" for branch in trees[name].keys()]  # noqa: SIM118
            return sum(any(_is_called(full, want) for full in paths) for want in wanted)

        name = max(trees, key=lambda name: (held(name), trees[name].num_entries))
        tree, arrays, unusable = trees[name], {}, {}
        for branch in tree.keys():  # noqa: SIM118
            if (entry := _entry_shape(tree[branch])) is None:
                unusable[f"{name}/{branch}"] = (
                    "is not flat: it holds a list or an object for each event. Write the entries "
                    "that you need to branches of their own."
                )
            else:
                shape = (tree.num_entries, *entry)
                arrays[f"{name}/{branch}"] = Stored(shape, partial(load, name, branch))
        # One pass over the open file gives every sample; reopening it for each would be slow.
        heads = {
            full: np.asarray(tree[full[len(name) + 1 :]].array(entry_stop=SAMPLE_ROWS).to_numpy())
            for full in arrays
        }
        rivals = [other for other in trees if other != name and held(other) == held(name)]
    sheet = of_arrays(arrays, wanted, unusable, heads)
    if rivals:
        sheet.warnings.append(
            f"The tree {name} was read, and not {', '.join(rivals[:5])}. To choose one, give the "
            "label as TREE/BRANCH."
        )
    return sheet


def of_arrays(
    arrays: dict[str, Stored],
    wanted: Sequence[str],
    unusable: dict[str, str] | None = None,
    heads: dict[str, np.ndarray] | None = None,
) -> Sheet:
    """Arrays of one length, side by side; X of shape (m, 3) gives X[1], X[2], X[3]."""
    unusable = dict(unusable or {})
    arrays = {name: array for name, array in arrays.items() if min(array.shape, default=0)}
    asked = [name for want in wanted for name in arrays if _is_called(name, want)]
    rows = max((arrays[name].shape[0] for name in asked or arrays), default=0)
    for name, array in arrays.items():
        if array.shape[0] != rows:
            unusable[name] = f"has {array.shape[0]} rows where others have {rows}. Leave it out."
        elif prod(array.shape[1:]) > _MAX_WIDTH:
            unusable[name] = f"has more than {_MAX_WIDTH:,} numbers in a row. Leave it out."
    arrays = {name: array for name, array in arrays.items() if name not in unusable}
    if not arrays:
        name, reason = next(iter(unusable.items()), ("", ""))
        raise InputError(
            f"The file holds no array of numbers with a row for each point. {name} {reason}".strip()
        )
    check_size(rows, 1)

    short = _short_names(list(arrays))
    places: dict[str, tuple[str, int]] = {}
    aliases: dict[str, list[str]] = {}
    for name, array in arrays.items():
        own = [short[name]]
        if len(array.shape) > 1:
            own = [f"{short[name]}[{i + 1}]" for i in range(prod(array.shape[1:]))]
            # Brackets need quotes on a command line.
            aliases |= {f"{short[name]}{i + 1}": [column] for i, column in enumerate(own)}
        places |= {column: (name, i) for i, column in enumerate(own)}
        aliases |= dict.fromkeys((name, f"/{name}", short[name]), own)
    header = list(places)

    def frame(columns: Sequence[int], count: int, known: dict[str, np.ndarray]) -> pd.DataFrame:
        check_size(count, len(columns))
        cells, blocks = {}, {}
        for column in columns:
            name, i = places[header[column]]
            if name not in blocks:
                block = known[name] if name in known else arrays[name].load(count)
                blocks[name] = _decoded(block).reshape(count, -1)
            cells[column] = blocks[name][:, i]
        return pd.DataFrame(cells, index=pd.RangeIndex(1, count + 1), copy=False)

    sample = as_text(frame(range(len(header)), min(rows, SAMPLE_ROWS), heads or {}))
    unusable |= {name.rpartition("/")[2]: reason for name, reason in unusable.items()}
    return Sheet(
        header, sample, lambda columns, _: frame(columns, rows, {}), False, aliases, unusable
    )


def _fields(
    name: str, array: Any, load: Callable[[slice], np.ndarray], prefix: str
) -> Iterator[tuple[str, Stored]]:
    """The array itself, or each field of a record array."""
    if not array.dtype.names:
        yield name, Stored(array.shape, lambda rows: load(slice(rows)))
    for part in array.dtype.names or ():
        field = partial(lambda part, rows: load(slice(rows))[part], part)
        yield prefix + part, Stored(array.shape + array.dtype[part].shape, field)


def _frame_columns(dataset: Any, block: str) -> list[str]:
    """The names of the columns in one block of a DataFrame, in either of pandas' HDF5 formats."""
    if block.endswith("_values") and dataset.ndim == 2:
        return list(map(str, _decoded(dataset.parent[block.replace("values", "items")][:])))
    if block == "index" or f"{block}_kind" not in dataset.attrs:
        return []
    # The names are a pickled list. Its text is read off, and nothing in it is run.
    steps = pickletools.genops(bytes(dataset.attrs[f"{block}_kind"]))
    return [str(value) for step, value, _ in steps if step.name in ("UNICODE", "INT")]


def _decoded(array: np.ndarray) -> np.ndarray:
    """Text in place of bytes, and numbers in this machine's byte order, which pandas needs."""
    if array.dtype.kind in "SO":
        text = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in array.flat]
        return np.array(text, dtype=object).reshape(array.shape)
    return np.asarray(array, dtype=array.dtype.newbyteorder("="))


def _is_called(name: str, wanted: str) -> bool:
    """Whether `wanted` is the array's path, the end of its path, or one of its columns."""
    return f"/{folded(name)}".endswith("/" + folded(wanted).partition("[")[0].lstrip("/"))


def _short_names(paths: Sequence[str]) -> dict[str, str]:
    """Each path's last part, where no other ends in the same."""
    ends = Counter(path.rpartition("/")[2] for path in paths)
    return {path: end if ends[end := path.rpartition("/")[2]] == 1 else path for path in paths}


def _entry_shape(branch: Any) -> tuple[int, ...] | None:
    """The shape of one event's entry, unless it varies or is no number or text."""
    try:
        kind = branch.array(entry_stop=1).type.content
    except Exception:  # a class that uproot cannot interpret
        return None
    shape: tuple[int, ...] = ()
    while hasattr(kind, "size"):
        shape, kind = (*shape, kind.size), kind.content
    return shape if hasattr(kind, "primitive") or str(kind) == "string" else None
