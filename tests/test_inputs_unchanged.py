"""No call changes what it is given, whether it succeeds, fails or is interrupted."""

import copy
import io
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import sympy
import textbook as t
import torch
from sklearn.svm import SVR
from torch import nn

import liefinder

X = np.random.default_rng(0).normal(size=(120, 3))
Y = np.sum(X**2, axis=1)


def twice():
    layer = nn.Linear(3, 3, bias=False)
    return nn.Sequential(layer, nn.ReLU(), layer)


class Restless(nn.Module):
    """It writes to its input, a buffer and an attribute."""

    def __init__(self):
        super().__init__()
        self.layer, self.norm, self.last = nn.Linear(3, 2), nn.BatchNorm1d(2), None
        self.register_buffer("calls", torch.zeros(()))

    def forward(self, x):
        self.calls += 1
        self.last = self.norm(self.layer(x.mul_(2)))
        return self.last


def normed():
    return nn.utils.spectral_norm(nn.Linear(3, 2))


def snapshot(module):
    parts = [(type(part), part.training, sorted(vars(part))) for part in module.modules()]
    tensors = [*module.parameters(), *module.buffers()]
    held = [(id(tensor), tensor.tolist(), tensor.grad, tensor.requires_grad) for tensor in tensors]
    return parts, held, getattr(module, "last", None)


class Stop:
    """A hook that raises at one call of many."""

    def __init__(self, error, at):
        self.error, self.left = error, at

    def __call__(self, *_):
        self.left -= 1
        if self.error and self.left <= 0:
            raise self.error


@pytest.mark.parametrize("error", [None, ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("of_weights", [True, False])
@pytest.mark.parametrize("make", [twice, Restless, normed])
def test_a_module_stays_whole(make, of_weights, error):
    torch.manual_seed(0)
    module, batch = make(), torch.tensor(X[:12], dtype=torch.float32)
    twin, before = copy.deepcopy(module), snapshot(module)
    hook = module.register_forward_hook(Stop(error, at=3))
    with suppress(liefinder.InputError, KeyboardInterrupt):
        liefinder.discover(module, **({"inputs": batch} if of_weights else {"dim": 3}))
    hook.remove()
    assert snapshot(module) == before and np.array_equal(batch, X[:12].astype(np.float32))
    torch.save(module.state_dict(), io.BytesIO())
    assert torch.equal(module(batch.clone()), twin(batch.clone()))


def overwriting(x):
    x **= 2
    return x.sum(axis=1)


FRAME = pd.DataFrame(np.c_[X, Y], columns=list("abcy")).mask(np.eye(120, 4, dtype=bool))
CALLS = {
    "points": (liefinder.discover, [overwriting], {"points": X}),
    "a tensor of points": (liefinder.discover, [overwriting], {"points": torch.tensor(X)}),
    "lists and mappings": (
        liefinder.discover,
        [["k*(x^2+y^2)", "z"]],
        {"variables": list("xyz"), "constants": {"k": 2}, "fixed": ["z"], "options": {"seed": 1}},
    ),
    "sympy": (liefinder.discover, [sympy.Matrix([sympy.sympify("x**2 + y**2")])], {}),
    "a parent algebra": (liefinder.discover, ["x^2 + y^2 + z^4"], {"within": t.so(3)}),
    "a fitted model": (liefinder.discover, [SVR().fit(X, Y)], {"dim": 3}),
    "arrays": (liefinder.discover_table, [X, Y, 2 * X], {}),
    "a DataFrame": (liefinder.discover_table, [FRAME, "y"], {}),
    "a DataFrame that is refused": (liefinder.discover_table, [FRAME, "y"], {"blocks": 2}),
    "rows in time": (
        liefinder.discover_table,
        [X],
        {"time": np.arange(120.0), "symmetry": "dynamics"},
    ),
    "generators to name": (liefinder.identify, [t.so(3) + 1e-6], {}),
    "generators to survey": (liefinder.subalgebras, [t.so(3)], {}),
}


@pytest.mark.parametrize("kind", CALLS)
def test_every_other_input_stays_as_it_was(kind):
    call, *given = copy.deepcopy(CALLS[kind])
    before = pickle.dumps(copy.deepcopy(given)), str(given)
    with suppress(liefinder.InputError):
        call(*given[0], **given[1])
    assert str(given) == before[1]
    for old, new in zip(leaves(pickle.loads(before[0])), leaves(given), strict=True):
        np.testing.assert_array_equal(old, new)


def leaves(value):
    """The arrays among the arguments, and among a fitted model's attributes."""
    if isinstance(value, np.ndarray | torch.Tensor | pd.DataFrame):
        return [np.asarray(value)]
    parts = vars(value) if isinstance(value, SVR) else value
    parts = list(parts.values()) if isinstance(parts, dict) else parts
    return [leaf for part in parts for leaf in leaves(part)] if isinstance(parts, list) else []


def test_a_result_leaves_the_rows_that_it_is_given():
    result = liefinder.discover("a^2 + b^2 + c^2")
    for rows in (X.copy(), FRAME.dropna(), torch.tensor(X)):
        before = np.array(np.asarray(rows))
        result.augment(rows), result.reduce(rows), result.field(rows), result.flow(rows, 1.0)
        np.testing.assert_array_equal(np.asarray(rows), before)
