"""Points moved a finite way along generators."""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.evidence.spectrum import Spectrum
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths

ANGLE = 0.5  # of a motion: long enough to cross a jump, and short enough to stay in the sample
_NEAR = 2.0  # a frame gives the sampled points a size up to this


def moved_points(spectrum: Spectrum, generators: Array, x: Array) -> tuple[Array, Array]:
    """The images (N m, n) of points (m, n) under each exp G, and which stay among the points."""
    layout, frame = spectrum.candidates.layout, spectrum.frame
    local = layout.in_frame(x, frame)
    moved = layout.flowed(spectrum.candidates.matrices(generators) / _pace(layout, local), local)
    moved = layout.move(frame[None], moved.reshape(-1, layout.coordinates))[0]
    return moved, within(moved, x)


def within(points: Array, sample: Array) -> Array:
    """Outside the sampled region the oracle owes nothing."""
    low, high = sample.min(axis=0, initial=np.inf), sample.max(axis=0, initial=-np.inf)
    return np.asarray(np.all((points >= low) & (points <= high), axis=1))


def _pace(layout: Layout, u: Array) -> float:
    """How many times as fast as a matrix a polynomial field moves these points, if they are far."""
    size = np.median(lengths(u[:, layout.moving])) / np.sqrt(layout.moving.sum())
    return float(max(size / _NEAR, 1.0) ** (layout.degree - 1))
