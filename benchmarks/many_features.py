"""The dense and the iterative solver, on the loss of a network as a function of its weights."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from baselines import floor
from networks import hidden_motions, network_loss
from timing import HEADING, Timing, angle_between, measure, row, targets

import liefinder

DENSE_SIZES, ITERATIVE_SIZES = (16, 24, 32, 48), (16, 24, 32, 48, 64, 128, 256)
WEIGHTS_PER_UNIT = 8
SKEW = 10.0  # the condition number of the skewed basis

# Any release can run this.
SPHERE = """
import resource, time, liefinder
liefinder.discover(lambda x: (x * x).sum(axis=1), 4)
started = time.perf_counter()
result = liefinder.discover(lambda x: (x * x).sum(axis=1), 64, progress=False)
assert result.algebra.name == "so(64)", result
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


def network(n: int, solver: str, activation: str | None = "relu", skewed: bool = False) -> Timing:
    """One whole run, after a small one that loads the modules."""
    hidden, basis, options = n // WEIGHTS_PER_UNIT, np.eye(n), {"model.solver": solver}
    if skewed:
        left, right = np.linalg.qr(np.random.default_rng(0).normal(size=(2, n, n)))[0]
        basis = left * np.geomspace(1, SKEW, n) @ right
    loss = network_loss(hidden, activation=activation, basis=basis if skewed else None)
    liefinder.discover(network_loss(2, 2, None), 8, options={"model.solver": "iterative"})

    started = time.perf_counter()
    result = liefinder.discover(loss, n, options=options, progress=False)
    seconds = time.perf_counter() - started
    assert str(result.algebra) == (f"R^{hidden}" if activation else f"gl({hidden},R)"), result
    truth = np.linalg.inv(basis) @ hidden_motions(hidden, activation=activation) @ basis
    off, steps = angle_between(result.generators, truth), result.evidence.get("iterations", 0)
    return Timing(seconds, result.run["oracle_calls"], off, steps=steps)


def factorisation(n: int) -> Timing:
    return Timing(floor(np.sum, n, 1, 3 * n * n))


def sphere(title: str, python: Path | str) -> float:
    done = subprocess.run([python, "-c", SPHERE], capture_output=True, text=True, check=True)
    seconds, megabytes = map(float, done.stdout.split())
    row(title, Timing(seconds, megabytes=megabytes))
    return seconds


def plot(path: Path, curves: dict[str, dict[int, Timing]], least: float) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.8), dpi=110, layout="constrained")
    axes = figure.add_subplot()
    for solver, timings in curves.items():
        axes.loglog(list(timings), [t.seconds for t in timings.values()], "o-", label=solver)
    axes.loglog(
        64, least, "s", color="C0", fillstyle="none", label="dense, the factorisation alone"
    )
    axes.set(xlabel="n, the weights of a ReLU network", ylabel="seconds for a whole run")
    axes.set_xticks(ITERATIVE_SIZES, list(map(str, ITERATIVE_SIZES)))
    axes.set_xticks([], minor=True)
    axes.legend(frameon=False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("before", type=Path, nargs="?", help="an installed, earlier checkout")
    parser.add_argument("--plot", type=Path, help="where to write the plot of time against n")
    chosen = parser.parse_args()
    print(HEADING)
    dense = {n: measure(f"ReLU, {n} weights, dense", network, n, "dense") for n in DENSE_SIZES}
    least = measure("The dense factorisation alone, n = 64", factorisation, 64).seconds
    relu = {
        n: measure(f"ReLU, {n} weights, iterative: {{}} steps", network, n, "iterative")
        for n in ITERATIVE_SIZES
    }
    skewed = measure("ReLU, 64 weights, skewed: {} steps", network, 64, "auto", "relu", True)
    measure("Linear, 128 weights, gl(16,R): {} steps", network, 128, "auto", None)
    if chosen.plot:
        plot(chosen.plot, {"dense": dense, "iterative": relu}, least)

    growth = np.log(relu[256].seconds / relu[32].seconds) / np.log(256 / 32)
    rows = [
        ("ReLU at 64, times as fast as the factorisation", "≥ 10", least / relu[64].seconds),
        ("The same in a skewed basis", "≥ 3", least / skewed.seconds),
        ("ReLU at 128, times as fast as the factorisation at 64", "≥ 1", least / relu[128].seconds),
        ("ReLU at 256, minutes", "≤ 10", relu[256].seconds / 60),
        ("ReLU at 256, GB", "≤ 4", relu[256].megabytes / 1e3),
        ("The power of n in the time, from 32 to 256", "≤ 5", growth),
    ]
    if chosen.before:
        now = sphere("so(64), found and named", sys.executable)
        python = chosen.before.absolute() / ".venv/bin/python"
        rows.append(
            ("so(64), times as fast as before", "≥ 1", sphere("so(64), before", python) / now)
        )
    targets(*rows)


if __name__ == "__main__":
    main()
