"""What all figures share. They are plain Figures, so pyplot and its backend are never touched."""

import hashlib
import io
import pickle
import warnings
from collections.abc import Iterable

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from liefinder.report.notation import printable

BLUE, ORANGE, GREY = "#2166ac", "#d6604d", "#707070"
DIVERGING = "RdBu_r"
_SHARED: dict[tuple[str, str], bytes] = {}
_MAX_SHARED = 64
_DPI = 110
_PAD = 0.07  # inches: a tick's length, or the space around a label


class ShownFigure(Figure):
    """A Figure that a notebook shows, even where pyplot has not been loaded."""

    def _repr_png_(self) -> bytes:
        return rendered(self)


def figure(width: float, height: float, shows: object = None) -> Figure:
    """A figure of this size in inches. `shows`, if given, is all that its look depends on."""
    drawing = ShownFigure(figsize=(width, height), dpi=_DPI, layout="constrained")
    if shows is not None:
        drawing.set_label(hashlib.sha256(pickle.dumps(shows)).hexdigest())
    return drawing


def panel(
    size: tuple[float, float], labels: tuple[str, str], ticks: tuple[float, float], right: float
) -> tuple[Figure, Axes]:
    """A figure around one Axes of this size, with labels for x and y beyond its `ticks`.

    `ticks` is the room for the ticks' labels below and on the left, and `right` that beside the
    Axes, all in inches. A layout engine would take as long to find it as the drawing takes.
    """
    line = 1.3 * text_height(rcParams["axes.labelsize"])
    below, beside = (room + 2 * _PAD for room in ticks)
    left, bottom = beside + line + _PAD, below + line + _PAD
    width, height = left + size[0] + right, bottom + size[1] + line / 2 + _PAD
    drawing = ShownFigure(figsize=(width, height), dpi=_DPI)
    _without_layout(drawing)
    axes = drawing.add_axes((left / width, bottom / height, size[0] / width, size[1] / height))
    axes.set_title("", y=1.0)  # or each drawing would look for a title's place
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.xaxis.set_label_coords(0.5, -below / size[1])
    axes.yaxis.set_label_coords(-beside / size[0], 0.5)
    return drawing, axes


def text_height(size: float | str) -> float:
    """In inches, for a font size in points or by name."""
    return float(FontProperties(size=size).get_size_in_points()) / 72


def text_width(texts: Iterable[str], size: float | str) -> float:
    """That of the widest, in inches."""
    font = FontProperties(size=size)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        measure = text_to_path.get_text_width_height_descent
        return float(max(measure(text, font, False)[0] for text in set(texts))) / 72


def literal(text: str, longest: int = 14) -> str:
    """A user's text as a label: shortened, and never read as mathematics."""
    text = printable(text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def log_scale(axes: Axes) -> None:
    """A logarithmic y axis whose labels need no typesetting, which is slow."""
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"1e{np.log10(value):.0f}" if value != 1 else "1")
    )
    axes.yaxis.set_minor_locator(NullLocator())
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.grid(axis="y", color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)


def rendered_once(drawing: Figure, kind: str) -> bytes:
    """For a figure that no user has had in hand. The jobs of a sweep share some of theirs."""
    if not (content := str(drawing.get_label())):
        return rendered(drawing, kind)
    if (content, kind) not in _SHARED:
        if len(_SHARED) >= _MAX_SHARED:
            _SHARED.clear()
        _SHARED[content, kind] = rendered(drawing, kind)
    return _SHARED[content, kind]


def rendered(drawing: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if engine := drawing.get_layout_engine():
            engine.execute(drawing)
            _without_layout(drawing)
        drawing.savefig(buffer, format=kind)
    return buffer.getvalue()


def _without_layout(drawing: Figure) -> None:
    """With any engine, even "none", savefig would draw twice."""
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        drawing.set_layout_engine(None)
