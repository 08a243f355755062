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

METRICS = "metrics.csv"


@dataclass(frozen=True)
class JobInfo:
    directory: Path
    settings: Mapping[str, Any]
    sweep: Path | None
    workplace: Path | None = None  # where hydra.job.chdir wants the job to run


class Tracker:
    """logger=none, and the calls that every logger answers."""

    def has_logged(self, job: JobInfo, result: "Result") -> bool:
        """Whether nothing is left to log of a job that finished earlier."""
        return True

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
        self.rows: list[dict[str, float]] = []
        self._columns: list[str] = []

    def has_logged(self, job: JobInfo, result: "Result") -> bool:
        return (job.directory / METRICS).exists()

    def metrics(self, step: int, values: dict[str, float]) -> None:
        path, row = self.job.directory / METRICS, {"step": step, **values}
        if not self.rows:
            # A resumed job keeps its rows up to the checkpoint, and writes the later ones again.
            self.rows = [earlier for earlier in _read(path) if earlier["step"] < step]
        self.rows.append(row)
        if row.keys() <= set(self._columns):
            with path.open("a", encoding="utf-8") as file:
                file.write(self._text([row], header=False))
        else:
            self._columns = list(dict.fromkeys(name for row in self.rows for name in row))
            write(path, self._text(self.rows, header=True))

    def result(self, result: "Result", pictures: "Sequence[Picture]") -> None:
        self.rows = self.rows or _read(self.job.directory / METRICS)
        if not self.rows:  # there was no training, or none that was logged
            losses = {name: value for name, value in result.loss.items() if value is not None}
            step = int(result.evidence.get("steps") or 0)
            self.metrics(step, {f"val/{name}": value for name, value in losses.items()})

    def _text(self, rows: Sequence[dict[str, float]], header: bool) -> str:
        text = io.StringIO()
        writer = csv.DictWriter(text, self._columns, lineterminator="\n")
        if header:
            writer.writeheader()
        writer.writerows(rows)
        return text.getvalue()


def _read(path: Path) -> list[dict[str, float]]:
    """The whole rows of the file, since a kill may have cut the last; none if it is damaged."""
    try:
        lines = path.read_text(encoding="utf-8").split("\n")[:-1]
        return [
            {name: float(cell) for name, cell in row.items() if cell} | {"step": int(row["step"])}
            for row in csv.DictReader(lines)
        ]
    except (OSError, ValueError, TypeError, KeyError, csv.Error):
        return []
