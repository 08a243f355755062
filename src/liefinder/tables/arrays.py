"""Named arrays as a table, and NumPy's files of them. Only the columns in use are read whole."""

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
from liefinder.tables.sheet import SAMPLE_ROWS, Sheet, as_text
from liefinder.tables.table import check_size

# A wider array, such as a stack of images, is far past the number of features that can be solved.
_MAX_WIDTH = 20_000
SLASH = "\N{DIVISION SLASH}"  # stands in a path for a slash that is part of a column's name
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
    return of_arrays(dict(fields_of("c", array, array.__getitem__, "")), ())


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
                arrays |= fields_of(name, array, array.__getitem__, "")
    return of_arrays(arrays, wanted, unusable)


def of_arrays(
    arrays: dict[str, Stored],
    wanted: Sequence[str],
    unusable: dict[str, str] | None = None,
    heads: dict[str, np.ndarray] | None = None,
) -> Sheet:
    """Arrays of one length, side by side; X of shape (m, 3) gives X[1], X[2], X[3]."""
    unusable = dict(unusable or {})
    arrays = {name: array for name, array in arrays.items() if min(array.shape, default=0)}
    # X2 is the second column of X.
    stems = {*wanted, *(want.rstrip("0123456789") for want in wanted)}
    asked = [name for want in wanted for name in arrays if is_called(name, want)]
    asked = asked or [name for stem in stems for name in arrays if is_called(name, stem)]
    rows = max((arrays[name].shape[0] for name in asked or arrays), default=0)
    # A lone number, such as a time step, is no column, and nobody will miss it.
    arrays = {n: a for n, a in arrays.items() if prod(a.shape) > 1 or rows == 1 or n in asked}
    other_tables = _other_tables(list(arrays), asked)
    for name, array in arrays.items():
        if _group(name) in other_tables:
            unusable[name] = f"belongs to another table than {asked[0]}."
        elif array.shape[0] != rows:
            remedy = "Transpose it" if rows in array.shape else "Leave it out"
            unusable[name] = f"has {array.shape[0]} rows where others have {rows}. {remedy}."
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
                blocks[name] = decoded(block).reshape(count, -1)
            cells[column] = blocks[name][:, i]
        return pd.DataFrame(cells, index=pd.RangeIndex(1, count + 1), copy=False)

    sample = as_text(frame(range(len(header)), min(rows, SAMPLE_ROWS), heads or {}))
    unusable = {_last_part(name): reason for name, reason in unusable.items()} | unusable
    sheet = Sheet(
        header, sample, lambda columns, _: frame(columns, rows, {}), False, aliases, unusable
    )
    spatial = {name: a.shape for name, a in arrays.items() if a.shape[1:][-1:] == (3,)}
    sheet.vectors = [(aliases[name], len(shape) == 3) for name, shape in spatial.items()]
    return sheet


def fields_of(
    name: str, array: Any, load: Callable[[slice], np.ndarray], prefix: str
) -> Iterator[tuple[str, Stored]]:
    """The array itself, or each field of a record array."""
    if not array.dtype.names:
        yield name, Stored(array.shape, lambda rows: load(slice(rows)))
    for part in array.dtype.names or ():
        field = partial(lambda part, rows: load(slice(rows))[part], part)
        yield prefix + part, Stored(array.shape + array.dtype[part].shape, field)


def decoded(array: np.ndarray) -> np.ndarray:
    """Text in place of bytes, and numbers in this machine's byte order, which pandas needs."""
    if array.dtype.kind in "SO":
        text = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in array.flat]
        return np.array(text, dtype=object).reshape(array.shape)
    return np.asarray(array, dtype=array.dtype.newbyteorder("="))


def is_called(name: str, wanted: str) -> bool:
    """Whether `wanted` is the array's path, the end of its path, or one of its columns."""
    path, wanted = f"/{folded(name)}".replace(SLASH, "/"), folded(wanted).lstrip("/")
    return path.endswith((f"/{wanted}", f"/{wanted.partition('[')[0]}"))


def _other_tables(paths: Sequence[str], asked: Sequence[str]) -> set[str]:
    """The groups that repeat a name that was asked for, as `test` does beside `train/y`."""
    names = set(map(_last_part, asked))
    return {_group(path) for path in paths if _last_part(path) in names} - set(map(_group, asked))


def _group(path: str) -> str:
    return path.rpartition("/")[0]


def _last_part(path: str) -> str:
    return path.rpartition("/")[2].replace(SLASH, "/")


def _short_names(paths: Sequence[str]) -> dict[str, str]:
    """Each path's last part, where no other ends in the same."""
    ends = Counter(map(_last_part, paths))
    return {p: end if ends[end := _last_part(p)] == 1 else p.replace(SLASH, "/") for p in paths}
