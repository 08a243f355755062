"""The ladder of approximate symmetries, and a table's collapse onto its invariant."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from liefinder.invariants.formula import Invariants
from liefinder.numerics import Array
from liefinder.records import Evidence
from liefinder.report import canvas
from liefinder.report.invariants import in_a_phrase, text_of
from liefinder.report.ladder import is_answer, rung_name, unit_of_breaking
from liefinder.results import Result
from liefinder.results.rungs import Rung

_FLOOR = 1e-16


def ladder(result: Result) -> Figure:
    rungs = result.ladder
    labels = [_label(rung, result) for rung in rungs]
    colours = [canvas.BLUE if is_answer(r, result) else canvas.ORANGE for r in rungs]
    drawing = canvas.figure(7.0, 1.5 + 0.5 * len(rungs))
    axes = drawing.add_subplot()
    if all(rung.error is not None for rung in rungs):
        errors = [
            100 * (share or 0.0) for share in (rungs[0].free_error, *(r.error for r in rungs))
        ]
        labels = ["no symmetry", *labels]
        bars = axes.barh(range(len(errors)), errors, 0.5, color=[canvas.GREY, *colours])
        axes.bar_label(bars, [f"{float(f'{error:.2g}'):g}%" for error in errors], padding=4)
        axes.set(
            xlim=(0, 1.15 * max(*errors, _FLOOR)), xlabel="held-out error, % of the label's spread"
        )
    else:
        breakings = np.maximum([rung.breaking for rung in rungs], _FLOOR)
        left = 10 ** np.floor(np.log10(breakings.min()) - 0.5)
        bars = axes.barh(range(len(rungs)), breakings - left, 0.5, left, color=colours)
        axes.bar_label(bars, [f"{breaking:.2g}" for breaking in breakings], padding=4)
        axes.set(xscale="log", xlim=(left, 10), xlabel=f"breaking{unit_of_breaking(result)}")
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.spines[["top", "right"]].set_visible(False)
    return drawing


def _label(rung: Rung, result: Result) -> str:
    fitted = rung.error is not None
    lines = rung_name(rung, result), in_a_phrase(rung.invariants, result) if fitted else None
    return "\n".join(canvas.literal(line, 34) for line in lines if line)


def collapsing(result: Result) -> Invariants | None:
    """The best kept set of one invariant, or else of two, that could carry the whole label."""
    sets = [result.invariants, *(rung.invariants for rung in result.ladder)]
    drawable = [found for found in sets if found.complete and 1 <= len(found) <= 2]
    return min(drawable, key=len, default=None)


def collapse(result: Result, invariants: Invariants, rows: Array, labels: Array) -> Figure:
    values = invariants.values(rows)
    kept = np.isfinite(values).all(axis=1)
    values, labels = values[kept], labels[kept]
    drawing = canvas.figure(5.6 + 0.8 * (len(invariants) > 1), 4.0)
    axes = drawing.add_subplot()
    size = float(np.clip(4000 / max(len(labels), 1), 4, 16))
    if len(invariants) == 1:
        axes.scatter(values[:, 0], labels, size, canvas.BLUE, alpha=0.6, linewidths=0)
        if law := invariants.power_law:
            line = np.geomspace(values.min(), values.max(), 100)
            fitted = law["factor"] * line ** law["exponent"]
            power = f"power {law['exponent']:.3g}"
            axes.plot(line, fitted, canvas.ORANGE, lw=1, label=power)
            axes.legend(frameon=False)
    else:
        norm = LogNorm() if _spans_decades(values[:, 1]) else None
        dots = axes.scatter(values[:, 0], labels, size, values[:, 1], norm=norm, linewidths=0)
        drawing.colorbar(dots, label=canvas.literal(text_of(invariants[1], result), 45))
    axes.set_xscale("log" if _spans_decades(values[:, 0]) else "linear")
    axes.set_yscale("log" if _spans_decades(labels) else "linear")
    label = Evidence.read(result.evidence).label or "label"
    axes.set(
        xlabel=canvas.literal(text_of(invariants[0], result), 70), ylabel=canvas.literal(label, 45)
    )
    axes.spines[["top", "right"]].set_visible(False)
    return drawing


def _spans_decades(values: Array) -> bool:
    if not len(values) or values.min() <= 0:
        return False
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    return bool(high > 30 * low and high > 8 * middle)
