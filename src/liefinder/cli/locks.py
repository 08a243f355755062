"""File locks, which the system releases however their process ends."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def locked(path: Path, wait: bool = True, notice: str = "") -> Iterator[bool]:
    """Yield whether the lock is ours, which it always is if we `wait`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock, ours = FileLock(path), True
    try:
        lock.acquire(blocking=False)
    except Timeout:
        if ours := wait:
            if notice:
                print(notice, file=sys.stderr, flush=True)
            lock.acquire()
    except (NotImplementedError, OSError):
        pass  # some cluster file systems have no locks, and the work must go on there too
    try:
        yield ours
    finally:
        lock.release()
