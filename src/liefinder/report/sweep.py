"""The jobs of a sweep, gathered from their files: finished, failed or missing."""

import csv
import io
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from liefinder.errors import InputError
from liefinder.records import Evidence
from liefinder.results import Result

MANIFEST = "sweep.json"
FAILURE = "failure.json"
_COLUMNS = (
    "job",
    "oracle",
    "dim",
    "model",
    "variant",
    "n_generators",
    "seed",
    "status",
    "dimension",
    "algebra",
    "loss",
    "restarts_succeeded",
    "restarts",
    "seconds",
    "message",
    "group",
    "order",
)
# Settings that have an axis of their own on the map, or that cannot change an answer.
_NO_VARIANT = ("seed", "n_generators", "oracle.dim", "logger.", "sweep.", "figures", "cell")


@dataclass
class Job:
    """`status` is the result's, or "failed", or "missing" for a job that left nothing."""

    name: str
    settings: Mapping[str, Any]
    status: str
    result: Result | None = None
    message: str = ""
    bad_input: bool = False
    variant: str = ""

    @cached_property
    def flat(self) -> dict[str, Any]:
        """The settings by their dotted keys."""
        return _flat(self.settings)

    def setting(self, key: str) -> Any:
        return self.flat.get(key, "")

    @property
    def oracle(self) -> str:
        dim = self.setting("oracle.dim")
        return f"{self.setting('oracle.name')}{f', n = {dim}' if dim else ''}"

    @property
    def row(self) -> str:
        """What the job shares with those beside it on the map."""
        return " · ".join(
            part for part in (self.oracle, self.setting("model.name"), self.variant) if part
        )

    @property
    def column(self) -> str:
        return str(self.setting("n_generators"))

    @property
    def algebra(self) -> str:
        return self.result.algebra.name if self.result and self.result.algebra else ""

    @property
    def group(self) -> str:
        return self.result.group.name if self.result and self.result.group else ""

    @property
    def loss(self) -> float | None:
        return self.result.loss["total"] if self.result else None


def gather(folder: Path) -> list[Job]:
    """Every job that the sweep planned, and any other run below the folder."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a directory. Give the directory of a sweep.")
    planned = read_json(folder / MANIFEST).get("jobs", {})
    found = {
        path.parent.relative_to(folder).as_posix()
        for name in ("result.json", FAILURE)
        for path in folder.rglob(name)
    }
    jobs = [
        _job(folder / name, name, planned.get(name, {}))
        for name in [*planned, *sorted(found - set(planned))]
    ]
    if not jobs:
        raise InputError(f"There are no results under {folder}. Give the directory of a sweep.")
    _name_variants(jobs)
    return jobs


def read_json(path: Path) -> dict[str, Any]:
    """The object in a file; empty if the file is absent or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def as_csv(jobs: list[Job]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    for job in jobs:
        result = job.result
        evidence = Evidence.read(result.evidence if result else {})
        row = [
            job.name,
            *map(job.setting, ("oracle.name", "oracle.dim", "model.name")),
            job.variant,
            job.column,
            job.setting("seed"),
            job.status,
        ]
        row += [
            result and result.dimension,
            job.algebra,
            job.loss,
            evidence.restarts_succeeded,
            evidence.restarts,
            result and result.run.get("seconds"),
            job.message,
            job.group,
            result and result.group and result.group.order,
        ]
        # A spreadsheet would run a cell that starts like a formula.
        writer.writerow(
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
            else cell
            for cell in row
        )
    return text.getvalue()


def _job(folder: Path, name: str, planned: Mapping[str, Any]) -> Job:
    settings = planned.get("settings", {})
    if failure := read_json(folder / FAILURE):
        return Job(
            name,
            settings or failure.get("settings", {}),
            "failed",
            None,
            failure.get("error", ""),
            failure.get("bad_input", False),
        )
    if not (folder / "result.json").exists():
        return Job(
            name, settings, "missing", message="Not finished, or stopped before it could say why."
        )
    try:
        result = Result.load(folder)
    except InputError as error:
        return Job(name, settings, "failed", message=str(error))
    if planned and planned["fingerprint"] != result.run.get("fingerprint"):
        return Job(
            name, settings, "missing", message="Its result is from other settings or input files."
        )
    own = {
        "oracle": {"name": result.oracle},
        "model": {"name": result.model},
        "n_generators": "auto",
        "seed": result.run.get("seed"),
    }
    return Job(
        name,
        settings or result.run.get("settings", own),
        result.status,
        result,
        " ".join(result.warnings),
    )


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
        )
    return flat


def _name_variants(jobs: list[Job]) -> None:
    """Name the other settings that differ between jobs of one oracle and model."""
    groups = defaultdict(list)
    for job in jobs:
        groups[job.setting("oracle.name"), job.setting("model.name")].append((job, job.flat))
    for group in groups.values():
        keys = dict.fromkeys(
            key
            for _, flat in group
            for key in flat
            if not key.startswith(_NO_VARIANT) and not key.endswith("_target_")
        )
        varying = [key for key in keys if len({repr(flat.get(key)) for _, flat in group}) > 1]
        for job, flat in group:
            job.variant = " ".join(
                f"{key.removesuffix('.name')}={flat[key]}"
                for key in varying
                if flat.get(key) is not None
            )
