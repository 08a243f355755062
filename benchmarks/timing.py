"""Timing one piece of work in a process of its own, so that its peak memory is its own."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy.linalg import subspace_angles

MINKOWSKI = np.array([1.0, -1.0, -1.0, -1.0])
HEADING = "| Work | seconds | peak MB | oracle calls | angle, rad |\n|---|---|---|---|---|"


@dataclass
class Timing:
    seconds: float
    calls: int | None = None
    angle: float | None = None
    points: int = 0
    steps: int = 0
    megabytes: float = 0.0


def angle(generators: np.ndarray, metric: np.ndarray) -> float:
    """From the span of the generators to that of the rotations and boosts of a diagonal metric."""
    one = np.eye(len(metric))
    truth = [(np.outer(a, b) - np.outer(b, a)) * metric for a, b in combinations(one, 2)]
    return angle_between(generators, truth)


def angle_between(generators: Any, truth: Any) -> float:
    columns = (np.reshape(g, (len(g), -1)).T for g in (generators, truth))
    return float(subspace_angles(*columns).max())


def fastest(work: Callable[[], Any], budget: float = 1.5) -> tuple[float, Any]:
    """The best of at least three runs after one that loads the modules, and the last value."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        started = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - started)
    return min(times), value


def with_memory(work: Callable[..., Timing], *arguments: Any) -> Timing:
    timing = work(*arguments)
    timing.megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return timing


def measure(title: str, work: Callable[..., Timing], *arguments: Any) -> Timing:
    """Run in a new process, and print a row of the table."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        timing = pool.submit(with_memory, work, *arguments).result()
    row(title, timing)
    return timing


def row(title: str, timing: Timing) -> None:
    """Under HEADING. Braces in the title stand for the number of steps."""
    calls = "" if timing.calls is None else f"{timing.calls:,}"
    off = "" if timing.angle is None else f"{timing.angle:.1e}"
    memory = f"{timing.megabytes:.0f}" if timing.megabytes else ""
    cells = [title.format(timing.steps), f"{timing.seconds:.3g}", memory, calls, off]
    print(f"| {' | '.join(cells)} |", flush=True)


def targets(*rows: tuple[str, str, float]) -> None:
    print("\n| Work | target | measured |\n|---|---|---|")
    for title, target, value in rows:
        print(f"| {title} | {target} | {value:,.2f} |")
    print(flush=True)
