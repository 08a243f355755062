"""result.augment: rows move along their orbits, and spread as Haar's distribution says."""

import numpy as np
import pandas as pd
import pytest
import textbook as t
import torch
from scipy.stats import beta, kstest

import liefinder


def discover(*arguments, **keywords):
    return liefinder.discover(*arguments, progress=False, **keywords)


def interval(x):
    return x[:, 0] ** 2 - np.sum(x[:, 1:] ** 2, axis=1)


def copies(row, count=4000):
    return np.tile(np.asarray(row, dtype=float), (count, 1))


@pytest.fixture(scope="module")
def lorentz():
    return discover(interval, 4)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_rotations_are_uniform_in_a_skewed_basis(n):
    basis = t.random_basis(np.random.default_rng(n), n, 20.0) * np.logspace(0, 4, n)
    result = discover(lambda x: np.sum((x.reshape(-1, n, n) @ basis.T) ** 2, 2), n * n, blocks=n)
    frames = result.augment(copies(np.linalg.inv(basis).T.ravel()), seed=0).reshape(-1, n, n)
    rotations = frames @ basis.T
    assert np.allclose(rotations @ rotations.swapaxes(1, 2), np.eye(n), atol=1e-6)
    assert np.abs(rotations.mean(axis=0)).max() < 0.04
    # An entry is a coordinate of a uniform unit vector, and the mean squared trace counts the
    # matrices that commute with every rotation.
    entry = beta((n - 1) / 2, (n - 1) / 2, loc=-1, scale=2)
    assert kstest(rotations[:, 0, 1], entry.cdf).pvalue > 1e-3
    traces = np.trace(rotations, axis1=1, axis2=2)
    assert np.isclose(np.mean(traces**2), 2 if n == 2 else 1, atol=0.08)


def test_a_circle_that_turns_two_planes_is_covered_whole():
    def function(z):
        return np.column_stack([np.abs(z), z[:, 0] ** 3 * z[:, 1].conj() ** 2])

    moved = discover(function, 2, complex=True).augment(np.ones((4000, 2)), seed=0)
    assert np.allclose(function(moved), 1)
    angles = np.angle(moved[:, 1] / moved[:, 0])  # the rates are 2 and 3
    assert kstest(angles, "uniform", (-np.pi, 2 * np.pi)).statistic < 0.04


def test_size_is_the_rapidity_of_each_boost(lorentz):
    rest = copies([1, 0, 0, 0])
    assert np.allclose(lorentz.augment(rest, seed=0, size=0), rest)
    moved = lorentz.augment(rest, seed=0, size=0.1)
    assert np.allclose(interval(moved), 1)
    assert np.allclose(moved[:, 1:].std(axis=0), 0.1, rtol=0.15)


def test_translations_are_in_the_users_units_and_fixed_features_stay():
    points = 50 * np.random.default_rng(0).normal(size=(300, 5))
    formula, names = "k * ((a - c)^2 + (b - d)^2)", list("kabcd")
    result = discover(formula, variables=names, points=points, fixed="k", blocks=2, affine=True)
    moved = result.augment(copies([7, 0, 0, 3, 4]), seed=0, size=20.0)
    assert np.all(moved[:, 0] == 7) and np.allclose(np.hypot(*(moved[:, 1:3] - moved[:, 3:]).T), 5)
    assert np.allclose(moved[:, 1:3].std(axis=0), 20, rtol=0.15)


def test_components_are_included():
    moved = discover("t^2 - x^2", discrete=True).augment(copies([2, 1]), seed=0, size=0.1)
    assert np.allclose(interval(moved), 3)
    assert np.allclose(np.unique(np.sign(moved), axis=0, return_counts=True)[1], 1000, atol=100)
    moved = discover("x^4 + y^4", discrete=True).augment(copies([2, 1]), seed=0)
    assert np.allclose(np.unique(moved, axis=0, return_counts=True)[1], [500] * 8, atol=80)
    lattice = discover("cos(x)", affine=True, discrete=True)
    moved = lattice.augment(copies([1]), seed=0, size=2)
    assert np.allclose(np.cos(moved), np.cos(1)) and np.ptp(moved) > 4 * np.pi
    moved = lattice.augment(copies([1]), seed=0, size=0.2)
    assert np.allclose(np.cos(moved), np.cos(1)) and np.mean(np.abs(moved - 1) > 1) > 0.5


def test_one_row_may_reach_every_element_and_the_seed_decides(lorentz):
    square = discover("x^4 + y^4", discrete=True)
    assert len({tuple(square.augment([[2, 1]], seed=seed)[0]) for seed in range(60)}) == 8
    x = np.random.default_rng(0).normal(size=(5, 4))
    before = x.copy()
    assert np.array_equal(lorentz.augment(x, seed=1), lorentz.augment(x, seed=1))
    assert not np.allclose(lorentz.augment(x), lorentz.augment(x))
    assert np.array_equal(x, before) and lorentz.augment(x[:0]).shape == (0, 4)


def test_rows_keep_their_type(lorentz):
    x = np.random.default_rng(0).normal(size=(6, 4))
    expected = lorentz.augment(x, seed=2)
    for dtype in (torch.float64, torch.float32, torch.bfloat16):
        tensor = torch.tensor(x, dtype=dtype, requires_grad=True)
        moved = lorentz.augment(tensor, seed=2)
        assert moved.dtype == dtype and moved.requires_grad
        assert np.allclose(moved.detach().double(), expected, atol=30 * torch.finfo(dtype).eps)
    # A tensor with no data behind it shows that nothing is copied to the host.
    assert lorentz.augment(torch.empty(6, 4, device="meta")).device.type == "meta"
    assert lorentz.augment(x.astype(np.float32)).dtype == np.float32
    frame = pd.DataFrame(x, columns=lorentz.features).assign(label="a").iloc[:, ::-1]
    moved = lorentz.augment(frame, seed=2)
    assert np.array_equal(moved[lorentz.features], expected) and set(moved["label"]) == {"a"}


def test_complex_tensors_stay_complex():
    result = discover(lambda z: np.sum(np.abs(z) ** 2, axis=1), 2, complex=True)
    z = torch.tensor([[1 + 2j, 2j]], dtype=torch.complex64)
    moved = result.augment(z, seed=0)
    assert moved.dtype == z.dtype and np.allclose(moved, result.augment(z.numpy(), seed=0), 1e-5)
    assert np.isclose(moved.abs().square().sum(), 9)


def test_bad_requests_are_refused(lorentz):
    with pytest.raises(liefinder.InputError, match="discrete=True"):
        discover("x^4 + y^4").augment([[1, 2]])
    for keywords, message in [
        ({"x": torch.ones(3)}, "shape"),
        ({"x": np.ones((1, 4)) * 1j}, "complex"),
        ({"x": np.ones((1, 4)), "size": -1}, "size"),
        ({"x": np.ones((1, 4)), "seed": "a"}, "seed"),
    ]:
        with pytest.raises(liefinder.InputError, match=message):
            lorentz.augment(**keywords)
