"""How a subalgebra acts on the features, in words that do not depend on the basis."""

import numpy as np

from liefinder.algebra import decompose, jordan
from liefinder.algebra.identify import Algebra, is_abelian
from liefinder.algebra.presentation import Presentation
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span, flatten
from liefinder.algebra.subalgebras.parent import outside
from liefinder.numerics import Array


def action(presentation: Presentation, algebra: Algebra) -> str:
    """Its motions if it is abelian, how it splits the space, and what it fixes."""
    span, resolution = presentation.span, Resolution(presentation.noise)
    parts = []
    if algebra.motion:
        parts.append(algebra.motion)
    elif is_abelian(algebra):
        parts.append(_motions(presentation))
    if span.size <= decompose.MAX_SIZE and not presentation.affine:
        sizes = [str(len(part)) for part in decompose.indecomposables(span.basis, resolution)]
        split = f"splits R^{span.size} as {'+'.join(sizes)}"
        parts.append(split if len(sizes) > 1 else f"does not split R^{span.size}")
    if presentation.affine:
        basis = presentation.on_points(span.basis)
        fixed, directions = _fixed(basis, resolution), _fixed(basis[:, :, :-1], resolution)
        parts.append(f"fixes {'a' if fixed > directions else 'no'} point")
        parts.append(f"keeps {_counted(directions, 'direction')}")
    else:
        parts.append(f"fixes {_counted(_fixed(span.basis, resolution), 'vector')}")
    return "; ".join(parts)


def flag(presentation: Presentation) -> str:
    """The irreducible pieces in each layer of the flag of subspaces that it keeps."""
    layers = _layers(presentation, dual=False)
    return layers and f"has the layers {layers}"


def dual_flag(presentation: Presentation) -> str:
    layers = _layers(presentation, dual=True)
    return layers and f"has the dual layers {layers}"


def conserved(presentation: Presentation) -> str:
    basis = presentation.on_points(presentation.span.basis)
    count = _fixed(basis.swapaxes(1, 2), Resolution(presentation.noise)) - presentation.affine
    return f"conserves {_counted(count, 'linear form')}"


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count > 1)}"


def _fixed(matrices: Array, resolution: Resolution) -> int:
    """The dimension of the space that all the matrices send to zero."""
    return len(resolution.split(matrices.reshape(-1, matrices.shape[2]), "")[1])


def _motions(presentation: Presentation) -> str:
    """How many independent elements of an abelian algebra are of each kind."""
    span, resolution = presentation.span, Resolution(presentation.noise)
    regular = span.element(jordan.generic(span.dimension))
    weights = jordan.weights(jordan.eigenspaces(regular, resolution.noise)[1], span.basis)

    def without(*parts: Array) -> int:
        return len(resolution.split(np.vstack(parts), "")[1])

    nilpotent, translations = without(weights.real, weights.imag), 0
    if presentation.affine:
        translations = without(flatten(presentation.on_points(span.basis)[:, :-1, :-1]).T)
    counts = {
        "boost or scaling": without(weights.imag) - nilpotent,
        "rotation": without(weights.real) - nilpotent,
        "rotation with boost or scaling": 0,
        "shear": nilpotent - translations,
        "translation": translations,
    }
    counts["rotation with boost or scaling"] = span.dimension - sum(counts.values())
    return " + ".join(f"{count} x {kind}" for kind, count in counts.items() if count)


def _layers(presentation: Presentation, dual: bool) -> str:
    """The socle series: each layer is the most that is completely reducible above those before."""
    span, structure = presentation.span, presentation.structure()
    resolution = Resolution(presentation.noise)
    # Along the trace form's axes, no element is a nilpotent one with a faint semisimple part.
    outer = resolution.split(outside(structure.radical, structure.nilpotent_radical), "")[0]
    axes = np.linalg.eigh(outer @ span.trace_form @ outer.T)[1].T @ outer
    nilpotent = [jordan.parts(x, resolution.noise)[2] for x in span.element(axes)]
    lowering = np.array([*span.element(structure.nilpotent_radical), *nilpotent, 0 * span.basis[0]])
    matrices = span.basis
    if dual:
        lowering, matrices = lowering.swapaxes(1, 2), matrices.swapaxes(1, 2)
    layers, rest = [], np.eye(span.size)
    while len(rest):
        above, layer = resolution.split((rest @ lowering @ rest.T).reshape(-1, len(rest)), "")
        if not len(layer):  # too noisy to tell
            return ""
        layers.append(_pieces(Span(layer @ rest @ matrices @ rest.T @ layer.T), resolution))
        rest = above @ rest
    return ", ".join(layers)


def _pieces(layer: Span, resolution: Resolution) -> str:
    if layer.size > decompose.MAX_SIZE:
        return str(layer.size)
    return "+".join(str(len(part)) for part in decompose.indecomposables(layer.basis, resolution))
