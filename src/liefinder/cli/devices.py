"""Sharing one machine among the jobs of a sweep: a GPU each, and no more threads than cores."""

import os
import shutil
import socket
import subprocess
from itertools import count
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

# A worker keeps its GPU for life: CUDA reads CUDA_VISIBLE_DEVICES only once.
_claimed: list[BaseFileLock] = []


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


def claim_gpu(sweep: Path) -> None:
    """Narrow this worker to the GPU that the fewest of the sweep's workers hold."""
    if _claimed or len(gpus := visible_gpus()) < 2:
        return
    folder = sweep / ".gpus"
    folder.mkdir(parents=True, exist_ok=True)
    for slot in count():
        lock = FileLock(folder / f"{socket.gethostname()}-{slot}.lock", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            continue
        _claimed.append(lock)
        os.environ["CUDA_VISIBLE_DEVICES"] = gpus[slot % len(gpus)]
        return


def limit_threads(crowded: bool) -> None:
    """Keep to SLURM's allocation, or to one thread if every job runs at once. Call before NumPy.

    joblib divides the cores among its workers by itself.
    """
    if threads := "1" if crowded else os.environ.get("SLURM_CPUS_PER_TASK"):
        os.environ.setdefault("OMP_NUM_THREADS", threads)
