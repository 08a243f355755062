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


def positions_then_momenta(names: Sequence[str]) -> list[str] | None:
    """The names in the order (q…, p…), if they pair up as q1 and p1, or x and p_x, do."""
    momenta = [name for name in names if name[0] in "pP" and name not in ("phi", "psi")]
    partners = {}
    for q in (name for name in names if name not in momenta):
        endings = q, q[1:]
        own = [p for p in momenta if p[1:].lstrip("_") in (end.lstrip("_") for end in endings)]
        partners[q] = own[0] if len(own) == 1 else None
    if len(partners) != len(momenta) or set(partners.values()) != set(momenta):
        return None
    return [*partners, *map(str, partners.values())]


def cartesian_vectors(names: Sequence[str]) -> list[list[str]]:
    """The numbered vectors among the names, such as (E1, px1, py1, pz1) and (E2, px2, py2, pz2).

    Other numbered columns, such as pt1 and eta1, are left out. There are none or at least two.
    """
    numbered: dict[str, dict[str, str]] = {}
    for name in names:
        if match := re.fullmatch(r"(\D*)(\d+)(\D*)", name):
            stem = (match[1] + match[3]).replace("_", "").lower()
            numbered.setdefault(match[2], {})[stem] = name
    planar = [
        (own, stem[:-1])
        for own in numbered.values()
        for stem in own
        if stem.endswith("x") and stem[:-1] + "y" in own
    ]
    vectors = []
    for own, prefix in planar:
        # An energy goes with a momentum, and a time with a position.
        first = [prefix[:-1] + "e", prefix[:-1] + "energy"] if prefix.endswith("p") else []
        stems = [*first, *["t"] * (not prefix), *(prefix + axis for axis in "xyz")]
        vectors.append([own[stem] for stem in stems if stem in own])
    return vectors if len(vectors) > 1 and len(set(map(len, vectors))) == 1 else []
