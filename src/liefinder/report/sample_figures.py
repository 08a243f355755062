"""A table's rows, with the paths along which a generator carries some of them."""

import numpy as np
from matplotlib.figure import Figure

from liefinder.algebra.span import realify
from liefinder.numerics import Array
from liefinder.report import canvas
from liefinder.report.fields import answer_of
from liefinder.results import Result

_PATHS, _STEPS, _STRIDE = 5, 160, 0.05


def shown_generator(result: Result) -> tuple[str, Array] | None:
    """The first generator of the answer or else of the best rung, and what to call it."""
    if result.action.moving.sum() < 2:
        return None
    if result.dimension:
        return "J1", answer_of(result)[0].generators[:1]
    return ("the first rung", result.ladder[0].coefficients[:1]) if result.ladder else None


def orbits(result: Result, rows: Array, title: str, generator: Array) -> Figure:
    """In the plane of the two coordinates that the generator moves most."""
    layout = result.action
    real = realify(generator) if layout.complex else generator
    low, middle, high = np.quantile(rows, [0.005, 0.5, 0.995], axis=0)
    spans = np.where(high > low, high - low, 1.0)
    speeds = np.median(np.abs(layout.apply(real, rows)[0]) / spans, axis=0)
    first_block = np.flatnonzero(layout.moving)[: max(layout.width, 2)]
    plane = np.sort(first_block[np.argsort(-speeds[first_block])[:2]])
    radii = np.linalg.norm(((rows - middle) / spans)[:, plane], axis=1)
    starts = rows[np.argsort(radii)[(np.linspace(0.1, 0.93, _PATHS) * len(rows)).astype(int)]]

    def velocity(x: Array) -> Array:
        return np.asarray(layout.apply(real, x)[0] * _STRIDE / (4 * speeds.max() or 1.0))

    path = [starts]
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            path.append(path[-1] + velocity(path[-1] + velocity(path[-1]) / 2))
    drawing = canvas.figure(4.6, 4.4)
    axes = drawing.add_subplot()
    axes.scatter(rows[:, plane[0]], rows[:, plane[1]], 5, canvas.GREY, alpha=0.45, linewidths=0)
    colour = canvas.BLUE if result.dimension else canvas.ORANGE
    axes.plot(*np.array(path)[..., plane].transpose(2, 0, 1), color=colour, linewidth=1.5)
    parts = ("Re ", "Im ") if layout.complex else ("",)
    names = [canvas.literal(part + name, 30) for name in result.features for part in parts]
    limits = np.column_stack([low - spans / 10, high + spans / 10])[plane]
    axes.set(title=f"orbits of {title}", xlabel=names[plane[0]], ylabel=names[plane[1]])
    axes.set(xlim=limits[0], ylim=limits[1], box_aspect=1)
    return drawing
