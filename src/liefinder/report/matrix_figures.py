"""Heat maps of generators and of structure constants."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liefinder.algebra.span import Array
from liefinder.report import canvas

MAX_PANELS = 96
_MAX_LISTED = 8
_MAX_CELLS = 65  # along a panel's side: a smaller cell could fall between two pixels


def heat_maps(
    matrices: Array, titles: Sequence[str], names: Sequence[str], noun: str = "feature"
) -> Figure:
    """One panel for each real matrix, on one colour scale. They share an Axes, which is fast."""
    label = "matrix entry"
    if (step := math.ceil(matrices.shape[1] / _MAX_CELLS)) > 1 and len(names) > _MAX_CELLS:
        matrices, names = _pooled(matrices, step), names[::step]
        label = f"largest entry of {step} × {step}"
    count, size = matrices.shape[:2]
    columns = min(count, max(6, math.ceil(math.sqrt(1.6 * count))))
    columns = math.ceil(count / math.ceil(count / columns))
    rows, pitch = math.ceil(count / columns), size + max(1, round(0.24 * size))
    mosaic = np.full((rows * pitch, columns * pitch), np.nan)
    inches = float(np.clip(0.15 * pitch, 1.45 if count > 2 else 2.4, max(13 / columns, 1.3)))
    drawing = canvas.figure(columns * inches + 1.7, rows * inches + 0.9)
    axes = drawing.add_subplot()
    for i, (matrix, title) in enumerate(zip(matrices, titles, strict=True)):
        top, left = (i // columns + 1) * pitch - size, i % columns * pitch
        mosaic[top : top + size, left : left + size] = matrix
        axes.text(left + (size - 1) / 2, top - 0.6, title, ha="center", va="bottom", fontsize=9)
    _show(drawing, axes, mosaic[:, : size - pitch], label, "equal")

    every = math.ceil(0.125 * pitch / inches)  # as many names as fit
    shown = range(0, size, every)
    labels = [canvas.literal(names[i]) if i < len(names) else "1" for i in shown]
    upright = max(map(len, labels)) * 0.075 < inches / pitch * every
    axes.set_xticks(
        [c * pitch + i for c in range(columns) for i in shown],
        labels * columns,
        fontsize=7.5,
        rotation=0 if upright else 90,
    )
    axes.set_yticks(
        [(r + 1) * pitch - size + i for r in range(rows) for i in shown],
        labels * rows,
        fontsize=7.5,
    )
    axes.set(xlabel=f"{noun} read (column)", ylabel=f"{noun} moved (row)", frame_on=False)
    axes.tick_params(length=0)
    return drawing


def structure_constants(constants: Array) -> Figure:
    """Brackets against generators; for a large algebra, each bracket's largest constant."""
    count = len(constants)
    names = [f"J{i + 1}" for i in range(count)]
    constants = np.where(np.abs(constants) > 1e-9, constants, 0.0)
    if count <= _MAX_LISTED:
        first, second = np.triu_indices(count, 1)
        drawing = canvas.figure(0.45 * count + 2.4, 0.2 * len(first) + 1.6)
        axes = drawing.add_subplot()
        _show(drawing, axes, constants[first, second], "structure constant", "auto")
        axes.set_yticks(
            range(len(first)),
            [f"[{names[a]}, {names[b]}]" for a, b in zip(first, second, strict=True)],
            fontsize=8,
        )
        axes.set_xticks(range(count), names, fontsize=8)
        axes.set(xlabel="generator", ylabel="bracket")
        return drawing
    side = float(np.clip(0.16 * count, 4.5, 9))
    drawing = canvas.figure(side + 1.2, side)
    axes = drawing.add_subplot()
    largest = np.abs(constants).argmax(axis=2)
    values = np.take_along_axis(constants, largest[..., None], axis=2)[..., 0]
    _show(drawing, axes, values, "largest structure constant of [Ja, Jb]", "equal")
    for a, b in np.argwhere(values) if count <= 16 else ():
        axes.text(
            b,
            a,
            str(largest[a, b] + 1),
            ha="center",
            va="center",
            fontsize=7,
            color="white" if abs(values[a, b]) > 0.6 * np.abs(values).max() else "black",
        )
    shown = range(0, count, math.ceil(count / 48))
    axes.set_xticks(shown, [names[i] for i in shown], fontsize=7, rotation=90)
    axes.set_yticks(shown, [names[i] for i in shown], fontsize=7)
    axes.set(
        xlabel="Jb" + " (a cell's number is the generator it gives)" * (count <= 16), ylabel="Ja"
    )
    return drawing


def _pooled(matrices: Array, step: int) -> Array:
    """The entry of largest size in each block of step x step."""
    padding = (0, -matrices.shape[1] % step)
    padded = np.pad(matrices, ((0, 0), padding, padding))
    cells = padded.shape[1] // step
    blocks = padded.reshape(-1, cells, step, cells, step)
    high, low = blocks.max(axis=(2, 4)), blocks.min(axis=(2, 4))
    return np.where(high >= -low, high, low)


def _show(drawing: Figure, axes: Axes, values: Array, label: str, aspect: str) -> None:
    limit = float(np.nanmax(np.abs(values))) or 1.0
    colours = colormaps[canvas.DIVERGING].with_extremes(bad="white")
    image = axes.imshow(values, cmap=colours, vmin=-limit, vmax=limit, interpolation="none")
    axes.set(aspect=aspect)
    height = drawing.get_figheight()
    drawing.colorbar(
        image, ax=axes, label=label, shrink=min(1.0, 3.5 / height) * 0.9, aspect=18, pad=0.02
    )
