import numpy as np
import pytest
import textbook as t
import torch

from liefinder import discover

SIGNS = torch.tensor([1.0, -1.0, -1.0, -1.0], dtype=torch.float64)


class Interval(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.signs = torch.nn.Parameter(SIGNS.float())

    def forward(self, x):
        return torch.tanh(0.1 * (x**2 @ self.signs))


@pytest.mark.parametrize(
    "f",
    [
        lambda x: torch.sin(0.1 * (x**2 @ SIGNS)),
        lambda x: torch.dot(x * SIGNS, x),
        lambda x: {"square": torch.square(x) @ SIGNS, "other": torch.sin(x**2 @ SIGNS)},
        [lambda x: torch.square(x) @ SIGNS, lambda x: torch.square(x**2 @ SIGNS)],
    ],
)
def test_torch_functions_have_exact_gradients(f):
    with torch.no_grad():
        result = discover(f, 4)
    assert result.evidence["autograd"] and result.evidence["gradient_error"] < 1e-13
    assert t.angle(result.generators, t.so(1, 3)) < 1e-13


def test_a_module_in_single_precision_gains_digits_and_no_grad():
    module = Interval()
    result = discover(module, 4)
    assert result.evidence["autograd"] and t.angle(result.generators, t.so(1, 3)) < 1e-6
    assert module.signs.grad is None and module.training


def test_complex_features():
    result = discover(lambda z: torch.sum(z * z.conj(), dim=1).real, 2, complex=True)
    assert result.evidence["autograd"] and result.algebra.name == "u(2)"


@pytest.mark.parametrize("size", [1.0, 1e-6])
def test_a_detached_term_still_breaks_the_symmetry(size):
    result = discover(lambda x: torch.sum(x**2, dim=1) + size * x[:, 0].detach() ** 4, 4)
    assert result.algebra.name == "so(3)" and "autograd" not in result.evidence
    assert "finite differences were used" in " ".join(result.warnings)


def test_a_term_that_is_detached_at_few_points():
    def f(x):
        return torch.sum(x**2, dim=1) + torch.relu(x[:, 0] - 1.5).detach() ** 3

    result = discover(f, 4, options={"data.adapt": False})
    assert result.algebra.name == "so(3)" and result.evidence["autograd"]


def test_a_straight_through_step_is_not_taken_for_its_smooth_gradient():
    result = discover(lambda x: torch.sum((x + (x.round() - x).detach()) ** 2, dim=1), 3)
    assert result.status != "found"


def test_a_function_that_leaves_torch_on_the_way():
    result = discover(lambda x: torch.tensor(np.sum(x.numpy() ** 2, axis=1)), 3)
    assert result.algebra.name == "so(3)" and "autograd" not in result.evidence
