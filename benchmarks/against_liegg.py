"""liefinder beside LieGG's method, on that paper's O(5) task with 10,000 rows."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from baselines import liegg
from families import WIDE, make
from timing import HEADING, Timing, angle, measure, targets

import liefinder

SEEDS = 3


def ours(x: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    result = liefinder.discover_table(x, y, blocks=2, seed=seed, progress=False)
    assert str(result.algebra) == "so(5)", result
    return result.generators


def medians(method: Callable[..., np.ndarray], noise: float = 0.0) -> Timing:
    """Over several tables, after one run that loads the modules."""
    times, angles = [], []
    for seed in (0, *range(SEEDS)):
        x, y = make(WIDE["o5"], 10_000, noise, seed)
        started = time.perf_counter()
        generators = method(x, y, seed=seed)
        times.append(time.perf_counter() - started)
        angles.append(angle(generators, np.ones(5)))
    return Timing(float(np.median(times[1:])), angle=float(np.median(angles[1:])))


def main() -> None:
    print(HEADING)
    baseline = partial(liegg, blocks=2, count=10)
    theirs = measure("The O(5) task, LieGG's method, told the dimension", medians, baseline)
    mine = measure("The O(5) task, liefinder", medians, ours)
    measure("With 1% noise, LieGG's method", medians, baseline, 0.01)
    measure("With 1% noise, liefinder", medians, ours, 0.01)
    targets(("The O(5) task, times as accurate as LieGG", "≥ 5", theirs.angle / mine.angle))


if __name__ == "__main__":
    main()
