"""Hydra's launchers, mended so that a killed worker costs one job and no more."""

import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import import_module
from itertools import islice
from queue import LifoQueue
from typing import Any, ClassVar

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, JobStatus, run_job, setup_globals
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, open_dict

from liefinder.cli import garbage
from liefinder.errors import InputError

_LAUNCHER = "LIEFINDER_LAUNCHER_PID"
_WORKERS = "LIEFINDER_WORKERS"
_LOCAL_RESTARTS = 5  # the most that submitit's local controller makes; its default is 3
_POLL_SECONDS = 0.2
_GRACE_SECONDS = 2  # for a training step to end and be saved


def prepare(config: DictConfig) -> None:
    """Call in the launching process, before Hydra builds a launcher from this config."""
    launcher, Workers.early = config["_target_"], []
    if all_at_once(launcher):
        with open_dict(config):
            config.setdefault("max_num_timeout", _LOCAL_RESTARTS)
    if launcher.endswith(".JoblibLauncher"):
        # Hydra accepts a launcher only under a name in its hydra_plugins package.
        Plugins.instance().class_name_to_class[launcher] = Workers
    elif "submitit" in launcher:
        os.environ[_LAUNCHER] = str(os.getpid())
        _outlast_lost_submitit_jobs()


def start_early(config: DictConfig, first: Mapping[str, Any], jobs: int) -> None:
    """Have workers load the `first` job's model while the launcher composes the other jobs.

    Not a user's own code, and not before a worker has chosen its GPU. If loading fails, the job
    meets the same error and reports it.
    """
    module = str(first["model"].get("_target_")).rpartition(".")[0]
    own_on_cpu = module.startswith("liefinder.") and first["trainer"].get("accelerator") == "cpu"
    if own_on_cpu and config["_target_"].endswith(".JoblibLauncher") and config["n_jobs"]:
        Workers.early = _workers(config["n_jobs"])
        for worker in Workers.early[::-1][:jobs]:  # the last is given a job first
            worker.submit(garbage.import_for_good, module)


def all_at_once(launcher: str) -> bool:
    """Whether this is submitit_local, which starts every job at once on this machine."""
    return launcher.endswith("submitit_launcher.LocalLauncher")


def has_siblings(launcher: str) -> bool:
    """Whether other jobs of the sweep run beside this one, on the same cores and GPUs."""
    return all_at_once(launcher) or int(os.environ.get(_WORKERS, 1)) > 1


def end_with_launcher() -> None:
    """For a job of submitit_local, which is not the launcher's child."""
    launcher = int(os.environ[_LAUNCHER])
    _end_unless(lambda: _exists(launcher))


class Workers(Launcher):
    """Stands in for the joblib launcher, whose one pool stops every worker when any is killed.

    Here each worker is a pool of its own. It lives from job to job, so torch is loaded once.
    """

    early: ClassVar[list["_Worker"]] = []  # those that `start_early` made for the next launcher

    def __init__(self, n_jobs: int, timeout: float | None = None, **_: Any) -> None:
        self.n_jobs, self.timeout = n_jobs, timeout
        self.workers: list[_Worker] = []
        self.shared = b""  # what all jobs have in common, which a worker unpacks once

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        if not self.n_jobs:
            raise InputError("hydra.launcher.n_jobs must be at least 1, or -1 for every core.")
        self.job = hydra_context, config, task_function
        self.workers, Workers.early = Workers.early or _workers(self.n_jobs), []

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> Sequence[JobReturn]:
        from joblib.externals.loky.backend.reduction import dumps

        context, config, task_function = self.job
        self.shared = self.shared or bytes(dumps((context, task_function, Singleton.get_state())))
        idle: LifoQueue[_Worker] = LifoQueue()
        for worker in self.workers:
            idle.put(worker)

        def run(number: int, composed: DictConfig) -> JobReturn:
            worker = idle.get()
            try:
                return worker.run((number, composed, self.shared), self.timeout)
            finally:
                idle.put(worker)

        numbers = range(initial_job_idx, initial_job_idx + len(job_overrides))
        jobs = (context.config_loader.load_sweep_config(config, [*job]) for job in job_overrides)
        with ThreadPoolExecutor(len(self.workers)) as threads:
            try:
                returns = threads.map(run, numbers, jobs)
                earlier = list(islice(returns, max(len(numbers) - 1, 0)))
                import_module("liefinder.report.sweep_page")  # on a core that the last job spares
                return [*earlier, *returns]
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                for worker in self.workers:
                    worker.dismiss()
                raise


