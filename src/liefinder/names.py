"""The names of features: their order, and those that could be taken for numbers."""

import re
from collections.abc import Iterable, Sequence

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def natural_order(name: str) -> str:
    """A key that sorts x2 before x10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def feature_names(columns: Iterable[object]) -> list[str]:
    """The columns' own names, but c0 for 0: in a formula, 0²/1 would read as a number."""
    names = list(map(str, columns))
    for i, name in enumerate(names):
        if _NUMBER.fullmatch(name):
            symbol = "c" + re.sub(r"\W", "_", name)
            while symbol in names:
                symbol += "_"
            names[i] = symbol
    return names


def order_by_names(columns: Sequence[str], features: Sequence[str]) -> list[int] | None:
    """The place of each feature's column, if all are named alike after the features.

    Fy and Fx go with y and x, as do dV/dy and dV/dx.
    """
    first, places = features[0], {name: i for i, name in enumerate(columns)}
    if len(places) != len(columns) or len(columns) != len(features):
        return None
    for column in columns:
        for match in re.finditer(re.escape(first), column):
            before, after = column[: match.start()], column[match.end() :]
            if all(before + name + after in places for name in features):
                return [places[before + name + after] for name in features]
    return None
