"""Equivariance and dynamics from noisy rows and trajectories."""

import numpy as np
import pandas as pd
import pytest
import textbook
from forces import cross, hopf, inertia, saddle, solutions, spiral, van_der_pol
from runs import generator_lines

import liefinder
from liefinder import InputError

ROTATION, SCALING = textbook.so(2), np.eye(2)[None]
WEIGHTED = np.diag([2.0, 1.0])[None]


def ask(x, y=None, symmetry="dynamics", **keywords):
    return liefinder.discover_table(x, y, symmetry=symmetry, progress=False, **keywords)


def noisy(values, share, rng):
    return values + share * values.std(axis=0) * rng.normal(size=values.shape)


def readings(f, duration, count, rng):
    times = np.linspace(0, duration, count)
    return solutions(f, rng.normal(size=(50, 2)), times).reshape(-1, 2), np.tile(times, 50)


@pytest.mark.slow
def test_the_inertia_tensor_from_noisy_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_000, 9))
    result = ask(x, noisy(inertia(x), 0.1, rng), "equivariance", blocks=3)
    assert (result.dimension, result.algebra.name) == (9, "gl(3,R)")
    assert "a 6-dimensional irreducible part, and scale with weight 2" in str(result)


def test_the_cross_product_and_its_matrices():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(1000, 6))
    y = noisy(cross(x), 0.05, rng)
    result = ask(x, y, "equivariance", blocks=2)
    assert result.algebra.name == "gl(3,R)"
    traces = np.trace(result.generators, axis1=1, axis2=2)[:, None, None]
    cofactors = traces * np.eye(3) - result.generators.swapaxes(1, 2)
    assert np.allclose(result.output_generators, cofactors, atol=0.05)


def test_more_labels_than_features_in_a_skewed_basis():
    """Of the four entries of x xᵀ + |x|² 1, three are independent, though the noise is not."""
    rng = np.random.default_rng(2)
    x, basis = rng.normal(size=(800, 2)), textbook.random_basis(rng, 2, 5.0) * [[1e3], [1e-2]]
    y = (x[:, :, None] * x[:, None] + np.cos(np.hypot(*x.T))[:, None, None] * np.eye(2)).reshape(
        -1, 4
    )
    result = ask(x @ basis.T, noisy(y, 0.02, rng) * [1, 1e4, 1, 1e-5], "equivariance")
    assert result.dimension == 1
    assert textbook.angle(np.linalg.inv(basis) @ result.generators @ basis, ROTATION) < 0.05
    assert result.evidence["outputs"] == "move as a scalar and a 2-dimensional irreducible part"


@pytest.mark.parametrize("duration, count", [(1.0, 20), (2.0, 100)])
@pytest.mark.parametrize(
    "f, truth", [(spiral, np.concatenate([ROTATION, SCALING])), (saddle, WEIGHTED)]
)
def test_fifty_noisy_trajectories(f, truth, duration, count):
    rng = np.random.default_rng(count)
    states, times = readings(f, duration, count, rng)
    result = ask(noisy(states, 0.05, rng), time=times)
    assert result.dimension == len(truth)
    assert textbook.angle(result.generators, truth) < 0.05


def test_van_der_pol_has_no_linear_generator():
    rng = np.random.default_rng(3)
    states, times = readings(van_der_pol, 5.0, 100, rng)
    assert ask(noisy(states, 0.05, rng), time=times).status == "not_found"


def test_a_limit_cycle_shows_nothing_beside_it():
    times = np.linspace(0, 60, 3000)
    cycle = solutions(hopf, np.array([[1.0, 0.0]]), times)[0]
    result = ask(noisy(cycle, 0.02, np.random.default_rng(4)), time=times)
    assert result.dimension < 2 and "one curve" in result.warnings[0]


def test_a_generator_along_an_attracting_curve_is_found_with_a_warning():
    rng, times = np.random.default_rng(103), np.linspace(0, 3, 60)
    states = solutions(saddle, rng.uniform(-2, 2, (50, 2)), times).reshape(-1, 2)
    result = ask(noisy(states, 0.05, rng), time=np.tile(times, 50))
    assert textbook.angle(result.generators, WEIGHTED) < 0.05
    assert "tested only on it" in result.warnings[0]


