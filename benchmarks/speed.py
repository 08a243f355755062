"""liefinder beside the paper's loop and the floor."""

from typing import Any

import numpy as np
from baselines import POINTS, floor, paper_loop
from timing import HEADING, MINKOWSKI, Timing, angle, fastest, measure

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

PAPER_STEPS, SAMPLED_STEPS = 6000, 600  # each step costs the same


def loop(metric: np.ndarray, rate: float, steps: int, until_level: bool = False) -> Timing:
    count = len(metric) * (len(metric) - 1) // 2
    paper_loop(metric[:2], 2, rate, 2)
    seconds, taken, generators = paper_loop(metric, count, rate, steps, until_level)
    off = angle(generators, metric) if until_level else None  # a sample has not converged
    return Timing(seconds, POINTS * (1 + count * taken), off, steps=taken)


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
    return Timing(min(floor(oracle.function, *size) for _ in range(3)), timing.calls)


def survey(options: dict[str, Any]) -> Timing:
    chosen = settings.compose(options)
    result = pipeline.run(settings.build(chosen["oracle"]), chosen, pipeline.Workspace())
    return Timing(fastest(lambda: liefinder.subalgebras(result.generators))[0])


def rotations(n: int) -> tuple[Timing, Timing, Timing]:
    """The floor, the generators alone, and the whole run."""
    options = {"oracle.dim": n}
    alone = measure(f"so({n}), generators alone", generators_alone, n)
    least = measure(f"so({n}), the floor", floor_of, options, alone)
    return least, alone, measure(f"so({n}), found and named", run, f"so({n})", np.ones(n), options)


def main() -> None:
    print(HEADING)
    title = "so(1,3), the paper's loop: a sample of {} steps at 1e-3"
    sample = measure(title, loop, MINKOWSKI, 1e-3, SAMPLED_STEPS)
    paper = Timing(sample.seconds * PAPER_STEPS / SAMPLED_STEPS)
    title = "so(1,3), the paper's loop at 0.03: level after {} steps"
    fair = measure(title, loop, MINKOWSKI, 0.03, PAPER_STEPS, True)
    lorentz = {"oracle": "lorentz"}
    direct = measure("so(1,3), `direct`", run, "so(1,3)", MINKOWSKI, lorentz)
    trained = lorentz | {"model": "shallow", "n_generators": 6}
    shallow = measure("so(1,3), `shallow`: {} steps", run, "so(1,3)", MINKOWSKI, trained)
    ten = measure("so(10), the paper's loop: a sample of {} steps", loop, np.ones(10), 1e-3, 2)
    step = measure("so(10), `shallow`: one step", training_step)
    trained = {"oracle.dim": 10, "model": "shallow", "n_generators": 45}
    measure("so(10), `shallow`: {} steps", run, "so(10)", np.ones(10), trained)
    sizes = {n: rotations(n) for n in (20, 32)}
    e6 = measure("e6, found and named", run, "e6(-26)", None, {"oracle": "e6"})
    e6_floor = measure("e6, the floor", floor_of, {"oracle": "e6"}, e6)
    boosts = measure("survey of so(1,3)", survey, lorentz)
    five = measure("survey of so(5)", survey, {"oracle.dim": 5})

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
    ):
        print(f"| {title} | {target} | {timing.seconds / least.seconds:.2f} |")
    print()


if __name__ == "__main__":
    main()
