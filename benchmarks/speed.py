"""liefinder beside the paper's loop and the floor: `make bench`.

Each measurement runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from baselines import POINTS, floor, paper_loop
from scipy.linalg import subspace_angles

import liefinder
from liefinder import pipeline, settings
from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.conditions.invariance import Invariance
from liefinder.data.samplers import Gaussian
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.question import Question
from liefinder.monitor import Monitor
from liefinder.oracles import builtin

MINKOWSKI = np.array([1.0, -1.0, -1.0, -1.0])
SIZES = (4, 6, 8, 12, 16, 20, 26, 32)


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
    columns = (np.reshape(g, (len(g), -1)).T for g in (generators, truth))
    return float(subspace_angles(*columns).max())


def fastest(work: Callable[[], Any], budget: float = 3.0) -> tuple[float, Any]:
    """The best of at least three runs after one that loads the modules, and the last value."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        started = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - started)
    return min(times), value


def loop(metric: np.ndarray, rate: float, steps: int, until_level: bool = False) -> Timing:
    count = len(metric) * (len(metric) - 1) // 2
    paper_loop(metric[:2], 2, rate, 2)
    seconds, taken, generators = paper_loop(metric, count, rate, steps, until_level)
    return Timing(seconds, POINTS * (1 + count * taken), angle(generators, metric), steps=taken)


def run(name: str | None, metric: np.ndarray | None, options: dict[str, Any]) -> Timing:
    """A whole run of the pipeline, whose algebra must be `name`."""
    chosen = settings.compose(options)
    seconds, result = fastest(
        lambda: pipeline.run(settings.build(chosen["oracle"]), chosen, pipeline.Workspace())
    )
    assert name is None or (result.algebra and result.algebra.name == name), result
    off = None if metric is None else angle(result.generators, metric)
    points, steps = result.evidence["points"], result.evidence.get("steps", 0)
    return Timing(seconds, result.run["oracle_calls"], off, points, steps)


def training_step() -> Timing:
    """The difference between 300 and 100 Adam steps of one restart, through Lightning."""
    options = {"oracle.dim": 10, "model": "shallow", "n_generators": 45, "model.restarts": 1}
    options |= {"model.adam_steps": None, "model.warmup_steps": 0, "model.stop_loss": 0}
    options |= {"model.patience": None}
    short, long = (run(None, None, options | {"model.steps": n}) for n in (100, 300))
    return Timing((long.seconds - short.seconds) / (long.steps - short.steps), 0)


def generators_alone(n: int) -> Timing:
    def work() -> Any:
        oracle, layout = builtin.euclidean(n), Layout(n)
        source = FunctionSource(oracle, Gaussian(n), layout, 0, Monitor())
        return oracle, source.spectrum(Question(AllMatrices(layout), Invariance()))

    seconds, (oracle, spectrum) = fastest(work, 1.0)
    assert spectrum.count == n * (n - 1) // 2 and not spectrum.doubts
    found = spectrum.candidates.matrices(spectrum.accepted)
    off = angle(spectrum.candidates.in_user_units(found), np.ones(n))
    return Timing(seconds, oracle.calls, off, spectrum.evidence.points)


def floor_of(options: dict[str, Any], timing: Timing) -> Timing:
    oracle = settings.build(settings.compose(options)["oracle"])
    size = (len(oracle.features), timing.calls or 0, timing.points)
    return Timing(min(floor(oracle.function, *size) for _ in range(5)), timing.calls)


def survey(options: dict[str, Any]) -> Timing:
    chosen = settings.compose(options)
    result = pipeline.run(settings.build(chosen["oracle"]), chosen, pipeline.Workspace())
    return Timing(fastest(lambda: liefinder.subalgebras(result.generators))[0])


def process(*arguments: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, *arguments]
        seconds = fastest(lambda: subprocess.run(command, cwd=folder, capture_output=True), 8)[0]
    return Timing(seconds, megabytes=resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3)


def with_memory(work: Callable[..., Timing], *arguments: Any) -> Timing:
    timing = work(*arguments)
    timing.megabytes = timing.megabytes or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return timing


