"""Searching a Lie algebra for subalgebras: Levenberg-Marquardt, over a batch of restarts.

Everything is in coordinates: `c` (N, N, N) holds the structure constants in an orthonormal
basis, and a candidate is k rows of N coordinates.
"""

from collections.abc import Callable

import numpy as np

from liefinder.numerics import Array

# Restarts (R, k, N) -> residuals (R, m), Jacobians (R, m, p), and the map from steps to restarts.
Linearisation = Callable[[Array], tuple[Array, Array, Callable[[Array], Array]]]

CONVERGED = 1e-27
_BATCH_ENTRIES = 2e7


def orthonormal(rows: Array) -> Array:
    """Orthonormal rows with the same span, for each restart."""
    return np.linalg.qr(rows.swapaxes(-1, -2))[0].swapaxes(-1, -2)


def closed_subspaces(c: Array, starts: Array, abelian: bool = False) -> tuple[Array, Array]:
    """Minimise the part of the brackets that leaves the subspace, or all of them if `abelian`.

    Returns orthonormal rows (R, k, N) and each restart's sum of squared residuals.
    """
    k, n = starts.shape[1:]
    first, second = np.triu_indices(k, 1)
    pairs = np.arange(len(first))

    def linearise(x: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
        frame = np.linalg.qr(x.swapaxes(1, 2), mode="complete")[0].swapaxes(1, 2)
        inside, normal = frame[:, :k], frame[:, k:]
        # ad[r, a, j, l]: component l of [X_a, E_j] in the frame whose first k vectors are X.
        ad = frame[:, None] @ np.tensordot(inside, c, 1) @ frame[:, None].swapaxes(2, 3)
        out = slice(0 if abelian else k, n)
        residual = ad[:, first, second, out]
        moves = ad[:, :, k:, out].swapaxes(2, 3)
        jacobian = np.zeros((len(x), len(first), residual.shape[2], k, n - k))
        jacobian[:, pairs, :, second] = moves[:, first].swapaxes(0, 1)
        jacobian[:, pairs, :, first] = -moves[:, second].swapaxes(0, 1)
        if not abelian:
            for p in range(n - k):
                jacobian[:, :, p, :, p] -= ad[:, first, second, :k]
        rows = residual[0].size
        return (
            residual.reshape(len(x), rows),
            jacobian.reshape(len(x), rows, k * (n - k)),
            lambda step: inside + step.reshape(len(x), k, n - k) @ normal,
        )

    x, loss = _minimise(linearise, starts, len(first) * n * k * (n - k), 80)
    return orthonormal(x), loss


def embeddings(c: Array, target: Array, starts: Array) -> tuple[Array, Array]:
    """Solve [X_a, X_b] = target[a, b, :] X, preferring X that are orthonormal up to one scale.

    Returns X (R, k, N) and the squared residuals, infinite where the X are not independent.
    """
    k, n = starts.shape[1:]
    first, second = np.triu_indices(k, 1)
    left, right = np.triu_indices(k)
    pairs, entries = np.arange(len(first)), np.arange(len(left))
    fixed = -np.einsum("pa,lm->plam", target[first, second], np.eye(n))

    def linearisation(weight: float, size: float) -> Linearisation:
        def linearise(x: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
            ad = np.tensordot(x, c, 1)
            residual = (x[:, None] @ ad)[:, first, second] - target[first, second] @ x
            jacobian = np.tile(fixed, (len(x), 1, 1, 1, 1))
            jacobian[:, pairs, :, second] += ad[:, first].transpose(1, 0, 3, 2)
            jacobian[:, pairs, :, first] -= ad[:, second].transpose(1, 0, 3, 2)
            gram = (x @ x.swapaxes(1, 2) - size * np.eye(k))[:, left, right]
            slope = np.zeros((len(x), len(left), k, n))
            slope[:, entries, left] += x[:, right]
            slope[:, entries, right] += x[:, left]
            jacobians = [
                jacobian.reshape(len(x), -1, k * n),
                weight * slope.reshape(len(x), -1, k * n),
            ]
            return (
                np.hstack([residual.reshape(len(x), -1), weight * gram]),
                np.concatenate(jacobians, axis=1),
                lambda step: x + step.reshape(x.shape),
            )

        return linearise

    # X = 0 solves the equations, so a penalty first steers to independent rows and then lets go.
    cost = (len(first) * n + len(left)) * k * n
    size = float(np.mean(np.sum(starts**2, axis=2)))
    x = _minimise(linearisation(0.3, size), starts, cost, 25)[0]
    x, loss = _minimise(linearisation(0.0, size), x, cost, 40)
    values = np.linalg.svd(x, compute_uv=False)
    return x, np.where(values[:, -1] > 0.03 * np.maximum(values[:, 0], np.sqrt(size)), loss, np.inf)


def _minimise(linearise: Linearisation, x: Array, cost: int, steps: int) -> tuple[Array, Array]:
    chunk = max(1, int(_BATCH_ENTRIES / max(cost, 1)))
    parts = [_descend(linearise, x[i : i + chunk].copy(), steps) for i in range(0, len(x), chunk)]
    return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])


def _descend(linearise: Linearisation, x: Array, steps: int) -> tuple[Array, Array]:
    trial, loss = x.copy(), np.full(len(x), np.inf)
    damping, idle = np.full(len(x), 1.0), np.zeros(len(x), dtype=int)
    live = np.arange(len(x))
    for _ in range(steps):
        residual, jacobian, move = linearise(trial[live])
        value = np.sum(residual**2, axis=1)
        better = value < loss[live]
        idle[live] = np.where(value < 0.995 * loss[live], 0, idle[live] + 1)
        x[live[better]], loss[live[better]] = trial[live[better]], value[better]
        damping[live] *= np.where(better, 0.5, 4.0)
        if jacobian.shape[2] == 0:
            break
        # Damping that falls with the residual converges fast even on a manifold of solutions.
        shift = np.maximum(damping[live] * np.sqrt(value), 1e-13)[:, None, None]
        transposed = jacobian.swapaxes(1, 2)
        normal = transposed @ jacobian + shift * np.eye(jacobian.shape[2])
        stepped = move(-np.linalg.solve(normal, transposed @ residual[..., None])[..., 0])
        # A rejected trial falls back to the best point, and steps from there the next time round.
        trial[live] = np.where((better | (value == loss[live]))[:, None, None], stepped, x[live])
        live = live[(loss[live] > CONVERGED) & (idle[live] < 6)]
        if not len(live):
            break
    return x, loss