def test_a_file_of_ragged_and_shuffled_trajectories(cli, tmp_path):
    rng = np.random.default_rng(5)
    states, times = readings(saddle, 2.0, 40, rng)
    rows = pd.DataFrame(noisy(states, 0.03, rng), columns=["x", "y"])
    rows = rows.assign(t=times, run=np.repeat([f"run {i}" for i in range(50)], 40))
    rows.sample(frac=0.8, random_state=0).to_csv(tmp_path / "paths.csv", index=False)
    table = "oracle=table", "oracle.path=paths.csv", "oracle.time=t", "figures=false"
    assert "J1 = 2 x ∂x + y ∂y" in cli(*table, "oracle.trajectory=run", "symmetry=dynamics").out
    assert "not in the order" in cli(*table, "symmetry=dynamics").err
    assert "symmetry=dynamics" in cli(*table, "oracle.trajectory=run").err


def test_velocities_with_parameters_constants_and_polynomial_fields():
    rng = np.random.default_rng(6)
    x, k = rng.normal(size=(500, 2)), rng.uniform(1, 2, 500)
    spring = noisy(np.column_stack([x[:, 1], -k * x[:, 0]]), 0.02, rng)
    assert textbook.angle(ask(np.column_stack([k, x]), spring, fixed=0).generators, SCALING) < 0.02
    for noise in (0.0, 0.02):
        falling = np.column_stack([x[:, 1], np.full(500, -9.8)]) + noise * rng.normal(size=x.shape)
        assert ask(x, falling, affine=True).dimension == 2
    lines = generator_lines(ask(x, noisy(hopf(x), 0.01, rng), degree=3))
    assert lines[0].endswith("(the flow itself)") and lines[1:] == ["J2 = x2 ∂x1 − x1 ∂x2"]


def test_what_the_rows_cannot_settle():
    rng = np.random.default_rng(7)
    x = rng.normal(size=(200, 2))
    assert "would not have shown" in ask(x, noisy(hopf(x), 0.3, rng)).warnings[0]
    assert "fits poorly" in ask(x, rng.normal(size=x.shape)).warnings[0]
    box = rng.uniform(2, 4, (900, 2))
    smooth = np.column_stack([np.exp(box[:, 0] / 3) * box[:, 1], np.log(box**3 @ [1, 2] + 5)])
    assert ask(box, noisy(smooth, 0.05, rng), "equivariance").status != "found"


def test_invariance_suggests_equivariance():
    x = np.random.default_rng(8).normal(size=(300, 2))
    assert 'symmetry="equivariance"' in " ".join(ask(x, hopf(x), "invariance").warnings)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shallow", "outputs"])
def test_trained_models(model):
    rng = np.random.default_rng(9)
    x = rng.normal(size=(500, 2))
    result = ask(x, noisy(saddle(x), 0.02, rng), model=model)
    assert result.dimension == 1 and textbook.angle(result.generators, WEIGHTED) < 0.02


def test_refusals():
    x = np.random.default_rng(0).normal(size=(100, 2))
    for keywords, words in [
        ({"y": x[:, 0]}, "a velocity for each"),
        ({"y": x[:, 0] > 0, "symmetry": "equivariance"}, "labels that are numbers"),
        ({"y": np.tile(x, 17), "symmetry": "equivariance"}, "up to 32 labels"),
        ({"y": x, "time": np.arange(100)}, "no label"),
        ({"time": np.arange(3)}, "one time for each row"),
        ({"time": np.arange(100) // 2, "trajectory": np.zeros(100)}, "two readings at the time"),
    ]:
        with pytest.raises(InputError, match=words):
            ask(x, **keywords)


@pytest.mark.parametrize(("seed", "units"), [(0, [1, 1, 1]), (1, [1e-3, 1e-3, 50])])
def test_a_column_that_is_constant_in_each_run_does_not_refute_the_others(seed, units):
    def top(x):
        turning = x[:, 2:] * x[:, [1, 0]] * [-1, 1]
        return np.column_stack([turning - 0.3 * x[:, :2], 0 * x[:, 2]])

    rng, times = np.random.default_rng(seed), np.linspace(0, 2, 60)
    x = solutions(top, rng.normal(size=(60, 3)), times).reshape(-1, 3)
    x[:, :2] = noisy(x[:, :2], 0.01, rng)
    result = ask(x * units, time=np.tile(times, 60))
    truth = np.pad(np.concatenate([ROTATION, SCALING]), ((0, 0), (0, 1), (0, 1)))
    assert result.dimension == 2
    assert textbook.angle(result.generators * units / np.c_[units], truth) < 0.05
