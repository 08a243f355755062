"""A labelled table as checked arrays, whether it came from a file or from Python."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from liefinder.errors import InputError
from liefinder.names import feature_names, order_by_names
from liefinder.numerics import Array
from liefinder.tables.trajectories import Readings, clock_columns, states_and_velocities, wrapped

if TYPE_CHECKING:
    from liefinder.tables.cells import Spelling

MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000
MAX_CLASSES = 50
# Whole-number labels with no more than this many values are taken for classes.
_FEW_VALUES = 10


@dataclass
class Table:
    """`x` is (m, n). `y` (m, k) holds the labels, or one column for each of the `classes`."""

    x: Array
    y: Array | None
    gradients: Array | None
    features: list[str]
    title: str
    classes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: int = 0
    # Whether each pair of columns came from one complex column.
    complex: bool = False
    # The action that the file itself suggests, unless the user asks for another.
    blocks: int = 1
    affine: bool = False
    # If the rows are states along trajectories: the error of each entry of x.
    blur: Array | None = None
    motion: Readings | None = None
    # Which features are angles, if any are.
    angles: Array | None = None
    label: str | None = None
    # What the gradient columns were called, and whether they are the label's own, if that is known.
    gradient_names: list[str] = field(default_factory=list)
    own_gradients: bool | None = None
    # How it was read, where there was a choice.
    choices: list[str] = field(default_factory=list)

    @property
    def labelled(self) -> bool:
        return self.y is not None or self.gradients is not None

    def counted(self, rows: int, noun: str = "rows") -> str:
        """A number of rows in words. Those of trajectories are not the user's own."""
        if self.motion is None:
            return f"{rows} {noun}"
        readings = len(self.motion.x)
        return f"The {readings} readings make {rows} window(s) with one velocity each, which"

    def with_angles(self, angles: Array) -> Table:
        """The table in which a step from π to −π of these features is no jump."""
        if self.motion is None:
            return replace(self, x=wrapped(self.x, angles), angles=angles)
        motion = self.motion.with_angles(angles)
        x, y, blur, _ = states_and_velocities(motion.x, motion.clock)
        return replace(self, x=wrapped(x, angles), y=y, blur=blur, motion=motion, angles=angles)


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"The table is past the limit of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells. "
            "A random sample of a million rows is plenty."
        )


