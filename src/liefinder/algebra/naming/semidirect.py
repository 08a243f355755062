"""Algebras that are named by how they act on their nilpotent radical."""

import numpy as np

from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span, brackets, flatten
from liefinder.algebra.structure import Structure
from liefinder.numerics import Array

_ACTION = "the action on the radical"


def inhomogeneous(structure: Structure) -> list[str]:
    """Names for h + V, where V is an abelian ideal on which h is a full classical algebra."""
    vectors = structure.nilpotent_radical
    n, count = len(vectors), structure.span.dimension - len(vectors)
    rotations = n * (n - 1) // 2
    if count not in (rotations, rotations + 1, n * n - 1, n * n) or n < 2:
        return []
    if len(structure.bracket(vectors, vectors)):
        return []
    linear = _faithful_action(structure, vectors)
    if linear is None:
        return []
    slack = _slack(structure.resolution, n)
    traceless = linear.basis - np.einsum("aii,jk->ajk", linear.basis, np.eye(n)) / n
    scales = np.linalg.norm(linear.outside(np.eye(n) / np.sqrt(n))) < slack
    if count == n * n:
        return [f"aff({n})", f"aff({n},R)"]
    if count == n * n - 1 and np.abs(traceless - linear.basis).max() < slack:
        return [f"saff({n})", f"isl({n},R)"] + ["schrodinger(1)", "sch(1)"] * (n == 2)
    signature = _invariant_metric(traceless, slack)
    if signature is None or count != rotations + scales:
        return []
    p, q = signature
    if scales:
        return [f"sim({p},{q})"] if p else [f"sim({q})"] + (["aff(1,C)"] if q == 2 else [])
    if not p:
        return [f"se({q})", f"e({q})", f"iso({q})"]
    poincare = [f"poincare({p},{q})"] * (p == 1) + ["poincare"] * (signature == (1, 3))
    return [f"iso({p},{q})", f"se({p},{q})", *poincare]


def nonrelativistic(structure: Structure) -> list[str]:
    """Names for the Galilei and Schrodinger algebras, with or without the central mass.

    The boosts and translations of n space dimensions make up R^n x R^2. The rotations act on the
    first factor. On the second act time translation alone, as a shear, or the whole of sl(2,R).
    """
    if structure.lower_central_series == [4, 2, 1, 0]:  # the only algebra with this series
        return _kinematic_names("galilei", 1, extended=True)
    radical, resolution = structure.nilpotent_radical, structure.resolution
    n, extended = divmod(len(radical), 2)
    in_time = structure.span.dimension - len(radical) - n * (n - 1) // 2
    if not n or in_time not in (1, 3) or len(structure.center) != extended:
        return []
    mass = structure.center
    if len(structure.bracket(radical, radical)) != extended:
        return []
    vectors = np.linalg.svd(radical - radical @ mass.T @ mass)[2][: 2 * n]
    if extended and not _is_heisenberg(structure, vectors, mass):
        return []
    linear = _faithful_action(structure, vectors)
    if linear is None:
        return []
    slack = _slack(resolution, 2 * n)
    if np.abs(np.trace(linear.basis, axis1=1, axis2=2)).max() > slack:
        return []
    if in_time == 3:
        found = _has_doublets(linear, resolution, slack)
        return _kinematic_names("schrodinger", n, bool(extended)) if found else []
    if not _has_time_shear(linear, resolution, slack):
        return []
    if n == 2:  # only in the plane could the rotation fail to commute with time translation
        rotation = np.linalg.eigh(structure.span.killing_form)[1][:, :1].T
        if len(resolution.split(structure.span.ad(rotation)[0], _ACTION)[1]) != 2 + extended:
            return []
    return _kinematic_names("galilei", n, bool(extended))


def _kinematic_names(family: str, n: int, extended: bool) -> list[str]:
    names = [f"{family}({n})", f"{family[:3]}({n})"] + [family] * (n == 3)
    if not extended:
        return names
    bargmann = [f"bargmann({n})"] + ["bargmann"] * (n == 3)
    return [f"extended {name}" for name in names] + bargmann * (family == "galilei")


def _slack(resolution: Resolution, n: int) -> float:
    """How far an n x n action, which is two steps from the generators, may miss an identity."""
    return max(resolution.cut(10 * n), 1e-7)


