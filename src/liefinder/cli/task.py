"""What Hydra calls for each job, in whichever process its launcher chose."""

import math
import signal
import sys
import traceback
from contextlib import chdir
from pathlib import Path

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from liefinder import settings as configuration
from liefinder.cli import devices, identity, inputs, launchers, messages, sweep
from liefinder.cli.trackers import JobInfo
from liefinder.errors import InputError


def _job_name(*, _root_: DictConfig) -> str:
    if "oracle" not in _root_:  # `--cfg hydra` has cut the job's settings from its copy
        _root_ = HydraConfig.get()._get_root()  # type: ignore[attr-defined]
    return identity.directory_name(identity.settings_of(_root_))


def _gpu_workers(*, _root_: DictConfig) -> int:
    each = devices.gpus_needed(OmegaConf.select(_root_, "trainer.devices"))
    return max(len(devices.visible_gpus()) // each, 1)


# Registered on import, so that a launcher's workers have them too.
OmegaConf.register_new_resolver("liefinder_job", _job_name, replace=True)
OmegaConf.register_new_resolver("liefinder_gpus", _gpu_workers, replace=True)


def task(config: DictConfig) -> float:
    """Run one job, and return its loss for a sweeper to minimise; infinity if there is none."""
    hydra = HydraConfig.get()
    settings = identity.settings_of(config, hydra)
    folder = Path(hydra.runtime.cwd, hydra.sweep.dir) if hydra.mode == RunMode.MULTIRUN else None
    if folder and not sweep.is_own(settings, hydra.job.num):
        return math.inf
    directory = Path(hydra.runtime.output_dir)
    job = JobInfo(directory, settings, folder, directory if hydra.job.chdir else None)
    # The user's relative paths start where the command was typed, whatever hydra.job.chdir says.
    with chdir(hydra.runtime.cwd), sweep.running(job.directory):
        try:
            loss = _run(job, hydra)
        except (Exception, SystemExit) as error:
            if not folder and isinstance(error, InputError):
                # Raised through Hydra, it would come after a line about the overrides.
                raise SystemExit(messages.refuse(str(error))) from None
            if not folder or _is_order_to_stop(error):
                raise
            _report_failure(job, error)  # and the other jobs go on
            return math.inf
    return math.inf if loss is None else loss


def _run(job: JobInfo, hydra: HydraConf) -> float | None:
    launcher = hydra.launcher["_target_"] if job.sweep else ""
    crowded, alone = launchers.all_at_once(launcher), not launchers.has_siblings(launcher)
    if crowded:
        launchers.end_with_launcher()
    devices.limit_threads(crowded)
    inputs.search_also(identity.user_folders(hydra))
    inputs.forget_edited_code(job.settings)
    if job.sweep:
        sweep.enrol(job.sweep, str(hydra.sweep.subdir), job.settings)
    configuration.check(job.settings)
    for group in identity.BUILT_GROUPS:
        if not isinstance(job.settings[group].get("_target_"), str):
            raise InputError(
                f"The config of {group}={job.settings[group]['name']} has no _target_. Add the "
                "function or class that it stands for, as in `_target_: module.name`."
            )
    if job.sweep and not alone:
        devices.claim_gpus(job.sweep, job.settings["trainer"]["devices"])
    from liefinder.cli.job import run_job

    return run_job(job, identity.command(hydra), alone).loss["total"]


def _is_order_to_stop(error: BaseException) -> bool:
    """SIGTERM, or submitit's exit to be requeued, as opposed to an exit in the user's code."""
    if not isinstance(error, SystemExit):
        return False
    return error.code == 128 + signal.SIGTERM or messages.raised_in(error, "submitit")


def _report_failure(job: JobInfo, error: BaseException) -> None:
    from liefinder.cli.job import record_failure

    if not isinstance(error, InputError):
        traceback.print_exception(error, file=sys.stderr)
    record_failure(job, error)
    print(f"{job.directory.name}: failed.", flush=True)
