"""Matrix Lie algebras written down from their definitions, independently of liefinder."""

from itertools import combinations, pairwise, permutations

import numpy as np
from scipy.linalg import block_diag, null_space, subspace_angles


def unit(n, i, j):
    matrix = np.zeros((n, n))
    matrix[i, j] = 1.0
    return matrix


def metric(p, q):
    return np.diag([1.0] * p + [-1.0] * q)


def gl(n):
    return np.array([unit(n, i, j) for i in range(n) for j in range(n)])


def complex_span(real):
    return np.concatenate([real, 1j * real])


def solutions(basis, *conditions):
    """The real combinations of `basis` on which every linear condition vanishes."""
    rows = np.array([np.concatenate([np.ravel(c(g)) for c in conditions]) for g in basis])
    return np.tensordot(null_space(np.hstack([rows.real, rows.imag]).T).T, basis, 1)


def so(p, q=0):
    n = p + q
    pairs = combinations(range(n), 2)
    return np.array([(unit(n, i, j) - unit(n, j, i)) @ metric(p, q) for i, j in pairs])


def u(p, q=0):
    eta = metric(p, q)
    return solutions(complex_span(gl(p + q)), lambda g: g.conj().T @ eta + eta @ g)


def su(p, q=0):
    return solutions(u(p, q), np.trace)


def sl(n):
    return solutions(gl(n), np.trace)


def omega(n):
    return np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(n))


def sp_real(n):
    """sp(2n, R)."""
    return solutions(gl(2 * n), lambda g: g.T @ omega(n) + omega(n) @ g)


def sp(p, q=0):
    eta = np.kron(np.eye(2), metric(p, q))
    return solutions(complex_span(sp_real(p + q)), lambda g: g.conj().T @ eta + eta @ g)


def quaternionic(basis):
    j = omega(basis.shape[1] // 2)
    return solutions(complex_span(basis), lambda g: g @ j - j @ g.conj())


def three_form(signs=(1, 1, 1, 1, 1, -1, -1)):
    """Bryant's form e123 + e145 + e167 + e246 - e257 - e347 - e356 by default."""
    triples = [(0, 1, 2), (0, 3, 4), (0, 5, 6), (1, 3, 5), (1, 4, 6), (2, 3, 6), (2, 4, 5)]
    form = np.zeros((7, 7, 7))
    for triple, sign in zip(triples, np.array(signs) * [1, 1, 1, 1, -1, 1, 1], strict=True):
        for order in permutations(range(3)):
            form[tuple(triple[k] for k in order)] = sign * np.linalg.det(np.eye(3)[list(order)])
    return form


def g2(split=False):
    form = three_form((1, -1, -1, -1, -1, 1, 1)) if split else three_form()

    def change(g):
        first = np.einsum("ljk,li->ijk", form, g)
        return first + first.transpose(1, 2, 0) + first.transpose(2, 0, 1)

    return solutions(gl(7), change)


def e_series(rank, painted=None):
    """The adjoint matrices of e6, e7 or e8: compact, or with one simple root made non-compact.

    Nodes 0 to rank - 2 form a chain, and the last hangs from node 2. The signs of the brackets
    are the Frenkel-Kac cocycle of that oriented diagram.
    """
    arrows = np.eye(rank, dtype=int)
    for a, b in [*pairwise(range(rank - 1)), (2, rank - 1)]:
        arrows[a, b] = -1
    form = arrows + arrows.T
    positive = [tuple(row) for row in np.eye(rank, dtype=int)]
    for root in positive:  # the list grows as it is read
        higher = [tuple(root + np.eye(rank, dtype=int)[i]) for i in np.flatnonzero(form @ root < 0)]
        positive += [new for new in higher if new not in positive]
    roots = np.vstack([positive, np.negative(positive)])
    place = {tuple(root): rank + i for i, root in enumerate(roots)}
    count = rank + len(roots)
    c = np.zeros((count,) * 3)
    for a, alpha in enumerate(roots, rank):
        c[:rank, a, a], c[a, :rank, a] = form @ alpha, -form @ alpha
        c[a, place[tuple(-alpha)], :rank] = -alpha
        for b in np.flatnonzero(roots @ form @ alpha == -1):
            c[a, rank + b, place[tuple(alpha + roots[b])]] = (-1.0) ** (alpha @ arrows @ roots[b])
    phases = [1 if painted is None else 1j ** root[painted] for root in positive]
    pairs = np.kron([[1, 1], [1j, -1j]], np.diag(phases))
    basis = block_diag(1j * np.linalg.inv(np.linalg.cholesky(form)), pairs / np.sqrt(2))
    return (basis @ np.tensordot(basis, c, 1) @ np.linalg.inv(basis)).real.swapaxes(1, 2)


def inhomogeneous(linear):
    n = linear.shape[1]
    shifts = [unit(n + 1, i, n) for i in range(n)]
    return np.array([block_diag(g, 0.0) for g in linear] + shifts)


def plane_extension(matrix):
    """R acting on R^2 by `matrix`: every solvable Bianchi type but I."""
    return inhomogeneous(np.array([matrix], dtype=float))


def heisenberg(k):
    n = k + 2
    inner = range(1, k + 1)
    return np.array(
        [unit(n, 0, i) for i in inner] + [unit(n, i, n - 1) for i in inner] + [unit(n, 0, n - 1)]
    )


def nonrelativistic(rotations, in_time, mass):
    """Rotations of R^n and `in_time` on R^2, acting on the boosts and translations R^2 x R^n.

    With the mass, these are the inhomogeneous symplectic matrices of phase space.
    """
    n = rotations.shape[1]
    linear = [np.kron(np.eye(2), g) for g in rotations] + [np.kron(g, np.eye(n)) for g in in_time]
    plain = inhomogeneous(np.array(linear))
    if not mass:
        return plain
    extended = np.array([block_diag(0.0, g) for g in plain])
    extended[:, 0, 1:-1] = plain[:, :-1, -1] @ omega(n)
    return np.array([*extended, unit(2 * n + 2, 0, 2 * n + 1)])


def real(matrices):
    if not np.iscomplexobj(matrices):
        return matrices
    return np.array([np.block([[g.real, -g.imag], [g.imag, g.real]]) for g in matrices])


def direct_sum(left, right):
    left, right = real(left), real(right)
    zeros = np.zeros(left.shape[1:]), np.zeros(right.shape[1:])
    return np.array(
        [block_diag(g, zeros[1]) for g in left] + [block_diag(zeros[0], g) for g in right]
    )


def random_basis(rng, n, condition):
    """A random matrix with the given condition number."""
    left, right = (np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2))
    return left @ np.diag(np.geomspace(1, condition, n)) @ right


def scrambled(generators, rng, condition=10.0):
    """The same algebra in a random basis of both itself and the space."""
    count, size = generators.shape[:2]
    frame = random_basis(rng, size, condition)
    mixed = np.tensordot(random_basis(rng, count, condition), generators, 1)
    return frame @ mixed @ np.linalg.inv(frame)


def angle(found, truth):
    """The largest principal angle between two spans of matrices."""
    columns = [real(np.asarray(g)).reshape(len(g), -1).T for g in (found, truth)]
    return subspace_angles(*columns).max()


def closure_error(generators):
    """The largest part of a bracket that no combination of the generators gives."""
    g = real(np.asarray(generators))
    flat = g.reshape(len(g), -1)
    products = (g[:, None] @ g[None] - g[None] @ g[:, None]).reshape(-1, flat.shape[1])
    return np.abs(products - products @ np.linalg.pinv(flat) @ flat).max()
