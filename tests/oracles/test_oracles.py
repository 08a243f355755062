import numpy as np
import pytest
import textbook as t
import torch
from runs import interval, length

from liefinder import InputError, discover


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_torch_function_needs_no_flag(dtype):
    metric = torch.tensor(t.metric(1, 3), dtype=dtype)
    assert discover(lambda v: ((v @ metric) * v).sum(dim=1), 4).algebra.name == "so(1,3)"


def test_a_module_is_read_in_eval_mode_and_left_as_it_was():
    class Radial(torch.nn.Module):
        def __init__(self):
            super().__init__()
            layers = torch.nn.Linear(1, 8), torch.nn.Tanh(), torch.nn.Dropout(0.5)
            self.head = torch.nn.Sequential(*layers, torch.nn.Linear(8, 1))

        def forward(self, v):
            return self.head(v.norm(dim=1, keepdim=True))

    torch.manual_seed(0)
    module = Radial()
    assert discover(module, 3).algebra.name == "so(3)"
    assert module.head[2].training and module.head[0].weight.dtype == torch.float32


def test_a_scikit_learn_model():
    from sklearn.linear_model import LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import PolynomialFeatures

    points = np.random.default_rng(0).normal(size=(200, 4))
    model = make_pipeline(PolynomialFeatures(2), LinearRegression()).fit(points, interval(points))
    assert discover(model.predict, 4).algebra.name == "so(1,3)"
    assert discover(model, points=points).algebra.name == "so(1,3)"


def test_an_oracle_may_write_to_its_argument():
    def squared(v):
        v **= 2
        return v.sum(axis=1)

    assert discover(squared, 3).algebra.name == "so(3)"


@pytest.mark.parametrize(
    ("oracle", "arguments", "cause"),
    [
        (lambda v: 1 / 0, {"dim": 3}, "ZeroDivisionError"),
        (lambda v: None, {"dim": 3}, "not an array of numbers"),
        (length, {}, "Give dim"),
        (length, {"dim": 300, "complex": True}, "limit"),
        (length, {"dim": 3, "n_generators": 0}, "n_generators"),
        (length, {"dim": 3, "n_generators": 10}, "9 unknowns"),
        (length, {"dim": 3, "blocks": 2}, "divides"),
        (length, {"dim": 3, "model": "shalow"}, "Did you mean 'shallow'"),
        (length, {"dim": 3, "options": {"model.step": 1}}, "Unknown option"),
        (length, {"dim": 3, "options": {"constraint.sizes": [1]}}, "direct_sum.} only"),
        (length, {"points": [[1.0, np.nan]]}, "not finite"),
        (np.zeros((3, 3)), {"dim": 3}, "discover_table"),
    ],
)
def test_bad_input_names_its_cause(oracle, arguments, cause):
    with pytest.raises(InputError, match=cause):
        discover(oracle, **arguments)
