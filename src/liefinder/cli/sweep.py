"""The start and the end of a multirun: the list of its jobs, and the account of them."""

import json
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from filelock import FileLock
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from liefinder import settings as configuration
from liefinder.cli import identity
from liefinder.files import write


@dataclass
class Plan:
    """The sweep that this process launched, and the jobs that are its own to answer for."""

    folder: Path
    logger: dict[str, Any] | None = None
    own: list[str] = field(default_factory=list)


class Manifest(Callback):
    """Lists the jobs in sweep.json before any runs, so that a missing one can be named later.

    Hydra skips `on_multirun_end` when a job fails, so `conclude` is called by `main` instead.
    """

    plan: ClassVar[Plan | None] = None

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
        from hydra.errors import HydraException

        loader = GlobalHydra.instance().config_loader()
        fixed = [
            f"{key}={values}" for key, values in (config.hydra.sweeper.get("params") or {}).items()
        ]
        jobs, plan = {}, Plan(Path(config.hydra.sweep.dir))
        try:
            overrides = OverridesParser.create(loader).parse_overrides(
                [*fixed, *config.hydra.overrides.task]
            )
            for number, job in enumerate(BasicSweeper.split_arguments(overrides, None)[0]):
                composed = loader.load_sweep_config(config, job)
                composed.hydra.job.num = composed.hydra.job.id = number
                settings, name = identity.settings_of(composed), str(composed.hydra.sweep.subdir)
                jobs[name] = {"settings": settings, "fingerprint": identity.fingerprint(settings)}
                if is_own(settings, number):
                    plan.own.append(name)
                    plan.logger = (
                        settings["logger"] if settings["logger"]["name"] == "wandb" else plan.logger
                    )
        except HydraException:
            return  # the sweeper is about to meet the same error, and it reports it
        _add_to_manifest(plan.folder, jobs)
        Manifest.plan = plan


def is_own(settings: dict[str, Any], number: int) -> bool:
    """Whether job `number` falls to this task of a job array."""
    shard, shards = settings["sweep"]["shard"], settings["sweep"]["shards"]
    configuration.check({"sweep": settings["sweep"]})
    return bool(number % shards == shard % shards)


def _add_to_manifest(folder: Path, jobs: dict[str, Any]) -> None:
    from liefinder.report.sweep import MANIFEST, read_json

    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".sweep.lock"):
        earlier = read_json(folder / MANIFEST).get("jobs", {})
        write(
            folder / MANIFEST, json.dumps({"format_version": 1, "jobs": earlier | jobs}, indent=1)
        )


def conclude(plan: Plan) -> int:
    """Write the summary, name the jobs that have no result, and return the exit code."""
    from liefinder.cli.gather import summarise

    # Tasks of an array take turns, so that the last summary written is the fullest.
    with FileLock(plan.folder / ".sweep.lock"):
        jobs, pictures = summarise(plan.folder)
        whole = all(job.status != "missing" for job in jobs) or len(plan.own) == len(jobs)
        if plan.logger and whole:
            configuration.build(plan.logger).sweep(plan.folder, jobs, pictures)
    lost = [job for job in jobs if job.result is None and job.name in plan.own]
    for job in lost:
        print(f"{job.name} {job.status}: {job.message}", file=sys.stderr)
    return 0 if not lost else 2 if all(job.bad_input for job in lost) else 1
