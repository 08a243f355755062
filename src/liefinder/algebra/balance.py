"""A basis of the space in which an algebra is well conditioned.

A skewed basis makes a semisimple algebra look like one of its contractions, so(3) like se(2).
Descending the moment map sum_a [G_a, G_a^T] undoes that, but also amplifies the error of the
matrices by the squared condition number, so the descent has a budget.
"""

from dataclasses import dataclass

import numpy as np

from liefinder.algebra.span import Span
from liefinder.numerics import Array

# Amplified error up to which a frame is trusted: when the descent ends, and when it does not.
_BUDGET_REDUCTIVE = 0.12
_BUDGET_OTHER = 1e-6
# A step that turns the span more slowly than this only rescales generators within it.
_STILL_TURNING = 0.1


@dataclass(frozen=True)
class Balanced:
    """`span` is P G P^-1 for the frame P; `reductive` says that the descent reached its end."""

    span: Span
    frame: Array
    amplification: float
    reductive: bool


def balance(span: Span, noise: float, goal: float = 1e-2, affine: bool = False) -> Balanced:
    """Conjugate the span until the moment map is below `goal`, or as far as `noise` allows.

    For `affine` matrices the frame is kept affine too, so translations stay recognisable.
    """
    frame = np.eye(span.size)
    fallback = Balanced(span, frame, 1.0, False)
    amplification = 1.0
    for _ in range(400):
        g, transposed = span.basis, span.basis.swapaxes(1, 2)
        left, right = (g @ transposed).sum(0), (transposed @ g).sum(0)
        values, vectors = np.linalg.eigh(left - right)
        largest = np.abs(values).max()
        if largest < goal:
            return Balanced(span, frame, amplification, True)
        moment = (left - right) / largest
        speed = np.linalg.norm(span.outside(moment @ g - g @ moment))
        # Without a minimum the frame drifts for ever; keep the last one that changed the span.
        if speed > _STILL_TURNING and noise * amplification < _BUDGET_OTHER:
            fallback = Balanced(span, frame, amplification, False)
        rate = 0.5 / np.linalg.eigvalsh(left + right)[-1]
        step = (vectors * np.exp(-rate * values)) @ vectors.T
        if affine:  # an orthogonal factor changes nothing else
            step = np.linalg.qr(step, mode="r")
        frame = step @ frame
        amplification = float(np.linalg.cond(frame)) ** 2
        if noise * amplification > _BUDGET_REDUCTIVE:
            break
        span = span.conjugate(step)
    return fallback
