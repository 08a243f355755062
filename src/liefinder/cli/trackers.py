"""Loggers: where a job's losses and result go besides its own files."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from liefinder.files import write

if TYPE_CHECKING:
    from liefinder.report.figures import Picture
    from liefinder.results import Result


@dataclass(frozen=True)
class JobInfo:
    directory: Path
    settings: Mapping[str, Any]
    sweep: Path | None


class Tracker:
    """logger=none, and the calls that every logger answers."""

    def start(self, job: JobInfo) -> None:
        self.job = job

    def metrics(self, step: int, values: dict[str, float]) -> None:
        """Loss terms, named train/TERM and val/TERM."""

    def result(self, result: "Result", pictures: "Sequence[Picture]") -> None:
        """The job's result, after it is safely on disk."""

    def close(self, failed: bool) -> None:
        """Called last, whatever happened."""


class CsvTracker(Tracker):
    """metrics.csv in the run directory, with one row for each logged step."""

    def __init__(self) -> None:
        self._open = False

    def metrics(self, step: int, values: dict[str, float]) -> None:
        path = self.job.directory / "metrics.csv"
        if not self._open:
            # A resumed job keeps its rows up to the checkpoint, and writes the later ones again.
            header = ",".join(["step", *values])
            lines = path.read_text().split("\n")[:-1] if path.exists() else []
            kept = (
                [line for line in lines[1:] if int(line.partition(",")[0]) < step]
                if lines[:1] == [header]
                else []
            )
            write(path, "".join(f"{line}\n" for line in [header, *kept]))
            self._open = True
        row = io.StringIO()
        csv.writer(row, lineterminator="\n").writerow([step, *values.values()])
        with path.open("a") as file:
            file.write(row.getvalue())

    def result(self, result: "Result", pictures: "Sequence[Picture]") -> None:
        if "history" not in result.arrays:
            self.metrics(0, untrained_metrics(result))


def untrained_metrics(result: "Result") -> dict[str, float]:
    """The one row that stands for a model with no training history."""
    return {f"val/{name}": value for name, value in result.loss.items() if value is not None}
