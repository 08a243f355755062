"""MATLAB files, through SciPy, or through h5py for version 7.3.

MATLAB has no tables of its own that other programs can read, so the layout must be inferred. A
matrix may have a row for each variable. A cell array or a struct array holds several runs, which
are put one below the other, with the column `run` to tell them apart.
"""

from collections.abc import Iterator, Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.names import natural_order
from liefinder.tables.arrays import in_memory, is_called, of_arrays
from liefinder.tables.sheet import Sheet, library
from liefinder.tables.table import check_size

Runs = dict[str, list[np.ndarray]]

_OPAQUE = "is a MATLAB object, such as a table or a string. Save it as a matrix or a struct."


def matlab(path: Path, wanted: Sequence[str], label: Sequence[str], version_7_3: bool) -> Sheet:
    stored = _through_h5py(path) if version_7_3 else _through_scipy(path)
    runs, unusable = _filled(_leaves(stored, ""))
    labels = [name for want in label for name in runs if is_called(name, want)]
    records = _records(runs, runs[labels[0]]) if labels else {}
    runs |= records
    vectors = {name: _lengths(p) for name, p in runs.items() if all(a.ndim == 1 for a in p)}
    sure = next((vectors[name] for name in labels if name in vectors), None)
    upright = {name: _upright(p, sure, {*vectors.values()}) for name, p in runs.items()} | records

    # The runs that were asked for, or else the longest, set the lengths for all.
    asked = [p for name, p in upright.items() if any(is_called(name, want) for want in wanted)]
    several = [[_lengths(p) for p in each if len(p) > 1] for each in (asked, upright.values())]
    lengths = max((each for each in several[0] if max(each) > 1), key=sum, default=None)
    lengths = lengths or max(several[1], key=sum, default=())
    arrays = {}
    for name, parts in upright.items():
        if len({part.shape[1:] for part in parts}) > 1:
            unusable[name] = "has runs with different numbers of variables. Save them apart."
        elif len(parts) > 1 and max(_lengths(parts)) > 1 and _lengths(parts) != lengths:
            unusable[name] = "has runs of other lengths than the rest. Save it apart."
        else:
            arrays[name] = _along_the_runs(np.concatenate(parts), lengths)
    counted = any(name.rpartition("/")[2] == "run" for name in arrays)
    if added := max(lengths, default=0) > 1 and not counted:
        arrays["run"] = np.repeat(np.arange(1, len(lengths) + 1), lengths)

    sheet = of_arrays({name: in_memory(array) for name, array in arrays.items()}, wanted, unusable)
    if added and "run" in sheet.aliases:
        sheet.runs = "run"
    turned = [name for name in runs if upright[name][0].shape != runs[name][0].shape]
    if turned := [name for name in turned if name in sheet.aliases]:
        sheet.choices.append(f"each row of {', '.join(turned)} is a variable")
    if records:
        sheet.choices.append(f"each element of {', '.join(records)} is one row of the table")
    elif sheet.runs:
        sheet.choices.append(f"{len(lengths)} runs, one below the other")
    return sheet


def _filled(leaves: Iterator[tuple[str, np.ndarray | None]]) -> tuple[Runs, dict[str, str]]:
    """Each variable's runs, without those that are empty throughout; and what cannot be used."""
    runs: Runs = {}
    unusable = {}
    for name, array in leaves:
        if array is None:
            unusable[name] = _OPAQUE
        else:
            runs.setdefault(name, []).append(array)
    used = {(len(p), i) for p in runs.values() for i, part in enumerate(p) if part.size}
    for name, parts in runs.items():
        runs[name] = [part for i, part in enumerate(parts) if (len(parts), i) in used]
        if not all(part.size for part in runs[name]) and any(part.size for part in parts):
            unusable[name] = "is empty in some runs. Remove those runs, or leave it out."
    return {n: p for n, p in runs.items() if p and p[0].size and n not in unusable}, unusable


