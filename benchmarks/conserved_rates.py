"""How often measured motion gives the right number of conserved quantities.

Each set has 8 to 30 runs of one system, with random parameters, units and sampling, and with 0 to
5% of noise in the readings. One set in three is of a system that conserves nothing.

Run `python benchmarks/conserved_rates.py [--first SEED] [--count N] [--jobs J]`.
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from verdicts import answer_of, record

import liefinder


def normal(*sizes):
    return lambda rng, runs: rng.normal(size=(runs, len(sizes))) * sizes


def uniform(low, high):
    return lambda rng, runs: rng.uniform(low, high, (runs, len(low)))


def central(x, y, u, v, a):
    pull = -a - (x**2 + y**2)
    return u, v, pull * x, pull * y


# The flow of the features and a parameter near 1, the starts, the duration, and the true number.
CONSERVING = {
    "oscillator": (lambda x, v, a: (v, -a * x), normal(1, 1), 15, 1),
    "Duffing": (lambda x, v, a: (v, x - a * x**3), normal(1, 0.7), 15, 1),
    "pendulum": (lambda x, v, a: (v, -a * np.sin(x)), uniform([-3, -1.5], [3, 1.5]), 20, 1),
    "Lotka-Volterra": (
        lambda x, y, a: (x * (a - y), y * (x - 1)),
        uniform([0.6, 0.6], [2, 2]),
        20,
        1,
    ),
    "rigid body": (lambda x, y, z, a: (-a * y * z, 2 * x * z, -x * y), normal(1, 1, 1), 12, 2),
    "central force": (central, normal(0.7, 0.7, 0.7, 0.7), 25, 2),
    "isotropic": (lambda x, y, u, v, a: (u, v, -a * x, -a * y), normal(1, 1, 1, 1), 15, 3),
    "two springs": (lambda x, y, u, v, a: (u, v, y - 3 * a * x, x - y), normal(1, 1, 1, 1), 25, 2),
    "epidemic": (
        lambda s, i, r, a: (0.3 * r - a * s * i, a * s * i - 0.4 * i, 0.4 * i - 0.3 * r),
        uniform([0.3, 0.05, 0], [2, 0.5, 0.5]),
        12,
        1,
    ),
}
DISSIPATING = {
    "damped": (lambda x, v, a: (v, -x - 0.3 * a * v), normal(1, 1), 15, 0),
    "weakly damped": (lambda x, v, a: (v, -x - 0.01 * a * v), normal(1, 1), 20, 0),
    "van der Pol": (lambda x, v, a: (v, a * (1 - x**2) * v - x), normal(1.5, 1.5), 20, 0),
    "Lorenz": (
        lambda x, y, z, a: (10 * (y - x), x * (28 * a - z) - y, x * y - 8 / 3 * z),
        uniform([-15, -15, 5], [15, 15, 40]),
        5,
        0,
    ),
    "slow and fast": (
        lambda x, v, z, a: (v, -(1 + z**2) * x - 0.1 * v, -0.005 * a * z),
        normal(1, 1, 1),
        20,
        0,
    ),
    "Brusselator": (
        lambda x, y, a: (1 + x**2 * y - (2 + 1.5 * a) * x, (1 + 1.5 * a) * x - x**2 * y),
        uniform([0.3, 0.5], [2, 4]),
        20,
        0,
    ),
}


def integrated(flow, x, step, steps):
    """By the classical Runge–Kutta method, with four steps from one reading to the next."""
    path, h = [x], step / 4
    for _ in range(4 * steps - 4):
        first = flow(x)
        second = flow(x + h / 2 * first)
        third = flow(x + h / 2 * second)
        path.append(x := x + h / 6 * (first + 2 * second + 2 * third + flow(x + h * third)))
    return np.stack(path[::4], axis=1)


def case(seed):
    rng = np.random.default_rng(seed)
    systems = DISSIPATING if seed % 3 == 2 else CONSERVING
    name = str(rng.choice(list(systems)))
    flow, starts, duration, count = systems[name]
    a, runs, steps = rng.uniform(0.7, 1.4), int(rng.integers(8, 31)), int(rng.integers(150, 500))
    noise = rng.choice([0.0, 0.002, 0.01, 0.02, 0.05])
    paths = integrated(
        lambda x: np.column_stack(flow(*x.T, a)), starts(rng, runs), duration / steps, steps
    )
    x, angle = paths.reshape(runs * steps, -1), name == "pendulum"
    x[:, 0] = np.angle(np.exp(1j * x[:, 0])) if angle else x[:, 0]
    # Populations are counted with an error in proportion, and so stay positive.
    x += noise * rng.normal(size=x.shape) * (x if name == "Lotka-Volterra" else x.std(axis=0))
    x[:, angle:] *= 10 ** rng.uniform(-2, 2, x.shape[1] - angle)
    given = {
        "x": x,
        "time": np.tile(np.arange(steps) * duration / steps, runs),
        "trajectory": np.repeat(np.arange(runs), steps),
        "angles": [0] if angle else None,
    }
    return f"{name}, {runs} runs, noise {noise}, seed {seed}", given, count


def trial(seed):
    title, given, count = case(seed)
    started = time.perf_counter()
    result = liefinder.discover_table(**given, symmetry="conservation", progress=False)
    if result.status == "inconclusive":
        verdict = "inconclusive"
    else:
        verdict = ["too few", "exact", "false"][1 + np.sign(result.dimension - count)]
    print(f"{title}: {verdict}, {time.perf_counter() - started:.1f} s", flush=True)
    return title, verdict, answer_of(result)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("first", 3000), ("count", 180), ("jobs", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    chosen = parser.parse_args()
    seeds = range(chosen.first, chosen.first + chosen.count)
    with ProcessPoolExecutor(chosen.jobs) as pool:
        cases = list(pool.map(trial, seeds))
    for title, none in (("conserving", False), ("dissipating", True)):
        own = (case[1] for seed, case in zip(seeds, cases, strict=True) if (seed % 3 == 2) == none)
        print(title, dict(Counter(own)))
    if (chosen.first, chosen.count) == (parser.get_default("first"), parser.get_default("count")):
        record("conserved", cases)


if __name__ == "__main__":
    main()