def _faithful_action(structure: Structure, vectors: Array) -> Span | None:
    """How the algebra, less its nilpotent radical, acts on `vectors`; None if some of it idles."""
    radical = structure.nilpotent_radical
    outer = np.linalg.svd(radical)[2][len(radical) :]
    action = np.stack([vectors @ structure.span.ad(x[None])[0] @ vectors.T for x in outer])
    if len(structure.resolution.split(flatten(action), _ACTION)[0]) < len(outer):
        return None
    return Span.of(action)


def _is_heisenberg(structure: Structure, vectors: Array, centre: Array) -> bool:
    """Whether the vectors' brackets lie in the centre, and pair them all."""
    span, resolution = structure.span, structure.resolution
    products = span.coordinates(brackets(span.element(vectors), span.element(vectors)))
    pairing = products @ centre[0]
    elsewhere = (products - pairing[..., None] * centre[0]).reshape(-1, span.dimension)
    central = not len(resolution.split(elsewhere, _ACTION)[0])
    return central and not len(resolution.split(pairing, _ACTION)[1])


def _has_time_shear(linear: Span, resolution: Resolution, slack: float) -> bool:
    """Whether the action is so(n) on two copies of R^n, and one shear from one to the other."""
    n = linear.size // 2
    if resolution.signature(linear.trace_form, _ACTION) != [0, linear.dimension - 1, 1]:
        return False
    *rotations, shear = linear.element(np.linalg.eigh(linear.trace_form)[1].T)
    image, kernel = resolution.split(shear.T, _ACTION)
    idle = np.concatenate([[shear @ shear], brackets(shear[None], linear.basis)[0]])
    if len(image) != len(kernel) or np.abs(idle).max() > slack:
        return False
    if n == 1:
        return True
    if n == 2:  # the rotation must not shear as well
        turn = rotations[0]
        rest = turn @ turn - np.trace(turn @ turn) / 4 * np.eye(4)
        if np.abs(Span.of((turn @ shear)[None]).outside(rest)).max() > slack:
            return False
    return _invariant_metric(image @ np.array(rotations) @ image.T, slack) == (0, n)


def _has_doublets(linear: Span, resolution: Resolution, slack: float) -> bool:
    """Whether the action is sl(2,R) on n doublets, and a compact algebra that commutes with it."""
    if resolution.signature(linear.trace_form, _ACTION) != [2, linear.dimension - 2, 0]:
        return False
    # A compact ideal has no real roots, so those of a non-compact element belong to sl(2,R).
    noncompact = np.linalg.eigh(linear.trace_form)[1][:, -1]
    roots, vectors = np.linalg.eig(linear.ad(noncompact[None])[0])
    if roots.real.max() < slack:
        return False
    lowering, raising = linear.element(vectors[:, np.argsort(roots.real)[[0, -1]]].real.T)
    dilation = raising @ lowering - lowering @ raising
    square, size = dilation @ dilation, np.trace(dilation @ dilation) / linear.size
    return bool(size > 0 and np.abs(square - size * np.eye(linear.size)).max() < min(slack, size))


def _invariant_metric(matrices: Array, slack: float) -> tuple[int, int] | None:
    """The signature, smaller number first, of the one metric that the matrices preserve."""
    n = matrices.shape[1]
    mixing = np.random.default_rng(0).normal(size=(4, len(matrices))) / 2
    probes = np.tensordot(mixing, matrices, 1).swapaxes(1, 2)
    one = np.eye(n)
    swap = np.eye(n * n).reshape(n, n, n, n).swapaxes(0, 1).reshape(n * n, n * n)
    equations = [np.kron(g, one) + np.kron(one, g) for g in probes] + [np.eye(n * n) - swap]
    _, values, vectors = np.linalg.svd(np.concatenate(equations), full_matrices=False)
    eigenvalues = np.linalg.eigvalsh(vectors[-1].reshape(n, n))
    if (
        values[-1] > min(slack, values[-2] / 3)
        or np.abs(eigenvalues).min() < 2 * values[-1] + 1e-12
    ):
        return None
    positive = int(np.sum(eigenvalues > 0))
    return min(positive, n - positive), max(positive, n - positive)