def _records(runs: Runs, label: list[np.ndarray]) -> Runs:
    """Elements of one shape are rows, and not runs, where the label has one number for each."""
    count = sum(part.size for part in label)
    return {
        name: [np.concatenate(parts) if parts[0].size == 1 else np.stack(parts)]
        for name, parts in runs.items()
        if len(label) in (1, count) and len(parts) == count > 1
        if len({part.shape for part in parts}) == 1
    }


def _along_the_runs(array: np.ndarray, lengths: tuple[int, ...]) -> np.ndarray:
    """A number for each run holds all along it, and one vector of times serves every run."""
    if len(array) == sum(lengths) or array.ndim > 1:
        return array
    if len(array) == len(lengths):
        return np.repeat(array, lengths)
    return np.tile(array, len(lengths)) if {len(array)} == {*lengths} else array


def _leaves(value: Any, name: str) -> Iterator[tuple[str, np.ndarray | None]]:
    """Each array with the path of its fields. The runs in a list all have the same path."""
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _leaves(part, f"{name}/{key}".lstrip("/"))
    elif isinstance(value, list):
        for part in value:
            yield from _leaves(part, name)
    else:
        yield name, None if value is None else np.atleast_1d(np.squeeze(value))


def _lengths(parts: list[np.ndarray]) -> tuple[int, ...]:
    return tuple(map(len, parts))


def _upright(
    parts: list[np.ndarray], label: tuple[int, ...] | None, vectors: set[tuple[int, ...]]
) -> list[np.ndarray]:
    """The runs with a row for each reading, given the lengths of the label and of all vectors.

    The readings lie along the side that matches the label, or differs between the runs, or matches
    a vector such as the times, or else is the longest.
    """

    def merit(axis: int) -> tuple[bool, bool, bool, int]:
        lengths = tuple(part.shape[axis] if axis < part.ndim else 1 for part in parts)
        longest = max(map(sum, vectors), default=0)
        like_a_vector = lengths in vectors and sum(lengths) == longest > 1
        return lengths == label, len(set(lengths)) > 1, like_a_vector, sum(lengths)

    def turned(part: np.ndarray) -> np.ndarray:
        part = np.moveaxis(part, min(axis, part.ndim - 1), 0)
        components_first = part.ndim == 3 and part.shape[1] == 3 != part.shape[2]
        return part.swapaxes(1, 2) if components_first else part

    axis = max(range(max(part.ndim for part in parts)), key=merit)
    return list(map(turned, parts)) if axis else parts


def _through_scipy(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    def plain(value: Any) -> Any:
        if type(value) is not np.ndarray:  # a sparse matrix, a function or an object
            return None
        if value.dtype.names:
            return [{key: plain(item[key]) for key in value.dtype.names} for item in value.flat]
        return list(map(plain, value.T.flat)) if value.dtype == object else value

    with path.open("rb") as file:
        for _, shape, _ in whosmat(file):
            check_size(1, prod(shape))
        stored = loadmat(file)
    return {name: plain(value) for name, value in stored.items() if not name.startswith("__")}


def _through_h5py(path: Path) -> dict[str, Any]:
    h5py = library("h5py", "hdf5", path)

    def plain(item: Any) -> Any:
        kind = bytes(item.attrs.get("MATLAB_class", b"")).decode()
        if "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.attrs:
            return None
        if isinstance(item, h5py.Group):
            # The fields of a struct array are lists of references, and so become runs.
            listed = [field.tobytes().decode() for field in item.attrs.get("MATLAB_fields", ())]
            keys = listed or sorted(item, key=natural_order)
            return {key: plain(item[key]) for key in keys if not key.startswith("#")}
        check_size(1, item.size)
        if item.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        values = item[()]
        if h5py.check_ref_dtype(item.dtype):
            return [plain(item.file[reference]) for reference in values.flat]
        if kind == "char":
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values.T)])
        # MATLAB stores its arrays by columns, so their sides come in reverse order.
        return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T

    with h5py.File(path, "r") as file:
        return dict(plain(file["/"]))
