import math
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

from liefinder import InputError, discover
from liefinder.oracles.callable import function_oracle, imported_oracle

X = np.random.default_rng(0).normal(size=(300, 3))
x, y, z = X.T
R2 = x**2 + y**2 + z**2
LOG = np.log(np.where(x > 0, x, np.nan))


def guarded(a, b, c):
    if a <= 0:
        raise ValueError("a must be positive")
    return [math.log(a), b]


def blanked(a, b, c):
    return np.full_like(a, np.nan) if np.any(a <= 0) else np.log(a)


def wrapped(*arguments):
    return (lambda v: (v**2).sum(axis=1))(*arguments)


CONVENTIONS = {
    "arguments": (lambda a, b, c: a * b - c, x * y - z),
    "arguments with a default": (lambda a, b, c, k=2: k * a, 2 * x),
    "a default that is a feature": (lambda a, b, c=0: a + c, x + z),
    "keywords": (partial(lambda a, k, b, c: k * a - c, k=3), 3 * x - z),
    "any number of arguments": (lambda *v: sum(c**2 for c in v), R2),
    "a wrapper": (wrapped, R2),
    "built in": (math.hypot, np.sqrt(R2)),
    "branches": (lambda a, b, c: a if b > 0 else c, np.where(y > 0, x, z)),
    "a norm of the arguments": (lambda a, b, c: a / np.linalg.norm([a, b, c]), x / np.sqrt(R2)),
    "torch arguments": (lambda a, b, c: torch.sin(a) * b, np.sin(x) * y),
    "one point": (lambda v: v[0] * v[1], x * y),
    "one point, summed": (lambda v: np.sum(v**2), R2),
    "one point in torch": (lambda v: torch.dot(v, v), R2),
    "one point, with a batch's shape": (lambda v: v / np.linalg.norm(v), X / np.sqrt(R2)[:, None]),
    "rows mixed faintly": (lambda v: v + 1e-7 * np.sum(v**2), X + 1e-7 * R2[:, None]),
    "rows mixed in large batches": (lambda v: v / max(1, np.linalg.norm(v) / 15), X),
    "reversed": (lambda v: v[::-1], X[:, ::-1]),
    "a list of sums": (lambda v: [v.sum(), (v**2).sum()], np.c_[x + y + z, R2]),
    "a list of columns": (lambda v: [v[:, 0], v[:, 1] ** 2], np.c_[x, y**2]),
    "as many columns as trial points": (
        lambda v: [v[:, 0] * i for i in range(6)],
        np.outer(x, range(6)),
    ),
    "a list of rows": (lambda v: [[p[0], p[2]] for p in v.tolist()], np.c_[x, z]),
    "a tuple of unlike parts": (lambda v: (v[:, 0], v[:, 1:]), X),
    "a dictionary": (lambda a, b, c: {"u": a, "v": b * c}, np.c_[x, y * z]),
    "a matrix with a constant": (lambda a, b, c: [[a, 1], [b, c]], np.c_[x, x * 0 + 1, y, z]),
    "a matrix of arguments": (lambda a, b, c: np.array([[a, b], [b, c]]), np.c_[x, y, y, z]),
    "a matrix at one point": (lambda v: np.outer(v, v[:1]), X * x[:, None]),
    "a batch of matrices": (lambda v: v[:, :, None] * v[:, None, :1], X * x[:, None]),
    "a domain": (lambda a, b, c: math.log(a), LOG),
    "a domain in a loop": (lambda v: np.array([math.log(p[0]) for p in v]), LOG),
    "a domain of its own": (guarded, np.c_[LOG, y + 0 * LOG]),
    "None outside": (lambda a, b, c: math.log(a) if a > 0 else None, LOG),
    "a guard on the whole batch": (blanked, LOG),
    "a list of functions": ([lambda v: v[0], lambda v: v[:, 1], lambda a, b, c: c], X),
    "named columns": (lambda table: table["x"] * table.z, x * z),
}


@pytest.mark.parametrize("form", CONVENTIONS)
def test_each_way_to_write_a_function_gives_its_values(form):
    function, values = CONVENTIONS[form]
    oracle = function_oracle(function, 3)
    for rows in (16, 1, 2, 3, 6, 300):  # a batch may be as long as a point, or as the outputs
        np.testing.assert_allclose(oracle(X[:rows]), values.reshape(300, -1)[:rows], rtol=1e-12)


@pytest.mark.parametrize("function", [lambda a, b, c: a * b, lambda v: np.log(v - 3).sum(axis=-1)])
def test_a_function_that_takes_batches_is_given_them(function):
    from unittest.mock import create_autospec

    counted = create_autospec(function, side_effect=function)
    oracle = function_oracle(counted, 3)
    oracle(X)
    counted.reset_mock()
    oracle(np.abs(X) + 4)
    assert counted.call_count < 10


def test_features_are_named_by_the_signature_and_matched_by_name():
    result = discover(lambda t, x, y: t**2 - x**2 - y**2)
    assert (result.features, result.algebra.name) == (["t", "x", "y"], "so(1,2)")
    swapped = function_oracle(lambda a, b: a - 2 * b, variables=["b", "a"])
    np.testing.assert_allclose(swapped(X[:, :2])[:, 0], y - 2 * x)
    joined = function_oracle([lambda a, b: a - b, lambda c, b: c * b])
    assert joined.features == ["a", "b", "c"]
    np.testing.assert_allclose(joined(X), np.c_[x - y, z * y])


