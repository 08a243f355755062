"""What a discovered symmetry is worth: one small network on the O(5) task, three ways.

python benchmarks/using.py
"""

from collections.abc import Callable

import numpy as np
import torch
from families import o5_task
from torch import nn

import liefinder

ROWS, SEEDS = (300, 1000, 3000), 3
STEPS, BATCH, HIDDEN, TEST_ROWS = 3000, 64, 64, 5000
Features = Callable[[np.ndarray], np.ndarray]


def unchanged(x: np.ndarray) -> np.ndarray:
    return x


def network_error(
    x: np.ndarray, seed: int, features: Features = unchanged, moved: Features = unchanged
) -> float:
    """The root mean square error on fresh rows, as a share of the label's spread."""
    rng, y = np.random.default_rng(seed), o5_task(x)
    centre, spread = features(x).mean(axis=0), features(x).std(axis=0)

    def inputs(rows: np.ndarray) -> torch.Tensor:
        return torch.tensor((features(rows) - centre) / spread, dtype=torch.float32)

    torch.manual_seed(seed)
    hidden = [nn.Linear(len(centre), HIDDEN), nn.SiLU(), nn.Linear(HIDDEN, HIDDEN), nn.SiLU()]
    network = nn.Sequential(*hidden, nn.Linear(HIDDEN, 1), nn.Flatten(0))
    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=STEPS)
    picks = rng.integers(len(x), size=STEPS * BATCH)
    labels = torch.tensor((y[picks] - y.mean()) / y.std(), dtype=torch.float32)
    for rows, label in zip(inputs(moved(x[picks])).split(BATCH), labels.split(BATCH), strict=True):
        optimiser.zero_grad()
        nn.functional.mse_loss(network(rows), label).backward()
        optimiser.step()
        schedule.step()
    fresh = np.random.default_rng(1000).normal(size=(TEST_ROWS, x.shape[1]))
    with torch.no_grad():
        predicted = network(inputs(fresh)).numpy() * y.std() + y.mean()
    return float(np.sqrt(np.mean((predicted - o5_task(fresh)) ** 2)) / o5_task(fresh).std())


def trial(rows: int, seed: int) -> tuple[str, list[float]]:
    """What was found, and the three errors. With no symmetry, all are the raw network's."""
    x = np.random.default_rng(seed).normal(size=(rows, 10))
    result = liefinder.discover_table(x, o5_task(x), blocks=2, seed=seed, progress=False)
    raw = network_error(x, seed)
    if result.algebra is None:
        return result.status, [raw] * 3
    augmented = network_error(x, seed, moved=lambda rows: result.augment(rows, seed=seed))
    return result.algebra.name, [raw, augmented, network_error(x, seed, features=result.reduce)]


def main() -> None:
    print("| Training rows | Found | Raw features | `augment` | `reduce` |\n|---|---|---|---|---|")
    for rows in ROWS:
        names, errors = zip(*(trial(rows, seed) for seed in range(SEEDS)), strict=True)
        found = ", ".join(f"{name} ({names.count(name)})" for name in dict.fromkeys(names))
        cells = [f"{error:.1%}" for error in np.median(errors, axis=0)]
        print(f"| {rows:,} | {found} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