def make_table(
    x: Array,
    y: Array | None,
    gradients: Array | None,
    features: Sequence[str],
    title: str,
    task: str = "auto",
) -> Table:
    """Drop incomplete rows and encode classes. `y` is (m, k): numbers, or one column of objects."""
    check_size(*x.shape)
    for name, part in (("labels", y), ("gradients", gradients)):
        if part is not None and len(part) != len(x):
            raise InputError(f"There are {len(part)} rows of {name} for {len(x)} rows of features.")
    if gradients is not None:
        columns = int(np.prod(gradients.shape[1:]))
        if columns % x.shape[1] or not columns:
            raise InputError(
                f"There are {columns} gradient columns for {x.shape[1]} features. Give one for "
                "each feature, in the same order."
            )
        gradients = gradients.reshape(len(x), columns // x.shape[1], x.shape[1])

    complete = np.ones(len(x), dtype=bool)
    for part in (x, y, gradients):
        if part is not None:
            present = part != None if part.dtype == object else np.isfinite(part)  # noqa: E711
            complete &= present.all(axis=tuple(range(1, part.ndim)))
    if not complete.any():
        raise InputError("The table has no complete row. Check the columns chosen for empty ones.")
    table = Table(x, y, gradients, list(features), title, dropped=int((~complete).sum()))
    if table.dropped:
        table.x = x[complete]
        table.y, table.gradients = (
            None if part is None else part[complete] for part in (y, gradients)
        )
        table.warnings.append(
            f"{table.dropped} of {len(x)} rows have missing or infinite values, and were dropped."
        )
    if table.y is not None and _holds_classes(table.y, task):
        if table.y.shape[1] > 1:
            raise InputError("Class labels must be a single column. Choose one, or combine them.")
        names, codes = np.unique(table.y[:, 0].astype(str), return_inverse=True)
        if len(names) > MAX_CLASSES:
            raise InputError(
                f"The label has {len(names)} classes; the limit is {MAX_CLASSES}. Choose another "
                "column."
            )
        table.classes, table.y = names.tolist(), np.eye(len(names), dtype=np.float32)[codes]
    return table


def _holds_classes(y: Array, task: str) -> bool:
    if y.dtype == object:
        if task == "regression":
            raise InputError(
                "The label is text, so it cannot be regressed. Use surrogate.task=classes."
            )
        return True
    if task != "auto":
        return task == "classes"
    return y.shape[1] == 1 and bool(np.all(y == np.rint(y))) and len(np.unique(y)) <= _FEW_VALUES


def table_from_python(
    x: Any, y: Any, gradients: Any, task: str, time: Any = None, trajectory: Any = None
) -> Table:
    """Arrays, tensors or DataFrames as a Table.

    With a DataFrame for `x`, the other columns may be given by their names.
    """
    import pandas as pd

    from liefinder.tables.bookkeeping import doubts
    from liefinder.tables.cells import Spelling
    from liefinder.tables.columns import select

    def names_columns(value: Any) -> bool:
        names = [value] if isinstance(value, str) else value
        listed = isinstance(names, list | tuple) and 0 < len(names) <= x.shape[1]
        return listed and all(isinstance(name, str) for name in names)

    def frame(value: Any, stem: str) -> pd.DataFrame:
        if isinstance(value, pd.DataFrame | pd.Series):
            return pd.DataFrame(value).reset_index(drop=True).rename(columns=str)
        try:
            array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        except ValueError:
            raise InputError(f"The rows of {stem} have different lengths.") from None
        if array.ndim == 0 or not array.size:
            raise InputError(
                f"{stem} must be an array with one row for each point, not {value!r:.40}."
            )
        array = array.reshape(len(array), -1)
        check_size(*array.shape)
        return pd.DataFrame(
            array, columns=[f"{stem}{i + 1}" for i in range(array.shape[1])], copy=False
        )

    named = isinstance(x, pd.DataFrame)
    x = frame(x, "x")
    parts: list[pd.DataFrame | None] = []
    for value, stem in (
        (y, "y"),
        (gradients, "gradient"),
        (time, "time"),
        (trajectory, "trajectory"),
    ):
        if named and names_columns(value):
            chosen = select(list(x.columns), value, stem)
            parts.append(x.iloc[:, chosen])
            x = x.iloc[:, [i for i in range(x.shape[1]) if i not in chosen]]
        else:
            parts.append(None if value is None else frame(value, stem))
    if not x.shape[1]:
        raise InputError("No columns are left for the features.")
    table = table_of(x, *parts, title="table", task=task, spelling=Spelling())
    if named:
        table.warnings += doubts(table.x, table.features, "Drop any that is not a measurement.")
    return table


def table_of(
    x: Any,
    y: Any,
    gradients: Any,
    time: Any,
    trajectory: Any,
    *,
    title: str,
    task: str,
    spelling: Spelling,
) -> Table:
    """From a DataFrame, or None, for each role. With a `time`, the labels are the velocities."""
    if time is None and trajectory is None:
        return table_from_frames(x, y, gradients, title, task, spelling)
    if time is None or y is not None or gradients is not None:
        raise InputError(
            "Trajectories take a time column, and no label or gradients: their velocities are "
            "worked out. For measured velocities, give those as the label, and no time."
        )
    table = table_from_frames(
        x, clock_columns(time, trajectory, len(x)), None, title, "regression", spelling
    )
    assert table.y is not None
    table.motion = Readings(table.x.astype(float), table.y, np.zeros(table.x.shape[1], dtype=bool))
    table.x, table.y, table.blur, warnings = states_and_velocities(table.x, table.y)
    if table.complex:  # as complex labels are: all real parts first
        table.y = np.hstack([table.y[:, ::2], table.y[:, 1::2]])
    table.label, table.warnings = "velocities", table.warnings + warnings
    return table


def table_from_frames(
    x: Any, y: Any, gradients: Any, title: str, task: str, spelling: Spelling
) -> Table:
    """DataFrames of cells as a Table."""
    from liefinder.tables.cells import labels, numbers
    from liefinder.tables.summaries import left_out, total_rows

    values = numbers(x, spelling)
    features = feature_names(x.columns)
    renamed = [
        (str(old), new) for old, new in zip(x.columns, features, strict=True) if str(old) != new
    ]
    if values.shape[1] > len(features):
        features = [f"{part} {name}" for name in features for part in ("Re", "Im")]
    names = [[*map(str, part.columns)] for part in (gradients, x) if part is not None]
    order = None if gradients is None else order_by_names(*names)
    if reordered := bool(order and order != sorted(order)):
        gradients = gradients.iloc[:, order]
    slopes = None if gradients is None else numbers(gradients, spelling)
    targets = None if y is None else labels(y, task, spelling)
    numeric = [p for p in (values, targets, slopes) if p is not None and p.dtype != object]
    if totals := total_rows(numeric):
        values = np.delete(values, totals, axis=0)
        targets, slopes = (p if p is None else np.delete(p, totals, 0) for p in (targets, slopes))
    table = make_table(values, targets, slopes, features, title, task)
    if totals:
        table.warnings.append(left_out(list(x.index[totals] + spelling.first_row)))
    if reordered:
        table.choices.append("the gradient columns go with the features by their names")
    if renamed:
        table.choices.append("columns named by numbers get a c, as {1} for {0}".format(*renamed[0]))
    if table.gradients is not None and table.y is not None and not table.classes:
        table.own_gradients = _are_its_own(table)
    table.complex = values.shape[1] > x.shape[1]
    table.label = None if y is None else ", ".join(map(str, y.columns))
    return table


def _are_its_own(table: Table) -> bool | None:
    from liefinder.tables.forces import are_its_own

    assert table.y is not None and table.gradients is not None
    if table.y.shape[1] != table.gradients.shape[1]:
        return None
    pairs = zip(table.y.T, table.gradients.swapaxes(0, 1), strict=True)
    verdicts = {are_its_own(table.x, label, gradients) for label, gradients in pairs}
    return False if False in verdicts else None if None in verdicts else True
