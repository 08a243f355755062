"""The control: the defects that smooth labels with no symmetry have on the same rows.

On a narrow region any smooth label is nearly a quadric, and on a thin one nearly a function of
one coordinate. Both are symmetric, so a small defect there shows nothing.
"""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.span import Array
from liefinder.evidence.spectrum import factorise
from liefinder.evidence.tables.defects import Defects, Slopes
from liefinder.surrogates.charts import Chart

_CONTROLS, _WAVES = 12, 40
_MANY_CANDIDATES = 200  # from here on, one control's spectrum is much like another's
# A control turns by a radian over so many times the rows' distance from the origin. That makes it
# as nearly symmetric as x³ + y³ or the lens formula is.
_SMOOTHNESS = 4.0


def accidental_defects(defects: Defects, count: int, rng: np.random.Generator) -> float:
    """The usual defect of the worst of the best `count` candidates, for labels with no symmetry."""
    units = defects.ranked()
    following = defects.of(units)[count] if count < len(units) else 1.0
    found = []
    for _ in range(_CONTROLS if len(units) < _MANY_CANDIDATES else 1):
        slopes = [_control(defects, label, following, rng) for label in defects.labels]
        found.append(factorise(defects.rows_of(slopes) @ units.T)[0][count - 1])
    return float(np.exp(np.mean(np.log(np.maximum(found, 1e-300)))))


def breadth(x: Array, layout: Layout) -> Array:
    """For each column, the rows' spread as a share of their distance from the origin.

    Signed features may be the components of a vector in any basis, so they share one value.
    """
    if layout.blocks == 1 and x[:, layout.moving].min() > 0:
        return np.asarray(x.std(axis=0) / np.maximum(np.abs(x.mean(axis=0)), 1e-300))
    width = layout.width
    chart = Chart.of(layout.by_block(x).reshape(-1, width), logs=False)
    distance = np.sum(chart(np.zeros((1, width))) ** 2) / width
    return np.full(x.shape[1], 1 / np.sqrt(max(distance, 1e-300)))


def _bending(normals: Array) -> float:
    """The angle by which normals of either sign turn: infinite if they favour no direction."""
    shares = np.linalg.svd(normals, compute_uv=False) ** 2 / len(normals)
    return float(np.sqrt(shares[1:].sum() / max(shares[0] - shares.mean(), 1e-300)))


def _control(defects: Defects, label: Slopes, following: float, rng: np.random.Generator) -> Array:
    """The gradients of a random sum of waves, steep where the label is."""
    x, layout = defects.x, defects.testable.candidates.layout
    chart = Chart.of(x, label.chart.logs)
    u = chart(x)
    # The label's unit normals in the whitened coordinates, and the way back from those.
    lifted = np.linalg.lstsq(u, label.chart(x) - label.chart(x).mean(axis=0))[0]
    normals = label.values @ lifted.T
    sizes = np.linalg.norm(normals, axis=1, keepdims=True)
    normals /= np.maximum(np.hypot(sizes, np.median(sizes) / 2), 1e-300)
    normals /= np.sqrt(np.mean(np.sum(normals**2, axis=1)))
    rates = breadth(x, layout)
    if layout.affine or rates.min() > 1:
        # The origin gives no scale here, but a label whose contours hardly bend does.
        rates = np.minimum(rates, max(_bending(normals), following))
    rates = np.minimum(rates / _SMOOTHNESS, 1.0)

    columns = chart.columns(x)
    waves = (rng.normal(size=(_WAVES, x.shape[1])) * rates) @ (columns.T @ u / len(x))
    # A control varies across a thin direction too, if the label is seen to.
    seen = normals[rng.integers(len(x), size=_WAVES)]
    waves += np.median(rates) * rng.normal(size=(_WAVES, 1)) * seen
    slopes = np.sin(u @ waves.T + rng.uniform(0, 2 * np.pi, _WAVES)) @ waves
    slopes = slopes @ np.linalg.pinv(lifted).T
    steepness = np.linalg.norm(label.values, axis=1) / np.sqrt(np.mean(np.sum(slopes**2, axis=1)))
    return np.asarray(slopes * steepness[:, None])
