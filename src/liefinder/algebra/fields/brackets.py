"""The algebra of polynomial fields (N, d, M): their brackets, and matrices with the same ones."""

from dataclasses import replace

import numpy as np

from liefinder.algebra.identify import Algebra, describe, present
from liefinder.algebra.span import flatten
from liefinder.numerics import Array
from liefinder.numerics.linear import null_space
from liefinder.numerics.monomials import Monomials

_PROBES = 3  # generic fields, whose brackets with the others leave the span if any do
_MAX_WITH_CENTRE = 40  # the derivations have the square of this as unknowns


def zero_below(accuracy: float) -> float:
    """What counts as zero among numbers of size 1, computed from fields of this accuracy."""
    return float(np.clip(max(3 * accuracy, min(300 * accuracy, 1e-3)), 1e-8, 0.3))


def lie_constants(fields: Array, monomials: Monomials, accuracy: float) -> Array | None:
    """c with [X_a, X_b] = sum_c c[a, b, c] X_c, for fields of size 1; None if they do not close.

    The bracket is that of vector fields, [X, Y] = X(Y) - Y(X). It is compared at random points.
    """
    rng, count = np.random.default_rng(0), len(fields)
    terms = monomials.values(rng.uniform(-1.2, 1.2, (3 * len(monomials) + 20, fields.shape[1])))
    values = fields @ terms.T
    slopes = fields[:, None] @ (monomials.derivatives @ terms.T)  # (N, by, of, m)
    dual = np.linalg.pinv(flatten(values))

    def with_all(mixture: Array) -> tuple[Array, float]:
        """The brackets of one field with each, and the share of them that leaves the span."""
        value, slope = np.tensordot(mixture, values, 1), np.tensordot(mixture, slopes, 1)
        first = np.einsum("jm,bjim->bim", value, slopes)
        second = np.einsum("bjm,jim->bim", values, slope)
        constants = flatten(first - second) @ dual
        outside = flatten(first - second) - constants @ flatten(values)
        size = np.linalg.norm(first) + np.linalg.norm(second) + np.linalg.norm(values)
        return constants, float(np.linalg.norm(outside) / size)

    probes = rng.normal(size=(_PROBES, count)) / np.sqrt(count)
    if any(with_all(probe)[1] > zero_below(accuracy) / 3 for probe in probes):
        return None
    return np.array([with_all(unit)[0] for unit in np.eye(count)])


def algebra_of(fields: Array, monomials: Monomials, accuracy: float) -> Algebra:
    """For independent fields, in coordinates in which the points are of size 1."""
    count, d = fields.shape[:2]
    fields = np.linalg.qr(flatten(fields).T)[0].T.reshape(fields.shape)
    constants, limit = lie_constants(fields, monomials, accuracy), zero_below(accuracy)
    if constants is None:
        text = "The brackets of these fields leave their span, so they are not a Lie algebra."
        return Algebra("not closed", count, text, closed=False, accuracy=accuracy)
    if np.linalg.norm(fields[..., d + 1 :]) < limit:  # matrices, whose action suggests the name
        affine = bool(np.linalg.norm(fields[..., d]) > limit)
        matrices = np.pad(fields[..., : d + affine], ((0, 0), (0, int(affine)), (0, 0)))
        return describe(present(matrices, accuracy, affine))
    faithful = _faithful(constants, limit)
    if faithful is None:
        text = "No matrices were found that have the same brackets, centre included."
        return Algebra("undetermined", count, text, accuracy=accuracy)
    algebra = describe(present(faithful, max(accuracy, 1e-12), False))
    if count == 1:  # its matrix says nothing of how it moves the points
        return replace(algebra, motion=None, description="Abelian, of dimension 1.")
    # The adjoint matrices favour the orthogonal name, but fields act as on a projective line.
    usual = algebra.name.replace("so(1,2)", "sl(2,R)")
    if usual not in algebra.aliases:
        return algebra
    aliases = [algebra.name if name == usual else name for name in algebra.aliases]
    return replace(algebra, name=usual, aliases=aliases)


def _faithful(constants: Array, limit: float) -> Array | None:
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
