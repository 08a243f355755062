"""The evidence behind a verdict: the spectrum of defects, and the losses over training."""

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from liefinder.numerics import Array
from liefinder.records import Arrays, Evidence
from liefinder.report import canvas
from liefinder.report.ladder import unit_of_breaking
from liefinder.results import Result

LOSS_FLOOR = 1e-24
_HISTORY = ("total", "invariance", "normalization", "orthogonality", "closure", "sparsity")


def spectrum(result: Result, defects: Array) -> Figure:
    evidence, errors = (
        Evidence.read(result.evidence),
        Arrays.read(result.arrays).spectrum_uncertainty,
    )
    assert errors is not None and evidence.threshold is not None
    defects, count = np.maximum(defects, 1e-17), evidence.null_dimension
    first = "below the cut" if result.status == "inconclusive" else "symmetries"
    unit = unit_of_breaking(result)
    drawing = canvas.figure(6.4, 3.6, (defects, errors, count, evidence.threshold, first, unit))
    axes = drawing.add_subplot()
    rank = np.arange(1, len(defects) + 1)
    for part, colour, label in (
        (slice(count), canvas.BLUE, first),
        (slice(count, None), canvas.ORANGE, "the rest"),
    ):
        if len(values := defects[part]):
            bars = [np.minimum(errors[part], 0.9 * values), errors[part]]
            size = 4 if len(defects) < 80 else 2
            axes.errorbar(
                rank[part],
                values,
                bars,
                fmt="o",
                color=colour,
                markersize=size,
                elinewidth=size / 5,
                label=f"{label} ({len(values)})",
            )
    axes.axhline(evidence.threshold, color=canvas.GREY, linestyle="--", label="threshold")
    axes.set(xlabel="candidate generator", ylabel=f"defect{unit}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    canvas.log_scale(axes)
    drawing.legend(loc="outside upper center", ncols=3, frameon=False)
    return drawing


def smoothed(history: Array) -> tuple[Array, Array]:
    """Steps and losses, averaged into at most 300 points so that batch noise hides no curve."""
    steps = np.arange(1, len(history) + 1)
    parts = np.array_split(np.column_stack([steps, history]), min(len(history), 300))
    means = np.array([part.mean(axis=0) for part in parts])
    return means[:, 0], means[:, 1:]


def losses(history: Array) -> Figure:
    steps, history = smoothed(history)
    ticks = (
        canvas.text_height(rcParams["xtick.labelsize"]),
        canvas.text_width([f"{LOSS_FLOOR:.0e}"], rcParams["ytick.labelsize"]),
    )
    font = rcParams["legend.fontsize"]
    legend = canvas.text_width(_HISTORY, font) + 4.5 * canvas.text_height(font)
    drawing, axes = canvas.panel((4.9, 3.0), ("step", "loss"), ticks, legend)
    for i, (name, values) in enumerate(zip(_HISTORY, history.T, strict=True)):
        if np.any(values > 0):
            colour, width = (f"C{i - 1}", 1.2) if i else ("black", 2.0)
            axes.plot(
                steps,
                np.maximum(values, LOSS_FLOOR),
                label=name,
                color=colour,
                linewidth=width,
            )
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    canvas.log_scale(axes)
    drawing.legend(loc="upper right", frameon=False)
    return drawing
