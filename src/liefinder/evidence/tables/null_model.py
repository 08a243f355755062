"""The null model: the defects that smooth labels with no symmetry have on the same rows.

On a narrow region any smooth label is nearly a quadric, and on a thin one nearly a function of
one coordinate. Both are symmetric, so a small defect there shows nothing.
"""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.evidence.tables.defects import Defects, Slopes
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise
from liefinder.surrogates.charts import Chart

_CONTROLS, _WAVES = 12, 40
_MANY_CANDIDATES = 200  # from here on, one control's spectrum is much like another's
# A control turns by a radian over so many times the rows' distance from the origin. That makes it
# about as nearly symmetric as x³ + y³ or the lens formula is.
_SMOOTHNESS = 2.0
_NEAREST = 0.2  # of their mean distance; rows that come nearer to the origin are not far from it


def null_model_defect(defects: Defects, count: int, rng: np.random.Generator) -> float:
    """The usual defect of the worst of the best `count` candidates, for labels with no symmetry."""
    units = defects.ranked()
    following = defects.of(units)[count] if count < len(units) else 1.0
    controls = [_Controls(defects, label, following) for label in defects.labels]
    found = []
    for _ in range(_CONTROLS if len(units) < _MANY_CANDIDATES else 1):
        rows = defects.rows_of([control.draw(rng) for control in controls])
        found.append(factorise(rows @ units.T)[0][count - 1])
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


class _Controls:
    """Random sums of waves, as gradients in one label's chart that are steep where the label is.

    On rows to one side of the origin they are homogeneous, as the laws of physics are, since
    that makes accidents far closer.
    """

    def __init__(self, defects: Defects, label: Slopes, following: float) -> None:
        self.label, self.x, layout = label, defects.x, defects.testable.candidates.layout
        self.chart = Chart.of(self.x, label.chart.logs)
        u = self.chart(self.x)
        self.columns = self.chart.columns(self.x).T @ u / len(u)
        # This takes a gradient in the label's chart to one in ours.
        self.to_own = np.linalg.lstsq(u, label.chart(self.x) - label.chart(self.x).mean(axis=0))[
            0
        ].T
        normals = label.values @ self.to_own
        sizes = np.linalg.norm(normals, axis=1, keepdims=True)
        normals /= np.maximum(np.hypot(sizes, np.median(sizes) / 2), 1e-300)
        self.normals = normals / np.sqrt(np.mean(np.sum(normals**2, axis=1)))

        rates = breadth(self.x, layout)
        if layout.affine or rates.min() > 1:
            # The origin gives no scale here, but a label whose contours hardly bend does.
            rates = np.minimum(rates, max(_bending(self.normals), following))
        self.depth = None if layout.affine else _depth(self.x * layout.moving)
        # A control that cannot be homogeneous makes up for it by being twice as smooth.
        self.rates = np.minimum(rates / _SMOOTHNESS / (1 + (self.depth is None)), 1.0)

    def draw(self, rng: np.random.Generator) -> Array:
        x, chart = self.x, self.chart
        waves = (rng.normal(size=(_WAVES, x.shape[1])) * self.rates) @ self.columns
        # A control varies across a thin direction too, if the label is seen to.
        seen = self.normals[rng.integers(len(x), size=_WAVES)]
        waves += np.median(self.rates) * rng.normal(size=(_WAVES, 1)) * seen
        phases = rng.uniform(0, 2 * np.pi, _WAVES)
        if self.depth is None:
            slopes = np.sin(chart(x) @ waves.T + phases) @ waves
        else:
            slopes = self._homogeneous(waves, phases, self.depth)
        slopes = slopes @ np.linalg.pinv(self.to_own)
        steepness = np.linalg.norm(self.label.values, axis=1, keepdims=True)
        return np.asarray(slopes * steepness / np.sqrt(np.mean(np.sum(slopes**2, axis=1))))

    def _homogeneous(self, waves: Array, phases: Array, depth: Array) -> Array:
        """The gradients of c log(depth . x) + h(x / depth . x), for the waves h."""
        x, chart = self.x, self.chart
        distances = (x @ depth)[:, None]
        rays = np.where(depth, x / distances, x)
        across = chart.pull(np.sin(chart(rays) @ waves.T + phases) @ waves, rays)
        across -= np.sum(across * rays * (depth != 0), axis=1, keepdims=True) * depth
        spreads = x.std(axis=0)
        natural = np.linalg.norm(across * spreads) / np.linalg.norm(depth * spreads) / len(x) ** 0.5
        back = np.linalg.pinv(chart.whitening * spreads[:, None]).T * spreads[:, None]
        across, along = (part / distances / chart.rates(x) @ back for part in (across, depth))
        # Both parts are equally steep in the features. Across thin rows the waves then hardly
        # show, unless the label is seen to vary there.
        radial = np.sum(self.normals * along, axis=1) / np.linalg.norm(along, axis=1)
        seen = np.sqrt(max(1 - np.mean(radial**2), 1e-12))
        whitened = np.linalg.norm(across) / np.linalg.norm(along)
        return np.asarray(across + along * min(natural, whitened / seen))


def _depth(x: Array) -> Array | None:
    """A linear form that is near 1 on the rows, if they lie to one side of the origin."""
    sizes = np.sqrt(np.mean(x**2, axis=0))
    scaled = x / np.where(sizes, sizes, 1.0)
    form = scaled.mean(axis=0) / max(np.sum(scaled.mean(axis=0) ** 2), 1e-300)
    return form / np.where(sizes, sizes, 1.0) if np.min(scaled @ form) > _NEAREST else None


def _bending(normals: Array) -> float:
    """The angle by which normals of either sign turn: infinite if they favour no direction."""
    shares = np.linalg.svd(normals, compute_uv=False) ** 2 / len(normals)
    return float(np.sqrt(shares[1:].sum() / max(shares[0] - shares.mean(), 1e-300)))
