"""logger=wandb: one run for each job, and one for a sweep's map. No failure here costs a result."""

import netrc
import os
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from liefinder.cli import identity
from liefinder.cli.trackers import JobInfo, Tracker, untrained_metrics
from liefinder.report import wording
from liefinder.report.notation import bracket_texts
from liefinder.results import Result

if TYPE_CHECKING:
    from liefinder.report.figures import Picture
    from liefinder.report.sweep import Job

_CONNECT_SECONDS = 30


class WandbTracker(Tracker):
    def __init__(
        self, project: str, entity: str | None, group: str | None, tags: list[str], mode: str | None
    ) -> None:
        self.options = {
            "project": str(project),
            "entity": entity,
            "tags": [str(tag) for tag in tags or ()],
        }
        self.group, self.mode = group, mode
        self.run: Any = None

    def start(self, job: JobInfo) -> None:
        super().start(job)
        key = identity.training_key(job.settings)
        self._open(
            job.directory, job.sweep, identity.label(job.settings), "job", dict(job.settings), key
        )

    def metrics(self, step: int, values: dict[str, float]) -> None:
        with self._guarded():
            if self.run:
                # wandb drops rows below its own step, as a resumed job's first ones would be.
                self.run.log({"step": step, **values})

    def result(self, result: Result, pictures: "Sequence[Picture]") -> None:
        if "history" not in result.arrays:
            self.metrics(0, untrained_metrics(result))
        if not self.run:
            return
        with self._guarded():
            import wandb

            folder = self.job.directory
            summary = {
                "status": result.status,
                "verdict": wording.verdict(result),
                "dimension": result.dimension,
            }
            summary |= {
                "algebra": result.algebra.name if result.algebra else "",
                "warnings": " ".join(result.warnings),
            }
            self.run.summary.update(
                summary | {f"loss/{name}": value for name, value in result.loss.items()}
            )
            tables = {
                "generators": wandb.Table(
                    ["generator"], [[line] for line in wording.generator_lines(result)]
                ),
                "brackets": wandb.Table(
                    ["bracket", "value"], [list(pair) for pair in bracket_texts(result)]
                ),
            }
            self.run.log(tables | _images(pictures, folder / "figures"))
            artifact = wandb.Artifact(f"result-{self.run.id}", type="result")
            for name in ("result.json", "arrays.npz", "report.html"):
                artifact.add_file(str(folder / name))
            self.run.log_artifact(artifact)

    def sweep(self, folder: Path, jobs: "Sequence[Job]", pictures: "Sequence[Picture]") -> None:
        """The map of a sweep, as a run of its own in the sweep's group."""
        self._open(folder, folder, "map", "summary", {"jobs": len(jobs)}, "map")
        with self._guarded():
            if self.run:
                import wandb

                rows = [
                    [job.name, job.row, job.column, job.status, job.algebra, job.loss]
                    for job in jobs
                ]
                table = wandb.Table(
                    ["job", "row", "n_generators", "status", "algebra", "loss"], rows
                )
                self.run.log({"jobs": table} | _images(pictures, folder / "summary"))
        self.close(failed=False)

    def close(self, failed: bool) -> None:
        # Without this the next job of a multirun would log into the same run.
        run, self.run = self.run, None
        with self._guarded():
            if run:
                import wandb

                offline, folder = run.offline, Path(run.dir).parent
                run.finish(exit_code=int(failed))
                # The run's file is whole only once wandb's service has stopped, which this awaits.
                with suppress(SystemExit):  # its way of passing on the service's exit code
                    wandb.teardown()
                if offline:
                    _say(f"wandb ran offline. To upload: wandb sync {shlex.quote(str(folder))}")

    def _open(
        self,
        folder: Path,
        sweep: Path | None,
        name: str,
        kind: str,
        config: Mapping[str, Any],
        key: str,
    ) -> None:
        mode = self.mode or os.environ.get("WANDB_MODE") or "online"
        if mode == "online" and not _has_key():
            _say("wandb has no API key, so it logs offline. `wandb login` stores one.")
            mode = "offline"
        group = self.group or (sweep.resolve().name if sweep else None)
        for attempt in dict.fromkeys((mode, "offline")):
            with self._guarded():
                import wandb

                self.run = wandb.init(
                    # The same job in the same place has the same id, so a resumed one continues.
                    id=identity.hashed([str(folder.resolve()), key])[:16],
                    resume="allow" if attempt == "online" else None,
                    mode=attempt,  # type: ignore[arg-type]
                    name=name,
                    group=group and str(group),
                    job_type=kind,
                    config=dict(config),
                    dir=folder,
                    settings=wandb.Settings(
                        silent=True, console="off", init_timeout=_CONNECT_SECONDS
                    ),
                    **self.options,  # type: ignore[arg-type]
                )
                for part in ("train/*", "val/*"):
                    self.run.define_metric(part, step_metric="step")
                if attempt == "online":
                    _say(f"wandb: {self.run.url}")
            if self.run:
                return

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever goes wrong with the dashboard, the job goes on
            if str(error) != getattr(self, "_last_error", None):
                _say(f"wandb failed ({type(error).__name__}: {error}). The result is not affected.")
            self._last_error = str(error)


def _images(pictures: "Sequence[Picture]", folder: Path) -> dict[str, Any]:
    import wandb

    return {
        f"figures/{p.name}": wandb.Image(str(folder / f"{p.name}.png"), caption=p.caption)
        for p in pictures
    }


def _has_key() -> bool:
    """Looked up here because wandb, finding none, would wait at a prompt or raise."""
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    with suppress(OSError, netrc.NetrcParseError):
        hosts = netrc.netrc(os.environ.get("NETRC")).hosts
        own = urlsplit(os.environ.get("WANDB_BASE_URL", "")).netloc
        return own in hosts if own else any("wandb" in host for host in hosts)
    return False


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
