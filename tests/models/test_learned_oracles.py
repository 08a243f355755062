"""Deep fields of trained networks: their drift, their projection and their flow."""

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf
from runs import builtin

import liefinder
from liefinder import InputError, discover
from liefinder.oracles.digits import digits

BRIEF = {"model.steps": 10, "model.warmup_steps": 5, "model.hidden": 8, "model.pool": 512}
START = np.random.default_rng(5).normal(size=(40, 4))


def energy(z):
    p, q, x, y = z.T
    return (p**2 + q**2 + x**2 + y**2) / 2 + x**2 * y - y**3 / 3


def change(result, generator):
    return np.median(np.abs(energy(result.flow(START, 0.5, generator)) - energy(START)))


def test_fields_that_are_not_claimed_are_returned_and_their_flows_end():
    result = discover(energy, 4, model="deep", options=BRIEF)
    assert (result.status, result.field(START).shape) == ("inconclusive", (3, 40, 4))
    assert all(0.01 < change(result, i) < 10 for i in range(3))
    assert min(result.evidence["drifts"]) > 0.01 and "projected" not in str(result)


def test_a_projection_keeps_the_oracle_and_is_not_credited_to_the_network(tmp_path):
    result = discover(energy, 4, model="deep", n_generators=1, project=True, options=BRIEF)
    assert change(result, 0) < 1e-4 and "by projecting" in str(result)
    assert result.evidence["projected_drifts"][0] < 1e-3 < 0.01 < result.evidence["drifts"][0]
    result.save(tmp_path)
    with pytest.warns(UserWarning, match="networks' own"):
        assert change(liefinder.load(tmp_path), 0) > 0.01


@pytest.mark.slow
def test_an_untrained_field_is_not_claimed_among_784_features():
    weights = np.random.default_rng(0).normal(size=(784, 3)) / 28
    images = np.random.default_rng(1).random((300, 784))

    def network(x):
        return torch.tanh(x @ torch.tensor(weights, dtype=x.dtype))

    untrained = BRIEF | {"model.lr": 1e-6, "model.restarts": 1}
    result = discover(network, points=images, model="deep", n_generators=1, options=untrained)
    assert (result.status, result.field(images).shape) == ("inconclusive", (1, 300, 784))
    with pytest.raises(InputError, match='784 for model="deep"'):
        discover(network, 784)


@pytest.mark.slow
def test_the_fields_of_a_classifier_of_digits_keep_its_logits(root):
    pytest.importorskip("sklearn")
    preset = OmegaConf.load(root / "conf/experiment/digits.yaml").model
    keys = {f"model__{key}": value for key, value in preset.items()}
    result = builtin("digits", model="deep", n_generators=1, **keys)
    oracle = digits()
    x = oracle.points[::9]
    moved = result.flow(x, 0.5 * np.sqrt(x.shape[1]))
    assert np.median(np.linalg.norm((moved - x) / x.std(axis=0), axis=1)) > 1
    changes = (oracle(moved) - oracle(x)) / oracle(x).std(axis=0)
    assert np.median(np.sqrt(np.mean(changes**2, axis=1))) < 0.05
    assert "strips_1" in result.plot()
