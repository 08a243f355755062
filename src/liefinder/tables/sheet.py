"""A table of any format, before its columns have roles."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from liefinder.errors import InputError

SAMPLE_ROWS = 1000


@dataclass
class Sheet:
    """`read(columns, decimal)` gives columns, indexed by row number. `sample` is the first rows."""

    header: list[str]
    sample: list[list[str]]
    read: Callable[[Sequence[int], str], pd.DataFrame]
    commas_separate: bool = False
    # Other names, each for one column or several.
    aliases: dict[str, list[str]] = field(default_factory=dict)
    # Columns that the file holds but that cannot be used, each with the reason.
    unusable: dict[str, str] = field(default_factory=dict)
    # The columns x, y, z of each atom, where the file holds atoms.
    positions: list[str] = field(default_factory=list)
    # The columns of each array whose last side is 3, and whether it holds several such vectors.
    vectors: list[tuple[list[str], bool]] = field(default_factory=list)
    # A column that the reader added to tell runs apart.
    runs: str | None = None
    # Where this holds one molecule of several: the sheet of them all.
    of_all_molecules: "Callable[[], Sheet] | None" = None
    # How the file was read, where there was a choice.
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def of_frame(frame: pd.DataFrame, header: list[str], first_row: int = 1) -> Sheet:
    frame = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(frame.index + first_row)
    return Sheet(header, as_text(frame.head(SAMPLE_ROWS)), lambda columns, _: frame[list(columns)])


def as_text(frame: pd.DataFrame) -> list[list[str]]:
    return [
        ["" if pd.isna(cell) is True else str(cell).strip() for cell in row]
        for row in frame.astype(object).to_numpy()
    ]


def library(module: str, extra: str, path: Path) -> Any:
    """The optional package that reads a format."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"{path} is in the {extra.upper()} format, which needs {package}. Run "
            f"`pip install {package}`, or install liefinder with its extra [{extra}]."
        ) from None
