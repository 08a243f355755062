"""The liefinder command."""

import io
import os
import signal
import sys
import traceback
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from liefinder import __version__
from liefinder import settings as configuration
from liefinder.cli import devices, identity, messages, sweep
from liefinder.cli.trackers import JobInfo
from liefinder.errors import InputError

# Registered on import, so that a launcher's workers have them too.
OmegaConf.register_new_resolver(
    "liefinder_job",
    lambda *, _root_: identity.directory_name(identity.settings_of(_root_)),
    replace=True,
)
OmegaConf.register_new_resolver(
    "liefinder_gpus", lambda: max(len(devices.visible_gpus()), 1), replace=True
)

_LAUNCHED_FROM = "LIEFINDER_LAUNCHER_PID"


def task(config: DictConfig) -> None:
    """One job. In a sweep its failure is recorded and not raised, so that the others go on."""
    runtime = HydraConfig.get()
    multirun = runtime.mode == RunMode.MULTIRUN
    settings = identity.settings_of(config)
    folder = Path(runtime.sweep.dir) if multirun else None
    job = JobInfo(Path(runtime.runtime.output_dir), settings, folder)
    if multirun and not sweep.is_own(settings, runtime.job.num):
        return
    launcher = runtime.launcher["_target_"] if multirun else ""
    in_worker = os.environ.get(_LAUNCHED_FROM) != str(os.getpid())
    devices.limit_threads(crowded=launcher.endswith("LocalLauncher"))
    try:
        configuration.check(settings)
        if folder and in_worker and "Slurm" not in launcher and settings["trainer"]["devices"] == 1:
            devices.claim_gpu(folder)
        from liefinder.cli.job import run_job

        run_job(job, list(runtime.overrides.task), alone=not in_worker)
    except (Exception, SystemExit) as error:
        if not multirun or getattr(error, "code", None) == 128 + signal.SIGTERM:
            raise
        from liefinder.cli.job import record_failure

        if not isinstance(error, InputError):
            traceback.print_exc()
        record_failure(job, error)
        print(f"{job.directory.name}: failed.", flush=True)


def main() -> None:
    if sys.argv[1:] == ["--version"]:
        print(f"liefinder {__version__}")
        return
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    os.environ |= {"HYDRA_FULL_ERROR": "1", _LAUNCHED_FROM: str(os.getpid())}  # errors come here
    # argparse takes the overrides only as one run, so -m may not stand among them.
    flags = [a for a in sys.argv[1:] if a in ("-m", "--multirun")]
    sys.argv[1:] = flags[:1] + [a for a in sys.argv[1:] if a not in flags]
    try:
        sys.exit(_launch())
    except KeyboardInterrupt:
        print(
            "liefinder: interrupted. To go on, run it again with the same output directory.",
            file=sys.stderr,
        )
        sys.exit(128 + signal.SIGINT)


def _launch() -> int:
    code, sweep.Manifest.plan = 0, None
    if cores := os.environ.get("SLURM_CPUS_PER_TASK"):  # not every cluster confines a job
        os.environ.setdefault("LOKY_MAX_CPU_COUNT", cores)
    try:
        hydra.main("pkg://liefinder.conf", "config", version_base="1.3")(task)()
    except (HydraException, OmegaConfBaseException) as error:
        code = _refuse(messages.explain(error, sys.argv[1:]))
    except InputError as error:
        code = _refuse(str(error))
    except OSError as error:
        if error.filename is None:
            raise
        code = _refuse(
            f"{error.strerror}: {error.filename}. Choose another place with hydra.run.dir or "
            "hydra.sweep.dir."
        )
    except Exception as error:
        if sweep.Manifest.plan is None:
            raise
        print(f"liefinder: the launcher stopped. {type(error).__name__}: {error}", file=sys.stderr)
        code = 1
    if sweep.Manifest.plan is not None and code != 2:
        code = sweep.conclude(sweep.Manifest.plan) or code
    return code


def _refuse(message: str) -> int:
    print(f"liefinder: {message}", file=sys.stderr)
    return 2
