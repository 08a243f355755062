"""Figures of a sweep: the map of closed algebras, loss curves, and models side by side."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from liefinder.numerics import Array
from liefinder.records import Arrays
from liefinder.report import canvas, field_figures
from liefinder.report.evidence_figures import LOSS_FLOOR, smoothed
from liefinder.report.figures import Drawing
from liefinder.report.sweep import Job

# Row -> column -> the jobs, which differ only in their seeds.
Grid = dict[str, dict[str, list[Job]]]
_MAX_PANELS = 24
_LOWEST = -12.0


def grid(jobs: list[Job]) -> tuple[Grid, list[str]]:
    """The jobs by cell, and the columns in order."""
    cells: Grid = {}
    for job in jobs:
        cells.setdefault(job.row, {}).setdefault(job.column, []).append(job)
    return cells, sorted(
        {job.column for job in jobs}, key=lambda c: int(c) if c.isdigit() else math.inf
    )


def draw(jobs: list[Job]) -> Iterator[Drawing]:
    cells, columns = grid(jobs)
    caption = "The lowest loss in each cell, the algebras found, and how many seeds found one."
    yield "map", caption, _map(cells, columns)
    trained = {
        row: cell
        for row, cell in cells.items()
        if any(_history(job) is not None for part in cell.values() for job in part)
    }
    if trained:
        yield (
            "losses",
            "The total loss of the best seed, for each number of generators.",
            _curves(trained, columns),
        )
    planes = defaultdict(list)
    for cell in cells.values():
        result = _best([job for part in cell.values() for job in part]).result
        if result and (panels := field_figures.arrows(result)):
            planes[result.oracle].append((result, *panels[-1]))
    for i, (oracle, row) in enumerate(planes.items(), 1):
        if len(row) > 1:
            yield (
                f"fields_{i}",
                f"The models side by side on {oracle}.",
                field_figures.fields(row[:4]),
            )


def _trained(job: Job) -> bool:
    return _history(job) is not None


def _history(job: Job) -> Array | None:
    return Arrays.read(job.result.arrays).history if job.result else None


def _best(jobs: list[Job]) -> Job:
    return min(
        jobs, key=lambda job: (job.status != "found", math.inf if job.loss is None else job.loss)
    )


def _label(jobs: list[Job]) -> list[str]:
    found = [job for job in jobs if job.status == "found"]
    names = sorted({job.algebra or "found" for job in found})
    lines = [canvas.literal(name) for name in names[:3]] + ["…"] * (len(names) > 3)
    if any(job.status in ("found", "not_found") for job in jobs):
        lines.append(f"{len(found)}/{len(jobs)}")
    for status in ("inconclusive", "failed", "missing"):
        if count := sum(job.status == status for job in jobs):
            lines.append(f"{count} {status}")
    return lines


def _map(cells: Grid, columns: list[str]) -> Figure:
    losses = np.full((len(cells), len(columns)), np.nan)
    labels = {}
    for i, cell in enumerate(cells.values()):
        for column, jobs in cell.items():
            labels[i, columns.index(column)] = _label(jobs)
            if (loss := _best(jobs).loss) is not None:
                losses[i, columns.index(column)] = np.log10(max(loss, 1e-300))
    rows = ["\n".join(canvas.literal(part, 36) for part in row.split(" · ")) for row in cells]
    tall = 0.15 * max(3, *map(len, labels.values())) + 0.2
    margin = 0.075 * max(len(line) for row in rows for line in row.split("\n"))
    drawing = canvas.figure(
        min(1.05 * len(columns) + margin + 1.6, 60), min(max(tall * len(rows) + 0.8, 2.4), 120)
    )
    axes = drawing.add_subplot()
    colours = colormaps["coolwarm"].with_extremes(bad="#f2f2f2")
    mesh = axes.pcolormesh(
        np.ma.masked_invalid(losses),
        cmap=colours,
        vmin=_LOWEST,
        vmax=1,
        edgecolors="white",
        linewidth=1.5,
    )
    for (i, j), lines in labels.items():
        dark = losses[i, j] < _LOWEST + 2.5 or losses[i, j] > -1
        axes.text(
            j + 0.5,
            i + 0.5,
            "\n".join(lines),
            ha="center",
            va="center",
            fontsize=8.5,
            color="white" if dark else "black",
        )
    axes.set_xticks(np.arange(len(columns)) + 0.5, [canvas.literal(column) for column in columns])
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows, fontsize=9)
    axes.set(xlabel="number of generators", ylim=(len(rows), 0), frame_on=False)
    axes.tick_params(length=0)
    drawing.colorbar(
        mesh,
        ax=axes,
        label="log10 loss",
        extend="min",
        aspect=14,
        pad=0.02,
        shrink=min(1.0, 4 / drawing.get_figheight()),
    )
    return drawing


def _curves(cells: Grid, columns: list[str]) -> Figure:
    shown = list(cells.items())[:_MAX_PANELS]
    across = min(len(shown), 2)
    down = math.ceil(len(shown) / across)
    drawing = canvas.figure(4.8 * across + 1.2, max(3.0 * down, 0.23 * min(len(columns), 20) + 0.8))
    handles = {}
    for number, (row, cell) in enumerate(shown, 1):
        axes = drawing.add_subplot(down, across, number)
        for i, column in enumerate(columns):
            if jobs := [job for job in cell.get(column, ()) if _trained(job)]:
                losses = _history(_best(jobs))
                assert losses is not None
                steps, history = smoothed(losses)
                total = np.maximum(history[:, 0], LOSS_FLOOR)
                style = ("-", "--", ":")[i // 10 % 3]
                handles[i] = axes.semilogy(steps, total, color=f"C{i % 10}", linestyle=style)[0]
        axes.set(xlabel="step", ylabel="total loss")
        axes.set_title(canvas.literal(row, 55), fontsize=10)
        canvas.log_scale(axes)
    order = sorted(handles)
    drawing.legend(
        [handles[i] for i in order],
        [columns[i] for i in order],
        title="generators",
        loc="outside right upper",
        frameon=False,
        ncols=math.ceil(len(order) / 20),
    )
    return drawing
