"""Heat maps of generators and of structure constants."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, BboxTransformTo

from liefinder.numerics import Array
from liefinder.report import canvas

MAX_PANELS = 96
_MAX_LISTED = 8
_MAX_CELLS = 65  # along a panel's side: a smaller cell could fall between two pixels
_BAR, _LONGEST_BAR = 0.15, 3.2  # inches: the colour bar's width, and its greatest height


class _Side(NamedTuple):
    """An axis: its label, the names at some places along it, and their font size."""

    label: str
    ticks: dict[int, str]
    font: float
    upright: bool = True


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
    corners = [((i // columns + 1) * pitch - size, i % columns * pitch) for i in range(count)]
    for matrix, (top, left) in zip(matrices, corners, strict=True):
        mosaic[top : top + size, left : left + size] = matrix
    mosaic, cell = mosaic[:, : size - pitch], inches / pitch

    every = math.ceil(0.125 / cell)  # as many names as fit
    shown = {i: canvas.literal(names[i]) if i < len(names) else "1" for i in range(0, size, every)}
    across = {c * pitch + i: name for c in range(columns) for i, name in shown.items()}
    down = {(r + 1) * pitch - size + i: name for r in range(rows) for i, name in shown.items()}
    upright = max(map(len, shown.values())) * 0.075 < cell * every
    drawing, axes = _heat_map(
        mosaic,
        (cell, cell),
        label,
        _Side(f"{noun} read (column)", across, 7.5, upright),
        _Side(f"{noun} moved (row)", down, 7.5),
    )
    for title, (top, left) in zip(titles, corners, strict=True):
        axes.text(left + (size - 1) / 2, top - 0.6, title, ha="center", va="bottom", fontsize=9)
    axes.set(frame_on=False)
    axes.tick_params(bottom=False, left=False, length=0)
    return drawing


def structure_constants(constants: Array) -> Figure:
    """Brackets against generators; for a large algebra, each bracket's largest constant."""
    count = len(constants)
    names = [f"J{i + 1}" for i in range(count)]
    constants = np.where(np.abs(constants) > 1e-9, constants, 0.0)
    if count <= _MAX_LISTED:
        first, second = np.triu_indices(count, 1)
        pairs = [f"[{names[a]}, {names[b]}]" for a, b in zip(first, second, strict=True)]
        return _heat_map(
            constants[first, second],
            (0.45 + 0.6 / count, 0.2 + 1.1 / len(pairs)),
            "structure constant",
            _Side("generator", dict(enumerate(names)), 8),
            _Side("bracket", dict(enumerate(pairs)), 8),
        )[0]
    cell = float(np.clip(0.16 * count, 4.0, 8.5)) / count
    largest = np.abs(constants).argmax(axis=2)
    values = np.take_along_axis(constants, largest[..., None], axis=2)[..., 0]
    shown = {i: names[i] for i in range(0, count, math.ceil(count / 48))}
    note = " (a cell's number is the generator it gives)" * (count <= 16)
    drawing, axes = _heat_map(
        values,
        (cell, cell),
        "largest structure constant of [Ja, Jb]",
        _Side(f"Jb{note}", shown, 7, upright=False),
        _Side("Ja", shown, 7),
    )
    for a, b in np.argwhere(values) if note else ():
        axes.text(
            b,
            a,
            str(largest[a, b] + 1),
            ha="center",
            va="center",
            fontsize=7,
            color="white" if abs(values[a, b]) > 0.6 * np.abs(values).max() else "black",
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


def _heat_map(
    values: Array, cell: tuple[float, float], label: str, x: _Side, y: _Side
) -> tuple[Figure, Axes]:
    """With cells of this width and height in inches, and a colour bar that has the `label`."""
    limit = float(np.nanmax(np.abs(values))) or 1.0
    marks = MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True).tick_values(
        -0.999 * limit, 0.999 * limit
    )
    scale = {mark: f"{mark:g}".replace("-", "−") for mark in marks if abs(mark) < 1.001 * limit}
    numbers = canvas.text_width(scale.values(), rcParams["ytick.labelsize"]) + _BAR
    right = 3 * _BAR + numbers + canvas.text_height(rcParams["axes.labelsize"])

    zoom = max(canvas.text_height(rcParams["axes.labelsize"]) / canvas.text_height(10), 1.0)
    width, height = zoom * cell[0] * values.shape[1], zoom * cell[1] * len(values)
    below = canvas.text_width(x.ticks.values(), x.font)
    below = canvas.text_height(x.font) if x.upright else below
    ticks = below, canvas.text_width(y.ticks.values(), y.font)
    drawing, axes = canvas.panel((width, height), (x.label, y.label), ticks, right)
    colours = colormaps[canvas.DIVERGING].with_extremes(bad="white")
    image = axes.imshow(
        values, colours, aspect=cell[1] / cell[0], vmin=-limit, vmax=limit, interpolation="none"
    )
    axes.tick_params("x", labelsize=x.font, labelrotation=0 if x.upright else 90)
    axes.tick_params("y", labelsize=y.font)
    axes.set_xticks(list(x.ticks), list(x.ticks.values()))
    axes.set_yticks(list(y.ticks), list(y.ticks.values()))

    share, place = min(0.9, _LONGEST_BAR / height), axes.get_position(original=True)
    bar = Bbox.from_bounds(1 + _BAR / width, (1 - share) / 2, _BAR / width, share)
    strip = drawing.add_axes(bar.transformed(BboxTransformTo(place)).bounds)
    drawing.colorbar(image, strip, label=label).set_ticks(list(scale), labels=[*scale.values()])
    strip.yaxis.set_label_coords(1 + numbers / _BAR, 0.5)
    return drawing, axes