class _Worker:
    """One process, started when it is first needed and again after it dies."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment
        self.pool: Any = None
        self.dismissed = False
        self.turn = threading.Lock()

    def run(self, job: tuple[Any, ...], timeout: float | None) -> JobReturn:
        from joblib.externals.loky import BrokenProcessPool

        try:
            returned: JobReturn = self.submit(_execute, *job).result(timeout)
        except BrokenProcessPool:
            cause = "was killed"
        except TimeoutError:
            cause = "ran past hydra.launcher.timeout"
        else:
            return returned
        self._kill()
        return _lost(f"The worker of job #{job[0]} {cause}.")

    def dismiss(self) -> None:
        self.dismissed = True
        self._kill()

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

        with self.turn:
            if self.dismissed:
                raise KeyboardInterrupt
            try:
                if self.pool:
                    return self.pool.submit(work, *arguments)
            except BrokenProcessPool:
                pass  # it died while idle, which is no fault of this job
            self.pool = ProcessPoolExecutor(
                1, initializer=_start_worker, initargs=(os.getpid(),), env=self.environment
            )
            return self.pool.submit(work, *arguments)

    def _kill(self) -> None:
        with self.turn:
            pool, self.pool = self.pool, None
        if pool:
            pool.shutdown(kill_workers=True)


def _workers(n_jobs: int) -> list[_Worker]:
    from joblib import cpu_count, effective_n_jobs

    count = effective_n_jobs(n_jobs)
    threads = os.environ.get("OMP_NUM_THREADS") or str(max(cpu_count() // count, 1))
    return [_Worker({_WORKERS: str(count), "OMP_NUM_THREADS": threads}) for _ in range(count)]


def _execute(number: int, config: DictConfig, shared: bytes) -> JobReturn:
    """As the joblib launcher runs a job, which here comes composed."""
    context, task_function = _adopt(shared)
    with open_dict(config):
        config.hydra.job.id, config.hydra.job.num = f"{config.hydra.job.name}_{number}", number
    HydraConfig.instance().set_config(config)
    try:
        with garbage.sparing_libraries():
            return run_job(task_function, config, "hydra.sweep.dir", "hydra.sweep.subdir", context)
    except SystemExit:  # on SIGTERM; the pool would raise it in the launcher
        os._exit(128 + signal.SIGTERM)


@cache
def _adopt(shared: bytes) -> tuple[HydraContext, TaskFunction]:
    """Take over the state of the launcher's Hydra."""
    context, task_function, state = pickle.loads(shared)
    setup_globals()
    Singleton.set_state(state)
    return context, task_function


@cache
def _outlast_lost_submitit_jobs() -> None:
    """Hydra's launcher stops waiting at the first job that left no answer, as a killed one."""
    from submitit import Job
    from submitit.core.utils import UncompletedJobError

    results = Job.results

    def results_or_loss(job: Any) -> list[Any]:
        try:
            return results(job)
        except UncompletedJobError:
            return [_lost(f"Job {job.job_id} did not end by itself; see {job.paths.stderr}.")]

    Job.results = results_or_loss  # type: ignore[method-assign, assignment]


def _lost(message: str) -> JobReturn:
    print(f"{message} The other jobs go on.", file=sys.stderr, flush=True)
    return JobReturn(status=JobStatus.COMPLETED, _return_value=math.inf)


def _start_worker(parent: int) -> None:
    garbage.collect_seldom()
    signal.signal(signal.SIGINT, lambda *_: None)  # on Ctrl-C the launcher ends its workers
    _end_unless(lambda: os.getppid() == parent)


def _end_unless(wanted: Callable[[], bool]) -> None:
    """An orphan would keep its GPU and its job's lock from the sweep that is run next."""

    def watch() -> None:
        while wanted():
            time.sleep(_POLL_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE_SECONDS)
        os._exit(128 + signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def _exists(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True
