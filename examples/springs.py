"""An oracle to try with oracle=callable."""

import numpy as np


def energy(x: np.ndarray) -> np.ndarray:
    """Two points in space, (m, 6), joined by a spring of rest length 1."""
    return (np.linalg.norm(x[:, :3] - x[:, 3:], axis=1) - 1) ** 2
