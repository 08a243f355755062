"""Numeric columns that look like dates or identifiers, and not like measurements."""

import re
from collections.abc import Sequence

import numpy as np

from liefinder.numerics import Array

_ROWS = 2000  # enough to tell
_FEWEST_ROWS = 20  # for values alone to count
_DATE_WORDS = {"date", "datetime", "datum", "timestamp", "year", "month", "day", "mjd", "jd"}
_ID_WORDS = {"id", "idx", "index", "key", "serial", "run", "event", "evt", "row", "zip", "code"}
_ID_WORDS |= {"no", "nr", "uid", "entry", "frame", "trial", "batch", "subject", "sample"}
_UNIX_SECONDS = (9.4e8, 2.2e9)  # from 2000 to 2039


def doubts(x: Array, names: Sequence[str], fix: str) -> list[str]:
    """A warning that names the suspect columns of `x`, if there are any."""
    kinds = {name: _kind(name, column) for name, column in zip(names, x[:_ROWS].T, strict=True)}
    if not (suspects := [f"{name} looks like {kind}" for name, kind in kinds.items() if kind]):
        return []
    return [f"Every numeric column was taken for a feature, but {', '.join(suspects[:12])}. {fix}"]


def _kind(name: str, values: Array) -> str | None:
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    # Only the last word says what a column is: event_id and start_date, but not day_length.
    if words[-1:] in (["number"], ["num"]) and len(words) > 1:
        words.pop()
    last = words[-1] if words and "per" not in words and "/" not in name else ""
    whole, enough = bool(np.all(values == np.rint(values))), len(values) >= _FEWEST_ROWS
    if last in _DATE_WORDS and (whole or last not in ("year", "month", "day")):
        return "a date"
    if whole and last in _ID_WORDS:
        return "an identifier"
    if enough and _are_dates(values, whole):
        return "a date"
    if not (whole and enough) or len(np.unique(values)) < len(values):
        return None
    # Serial numbers rise, or are a shuffled count, or are long and all of one length.
    serial = np.all(np.diff(values) > 0) or np.ptp(values) == len(values) - 1
    long = values.min() >= 1e5 and len(f"{values.min():.0f}") == len(f"{values.max():.0f}")
    return "an identifier" if serial or long else None


def _are_dates(values: Array, whole: bool) -> bool:
    """Years, digits such as 20240315 with or without a time, or Unix times."""

    def within(numbers: Array, low: float, high: float) -> bool:
        return bool(low <= numbers.min() and numbers.max() <= high)

    unix = any(within(values / unit, *_UNIX_SECONDS) for unit in (1, 1e3, 1e6, 1e9))
    if not whole:
        return unix and bool(np.all(np.diff(values) >= 0))
    days = [values // clock for clock in (1, 1e4, 1e6)] + [100 * values + 1]
    digits = any(
        within(day // 10_000, 1900, 2100)
        and within(day // 100 % 100, 1, 12)
        and within(day % 100, 1, 31)
        for day in days
    )
    return unix or digits or within(values, 1900, 2100)
