"""liefinder beside LieGG's method, on tables of 10,000 rows with 1% noise in the label."""

import argparse
import time

import numpy as np
from baselines import liegg
from calibration import header, row
from families import Family, make
from noisy_labels import FRESH, TUNING
from threadpoolctl import threadpool_limits
from timing import angle_between
from trials import truth

import liefinder

ROWS, NOISE = 10_000, 0.01


def compared(name: str, family: Family, seed: int) -> tuple[float, float]:
    """Print a row. Return liefinder's time as a multiple of LieGG's, and its gain in accuracy."""
    x, y = make(family, ROWS, NOISE, seed)
    true = truth(family, scaling=False)
    assert true.dimension == family.dimension, name
    started = time.perf_counter()
    theirs = angle_between(liegg(x, y, family.blocks, true.dimension, seed), true.generators)
    between = time.perf_counter()
    result = liefinder.discover_table(x, y, blocks=family.blocks, seed=seed, progress=False)
    seconds = between - started, time.perf_counter() - between
    found = result.dimension == true.dimension
    ours = angle_between(result.generators, true.generators) if found else np.inf
    accuracy = f"{ours:.1g}" if found else f"{result.status}, {result.dimension}"
    cells = f"{seconds[0]:.1f}", f"{theirs:.1g}", f"{seconds[1]:.1f}", accuracy
    row(name, family.features, true.algebra, *cells, result.evidence["surrogate"])
    return seconds[1] / seconds[0], theirs / ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tuning", action="store_true", help="leave out the fresh labels")
    chosen = parser.parse_args()
    x, y = make(TUNING["Four bodies"], 1000, NOISE, 0)  # to load the modules
    liefinder.discover_table(x, y, options={"surrogate.steps": 50}, progress=False)
    liegg(x, y, 4, 3, 0, samples=1000)
    for labels in (TUNING, FRESH)[: 2 - chosen.tuning]:
        header("Label", "features", "algebra", "LieGG, s", "rad", "liefinder, s", "rad", "fit")
        with threadpool_limits(1):
            times, gains = np.transpose([compared(*item, chosen.seed) for item in labels.items()])
        print(
            f"\nMedian time: {np.median(times):.1f} of LieGG's. At least 5 times as accurate: "
            f"{np.sum(gains >= 5)} of {len(gains)}.\n"
        )


if __name__ == "__main__":
    main()
