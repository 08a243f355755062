"""What all figures share. They are plain Figures, so pyplot and its backend are never touched."""

import hashlib
import io
import pickle
import warnings

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from liefinder.report.notation import printable

BLUE, ORANGE, GREY = "#2166ac", "#d6604d", "#707070"
DIVERGING = "RdBu_r"
_SHARED: dict[tuple[str, str], bytes] = {}
_MAX_SHARED = 64


def figure(width: float, height: float, shows: object = None) -> Figure:
    """A figure of this size in inches. `shows`, if given, is all that its look depends on."""
    drawing = Figure(figsize=(width, height), dpi=110, layout="constrained")
    if shows is not None:
        drawing.set_label(hashlib.sha256(pickle.dumps(shows)).hexdigest())
    return drawing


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
            # Settle the layout once. With any engine, even "none", savefig would draw twice.
            engine.execute(drawing)
            with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
                drawing.set_layout_engine(None)
        drawing.savefig(buffer, format=kind)
    return buffer.getvalue()
