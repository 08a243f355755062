"""Points moved a finite way along generators."""

from functools import reduce

import numpy as np

from liefinder.algebra.span import Array
from liefinder.evidence.spectrum import Spectrum

ANGLE = 0.5  # of a motion: long enough to cross a jump, and short enough to stay in the sample


def moved_points(spectrum: Spectrum, generators: Array, x: Array) -> tuple[Array, Array]:
    """The images (N m, n) of points (m, n) under each exp G, and which stay among the points."""
    layout, frame = spectrum.candidates.layout, spectrum.frame
    local = layout.move(np.linalg.inv(frame)[None], x)[0]
    moved = layout.move(_exponential(spectrum.candidates.matrices(generators)), local)
    moved = layout.move(frame[None], moved.reshape(-1, layout.coordinates))[0]
    return moved, within(moved, x)


def within(points: Array, sample: Array) -> Array:
    """Outside the sampled region the oracle owes nothing."""
    low, high = sample.min(axis=0, initial=np.inf), sample.max(axis=0, initial=-np.inf)
    return np.asarray(np.all((points >= low) & (points <= high), axis=1))


def _exponential(small: Array) -> Array:
    """exp for norms up to 1/2. SciPy's wakes a second BLAS, whose threads then slow NumPy's."""
    one = np.eye(small.shape[1])
    return reduce(lambda tail, k: one + small @ tail / k, range(15, 0, -1), one)
