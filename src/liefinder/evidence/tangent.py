"""The generators that keep to a surface.

A field is tangent to the surface g(x) = 0 if ∇g · Gx = 0 on it. So the equations are taken as an
oracle, and their symmetries at points on the surface become the candidates for the user's question.
"""

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.within import Parent, Within
from liefinder.algebra.span import Span, complexify, flatten
from liefinder.algebra.sparse import readable
from liefinder.conditions.invariance import Invariance
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.evidence.spectrum import Spectrum, accepted_algebra
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.linear import row_space
from liefinder.oracles.surface import OnSurface

_FLAT = 1e-9  # the points have no extent along an axis with less than this share of their size


def tangent_action(
    action: Action, points: OnSurface, seed: int, monitor: Monitor
) -> tuple[Action, list[str]]:
    """The part of the action whose fields are tangent to the surface, and warnings about it."""
    layout = action.layout
    try:
        source = FunctionSource(points.equations, points, layout, seed, monitor)
        spectrum = source.spectrum(Question(action, Invariance()))
        span = accepted_algebra(spectrum)
        if spectrum.doubts:
            raise Unsettled(spectrum.doubts[0])
    except Unsettled as reason:
        raise Unsettled(
            "The generators that keep to oracle.surface are not settled. Its equations must have "
            f"gradients that do not vanish on it. Taking them as the oracle: {reason}"
        ) from None
    if span.dimension and not action.restricted:
        span = _effective(span, spectrum, points.draw(8 * layout.size, source.rng("extent")))
    matrices = complexify(span.basis) if layout.complex else span.basis
    if span.dimension:
        matrices = readable(span.basis, spectrum.frame, spectrum.accuracy, layout.complex)[0]
    title = f"{action.title} that keep to the surface"
    tangent = Within(layout, Parent(matrices, title), max(spectrum.accuracy, action.accuracy))
    tangent.keeps_axes = action.keeps_axes
    warnings = [f"Of oracle.surface itself: {warning}" for warning in spectrum.warnings]
    return tangent, warnings


def _effective(span: Span, spectrum: Spectrum, x: Array) -> Span:
    """Without the generators that move no allowed point, as z ∂x moves none of the plane z = 0.

    Those exist only if the points lie in a hyperplane. G P moves its points as G does, where P
    projects onto it.
    """
    layout = spectrum.candidates.layout
    vectors = layout.lift(layout.in_frame(x, spectrum.frame))
    vectors = vectors.reshape(-1, layout.size)
    if layout.complex:
        vectors = np.vstack([vectors, (1j * vectors.view(complex)).view(float)])
    _, extents, axes = np.linalg.svd(vectors, full_matrices=False)
    filled = axes[extents > _FLAT * extents[0]]
    if len(filled) == layout.size:
        return span
    moving = row_space(flatten(span.basis @ filled.T @ filled), 1e-6)
    return Span(moving.reshape(-1, layout.size, layout.size))
