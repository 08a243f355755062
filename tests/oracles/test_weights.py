import copy

import numpy as np
import pytest
import torch
from torch import nn

from liefinder import InputError, discover

BATCH = torch.tensor(np.random.default_rng(0).normal(size=(24, 2)), dtype=torch.float32)


def network(*middle, bias=True):
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(2, 3, bias=bias), *middle, nn.Linear(3, 2, bias=bias))


def moved(module, result, generator):
    """A copy of the module, with its weights moved along one generator."""
    twin = copy.deepcopy(module).eval()
    weights = nn.utils.parameters_to_vector(twin.parameters())
    flowed = torch.tensor(result.flow(weights[None], 0.7, generator)[0], dtype=weights.dtype)
    assert (flowed - weights).norm() > 0.01
    nn.utils.vector_to_parameters(flowed, twin.parameters())
    return twin


@pytest.mark.parametrize(
    ("module", "name"),
    [
        (network(nn.ReLU(), nn.Dropout()), "R^3"),
        (network(bias=False), "gl(3,R)"),
        (network(nn.Tanh()), "None"),
    ],
)
def test_the_symmetries_of_a_networks_weights(module, name):
    before = copy.deepcopy(module.state_dict())
    result = discover(module, inputs=BATCH)
    assert str(result.algebra) == name and result.status != "inconclusive"
    assert module.training and all(value.grad is None for value in module.parameters())
    torch.testing.assert_close(module.state_dict(), before, rtol=0, atol=0)
    unseen = torch.randn(10, 2)
    for generator in range(result.dimension):
        torch.testing.assert_close(moved(module, result, generator)(unseen), module.eval()(unseen))


@pytest.mark.slow
def test_generators_are_printed_by_parameter_name():
    text = discover(network(nn.ReLU()), inputs=BATCH.numpy()).to_html()
    assert "0.bias[0] ∂0.bias[0] − 2.weight[0,0] ∂2.weight[0,0]" in text


@pytest.mark.slow
def test_frozen_parameters_do_not_move():
    module = network(nn.ReLU())
    module[0].bias.requires_grad_(False)
    result = discover(module, inputs=BATCH)
    assert len(result.features) == 14 and result.status == "not_found"


class Attention(nn.Module):
    """It branches on a value, so the sets of weights must be run one by one."""

    def __init__(self):
        super().__init__()
        self.query, self.key = nn.Linear(2, 2, bias=False), nn.Linear(2, 2, bias=False)

    def forward(self, x, scale):
        scores = self.query(x) @ self.key(x).T
        return scores.softmax(dim=1) @ x * scale if scores.numel() + 0 * scores.sum() else None


@pytest.mark.slow
def test_keywords_and_code_that_cannot_be_vectorised():
    assert discover(Attention(), inputs={"x": BATCH, "scale": 2.0}).algebra.name == "gl(2,R)"


@pytest.mark.parametrize(
    ("module", "message"),
    [
        (np.sum, "use points="),
        (nn.ReLU(), "no parameters"),
        (nn.Linear(2, 300), "900 weights, past the limit of 512"),
        (nn.Linear(5, 1), "raised RuntimeError on inputs"),
        (nn.LazyLinear(1), "lazy"),
    ],
)
def test_bad_input_is_refused(module, message):
    with pytest.raises(InputError, match=message):
        discover(module, inputs=BATCH)


@pytest.mark.filterwarnings("ignore")
def test_a_scripted_module_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="TorchScript"):
        discover(torch.jit.script(nn.Linear(3, 2)), inputs=BATCH)
