"""ROOT files: the flat branches of a tree or an RNTuple."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.tables.arrays import Stored, is_called, of_arrays
from liefinder.tables.sheet import SAMPLE_ROWS, Sheet, library


def root(path: Path, wanted: Sequence[str]) -> Sheet:
    """The flat branches of the tree or RNTuple that holds most of the wanted names."""
    uproot = library("uproot", "root", path)

    def load(tree: str, branch: str, rows: int) -> np.ndarray:
        with uproot.open({path: None}) as file:
            return _filled(file[tree][branch].array(entry_stop=rows))

    with uproot.open({path: None}) as file:
        kinds = ["TTree", "TNtuple", "TNtupleD", "*RNTuple"]
        trees = {name: file[name] for name in file.keys(filter_classname=kinds, cycle=False)}
        if not trees:
            raise InputError(f"{path} holds no tree. Histograms and other objects are not read.")

        def held(name: str) -> int:
            paths = [f"{name}/{branch}" for branch in trees[name].keys()]  # noqa: SIM118
            return sum(any(is_called(full, want) for full in paths) for want in wanted)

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
            full: _filled(tree[full[len(name) + 1 :]].array(entry_stop=SAMPLE_ROWS))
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


def _filled(entries: Any) -> np.ndarray:
    """As an array in which a missing number is NaN."""
    values = entries.to_numpy()
    if np.ma.is_masked(values):
        numeric = values.dtype.kind in "biuf"
        values = values.astype(float).filled(np.nan) if numeric else values.filled("")
    return np.asarray(values)


def _entry_shape(branch: Any) -> tuple[int, ...] | None:
    """The shape of one event's entry, unless it varies or is no number or text."""
    try:
        kind = branch.array(entry_stop=1).type.content
    except Exception:  # a class that uproot cannot interpret
        return None
    shape: tuple[int, ...] = ()
    while hasattr(kind, "size") or type(kind).__name__ == "OptionType":  # which may be missing
        shape, kind = (*shape, kind.size) if hasattr(kind, "size") else shape, kind.content
    return shape if hasattr(kind, "primitive") or str(kind) == "string" else None
