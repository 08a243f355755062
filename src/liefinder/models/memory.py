"""Refusing work that cannot fit into memory, before it is begun."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from liefinder.errors import InputError

_SMALL = 2**28  # bytes; less than this is not worth asking about


def require_memory(needed: float, work: str, remedy: str) -> None:
    """`needed` is the least that the `work` takes, in bytes."""
    if needed > _SMALL and needed > (free := available()):
        raise InputError(
            f"{work} would take at least {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB "
            f"are to be had. {remedy}"
        )


def available() -> float:
    """The bytes that the machine, the job's control group and `ulimit -v` are known to leave."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        group = Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip().lstrip("/")
        for folder in (own := Path("/sys/fs/cgroup", group), *own.parents):
            with suppress(ValueError, OSError):  # a group with no limit says "max"
                limits.append(int((folder / "memory.max").read_text()))
    with suppress(ImportError, OSError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            pages = int(Path("/proc/self/statm").read_text().split()[0])
            limits.append(max(limit - pages * resource.getpagesize(), 0))
    return min(limits)


@contextmanager
def explaining_exhaustion() -> Iterator[None]:
    """The estimates are lower bounds, so memory can still run out. torch raises a RuntimeError."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not any(
            words in str(error) for words in ("can't allocate memory", "out of memory")
        ):
            raise
        raise InputError(
            "The run is out of memory. Give it more, or lower data.points, model.restarts, "
            "model.hidden or n_generators."
        ) from None