def measure(title: str, work: Callable[..., Timing], *arguments: Any) -> Timing:
    """Run in a new process, and print a row of the table if there is a title."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        timing = pool.submit(with_memory, work, *arguments).result()
    if title:
        calls = "" if timing.calls is None else f"{timing.calls:,}"
        off = "" if timing.angle is None else f"{timing.angle:.0e}"
        cells = [title.format(timing.steps), f"{timing.seconds:.3g}", f"{timing.megabytes:.0f}"]
        print(f"| {' | '.join([*cells, calls, off])} |", flush=True)
    return timing


def scaling(path: Path | None) -> dict[int, tuple[Timing, Timing, Timing]]:
    """For each n: the floor, the generators alone, and the whole run."""
    timings = {}
    for n in SIZES:
        options, shown = {"oracle.dim": n}, n in (20, 32)
        alone = measure(f"so({n}), generators alone" * shown, generators_alone, n)
        least = measure(f"so({n}), the floor" * shown, floor_of, options, alone)
        named = measure(f"so({n}), found and named" * shown, run, f"so({n})", np.ones(n), options)
        timings[n] = least, alone, named
    if path:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6, 3.8), dpi=110, layout="constrained")
        axes = figure.add_subplot()
        for i, label in enumerate(("the floor", "generators alone", "found and named")):
            axes.loglog(SIZES, [timings[n][i].seconds for n in SIZES], "o-", label=label)
        axes.set(xlabel="n, for so(n) from the Euclidean length", ylabel="seconds")
        axes.set_xticks(SIZES, list(map(str, SIZES)))
        axes.set_xticks([], minor=True)
        axes.legend(frameon=False)
        figure.savefig(path)
    return timings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to write the scaling plot")
    plot = parser.parse_args().plot
    print("| Work | seconds | peak MB | oracle calls | angle, rad |\n|---|---|---|---|---|")
    paper = measure("so(1,3), the paper's loop: {} steps at 1e-3", loop, MINKOWSKI, 1e-3, 6000)
    title = "so(1,3), the paper's loop at 0.03: level after {} steps"
    fair = measure(title, loop, MINKOWSKI, 0.03, 6000, True)
    lorentz = {"oracle": "lorentz"}
    direct = measure("so(1,3), `direct`", run, "so(1,3)", MINKOWSKI, lorentz)
    trained = lorentz | {"model": "shallow", "n_generators": 6}
    shallow = measure("so(1,3), `shallow`: {} steps", run, "so(1,3)", MINKOWSKI, trained)
    ten = measure("so(10), the paper's loop: a sample of {} steps", loop, np.ones(10), 1e-3, 5)
    step = measure("so(10), `shallow`: one step", training_step)
    trained = {"oracle.dim": 10, "model": "shallow", "n_generators": 45}
    measure("so(10), `shallow`: {} steps", run, "so(10)", np.ones(10), trained)
    sizes = scaling(plot)
    e6 = measure("e6, found and named", run, "e6(-26)", None, {"oracle": "e6"})
    e6_floor = measure("e6, the floor", floor_of, {"oracle": "e6"}, e6)
    boosts = measure("survey of so(1,3)", survey, lorentz)
    five = measure("survey of so(5)", survey, {"oracle.dim": 5})
    torch = measure('`python -c "import torch"`', process, "-c", "import torch")
    whole = measure("`liefinder oracle=lorentz`", process, "-m", "liefinder", "oracle=lorentz")
    measure("`liefinder --help`", process, "-m", "liefinder", "--help")

    print("\n| Work | target | faster than the loop | than the loop at 0.03 |\n|---|---|---|---|")
    for title, target, timing in (
        ("so(1,3), `direct`", 2000, direct),
        ("so(1,3), `shallow`", 50, shallow),
        ("survey of so(1,3)", 10, boosts),
        ("survey of so(5)", 10, five),
    ):
        ratios = (f"{baseline.seconds / timing.seconds:,.1f}" for baseline in (paper, fair))
        print(f"| {title} | {target:,} | {' | '.join(ratios)} |")
    print(f"| so(10), one step | 200 | {ten.seconds / ten.steps / step.seconds:,.1f} | |")
    print("\n| Work | at most | times the floor |\n|---|---|---|")
    for title, target, timing, least in (
        ("so(20), generators alone", 2, sizes[20][1], sizes[20][0]),
        ("so(32), generators alone", 2, sizes[32][1], sizes[32][0]),
        ("so(20), found and named", 10, sizes[20][2], sizes[20][0]),
        ("e6, found and named", 10, e6, e6_floor),
        ("`liefinder oracle=lorentz`, against importing torch", 2.5, whole, torch),
    ):
        print(f"| {title} | {target} | {timing.seconds / least.seconds:.2f} |")


if __name__ == "__main__":
    main()
