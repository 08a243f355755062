"""logger=wandb: one run for each job, and one for a sweep's map. No failure here costs a result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from liefinder.cli import identity
from liefinder.cli.trackers import CsvTracker, JobInfo
from liefinder.cli.wandb_run import RECORD, Connection
from liefinder.report import wording
from liefinder.report.fields import answer_of, bracket_texts
from liefinder.report.ladder import rung_cost
from liefinder.report.sections import generator_lines
from liefinder.results import Result

if TYPE_CHECKING:
    from liefinder.report.figures import Picture
    from liefinder.report.sweep import Job


class WandbTracker(CsvTracker):
    """It keeps metrics.csv too, from which a later start sends whatever wandb lacks."""

    def __init__(
        self,
        project: str | None,
        entity: str | None,
        group: str | None,
        tags: list[str] | str | None,
        mode: str | None,
    ) -> None:
        super().__init__()
        given = {"project": project, "entity": entity, "group": group, "mode": mode}
        self.chosen: dict[str, Any] = {k: str(v) for k, v in given.items() if v is not None}
        if tags not in (None, "", []):
            self.chosen["tags"] = [str(tag) for tag in (tags if isinstance(tags, list) else [tags])]
        self._sent = 0
        self._uploaded_step = -1

    def has_logged(self, job: JobInfo, result: Result) -> bool:
        if not (job.directory / RECORD).exists():  # release 0.1 left only wandb's own files
            return any(job.directory.glob("wandb/*run-*/*.wandb"))
        record = self._connection(job.directory, identity.training_key(job.settings)).record
        return bool(record.get("logged") == result.run["fingerprint"])

    def start(self, job: JobInfo) -> None:
        super().start(job)
        self.content = identity.fingerprint(job.settings)
        self.wandb = self._connection(job.directory, identity.training_key(job.settings))
        self._open(job.sweep, identity.label(job.settings), "job", job.settings)
        with self.wandb.guarded():
            if run := self.wandb.run:
                for part in ("train/*", "val/*"):
                    run.define_metric(part, step_metric="step")
                if run.resumed:  # online; an offline segment has to hold the whole curve
                    self._uploaded_step = run.summary.get("step", -1)

    def metrics(self, step: int, values: dict[str, float]) -> None:
        super().metrics(step, values)
        self._send_rows()

    def result(self, result: Result, pictures: "Sequence[Picture]") -> None:
        super().result(result, pictures)
        self._send_rows()
        with self.wandb.guarded():
            if run := self.wandb.run:
                _log_result(run, result, pictures, self.job.directory)

    def close(self, failed: bool) -> None:
        self.wandb.close(failed, self.content)

    def sweep(self, folder: Path, jobs: "Sequence[Job]", pictures: "Sequence[Picture]") -> None:
        """The map of a sweep, as a run of its own in the sweep's group."""
        self.wandb = self._connection(folder, "map")
        self._open(folder, "map", "summary", {"jobs": len(jobs)})
        with self.wandb.guarded():
            if run := self.wandb.run:
                import wandb

                columns: list[str | int] = [
                    "job",
                    "row",
                    "n_generators",
                    "status",
                    "algebra",
                    "loss",
                ]
                rows = [[j.name, j.row, j.column, j.status, j.algebra, j.loss] for j in jobs]
                run.log(
                    {"jobs": wandb.Table(columns, rows)} | _images(pictures, folder / "summary")
                )
        self.wandb.close(failed=False, content="map")

    def _connection(self, folder: Path, subject: str) -> Connection:
        place = [self.chosen.get("entity"), self.chosen.get("project")]
        return Connection(folder, identity.hashed([subject, place])[:16])

    def _open(self, sweep: Path | None, name: str, kind: str, config: Mapping[str, Any]) -> None:
        defaults = {"project": "liefinder", "name": name, "job_type": kind}
        if sweep:
            defaults["group"] = sweep.resolve().name
        self.wandb.open(self.chosen | {"config": dict(config)}, defaults, shared=bool(sweep))

    def _send_rows(self) -> None:
        rows, self._sent = self.rows[self._sent :], len(self.rows)
        with self.wandb.guarded():
            for row in rows if self.wandb.run else ():
                if row["step"] > self._uploaded_step:
                    # The step is a metric, since wandb's own counts every call of `log`.
                    self.wandb.run.log(dict(row))


def _log_result(run: Any, result: Result, pictures: "Sequence[Picture]", folder: Path) -> None:
    import wandb

    summary = {
        "status": result.status,
        "verdict": wording.verdict(result),
        "dimension": result.dimension,
        "algebra": result.algebra.name if result.algebra else "",
        "invariants": ", ".join(result.invariants),
        "warnings": " ".join(result.warnings),
    }
    run.summary.update(summary | {f"loss/{name}": value for name, value in result.loss.items()})
    basis, names = answer_of(result)
    generators = [[line] for line in generator_lines(result, basis, names)]
    brackets = [list(pair) for pair in bracket_texts(result, basis)]
    rungs = [
        [
            rung.algebra.name,
            rung.dimension,
            rung.breaking,
            rung_cost(rung, result),
            ", ".join(rung.invariants),
        ]
        for rung in result.ladder
    ]
    tables = {
        "ladder": wandb.Table(["algebra", "dimension", "breaking", "cost", "invariants"], rungs),
        "generators": wandb.Table(["generator"], generators),
        "brackets": wandb.Table(["bracket", "value"], brackets),
    }
    run.log(tables | _images(pictures, folder / "figures"))
    artifact = wandb.Artifact(f"result-{run.id}", type="result")
    for name in ("result.json", "arrays.npz", "report.html"):
        artifact.add_file(str(folder / name))
    run.log_artifact(artifact)


def _images(pictures: "Sequence[Picture]", folder: Path) -> dict[str, Any]:
    import wandb

    return {
        f"figures/{p.name}": wandb.Image(str(folder / f"{p.name}.png"), caption=p.caption)
        for p in pictures
    }
