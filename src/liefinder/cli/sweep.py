"""The start and the end of a multirun: the list of its jobs, and the account of them."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from liefinder import settings as configuration
from liefinder.cli import identity, inputs, launchers
from liefinder.cli.identity import directory_name
from liefinder.cli.locks import locked
from liefinder.cli.trackers import JobInfo
from liefinder.files import write

_SWEEP_LOCK = ".sweep.lock"
_JOB_LOCK = ".job.lock"
_RUNNING = ".running"
_UNKNOWN_ID = "unknown-job-id"
_KILLED = (
    "The job's process was killed, as for lack of memory or time. Run the sweep again, with the "
    "same hydra.sweep.dir, to go on from its checkpoint."
)


@dataclass
class Plan:
    """The sweep that this process launched, and the jobs that are its own to answer for.

    `own` holds their default directory names. It is None under a sweeper that chooses jobs as it
    goes, such as Optuna's; then all are its own.
    """

    folder: Path
    own: set[str] | None = field(default_factory=set)


class Manifest(Callback):
    """Lists the jobs in sweep.json before any runs, so that a missing one can be named later.

    Hydra skips `on_multirun_end` when a job fails, so `conclude` is called by `main` instead.
    """

    plan: ClassVar[Plan | None] = None

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        launchers.prepare(config.hydra.launcher)
        inputs.search_also(identity.user_folders(config.hydra))
        folder = Path(config.hydra.sweep.dir)
        if not config.hydra.sweeper["_target_"].endswith(".BasicSweeper"):
            Manifest.plan = Plan(folder, None)
            return
        named, unnamed, own = {}, {}, set()
        try:
            jobs, loader = _grid(config), GlobalHydra.instance().config_loader()
            for number, overrides in enumerate(jobs):
                composed = loader.load_sweep_config(config, overrides)
                composed.hydra.job.num, composed.hydra.job.id = number, _UNKNOWN_ID
                settings, name = identity.settings_of(composed), str(composed.hydra.sweep.subdir)
                if _UNKNOWN_ID in name:  # only the launcher knows it; see `enrol`
                    unnamed[directory_name(settings)] = _entry(settings) | {"unnamed": True}
                else:
                    named[name] = _entry(settings)
                if is_own(settings, number):
                    own.add(directory_name(settings))
                if not number and not _listed(folder):  # a second time, all may be finished
                    launchers.start_early(config.hydra.launcher, settings, len(jobs))
        except HydraException:
            return  # the sweeper is about to meet the same error, and it reports it
        with _editing(folder) as listed:
            known = {directory_name(entry["settings"]) for entry in listed.values()}
            listed |= named | {key: entry for key, entry in unnamed.items() if key not in known}
        Manifest.plan = Plan(folder, own)


def is_own(settings: dict[str, Any], number: int) -> bool:
    """Whether job `number` falls to this task of a job array."""
    shard, shards = settings["sweep"]["shard"], settings["sweep"]["shards"]
    configuration.check({"sweep": settings["sweep"]})
    return bool(number % shards == shard % shards)


def enrol(folder: Path, name: str, settings: Mapping[str, Any]) -> None:
    """List a job that the plan could not name, or whose inputs have changed while it waited."""
    entry = _entry(settings)
    if _listed(folder).get(name, {}).get("fingerprint") == entry["fingerprint"]:
        return
    with _editing(folder) as listed:
        if listed.get(directory_name(settings), {}).get("unnamed"):
            del listed[directory_name(settings)]
        listed[name] = entry


@contextmanager
def running(directory: Path) -> Iterator[None]:
    """Keep other processes out of a job's directory, and leave a mark there if killed."""
    notice = f"{directory.name}: waiting for another process that is running this job."
    with locked(directory / _JOB_LOCK, notice=notice):
        if (directory / _RUNNING).exists():
            for folder in (".", "figures", "checkpoints/*"):
                for scratch in directory.glob(f"{folder}/.*.partial"):
                    scratch.unlink(missing_ok=True)
        (directory / _RUNNING).touch()
        try:
            yield
        finally:
            (directory / _RUNNING).unlink(missing_ok=True)


def conclude(plan: Plan) -> int:
    """Write the summary, name the jobs that have no result, and return the exit code."""
    from liefinder.cli.gather import summarise

    # Tasks of an array take turns, so that the last summary written is the fullest.
    with locked(plan.folder / _SWEEP_LOCK):
        own = {
            name: entry["settings"]
            for name, entry in _listed(plan.folder).items()
            if plan.own is None or directory_name(entry["settings"]) in plan.own
        }
        if plan.own is None and not own:
            return 0  # the sweeper stopped before its first job, and has said why
        for name, settings in own.items():
            _record_if_killed(JobInfo(plan.folder / name, settings, plan.folder))
        jobs, pictures = summarise(plan.folder)
        whole = all(job.status != "missing" for job in jobs) or len(own) == len(jobs)
        loggers = [job["logger"] for job in own.values() if job["logger"]["name"] == "wandb"]
        if loggers and whole:
            configuration.build(loggers[-1]).sweep(plan.folder, jobs, pictures)
    if plan.own is None:
        _print_best_trial(plan.folder / "optimization_results.yaml")
    # Where directories are named by job ids, a job done again stands in for its failed try.
    done = {directory_name(own[job.name]) for job in jobs if job.result and job.name in own}
    lost = [job for job in jobs if job.name in own and directory_name(own[job.name]) not in done]
    for job in lost:
        print(f"{job.name} {job.status}: {job.message}", file=sys.stderr)
    return 0 if not lost else 2 if all(job.bad_input for job in lost) else 1


def _grid(config: DictConfig) -> list[list[str]]:
    """The overrides of each job that Hydra's basic sweeper is about to launch."""
    from hydra._internal.core_plugins.basic_sweeper import BasicSweeper

    loader = GlobalHydra.instance().config_loader()
    fixed = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
    parser = OverridesParser.create(loader)
    overrides = parser.parse_overrides([*fixed, *config.hydra.overrides.task])
    return BasicSweeper.split_arguments(overrides, None)[0]


def _entry(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {"settings": settings, "fingerprint": identity.fingerprint(settings)}


def _listed(folder: Path) -> dict[str, Any]:
    from liefinder.report.sweep import MANIFEST, read_json

    return dict(read_json(folder / MANIFEST).get("jobs", {}))


@contextmanager
def _editing(folder: Path) -> Iterator[dict[str, Any]]:
    from liefinder.report.sweep import MANIFEST

    with locked(folder / _SWEEP_LOCK):
        jobs = _listed(folder)
        yield jobs
        write(folder / MANIFEST, json.dumps({"format_version": 1, "jobs": jobs}, indent=1))


def _record_if_killed(job: JobInfo) -> None:
    if not (job.directory / _RUNNING).exists():
        return
    from liefinder.cli.job import record_failure

    with locked(job.directory / _JOB_LOCK, wait=False) as free:
        if free and (job.directory / _RUNNING).exists():
            record_failure(job, ChildProcessError(_KILLED))
            (job.directory / _RUNNING).unlink()


def _print_best_trial(path: Path) -> None:
    """Optuna's sweeper tells it only to Hydra's log, which is turned off."""
    if path.is_file() and "best_params" in (found := OmegaConf.load(path)):
        assert isinstance(found, DictConfig)
        chosen = " ".join(f"{key}={value}" for key, value in found.best_params.items())
        print(f"Lowest loss: {found.best_value:.3g}, with {chosen}")
