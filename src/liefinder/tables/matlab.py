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
from liefinder.tables.arrays import in_memory, of_arrays
from liefinder.tables.sheet import Sheet, library
from liefinder.tables.table import check_size

_OPAQUE = "is a MATLAB object, such as a table or a string. Save it as a matrix or a struct."


def matlab(path: Path, wanted: Sequence[str], version_7_3: bool) -> Sheet:
    runs: dict[str, list[np.ndarray | None]] = {}
    for name, array in _leaves(_through_h5py(path) if version_7_3 else _through_scipy(path), ""):
        runs.setdefault(name, []).append(array)
    unusable = {name: _OPAQUE for name, parts in runs.items() if any(p is None for p in parts)}
    known = {
        name: [part for part in parts if part is not None and part.size]
        for name, parts in runs.items()
        if name not in unusable
    }
    vectors = {_lengths(parts) for parts in known.values() if all(p.ndim == 1 for p in parts)}
    upright = {name: _upright(parts, vectors) for name, parts in known.items() if parts}
    # A run's own parameter, such as a mass, holds for each of its rows.
    layouts = sorted({_lengths(p) for p in upright.values() if len(p) > 1}, key=sum, reverse=True)
    arrays = {}
    for name, parts in upright.items():
        if len({part.shape[1:] for part in parts}) > 1:
            unusable[name] = "has runs with different numbers of variables. Save them apart."
        elif all(part.size == 1 for part in parts) and len(parts) > 1:
            lengths = next(each for each in layouts if len(each) == len(parts))
            arrays[name] = np.repeat(np.concatenate(parts), lengths)
        else:
            arrays[name] = np.concatenate(parts)
    for i, lengths in enumerate(each for each in layouts if max(each) > 1):
        if not any(name.endswith("/run") and len(a) == sum(lengths) for name, a in arrays.items()):
            arrays[f"runs{i + 1}/run"] = np.repeat(np.arange(1, len(lengths) + 1), lengths)
    sheet = of_arrays({name: in_memory(array) for name, array in arrays.items()}, wanted, unusable)
    added = (name for name in sheet.aliases if name.startswith("runs") and name.endswith("/run"))
    sheet.runs = next((sheet.aliases[name][0] for name in added), None)
    turned = [n for n, parts in upright.items() if parts[0].shape != known[n][0].shape]
    if turned := [name for name in turned if name in sheet.aliases]:
        sheet.choices.append(f"each row of {', '.join(turned)} is a variable")
    return sheet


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


def _upright(parts: list[np.ndarray], vectors: set[tuple[int, ...]]) -> list[np.ndarray]:
    """The runs with a row for each reading. `vectors` are the lengths of the file's vectors.

    The readings lie along the side that differs between the runs, or matches a vector such as the
    times, or else is the longer one.
    """

    def merit(lengths: tuple[int, ...]) -> tuple[bool, bool, int]:
        longest = max(map(sum, vectors), default=0)
        return (
            len(set(lengths)) > 1,
            lengths in vectors and sum(lengths) == longest > 1,
            sum(lengths),
        )

    turned = [part.T for part in parts]
    return turned if merit(_lengths(turned)) > merit(_lengths(parts)) else parts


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
