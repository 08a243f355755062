"""Vector and tensor functions, and dynamical systems, whose symmetries are known."""

import numpy as np


def coulomb(x):
    return x / np.linalg.norm(x, axis=1, keepdims=True) ** 3


def cross(x):
    return np.cross(x[:, :3], x[:, 3:])


def inertia(x):
    """Of three unit masses, as nine numbers."""
    positions = x.reshape(-1, 3, 3)
    second = np.einsum("mai,maj->mij", positions, positions)
    return (np.trace(second, axis1=1, axis2=2)[:, None, None] * np.eye(3) - second).reshape(-1, 9)


def kepler(x):
    return np.hstack([x[:, 3:], -coulomb(x[:, :3])])


def spiral(x):
    return x @ np.array([[-0.1, 1.0], [-1.0, -0.1]])


def saddle(x):
    return np.column_stack([0.1 * x[:, 1] ** 2 - 0.3 * x[:, 0], x[:, 1]])


def van_der_pol(x):
    return np.column_stack([x[:, 1], (1 - x[:, 0] ** 2) * x[:, 1] - x[:, 0]])


def hopf(x):
    return x @ np.array([[1.0, 1.0], [-1.0, 1.0]]) - x * np.sum(x**2, axis=1, keepdims=True)


def solutions(f, starts, times):
    """(trajectories, times, n)."""
    from scipy.integrate import solve_ivp

    def velocity(_, flat):
        return f(flat.reshape(starts.shape)).ravel()

    paths = solve_ivp(velocity, times[[0, -1]], starts.ravel(), t_eval=times, rtol=1e-9, atol=1e-11)
    return paths.y.reshape(*starts.shape, -1).swapaxes(1, 2)
