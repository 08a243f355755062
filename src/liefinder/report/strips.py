"""Images as they move along learned fields, with the oracle's outputs beneath."""

import numpy as np
from matplotlib.figure import Figure

from liefinder.numerics import Array
from liefinder.report import canvas


def strips(images: Array, outputs: Array, title: str) -> Figure:
    """For images (strips, steps, rows, columns) and outputs (strips, steps, k)."""
    count, steps, _, width = images.shape
    drawing = canvas.figure(0.75 * steps + 0.6, 1.45 * count + 0.4)
    panels = drawing.subplots(2 * count, sharex=True, height_ratios=[1.0, 0.8] * count)
    for above, below, strip, values in zip(panels[::2], panels[1::2], images, outputs, strict=True):
        joined = np.hstack(list(np.pad(strip, ((0, 0), (0, 0), (1, 1)))))
        extent = -0.5, steps - 0.5, 0, width / (width + 2)
        above.imshow(joined, cmap="gray_r", vmin=0, vmax=1, extent=extent, aspect="auto")
        above.axis("off")
        leading = int(np.argmax(values[steps // 2]))
        below.plot(values, color=canvas.GREY, linewidth=0.8)
        below.plot(values[:, leading], color=canvas.BLUE, linewidth=2)
        below.set(xticks=[], ylabel=f"logits ({leading})")
        below.spines[["top", "right"]].set_visible(False)
    panels[0].set_title(title)
    return drawing
