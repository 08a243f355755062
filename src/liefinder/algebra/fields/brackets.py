"""The algebra of some fields: their structure constants, and matrices with the same ones."""

from dataclasses import replace

import numpy as np

from liefinder.algebra.fields.fields import Fields
from liefinder.algebra.identify import Algebra, describe, present
from liefinder.algebra.span import Span, flatten
from liefinder.numerics import Array
from liefinder.numerics.linear import null_space
from liefinder.numerics.monomials import Monomials

_PROBES = 3  # generic fields, whose brackets with the others leave the span if any do
_MAX_WITH_CENTRE = 40  # the derivations have the square of this as unknowns


def zero_below(accuracy: float) -> float:
    """What counts as zero among numbers of size 1, computed from fields of this accuracy."""
    return float(np.clip(max(3 * accuracy, min(300 * accuracy, 1e-3)), 1e-8, 0.3))


def lie_constants(fields: Fields, x: Array, accuracy: float) -> Array | None:
    """c with [X_a, X_b] = sum_c c[a, b, c] X_c, for fields of size 1; None if they do not close.

    The bracket is that of vector fields, [X, Y] = X(Y) - Y(X). It is compared at the points x.
    """
    values, count = flatten(fields.values(x)), len(fields)
    dual = np.linalg.pinv(values)
    probes = np.random.default_rng(0).normal(size=(_PROBES, count)) / np.sqrt(count)
    for first, second in fields.brackets(probes, x):
        bracket = flatten(first - second)
        size = np.linalg.norm(first) + np.linalg.norm(second) + np.linalg.norm(values)
        if np.linalg.norm(bracket - bracket @ dual @ values) > size * zero_below(accuracy) / 3:
            return None
    return np.array(
        [flatten(one - other) @ dual for one, other in fields.brackets(np.eye(count), x)]
    )


def not_closed(count: int, accuracy: float) -> Algebra:
    text = "The brackets of these fields leave their span, so they are not a Lie algebra."
    return Algebra("not closed", count, text, closed=False, accuracy=accuracy)


def algebra_of(fields: Fields, x: Array, accuracy: float) -> Algebra:
    """For independent fields, in coordinates in which the points x are of size 1."""
    count, d = fields.coefficients.shape[:2]
    fields = replace(fields, coefficients=Span.of(fields.coefficients).basis)
    constants, limit = lie_constants(fields, x, accuracy), zero_below(accuracy)
    if constants is None:
        return not_closed(count, accuracy)
    rows = fields.coefficients
    if isinstance(fields.library, Monomials) and np.linalg.norm(rows[..., d + 1 :]) < limit:
        # They are matrices, whose action suggests the name.
        affine = bool(np.linalg.norm(rows[..., d]) > limit)
        matrices = np.pad(rows[..., : d + affine], ((0, 0), (0, int(affine)), (0, 0)))
        return describe(present(matrices, accuracy, affine))
    return abstract_algebra(constants, accuracy)


def abstract_algebra(constants: Array, accuracy: float) -> Algebra:
    """The algebra with these structure constants, which are of a size up to about 1."""
    count, matrices = len(constants), faithful_matrices(constants, zero_below(accuracy))
    if matrices is None:
        text = "No matrices were found that have the same brackets, centre included."
        return Algebra("undetermined", count, text, accuracy=accuracy)
    algebra = describe(present(matrices, max(accuracy, 1e-12), False))
    if count == 1:  # its matrix says nothing of how it moves the points
        return replace(algebra, motion=None, description="Abelian, of dimension 1.")
    # The adjoint matrices favour the orthogonal name, but fields act as on a projective line.
    usual = algebra.name.replace("so(1,2)", "sl(2,R)")
    if usual not in algebra.aliases:
        return algebra
    aliases = [algebra.name if name == usual else name for name in algebra.aliases]
    return replace(algebra, name=usual, aliases=aliases)


def faithful_matrices(constants: Array, limit: float) -> Array | None:
    """Independent matrices with these brackets.

    The adjoint matrices lose the centre. Characters tell apart its part that is no bracket. For
    the rest, x acts on one more coordinate as the translation D x, for a derivation D.
    """
    count = len(constants)
    adjoint = constants.swapaxes(1, 2)
    if _independent(adjoint, limit):
        return adjoint
    characters = _null_space(constants.reshape(-1, count), limit)
    size = count + len(characters) + 1
    matrices = np.zeros((count, size, size))
    matrices[:, :count, :count] = adjoint
    diagonal = np.arange(count, size - 1)
    matrices[:, diagonal, diagonal] = characters.T
    if _independent(matrices, limit):
        return matrices[:, :-1, :-1]
    if count > _MAX_WITH_CENTRE:
        return None
    matrices[:, :count, -1] = _generic_derivation(constants, limit).T
    return matrices if _independent(matrices, limit) else None


def _generic_derivation(constants: Array, limit: float) -> Array:
    """D (N, N) with D[x, y] = [Dx, y] + [x, Dy]."""
    count, rng = len(constants), np.random.default_rng(0)
    one, equations = np.eye(count), []
    for x, y in rng.normal(size=(3 * count + 10, 2, count)) / np.sqrt(count):
        ad_x, ad_y = (np.tensordot(element, constants, 1).T for element in (x, y))
        equations.append(np.kron(one, ad_x @ y) + np.kron(ad_y, x) - np.kron(ad_x, y))
    derivations = _null_space(np.vstack(equations), limit)
    return np.asarray(rng.normal(size=len(derivations)) @ derivations).reshape(count, count)


def _independent(matrices: Array, limit: float) -> bool:
    return not len(_null_space(flatten(matrices).T, limit))


def _null_space(rows: Array, limit: float) -> Array:
    """`limit` is a share of the rows' size, where that is above 1."""
    return null_space(rows, limit * max(float(np.linalg.norm(rows, 2)), 1.0))
