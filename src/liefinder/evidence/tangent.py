"""The generators that keep to a surface.

A field is tangent to the surface g(x) = 0 if ∇g · Gx = 0 on it. So the equations are taken as an
oracle, and their symmetries at points on the surface become the candidates for the user's question.
"""

import numpy as np

from liefinder.actions.base import Action, Surface
from liefinder.actions.fields import GivenFields
from liefinder.actions.within import Parent, Within
from liefinder.algebra.fields.basis import FLAT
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
    x = points.draw(8 * layout.size, source.rng("extent"))
    if span.dimension and not (action.restricted and layout.closes):
        span = _effective(span, spectrum, x)
    tangent = _spanned(span, spectrum, f"{action.title} that keep to the surface", action)
    tangent.surface = Surface(points.equations, x, action)
    tangent.keeps_axes = action.keeps_axes
    warnings = [f"Of oracle.surface itself: {warning}" for warning in spectrum.warnings]
    return tangent, warnings


def _spanned(span: Span, spectrum: Spectrum, title: str, action: Action) -> Action:
    layout, accuracy = action.layout, max(spectrum.accuracy, action.accuracy)
    if not layout.closes:
        return GivenFields(layout, spectrum.candidates.in_user_units(span.basis), title, accuracy)
    matrices = complexify(span.basis) if layout.complex else span.basis
    if span.dimension:
        matrices = readable(span.basis, spectrum.frame, spectrum.accuracy, layout.complex)[0]
    return Within(layout, Parent(matrices, title), accuracy)


def _effective(span: Span, spectrum: Spectrum, x: Array) -> Span:
    """Without the generators that move no allowed point, as z ∂x moves none of the plane z = 0.

    Those exist only if the lifted points lie in a hyperplane, as those of any polynomial surface do
    among the monomials. G P moves its points as G does, where P projects onto it.
    """
    layout = spectrum.candidates.layout
    vectors = layout.lift(layout.in_frame(x, spectrum.frame))
    vectors = vectors.reshape(-1, layout.size)
    if layout.complex:
        vectors = np.vstack([vectors, (1j * vectors.view(complex)).view(float)])
    _, extents, axes = np.linalg.svd(vectors, full_matrices=False)
    filled = axes[extents > FLAT * extents[0]]
    if len(filled) == layout.size:
        return span
    moving = row_space(flatten(span.basis @ filled.T @ filled), 1e-6)
    return Span(moving.reshape(-1, *layout.shape))
