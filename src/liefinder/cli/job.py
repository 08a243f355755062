"""One job: from a configuration to the files of its run directory."""

import json
import os
import platform
import shutil
import sys
import zipfile
from contextlib import chdir
from pathlib import Path
from typing import Any

from liefinder import __version__, pipeline
from liefinder import settings as configuration
from liefinder.cli import identity, inputs
from liefinder.cli.trackers import METRICS, JobInfo, Tracker
from liefinder.errors import InputError
from liefinder.files import atomic, write
from liefinder.oracles.formula import Equation
from liefinder.pipeline.problems import Subject
from liefinder.report.progress import ProgressBar
from liefinder.report.sweep import FAILURE, read_json
from liefinder.report.terminal import summary
from liefinder.report.wording import verdict
from liefinder.results import Result
from liefinder.tables.molecule import Molecule

_OUTPUTS = ("result.json", "arrays.npz", "report.html", METRICS, "surrogate.npz")


class _Watcher(ProgressBar):
    """The progress bar, which also passes the losses on to the logger."""

    def __init__(self, tracker: Tracker, live: bool) -> None:
        super().__init__(live, log=True)
        self.tracker = tracker

    def metrics(self, step: int, values: dict[str, float]) -> None:
        self.tracker.metrics(step, values)


def run_job(job: JobInfo, command: str, alone: bool) -> Result:
    """Do what is left of the job. It is `alone` unless other jobs share its terminal."""
    folder, fingerprint = job.directory, identity.fingerprint(job.settings)
    (folder / FAILURE).unlink(missing_ok=True)
    tracker = configuration.build(job.settings["logger"])
    result = _finished(folder, fingerprint)
    if result is not None:
        _announce(job, result, " (finished earlier)")
        if (folder / "report.html").exists() and tracker.has_logged(job, result):
            return result
    settings = inputs.anchored(job.settings) if job.workplace else job.settings
    subject = None if result is not None else _subject(settings)
    failed = True
    tracker.start(job)
    try:
        if result is None:
            result = _solve(job, settings, subject, _Watcher(tracker, alone))
            result.run |= {"fingerprint": fingerprint, "command": command}
            result.run |= {
                "settings": job.settings,
                "versions": _versions(),
                "gpus": os.environ.get("CUDA_VISIBLE_DEVICES"),
            }
            (folder / "report.html").unlink(missing_ok=True)
            result.save(folder)
            _announce(job, result, "")
        tracker.result(result, _report(job, result))
        failed = False
    finally:
        tracker.close(failed)
    return result


def record_failure(job: JobInfo, error: BaseException) -> None:
    """Leave the cause where the sweep's summary will find it."""
    bad_input = isinstance(error, InputError)
    message = str(error) if bad_input else f"{type(error).__name__}: {error}"
    write(
        job.directory / FAILURE,
        json.dumps({"error": message, "bad_input": bad_input, "settings": job.settings}, indent=1),
    )


def _subject(settings: Any) -> Any:
    chosen = configuration.Settings.of(settings)
    extras: dict[str, dict[str, Any]] = {
        "table": {"task": chosen.surrogate.task, "labelled": chosen.symmetry != "distribution"},
        "formula": {"blocks": chosen.action.blocks},
    }
    oracle = settings["oracle"]
    if chosen.symmetry == "equation" and oracle["name"] == "formula":
        return Equation.of(oracle["formula"], oracle.get("variables"))
    subject = configuration.build(oracle, **extras.get(oracle["name"], {}))
    if isinstance(subject, Subject | Molecule):
        return subject
    from liefinder.oracles.callable import function_oracle

    return function_oracle(subject, oracle.get("dim"))  # a user's _target_ may give a function


def _solve(job: JobInfo, settings: Any, subject: Any, watcher: _Watcher) -> Result:
    checkpoints = job.directory / "checkpoints" / identity.training_key(job.settings)
    resuming = (checkpoints / "last.ckpt").exists()
    if (given := job.settings["ckpt_path"]) and not resuming:
        if not Path(given).is_file():
            raise InputError(f"There is no file {given}. Check ckpt_path.")
        write(checkpoints / "last.ckpt", Path(given).read_bytes())
    _keep_earlier_result(job.directory)
    if not resuming:  # the curve there is another job's
        (job.directory / METRICS).unlink(missing_ok=True)
    surrogates = job.sweep / "surrogates" if job.sweep else job.directory / "checkpoints"
    with watcher, chdir(job.workplace or Path.cwd()):
        return pipeline.run(
            subject,
            settings,
            pipeline.Workspace(watcher, job.directory, checkpoints, surrogates),
        )


def _finished(folder: Path, fingerprint: str) -> Result | None:
    try:
        result = Result.load(folder)
    except InputError:
        return None
    return result if result.run.get("fingerprint") == fingerprint else None


def _keep_earlier_result(folder: Path) -> None:
    """A result made with other settings is copied to an archive before it is replaced."""
    if not (folder / "result.json").exists():
        return
    name = identity.hashed(read_json(folder / "result.json"))[:8]
    with (
        atomic(folder / f"superseded-{name}.zip") as scratch,
        zipfile.ZipFile(scratch, "w") as archive,
    ):
        for path in [*(folder / name for name in _OUTPUTS), *folder.glob("figures/*")]:
            if path.is_file():
                archive.write(path, path.relative_to(folder))


def _report(job: JobInfo, result: Result) -> list[Any]:
    from liefinder.report.page import run_page

    folder, drawn = job.directory / "figures", []
    if any(job.directory.glob("superseded-*.zip")):
        shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    if job.settings["figures"]:
        from liefinder.report.figures import draw, pictures

        drawn = pictures(draw(result), folder)
    write(job.directory / "report.html", run_page(result, drawn))
    return drawn


def _announce(job: JobInfo, result: Result, remark: str) -> None:
    if job.sweep:
        text = f"{job.directory.name}: {verdict(result)}{remark}"
    else:
        report = os.path.relpath(job.directory / "report.html")
        text = f"{summary(result)}\n\nReport{remark}: {report}"
    try:
        print(text, flush=True)
    except BrokenPipeError:  # the reader has seen enough, as `head` has; the report is still due
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _versions() -> dict[str, str]:
    used = [
        name for name in ("numpy", "scipy", "torch", "pytorch_lightning") if name in sys.modules
    ]
    return {"liefinder": __version__, "python": platform.python_version()} | {
        name: str(sys.modules[name].__version__) for name in used
    }
