"""How often a finite group comes out right on tables, trajectories and samples.

Every case has a group in a random skew basis, or on the features' own axes. One case in three is
broken by one to three times its noise, in a way that leaves no symmetry at all. The noise of
trajectories is that of the velocities which are worked out from them.

Run `python benchmarks/finite_groups_rates.py [--first SEED] [--count N] [--jobs J]`.
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from verdicts import answer_of, record

import liefinder
from liefinder.tables.trajectories import states_and_velocities

KINDS = ("velocities", "trajectories", "equivariance", "distribution")


def turn(n):
    c, s = np.cos(2 * np.pi / n), np.sin(2 * np.pi / n)
    return np.array([[c, -s], [s, c]])


CYCLE, SWAP = np.eye(3)[[1, 2, 0]], np.eye(3)[[1, 0, 2]]
HALF_TURN, MIRROR = np.diag([-1.0, -1.0, 1.0]), np.diag([1.0, -1.0])
GROUPS = {
    "mirror": [MIRROR],
    "C3": [turn(3)],
    "C4": [turn(4)],
    "D3": [turn(3), MIRROR],
    "D4": [turn(4), MIRROR],
    "half turn": [HALF_TURN],
    "S3": [CYCLE, SWAP],
    "T": [CYCLE, HALF_TURN],
    "C5": [turn(5)],
}


def elements(generators):
    found = [np.eye(len(generators[0]))]
    for element in found:
        products = (g @ element for g in generators)
        found += [p for p in products if not any(np.allclose(p, known) for known in found)]
    return np.array(found)


def random_field(group, rng, degree=4):
    """A polynomial field that commutes with the group, and has the size 1 on Gaussian points."""
    n = group.shape[1]
    forms, pushes = rng.normal(size=(2, 8, n)) / np.sqrt(n)
    shifts, powers = rng.normal(size=8) / 2, np.minimum([1, 2, 2, 3, 3, 4, 4, 4], degree)

    def field(x):
        terms = ((x @ g.T @ forms.T + shifts) ** powers / 2.0**powers @ pushes @ g for g in group)
        return sum(terms)

    size = np.sqrt(np.mean(field(rng.normal(size=(2000, n))) ** 2))
    return lambda x: field(x) / size


def telling_field(group, rng):
    """One that no other orthogonal map nearly keeps, as happens if a coefficient is small."""
    n = group.shape[1]
    x, others = rng.normal(size=(100, n)), np.linalg.qr(rng.normal(size=(150, n, n)))[0]
    others = np.concatenate([others * rng.choice([-1, 1], (150, 1, n)), -group, group[:, ::-1]])
    others = others[np.linalg.norm(others[:, None] - group, axis=(2, 3)).min(axis=1) > 0.6]
    for _ in range(40):
        field = random_field(group, rng)
        changes = field((x @ others).reshape(-1, n)).reshape(-1, *x.shape) - field(x) @ others
        if np.median(np.abs(changes), axis=(1, 2)).min() > 0.03:
            break
    return field


def trajectories(flow, n, rng, runs=200, steps=30, step=0.01):
    """Short runs from Gaussian starts. Those that are on their way to infinity are left out."""
    x, path = rng.normal(size=(runs, n)), []
    for _ in range(steps):
        path.append(x)
        x = (x + step * flow((x + step / 2 * flow(x)).clip(-9, 9))).clip(-9, 9)
    paths = np.stack(path, axis=1)
    paths = paths[np.linalg.norm(paths, axis=2).max(axis=1) < 3]
    names = np.repeat(np.arange(len(paths)), steps)
    return paths.reshape(-1, n), np.tile(step * np.arange(steps), len(paths)), names


def velocity_error(flow, n, noise):
    """The root mean square error that this noise in the readings gives to the velocities."""
    rng = np.random.default_rng(0)
    states, *clock = trajectories(flow, n, rng)
    readings = states + noise * rng.normal(size=states.shape)
    x, velocities, *_ = states_and_velocities(readings, np.column_stack(clock))
    return np.sqrt(np.mean((velocities - flow(x)) ** 2))


def cloud(group, rows, noise, breaking, rng):
    """Three blobs in each sector. Their width is the noise, and a breaking displaces each blob."""
    n = group.shape[1]
    centres = rng.normal(size=(3, n))
    centres *= np.array([[0.8], [1.3], [1.8]]) / np.linalg.norm(centres, axis=1, keepdims=True)
    centres = (centres @ group).reshape(-1, n)
    centres += breaking * noise * rng.normal(size=centres.shape) / np.sqrt(n)
    return centres[rng.integers(len(centres), size=rows)] + noise * rng.normal(size=(rows, n))


def case(seed):
    rng = np.random.default_rng(seed)
    kind, name = KINDS[seed % 4], str(rng.choice(list(GROUPS)))
    group = elements(GROUPS[name])
    n, rows = group.shape[1], int(rng.choice([1000, 2000]))
    noise = rng.choice([0.1, 0.2] if kind == "distribution" else [0.003, 0.01, 0.03])
    breaking = rng.uniform(1, 3) if seed % 3 == 2 else 0.0
    basis = np.eye(n) if rng.random() < 0.3 else np.linalg.qr(rng.normal(size=(n, n)))[0]
    basis = basis * rng.uniform(0.5, 2.0, n)
    kept, extra = telling_field(group, rng), random_field(group[:1], rng, 2)

    def field(x):
        return kept(x) + breaking * noise * extra(x)

    def noisy(values):
        return values + noise * rng.normal(size=values.shape)

    x = rng.normal(size=(rows, n))
    if kind == "velocities":
        given = {"x": x @ basis, "y": noisy(field(x)) @ basis, "symmetry": "dynamics"}
    elif kind == "equivariance":
        mixing = rng.normal(size=(n, n)) + 2 * np.eye(n)
        given = {"x": x @ basis, "y": noisy(field(x)) @ mixing, "symmetry": kind}
    elif kind == "trajectories":
        breaking *= velocity_error(kept, n, 0.3 * noise) / noise
        states, times, names = trajectories(field, n, rng)
        states = states + 0.3 * noise * rng.normal(size=states.shape)
        given = {"x": states @ basis, "time": times, "trajectory": names, "symmetry": "dynamics"}
    else:
        given = {"x": cloud(group, rows, noise, breaking, rng) @ basis, "symmetry": kind}
    title = f"{kind}, {name}, noise {noise}, {'broken, ' * bool(breaking)}seed {seed}"
    return title, given, 1 if breaking else len(group)


def trial(seed):
    title, given, order = case(seed)
    started = time.perf_counter()
    result = liefinder.discover_table(**given, discrete=True, progress=False)
    group = result.group
    if result.dimension or (group and (group.order or np.inf) > order):
        verdict = "too large"
    elif group is None:
        verdict = "not sought"
    elif group.order == order:
        verdict = "exact" if group.settled else "exact, unsettled"
    else:
        verdict = "too small" if group.settled else "smaller, unsettled"
    print(f"{title}: {verdict}, {group}, {time.perf_counter() - started:.0f} s", flush=True)
    return title, verdict, answer_of(result)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("first", 1000), ("count", 204), ("jobs", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    chosen = parser.parse_args()
    with ProcessPoolExecutor(chosen.jobs) as pool:
        cases = list(pool.map(trial, range(chosen.first, chosen.first + chosen.count)))
    for kind in KINDS:
        for broken in (False, True):
            own = [v for t, v, _ in cases if t.startswith(kind) and ("broken" in t) == broken]
            print(kind, "broken" if broken else "symmetric", dict(Counter(own)))
    if (chosen.first, chosen.count) == (parser.get_default("first"), parser.get_default("count")):
        record("finite_groups", cases)


if __name__ == "__main__":
    main()
