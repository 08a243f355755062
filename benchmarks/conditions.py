"""How often equivariance, dynamics and distribution claim a generator that is not there.

python benchmarks/conditions.py [--seed N] [--verbose] [CONDITION ...]

The methods were developed on the seeds 0, 1, 7 and 8. With the default seed, each table's
verdict is written to benchmarks/verdicts/.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import subspace_angles
from trials import FALSE_ANGLE
from verdicts import answer_of, record

import liefinder

SEED = 9
VERDICTS = ("exact", "inconclusive", "too few", "false")


def rotations(n):
    units = np.eye(n * n).reshape(n, n, n, n)
    return [units[i, j] - units[j, i] for i, j in combinations(range(n), 2)]


def square(x):
    return np.sum(x**2, axis=1, keepdims=True)


def turned(x):
    return x[:, ::-1] * [-1, 1]


def columns(*parts):
    return np.column_stack(parts)


@dataclass(frozen=True)
class Family:
    """`function` gives the labels, or draws the rows. Without a `box`, features are Gaussian."""

    name: str
    features: int
    function: Callable
    algebra: list
    blocks: int = 1
    box: tuple[float, float] | None = None


PLANE, AXIS, SPACE = rotations(2), rotations(3)[:1], rotations(3)
ALL_OF_THE_PLANE = list(np.eye(4).reshape(4, 2, 2))

EQUIVARIANCE = [
    Family("complex square", 2, lambda x: x * x[:, :1] + turned(x) * x[:, 1:], [*PLANE, np.eye(2)]),
    Family("cubic force", 3, lambda x: x * square(x), [*SPACE, np.eye(3)]),
    Family("cubic force, in a box", 2, lambda x: x * square(x), [*PLANE, np.eye(2)], box=(1, 3)),
    Family("vortex", 2, lambda x: turned(x) * np.exp(-square(x) / 4), PLANE),
    Family("softened force", 2, lambda x: x / (1 + square(x)) ** 0.5, PLANE),
    Family("axial", 3, lambda x: x[:, :2] * (1 + x[:, 2:] + square(x) / 4), AXIS),
    Family("stress", 2, lambda x: (x[:, :, None] * x[:, None]).reshape(-1, 4), ALL_OF_THE_PLANE),
    Family(
        "lever",
        4,
        lambda x: x[:, :2] * np.sum(turned(x[:, :2]) * x[:, 2:], 1)[:, None],
        ALL_OF_THE_PLANE,
        2,
    ),
    Family("weak anisotropy", 2, lambda x: x * square(x) + 0.2 * x**3, [np.eye(2)]),
    Family("weak saturation", 2, lambda x: x * (1 + 0.05 * square(x)), PLANE),
    Family("no symmetry", 2, lambda x: np.sin(x @ [[1, 0.5], [-0.3, 0.8]] + 1) + x**2 / 4, []),
    Family(
        "none, in a box",
        2,
        lambda x: columns(np.exp(x[:, 0] / 3) * x[:, 1], np.log(square(x) + x[:, :1] ** 3)),
        [],
        box=(2, 4),
    ),
]

DYNAMICS = [
    Family("spiral", 2, lambda x: turned(x) - 0.1 * x, [*PLANE, np.eye(2)]),
    Family(
        "saddle",
        2,
        lambda x: columns(0.1 * x[:, 1] ** 2 - 0.3 * x[:, 0], x[:, 1]),
        [np.diag([2, 1])],
    ),
    Family("Hopf", 2, lambda x: turned(x) + 0.3 * x * (1 - square(x)), PLANE),
    Family("shearing vortex", 2, lambda x: turned(x) * 2 / (2 + square(x)), PLANE),
    Family(
        "top",
        3,
        lambda x: columns(turned(x[:, :2]) * x[:, 2:], -0.2 * x[:, 2:] - 0.1 * square(x[:, :2])),
        AXIS,
    ),
    Family(
        "Van der Pol", 2, lambda x: columns(x[:, 1], (1 - x[:, 0] ** 2) * x[:, 1] - x[:, 0]), []
    ),
    Family(
        "weak Van der Pol",
        2,
        lambda x: columns(x[:, 1], 0.1 * (1 - x[:, 0] ** 2) * x[:, 1] - x[:, 0]),
        [],
    ),
    Family("pendulum", 2, lambda x: columns(x[:, 1], -np.sin(x[:, 0])), []),
    Family("weak Duffing", 2, lambda x: columns(x[:, 1], -x[:, 0] - 0.05 * x[:, 0] ** 3), []),
    Family("Lotka–Volterra", 2, lambda x: x * turned(x - 1), [], box=(0.5, 1.5)),
    Family(
        "competition, in a box",
        2,
        lambda x: x * (1 - x @ [[0.2, 0.1], [0.15, 0.25]]),
        [],
        box=(2, 4),
    ),
]


def on_sphere(rng, m, n):
    z = rng.normal(size=(m, n))
    return z / np.sqrt(square(z))


def ring(rng, m, clusters):
    angles = 2 * np.pi * rng.integers(clusters, size=m) / clusters
    return columns(np.cos(angles), np.sin(angles)) + 0.25 * rng.normal(size=(m, 2))


def torus(rng, m):
    tube = on_sphere(rng, m, 2) / 2
    return columns(on_sphere(rng, m, 2) * (1 + tube[:, :1]), tube[:, 1])


def pair(rng, m):
    first = rng.normal(size=(m, 2))
    return columns(first, turned(first) * square(first) / 2 + rng.normal(size=(m, 2)))


DISTRIBUTION = [
    Family("Gaussian", 4, lambda rng, m: rng.normal(size=(m, 4)), rotations(4)),
    Family("shell", 3, lambda rng, m: on_sphere(rng, m, 3) * rng.uniform(0.9, 1.1, (m, 1)), SPACE),
    Family(
        "Student",
        2,
        lambda rng, m: rng.normal(size=(m, 2)) / rng.chisquare(2, (m, 1)) ** 0.5,
        PLANE,
    ),
    Family("torus", 3, torus, AXIS),
    Family("pair", 4, pair, PLANE, 2),
    Family(
        "one skewed axis",
        3,
        lambda rng, m: columns(rng.normal(size=(m, 2)), rng.gamma(8, size=m) - 8),
        AXIS,
    ),
    Family("cube", 4, lambda rng, m: rng.uniform(-1, 1, (m, 4)), []),
    Family("independent tails", 3, lambda rng, m: rng.standard_t(4, (m, 3)), []),
    Family("eight clusters", 2, lambda rng, m: ring(rng, m, 8), []),
    Family("off centre", 2, lambda rng, m: rng.normal(size=(m, 2)) + np.array([0.3, 0]), []),
    Family(
        "banana",
        2,
        lambda rng, m: (z := rng.normal(size=(m, 2))) + (z[:, ::-1] ** 2 - 1) * [0, 0.15],
        [],
    ),
]

# (rows, noise as a share of each label's spread, or of each label itself if negative)
TABLES = [(150, 0.01), (150, 0.1), (400, 0.0), (400, 0.05), (400, -0.1), (400, 0.3)]
TABLES += [(900, 0.01), (900, 0.1), (900, -0.05), (2000, 0.1)]
# (trajectories, readings of each, duration, noise)
PATHS = [
    (50, 50, 2.0, 0.05),
    (50, 20, 1.0, 0.01),
    (20, 100, 3.0, 0.05),
    (100, 30, 2.0, -0.05),
    (10, 60, 3.0, 0.0),
]
SAMPLES = [300, 600, 1000, 1500, 2000, 3000, 4000, 5000, 7000, 10000]


def noisy(values, noise, rng):
    sizes = noise * (np.abs(values) if noise < 0 else values.std(axis=0))
    return values + sizes * rng.normal(size=values.shape)


def points(family, rows, rng):
    shape = (rows, family.features)
    return rng.uniform(*family.box, shape) if family.box else rng.normal(size=shape)


def trajectories(family, count, readings, duration, rng):
    starts, times = points(family, count, rng), np.linspace(0, duration, readings)

    def velocity(_, flat):
        return family.function(flat.reshape(starts.shape)).ravel()

    paths = solve_ivp(velocity, (0, duration), starts.ravel(), t_eval=times, rtol=1e-8, atol=1e-10)
    states = paths.y.reshape(*starts.shape, -1).swapaxes(1, 2).reshape(-1, family.features)
    return states, np.tile(times, count)


def basis_for(family, skewed, rng):
    """A random basis of condition 4, in units that are up to six decades apart."""
    n = family.features // family.blocks
    if not skewed:
        return np.eye(n)
    left, right = (np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2))
    return 10 ** rng.uniform(-3, 3, (n, 1)) * (left * np.geomspace(1, 4, n)) @ right


def tables(condition: str, seed: int) -> Iterator[tuple[Family, object, np.ndarray, dict]]:
    """Each family in each setting. Every other table is in a skewed basis."""
    families, settings = {
        "equivariance": (EQUIVARIANCE, TABLES),
        "dynamics": (DYNAMICS, TABLES[1::2] + PATHS),
        "distribution": (DISTRIBUTION, SAMPLES),
    }[condition]
    for i, family in enumerate(families):
        for j, setting in enumerate(settings):
            rng = np.random.default_rng([seed, len(condition), i, j])
            basis = basis_for(family, (i + j + seed) % 2, rng)
            whole = np.kron(np.eye(family.blocks), basis).T
            if condition == "distribution":
                given = {"x": family.function(rng, setting) @ whole}
            elif setting in PATHS:
                states, times = trajectories(family, *setting[:3], rng)
                given = {"x": noisy(states @ whole, setting[3], rng), "time": times}
            else:
                x = points(family, setting[0], rng)
                y = family.function(x) @ whole if condition == "dynamics" else family.function(x)
                given = {"x": x @ whole, "y": noisy(y, setting[1], rng)}
            yield family, setting, basis, given


def verdict_on(result, family, basis):
    if result.status == "inconclusive":
        return "inconclusive"
    if result.dimension > len(family.algebra):
        return "false"
    if result.dimension:
        found = (np.linalg.inv(basis) @ result.generators @ basis).reshape(result.dimension, -1)
        truth = np.reshape(family.algebra, (len(family.algebra), -1))
        if subspace_angles(found.T, truth.T).max() > FALSE_ANGLE:
            return "false"
    return "exact" if result.dimension == len(family.algebra) else "too few"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "conditions", nargs="*", default=["equivariance", "dynamics", "distribution"]
    )
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--verbose", action="store_true", help="list each table that is not exact")
    arguments = parser.parse_args()
    lines = [f"| Tables | count | {' | '.join(VERDICTS)} | CPU seconds |", "|---" * 7 + "|"]
    for condition in arguments.conditions:
        counts, cases, started = Counter(), [], time.process_time()
        for family, setting, basis, given in tables(condition, arguments.seed):
            result = liefinder.discover_table(
                **given,
                symmetry=condition,
                blocks=family.blocks,
                seed=arguments.seed,
                progress=False,
            )
            counts[verdict := verdict_on(result, family, basis)] += 1
            cases.append((f"{family.name}, {setting}", verdict, answer_of(result)))
            if arguments.verbose and verdict != "exact":
                reason = result.warnings[0][:100] if verdict == "inconclusive" else repr(result)
                print(f"{verdict}: {family.name}, {setting}. {reason}", flush=True)
        if arguments.seed == SEED:
            record(condition, cases)
        cells = [condition, counts.total(), *(counts[verdict] for verdict in VERDICTS)]
        lines.append(f"| {' | '.join(map(str, cells))} | {time.process_time() - started:.0f} |")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
