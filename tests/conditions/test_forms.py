"""A condition's linear, finite and paired forms say the same."""

import numpy as np
import pytest
import textbook
from forces import cross, kepler
from scipy.linalg import expm

from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.conditions.dynamics import Dynamics
from liefinder.conditions.equivariance import Equivariance
from liefinder.oracles.differences import differentiate

LAYOUT = Layout(6, blocks=2)


def twisted(x):
    return cross(x) + x[:, :3] * np.cos(np.sum(x**2, axis=1, keepdims=True) / 10)


@pytest.mark.parametrize("condition, f", [(Equivariance(), twisted), (Dynamics(), kepler)])
def test_only_rotations_meet_each_form(condition, f):
    rng, action = np.random.default_rng(0), AllMatrices(LAYOUT)
    x, frame = rng.normal(size=(60, 6)) + 2, textbook.random_basis(rng, 3, 4.0)
    linear = LAYOUT.blockwise(frame)
    u = x @ np.linalg.inv(linear).T
    measured = differentiate(lambda u: f(u @ linear.T), u, np.eye(6), 1e-4)
    candidates = action.in_frame(frame)
    _, values, vectors = np.linalg.svd(condition.rows(candidates, measured).reshape(-1, 9), False)
    kept = candidates.in_user_units(candidates.matrices(vectors[values < 1e-6 * values[0]]))
    assert len(kept) == 3 and textbook.angle(kept, textbook.so(3)) < 1e-6

    elements = np.array([expm(textbook.so(3)[0]), np.diag([1.0, 1.0, 2.0])])
    moved = np.array([f(images) for images in LAYOUT.move(elements, x)])
    misses = np.abs(condition.expected(LAYOUT, elements, f(x), moved) - moved).max(axis=(1, 2))
    assert misses[0] < 1e-10 and misses[1] > 1e-3

    paired = condition.paired(action, f(x), 0.0)[0]
    rows = np.hstack([x, rng.normal(size=f(x).shape)])
    slopes = differentiate(
        lambda r: np.sum(r[:, 6:] * f(r[:, :6]), 1)[:, None], rows, np.eye(rows.shape[1]), 1e-4
    ).slopes
    values = np.linalg.svd(paired.in_frame(np.eye(rows.shape[1])).rows(slopes, rows)[:, 0])[1]
    assert np.sum(values < 1e-7 * values[0]) == 3
