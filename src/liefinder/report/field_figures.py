"""Symmetries in space: arrows over the oracle's contours, and rotation axes in training."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from liefinder.numerics import Array
from liefinder.records import Arrays, Evidence
from liefinder.report import canvas
from liefinder.report.basis import printed
from liefinder.report.notation import variables
from liefinder.results import Result

_SOLUTIONS = "#74add1"


def arrows(result: Result) -> list[tuple[str, Array]]:
    """The titled fields (m, 2) on `grid(result)` that a two-dimensional result can show."""
    arrays = Arrays.read(result.arrays)
    if arrays.contour_axes is None:
        return []
    x, panels = grid(result), []
    if arrays.linear_attempt is not None:
        title = "best linear field" if result.model == "deep" else f"{result.model}: best attempt"
        panels.append((title, result.action.apply(arrays.linear_attempt, x)[0]))
    if arrays.transformation is not None:
        panels.append(("finite: displacement", result.transform(x) - x))
    matrices = printed(result).generators
    for i, values in enumerate(
        (result.action.apply(matrices, x) if len(matrices) else result.field(x))[:3]
    ):
        panels.append(
            (f"{result.model}: {'J' if len(result.coefficients) else 'field '}{i + 1}", values)
        )
    return panels


def grid(result: Result) -> Array:
    xs, ys = _grid_axes(result)[:, 3:-2:5]
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


def _grid_axes(result: Result) -> Array:
    axes = Arrays.read(result.arrays).contour_axes
    assert axes is not None
    return axes


def _background(axes: Axes, result: Result) -> ContourSet | None:
    """The solutions of a dynamical system; or the oracle's contours, which need a colour bar."""
    arrays, (xs, ys) = Arrays.read(result.arrays), _grid_axes(result)
    if arrays.velocities is not None:
        across, up = np.ma.masked_invalid(arrays.velocities).transpose(2, 0, 1)
        axes.streamplot(xs, ys, across, up, 0.8, 0.7, _SOLUTIONS, arrowsize=0.7)
        return None
    assert arrays.contour_values is not None
    # The differences of larger values would overflow.
    heights = np.ma.masked_invalid(arrays.contour_values.clip(-1e150, 1e150))
    low, high = np.quantile(heights.compressed(), [0.01, 0.99]) if heights.count() else (0, 1)
    levels = MaxNLocator(12).tick_values(low, high if high > low else low + 1)
    filled = axes.contourf(xs, ys, heights, levels, cmap="YlGnBu", alpha=0.6, extend="both")
    axes.contour(xs, ys, heights, levels, colors="white", linewidths=0.6, linestyles="solid")
    return filled


def fields(panels: Sequence[tuple[Result, str, Array]]) -> Figure:
    drawing = canvas.figure(3.9 * len(panels) + 1.0, 4.0)
    row = drawing.subplots(1, len(panels), squeeze=False)[0]
    for axes, (result, title, values) in zip(row, panels, strict=True):
        filled, spans = _background(axes, result), np.ptp(_grid_axes(result), axis=1)
        # The fastest arrows of a polynomial field would leave the rest too short to see.
        speeds = np.linalg.norm(values / spans, axis=1, keepdims=True) + 1e-300
        values = values * speeds ** (1 / result.action.degree - 1)
        longest = np.linalg.norm(values / spans, axis=1).max() or 1.0
        axes.quiver(
            *grid(result).T,
            *values.T,
            angles="xy",
            scale_units="xy",
            scale=longest * 17,
            zorder=3,
            pivot="mid",
            width=0.005,
        )
        names = [canvas.literal(name, 30) for name in result.features]
        axes.set(title=title, xlabel=names[0], ylabel=names[1], box_aspect=1)
    fitted = Evidence.read(result.evidence).surrogate_error is not None
    label = "surrogate (standardised)" if fitted else "oracle"
    if filled:
        drawing.colorbar(filled, ax=list(row), label=label, format="%.3g", shrink=0.85)
    return drawing


def has_axes(result: Result) -> bool:
    """Whether training ended in rotations of three-dimensional space."""
    snapshots = Arrays.read(result.arrays).snapshots
    if snapshots is None or result.status != "found":
        return False
    last = snapshots[-1]
    return (
        last.shape[1] == 3
        and len(last) <= 3
        and bool(np.abs(last + last.swapaxes(1, 2)).max() < 0.2)
    )


def rotation_axes(result: Result) -> Figure:
    arrays = Arrays.read(result.arrays)
    snapshots, steps = arrays.snapshots, arrays.snapshot_steps
    assert snapshots is not None and steps is not None
    drawing = canvas.figure(3.2 * len(steps), 3.9)
    for i, (generators, step) in enumerate(zip(snapshots, steps, strict=True)):
        axes: Any = drawing.add_subplot(1, len(steps), i + 1, projection="3d")
        spin = generators - generators.swapaxes(1, 2)
        directions = spin[:, [2, 0, 1], [1, 2, 0]]
        directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        for j, direction in enumerate(directions):
            axes.plot(
                *np.outer(direction, [-1, 1]),
                color=f"C{j}",
                linewidth=2,
                marker="o",
                markevery=[1],
                label=f"axis {j + 1}",
            )
        pairs = combinations(range(len(directions)), 2)
        angles = [
            f"∠{a + 1}{b + 1} = "
            f"{np.degrees(np.arccos(np.clip(directions[a] @ directions[b], -1, 1))):.0f}°"
            for a, b in pairs
        ]
        axes.set_title(f"step {step}\n{'   '.join(angles)}", fontsize=9, y=0.95)
        for axis, name in zip(
            (axes.xaxis, axes.yaxis, axes.zaxis), variables(result), strict=False
        ):
            axis.set_ticks([-1, 0, 1])
            axis.set_label_text(canvas.literal(name))
        axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
        axes.set_box_aspect((1, 1, 1), zoom=0.78)
    drawing.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return drawing
