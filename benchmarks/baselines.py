"""The yardsticks of the benchmarks, each written from its published description."""

import time
from collections.abc import Callable
from itertools import combinations

import numpy as np

POINTS, EPSILON = 300, 1e-3


def paper_loop(
    metric: np.ndarray, count: int, rate: float, steps: int, until_level: bool = False
) -> tuple[float, int, np.ndarray]:
    """Seconds, steps taken and generators, training on x^T metric x one term at a time.

    That is the method of arXiv:2301.05638. With `until_level` it stops once 100 steps have not
    lowered the best loss by 1%.
    """
    import torch

    torch.manual_seed(0)
    n, pairs, eta = len(metric), list(combinations(range(count), 2)), torch.tensor(metric)
    x = torch.randn(POINTS, n, dtype=torch.float64)
    generators = [(torch.randn(n, n, dtype=x.dtype) / n).requires_grad_() for _ in range(count)]
    constants = torch.zeros(len(pairs), count, dtype=x.dtype, requires_grad=True)
    optimizer = torch.optim.Adam([*generators, constants], rate)

    def oracle(points: torch.Tensor) -> torch.Tensor:
        return (points**2 * eta).sum(dim=1)

    values, best, last_gain, started = oracle(x), np.inf, 0, time.perf_counter()
    for step in range(1, steps + 1):
        loss = torch.zeros((), dtype=x.dtype)
        for g in generators:
            loss = loss + ((oracle(x + EPSILON * x @ g.T) - values) ** 2).mean() / EPSILON**2
            loss = loss + ((g**2).sum() - 2) ** 2
        for pair, (a, b) in enumerate(pairs):
            loss = loss + (generators[a] * generators[b]).sum() ** 2
            mismatch = generators[a] @ generators[b] - generators[b] @ generators[a]
            for c, g in enumerate(generators):
                mismatch = mismatch - constants[pair, c] * g
            loss = loss + (mismatch**2).sum()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        if loss.item() < 0.99 * best:
            best, last_gain = loss.item(), step
        if until_level and step - last_gain >= 100:
            break
    return time.perf_counter() - started, step, torch.stack(generators).detach().numpy()


def floor(function: Callable[[np.ndarray], np.ndarray], n: int, calls: int, rows: int) -> float:
    """Seconds for `calls` values of the oracle and the QR and SVD of (rows, n^2) numbers."""
    rng = np.random.default_rng(0)
    x, matrix = rng.normal(size=(min(2**18 // n, calls), n)), rng.normal(size=(rows, n * n))
    started = time.perf_counter()
    for done in range(0, calls, len(x)):
        function(x[: calls - done])
    np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return time.perf_counter() - started


def liegg(
    x: np.ndarray, y: np.ndarray, blocks: int, count: int, seed: int, samples: int = 900_000
) -> np.ndarray:
    """The `count` best generators by the method of arXiv:2210.04345: one network, then an SVD."""
    import torch
    from torch import nn

    torch.manual_seed(seed)
    points, labels = (torch.tensor(a, dtype=torch.float32) for a in (x, (y - y.mean()) / y.std()))
    network = nn.Sequential(
        nn.Linear(x.shape[1], 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU(), nn.Linear(32, 1)
    )
    optimizer = torch.optim.Adam(network.parameters(), 3e-3)
    for _ in range(samples // len(x)):
        for batch in torch.randperm(len(x)).split(500):
            loss = (network(points[batch])[:, 0] - labels[batch]).square().mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
    (slopes,) = torch.autograd.grad(network(points.requires_grad_()).sum(), points)
    n = x.shape[1] // blocks
    rows = slopes.numpy().reshape(-1, blocks, n).swapaxes(1, 2) @ x.reshape(-1, blocks, n)
    vectors = np.linalg.svd(rows.reshape(len(x), -1), full_matrices=False)[2]
    return vectors[-count:].reshape(count, n, n)
