import numpy as np
import pytest

from liefinder.surrogates.encoding import Inputs
from liefinder.surrogates.waves import plane_waves


def waves_in(signal, features, noise=0.1):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(2000, features))
    residuals = signal(u) + noise * rng.normal(size=2000)
    return plane_waves(u, residuals[:, None], np.eye(features), rng).T


@pytest.mark.parametrize(
    "vectors",
    [[[6.3, 0], [0, 6.3]], [[20, -25]], [[3, 8, -5], [9, -2, 4]], [[0, 0, 0, 0, 0, 0, 31, 0]]],
)
def test_plane_waves_are_found(vectors):
    vectors = np.array(vectors, float)
    found = waves_in(lambda u: np.cos(u @ vectors.T + 1).sum(axis=1) / 5, vectors.shape[1])
    assert found.shape == vectors.shape
    for vector in vectors:
        assert np.linalg.norm(np.vstack([found, -found]) - vector, axis=1).min() < 0.1


@pytest.mark.parametrize(("ring", "noise"), [(0, 0), (0, 1), (1, 0.1)])
def test_noise_and_rings_are_no_plane_waves(ring, noise):
    assert not len(waves_in(lambda u: ring * np.cos(9 * np.hypot(*u.T)), 2, noise))


def test_gradients_are_pulled_back_through_every_kind_of_input():
    rng = np.random.default_rng(0)
    x = np.exp(rng.normal(size=(50, 3))) - [0, 2, 0]
    inputs = Inputs(x, logs=True, waves=rng.normal(size=(3, 2)))
    assert inputs.width == 3 + 2 + 4
    jacobians = inputs.pull_back(np.tile(np.eye(inputs.width), (50, 1, 1)), x)
    differences = [(inputs(x + step) - inputs(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(jacobians, np.stack(differences, axis=2), atol=1e-6)