def test_vector_arguments_are_split_evenly_and_the_user_is_told():
    oracle = function_oracle(lambda q, p: q @ p, 4)
    np.testing.assert_allclose(oracle(np.c_[X, x])[:, 0], x * z + y * x)
    assert oracle.features == ["q1", "q2", "p1", "p2"] and "vector of 2" in oracle.warnings[0]


@pytest.mark.parametrize(
    ("function", "dim", "name"),
    [
        (lambda x, y, z: math.sqrt(1 - x * x - y * y - z * z), None, "so(3)"),
        (lambda t, x, y: math.log(t * t - x * x - y * y - 400), None, "so(1,2)"),
        (lambda v: math.exp(v @ v), 3, "so(3)"),
    ],
)
def test_errors_of_the_math_module_mark_the_domain(function, dim, name):
    assert discover(function, dim).algebra.name == name


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (
            lambda v: ((v - v.mean(axis=0)) ** 2).sum(axis=1),
            {"dim": 3},
            "other points in the batch",
        ),
        (lambda a, b: a * b, {"dim": 3}, "takes a, b, which cannot hold 3"),
        (lambda a, b: a * b, {"variables": ["b", "c"]}, "b has another place"),
        (lambda a, b: math.sqrt(-1 - a * a), {}, "ValueError"),
        (lambda v: v[v > 0], {"dim": 3}, "same number everywhere"),
        (lambda a, b: a if b > 0 else {}[0], {}, "KeyError"),
        (lambda v: v[5], {"dim": 3}, "IndexError"),
        (lambda v: v[:, 5], {"dim": 3}, "index 5 is out of bounds"),
        ([np.sum, 3], {"dim": 3}, "not a int"),
        (pd.DataFrame(X), {}, "discover_table"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        discover(function, **arguments)


def test_a_classifier_is_read_by_its_probabilities():
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression().fit(X[:, :2], np.where(x + 2 * y + 3 * z > 0, "in", "out"))
    for given in (model, model.predict_proba):
        result = discover(given)
        assert result.dimension == 2  # the matrices whose image is normal to the weights
        np.testing.assert_allclose(model.coef_ @ result.generators, 0, atol=1e-7)


def test_a_pipeline_gets_its_columns_by_name():
    from sklearn.compose import make_column_transformer
    from sklearn.linear_model import LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import PolynomialFeatures

    frame = pd.DataFrame(X, columns=["t", "u", "v"])
    squares = make_column_transformer((PolynomialFeatures(2), ["t", "u", "v"]))
    model = make_pipeline(squares, LinearRegression()).fit(frame, x**2 - y**2 - z**2)
    result = discover(model)
    assert (result.features, result.algebra.name) == (["t", "u", "v"], "so(1,2)")
    reordered = function_oracle(model.predict, variables=["v", "t", "u"])
    np.testing.assert_allclose(reordered(X)[:, 0], y**2 - z**2 - x**2, atol=1e-9)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision(dtype):
    class Radial(torch.nn.Sequential):
        def forward(self, v):
            return super().forward(v.norm(dim=1, keepdim=True))

    torch.manual_seed(0)
    module = Radial(torch.nn.Linear(1, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1)).to(dtype)
    assert discover(module, 3).algebra.name == "so(3)"
    assert module[0].weight.dtype == dtype
    metric = torch.diag(torch.tensor([1, -1, -1], dtype=dtype))
    for function in (
        lambda v: (v @ metric * v).sum(1),
        lambda v: (v.to(dtype) ** 2 @ metric).sum(1),
    ):
        assert discover(function, 3).algebra.name == "so(1,2)"


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_an_oracle_knows_its_precision(dtype):
    oracle = function_oracle(lambda v: v.astype(dtype).sum(axis=1), 3)
    oracle(X)
    assert oracle.precision == np.finfo(dtype).eps


def test_a_function_from_a_file_can_be_sent_to_another_process(tmp_path):
    (tmp_path / "mine.py").write_text("import math\nf = lambda a, b, c: math.sin(a) * c\n")
    oracle = imported_oracle(f"{tmp_path / 'mine.py'}:f")
    oracle(X)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(oracle))(X)[:, 0], np.sin(x) * z)


def test_a_function_of_one_point_loads_neither_torch_nor_pandas():
    code = (
        "import sys, liefinder; liefinder.discover(lambda v: v @ v, 2);"
        "assert not {'torch', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_command_line_needs_dim_only_where_the_function_does_not_show_it(cli, tmp_path):
    (tmp_path / "own.py").write_text("f = lambda u, v: u * v\ng = lambda v: v @ v\n")
    assert "u ∂u − v ∂v" in cli("oracle=callable", "oracle.target=own.py:f", "figures=false").out
    for job in (["oracle=callable", "oracle.target=own.py:g"], ["oracle.dim=null"]):
        run = cli(*job)
        assert run.code == 2 and "oracle.dim" in run.err
