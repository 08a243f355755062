"""Sharing one machine among the jobs of a sweep: a GPU each, and no more threads than cores."""

import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Sized
from contextlib import suppress
from itertools import cycle
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

# A worker keeps its GPU for life: CUDA reads CUDA_VISIBLE_DEVICES only once.
_claimed: dict[str, BaseFileLock] = {}
_shared: list[str] = []


def visible_gpus() -> list[str]:
    """The GPUs that this process may use, as CUDA_VISIBLE_DEVICES names them."""
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    if listed is not None:
        return [
            name.strip()
            for name in listed.split(",")
            if name.strip() not in ("", "-1", "NoDevFiles")
        ]
    if not shutil.which("nvidia-smi"):
        return []
    query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    answer = subprocess.run(query, capture_output=True, text=True, check=False)
    return answer.stdout.split() if answer.returncode == 0 else []


def gpus_needed(devices: object) -> int:
    """How many GPUs a job takes that has siblings; its "all of them" means its own one."""
    if isinstance(devices, Sized) and not isinstance(devices, str):
        return len(devices)
    return max(devices, 1) if isinstance(devices, int) else 1


def claim_gpus(sweep: Path, devices: object) -> None:
    """Narrow this worker to the GPUs that the fewest of the sweep's workers hold."""
    if not _claimed:
        _shared[:] = visible_gpus()
    if len(_shared) < 2 or isinstance(devices, list):  # a list is the user's own choice
        return
    folder = sweep / ".gpus"
    folder.mkdir(parents=True, exist_ok=True)
    for slot, gpu in enumerate(cycle(_shared)):
        if len(_claimed) >= min(gpus_needed(devices), len(set(_shared))):
            break
        if gpu not in _claimed:
            lock = FileLock(folder / f"{socket.gethostname()}-{slot}.lock", thread_local=False)
            with suppress(Timeout):
                lock.acquire(blocking=False)
                _claimed[gpu] = lock
    os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(_claimed)


def limit_threads(crowded: bool) -> None:
    """Keep to SLURM's allocation, or to one thread if every job runs at once."""
    threads = "1" if crowded else os.environ.get("SLURM_CPUS_PER_TASK")
    if not threads or "OMP_NUM_THREADS" in os.environ:
        return
    os.environ["OMP_NUM_THREADS"] = threads  # for the libraries that are yet to be loaded
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(int(threads))
