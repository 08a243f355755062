"""A table of any format, before its columns have roles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

SAMPLE_ROWS = 1000


@dataclass
class Sheet:
    """A table of any format. `read(columns, decimal)` gives columns, indexed by row number."""

    header: list[str]
    sample: list[list[str]]
    read: Callable[[Sequence[int], str], pd.DataFrame]
    commas_separate: bool = False


def of_frame(frame: pd.DataFrame, header: list[str], first_row: int = 1) -> Sheet:
    frame = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(frame.index + first_row)
    return Sheet(header, as_text(frame.head(SAMPLE_ROWS)), lambda columns, _: frame[list(columns)])


def as_text(frame: pd.DataFrame) -> list[list[str]]:
    return [
        ["" if pd.isna(cell) is True else str(cell).strip() for cell in row]
        for row in frame.astype(object).to_numpy()
    ]
