"""The error of an algebra, as an angle between subspaces of matrices.

A test gives other estimates of its generators, called `versions`, such as those of posterior draws.
Each spans a subspace, and the angles between those subspaces show how well the rows fix the
algebra.
"""

import numpy as np

from liefinder.algebra.span import Span
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame

_ROUNDING = 1e-13  # versions that scatter by less show no shape


def scatter(versions: Array) -> float:
    """The angle to their mean that nine in ten of the spans (S, N, d, d) stay within."""
    mean = Span.of(versions.mean(axis=0))
    return float(np.quantile([mean.angle(Span.of(version)) for version in versions], 0.9))


def in_user_units(accuracy: float, frame: Array | None, versions: Array | None) -> float:
    """An accuracy in a frame, as an angle between the user's own matrices.

    Unequal units magnify some errors and shrink others, so the versions tell by how much.
    """
    if frame is None or versions is None or (spread := scatter(versions)) < _ROUNDING:
        return accuracy
    mean = versions.mean(axis=0)
    widened = mean + (versions - mean) * accuracy / spread
    return scatter(Frame(frame).to_x(widened))
