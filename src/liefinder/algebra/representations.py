"""How a Lie algebra's matrices B act, beside its defining matrices A: parts and weights."""

from collections import Counter
from fractions import Fraction

import numpy as np

from liefinder.algebra.span import flatten
from liefinder.numerics import Array
from liefinder.numerics.linear import null_space

_PROBES = 6  # generic elements stand for the algebra
_TRIES = 12  # of a matrix that commutes with them; a real one need not have real eigenvalues
_APART = 0.1  # of its norm: eigenvalues that are closer may be one, split by the error
_COUNTS = ("a", "two", "three", "four", "five", "six")


def in_words(outputs: Array, inputs: Array | None, limit: float) -> str:
    """Such as "move as a vector, and scale with weight −2".

    The `outputs` (N, r, r) go with the `inputs` (N, d, d), or with None for fields that are not
    linear. All are in well-conditioned bases, and numbers below `limit` are zero.
    """
    if np.linalg.norm(outputs) < limit * np.sqrt(len(outputs)):
        return "do not move"
    dilation = None if inputs is None else _dilation(inputs, limit)
    phrases = []
    if inputs is not None and dilation is not None:
        weights = np.linalg.eigvals(np.tensordot(dilation, outputs, 1))
        phrases.append(_scaling(weights, limit))
        # The others are taken without their trace, so that the weight is all that differs.
        shares = np.trace(inputs, axis1=1, axis2=2) / inputs.shape[1]
        rest = np.eye(len(inputs)) - np.outer(shares, dilation)
        outputs, inputs = np.tensordot(rest, outputs, 1), np.tensordot(rest, inputs, 1)
        if len(inputs) == 1:
            return phrases[0]
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.normal(size=(len(outputs), min(len(outputs), _PROBES))))[0].T
    mixing *= np.sqrt(len(outputs) / len(mixing))
    inputs = None if inputs is None else np.tensordot(mixing, inputs, 1)
    parts = Counter(
        name for _, name in sorted(_parts(np.tensordot(mixing, outputs, 1), inputs, limit, rng))
    )
    words = [
        f"{_COUNTS[count - 1] if count <= len(_COUNTS) else count} {name}{'s' * (count > 1)}"
        for name, count in parts.items()
    ]
    return ", and ".join([f"move as {_listed(words)}".replace(" a 8-", " an 8-"), *phrases])


def _dilation(inputs: Array, limit: float) -> Array | None:
    """The mixture of the matrices that is the identity, if one is."""
    one = np.eye(inputs.shape[1]).ravel()
    mixture = one @ np.linalg.pinv(flatten(inputs), limit)
    missed = np.linalg.norm(mixture @ flatten(inputs) - one)
    return mixture if missed < limit * np.linalg.norm(one) else None


def _scaling(weights: Array, limit: float) -> str:
    def written(weight: float) -> str:
        ratio = Fraction(weight).limit_denominator(2 if limit > 1e-3 else 12)
        near = abs(ratio - weight) < min(limit * max(abs(weight), 1.0), 0.15)
        return (str(ratio) if near else f"{weight:.3g}").replace("-", "−")

    texts = list(dict.fromkeys(written(weight) for weight in np.sort(weights.real).tolist()))
    return f"scale with weight{'s' * (len(texts) > 1)} {_listed(texts)}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _parts(
    outputs: Array, inputs: Array | None, limit: float, rng: np.random.Generator
) -> list[tuple[int, str]]:
    """The dimension and the name of each direct summand."""
    size = outputs.shape[1]
    if np.linalg.norm(outputs) < limit * np.sqrt(len(outputs) * size):
        return [(1, "scalar")] * size
    if inputs is not None and inputs.shape[1] == size:
        for name, model in (("vector", inputs), ("covector", -inputs.swapaxes(1, 2))):
            if _equivalent(outputs, model, limit, rng):
                return [(size, name)]
    if halves := _split(outputs, limit, rng):
        return [part for half in halves for part in _parts(half, inputs, limit, rng)]
    if size == 1:
        return [(1, "rescaled number")]
    kind = "irreducible" if _irreducible(outputs, limit, rng) else "indecomposable"
    return [(size, f"{size}-dimensional {kind} part")]


def _intertwiners(left: Array, right: Array, limit: float) -> Array:
    """A basis of the matrices S with left S = S right."""
    one = np.eye(left.shape[1])
    equations = [np.kron(a, one) - np.kron(one, b.T) for a, b in zip(left, right, strict=True)]
    scale = max(np.linalg.norm(left), np.linalg.norm(right)) / np.sqrt(len(one))
    return null_space(np.vstack(equations), limit * scale).reshape(-1, *one.shape)


def _equivalent(left: Array, right: Array, limit: float, rng: np.random.Generator) -> bool:
    if not len(maps := _intertwiners(left, right, limit)):
        return False
    generic = np.tensordot(rng.normal(size=(_TRIES, len(maps))), maps, 1)
    return bool(np.linalg.cond(generic).min() < 1 / limit)


def _split(matrices: Array, limit: float, rng: np.random.Generator) -> list[Array]:
    """The action on two complementary invariant subspaces, if there are any."""
    from scipy.linalg import schur

    commutant = _intertwiners(matrices, matrices, limit)
    for mixture in rng.normal(size=(_TRIES if len(commutant) > 1 else 0, len(commutant))):
        element = np.tensordot(mixture, commutant, 1)
        values = np.sort(np.linalg.eigvals(element).real)
        widest = int(np.argmax(gaps := np.diff(values)))
        if gaps[widest] < _APART * np.linalg.norm(element, 2):
            continue
        shifted = element - np.eye(len(element)) * (values[widest] + gaps[widest] / 2)
        sides = (schur(shifted, sort=side) for side in ("lhp", "rhp"))
        bases = [basis[:, :count] for _, basis, count in sides]
        halves = [basis.T @ matrices @ basis for basis in bases]
        leaks = (matrices @ basis - basis @ half for basis, half in zip(bases, halves, strict=True))
        if max(map(np.linalg.norm, leaks)) < limit * np.linalg.norm(matrices):
            return halves
    return []


def _irreducible(matrices: Array, limit: float, rng: np.random.Generator) -> bool:
    """An invariant subspace holds an eigenvector of any product, which then generates no more."""
    size = matrices.shape[1]
    x, y, z = np.tensordot(rng.normal(size=(3, len(matrices))), matrices, 1)
    matrices = matrices / np.linalg.norm(matrices, 2, axis=(1, 2)).max()
    for vector in np.linalg.eig(x + y @ z / np.linalg.norm(z))[1].T:
        span, rows = np.zeros((0, size)), np.array([vector.real, vector.imag])
        while len(span) < size:
            _, values, axes = np.linalg.svd(rows, full_matrices=False)
            if (count := int(np.sum(values > max(limit, 1e-4)))) <= len(span):
                return False
            span = axes[:count]
            rows = np.vstack([span, *(span @ matrices.swapaxes(1, 2))])
    return True
