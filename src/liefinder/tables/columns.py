"""Finding columns by name, as people type them."""

from collections.abc import Sequence

from liefinder.errors import InputError, unknown


def folded(name: object) -> str:
    """A name without its case, padding or doubled spaces."""
    return " ".join(str(name).split()).casefold()


def select(header: Sequence[str], wanted: str | Sequence[str], role: str) -> list[int]:
    """The positions of the wanted columns. An exact match wins over one that differs in case."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for i, column in enumerate(header):
        exact.setdefault(column.strip(), []).append(i)
        loose.setdefault(folded(column), []).append(i)
    positions: dict[int, None] = {}
    for name in [wanted] if isinstance(wanted, str) else wanted:
        matches = exact.get(name.strip()) or loose.get(folded(name))
        if not matches:
            raise unknown(f"{role} column", name, (column for column in header if column))
        if len(matches) > 1:
            places = ", ".join(str(i + 1) for i in matches)
            raise InputError(
                f"{name!r} could be any of the columns {places}. Give them distinct names."
            )
        if matches[0] in positions:
            raise InputError(f"The {role} column {name!r} is listed twice. List it once.")
        positions[matches[0]] = None
    return list(positions)
