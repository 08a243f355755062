"""Tables whose rows, or whose users, allow only some of the generators."""

import re

import numpy as np
import pandas as pd
import pytest
import textbook as t
from runs import length

from liefinder import discover_table

MODELS = ["direct", pytest.param("shallow", marks=pytest.mark.slow)]


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def noisy(y, noise=0.01):
    return y + noise * y.std() * gaussian(len(y), seed=9)


def spins(rows, count):
    vectors = gaussian(rows, count, 3)
    return vectors / np.linalg.norm(vectors, axis=2, keepdims=True)


def test_unit_spins_get_the_rotations():
    s = spins(600, 3)
    energy = np.sum(s[:, 0] * s[:, 1] + s[:, 1] * s[:, 2] / 2, axis=1)
    result = discover_table(s.round(5), noisy(energy), blocks=3)
    assert result.dimension == 3 and t.angle(result.generators, t.so(3)) < 1e-4
    assert "3 quadratic equation(s)" in result.warnings[0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("surface", [None, "x1**2 + x2**2 + x3**2 - 1"])
def test_a_height_on_a_sphere(surface, model):
    x = spins(500, 1)[:, 0]
    result = discover_table(x, noisy(x[:, 2]), surface=surface, model=model)
    assert result.dimension == 1 and t.angle(result.generators, t.so(3)[:1]) < 0.01


def test_gradient_columns_on_a_sphere():
    x = spins(300, 1)[:, 0]
    result = discover_table(x, gradients=np.tile([0.0, 0, 1], (300, 1)))
    assert result.dimension == 1 and t.angle(result.generators, t.so(3)[:1]) < 1e-8


def test_columns_over_many_decades_are_no_surface():
    x = 10 ** np.random.default_rng(0).uniform(-4, 4, (500, 3))
    result = discover_table(x, x[:, 0] * x[:, 1] / x[:, 2])
    assert result.dimension == 2 and not result.evidence["surface_equations"]


@pytest.mark.parametrize(
    ("values", "phrase"), [([1.5], "'c' is constant"), ([1, 2, 4], "'c' takes only 3 values")]
)
def test_a_column_with_few_values_is_named_and_does_not_end_the_run(values, phrase):
    frame = pd.DataFrame(gaussian(500, 2), columns=["a", "b"]).assign(c=np.resize(values, 500))
    result = discover_table(frame, noisy((frame.a**2 + frame.b**2) * frame.c))
    assert result.dimension == 1 and t.angle(result.generators, t.so(3)[:1]) < 0.02
    assert phrase in result.warnings[0]


def test_a_duplicated_column_is_named_and_leaving_it_out_settles_the_run():
    frame = pd.DataFrame(gaussian(400, 2), columns=["a", "b"]).assign(again=lambda f: 2 * f.a)
    y = noisy(frame.a * frame.b)
    result = discover_table(frame, y)
    assert result.status == "inconclusive" and "'again' duplicates 'a'" in result.warnings[0]
    velocity = frame.to_numpy() @ result.ladder[0].generators[0].T
    assert t.angle([velocity], [frame.to_numpy() * [1, -1, 1]]) < 0.02
    assert discover_table(frame[["a", "b"]], y).dimension == 1


def test_a_derived_column_is_named():
    frame = pd.DataFrame(np.exp(gaussian(300, 2)), columns=["u", "d"]).assign(
        re=lambda f: f.u * f.d
    )
    result = discover_table(frame, noisy(np.tanh(np.log(frame.re) / 2)), scaling=True)
    assert "'re' is a product of powers of 'u', 'd'" in result.warnings[0]
    assert t.angle(result.generators, [np.diag([1.0, -1, 0])]) < 0.02


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("discrete", [False, True])
def test_fixed_features(discrete, model):
    x = gaussian(700, 3)
    x[:, 0] = np.sign(x[:, 0]) if discrete else x[:, 0]
    y = noisy(length(x[:, 1:]) ** 2 * (1 + x[:, 0] / 3) + x[:, 0])
    result = discover_table(x, y, fixed=[0], model=model)
    assert result.dimension == 1 and t.angle(result.generators, t.so(2)) < 0.01
    assert not result.warnings


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("cubic", "dimension"), [(0, 3), (0.05, 1)])
def test_within_a_parent_algebra(cubic, dimension, model):
    x = gaussian(600, 3)
    y = noisy(length(x) ** 2 + cubic * x[:, 2] ** 3)
    result = discover_table(x, y, within="so(3)", model=model)
    assert result.dimension == dimension
    assert t.angle(result.generators, t.so(3)[:dimension]) < 0.05
    assert result.ladder[-1].dimension == 3


@pytest.mark.slow
def test_a_trained_model_finds_the_scalings():
    x = np.exp(gaussian(500, 2))
    result = discover_table(x, noisy(np.log(x[:, 0] ** 2 / x[:, 1])), scaling=True, model="shallow")
    assert t.angle(result.generators, [np.diag([1.0, 2])]) < 0.01


@pytest.mark.parametrize("columns", ["labels", "gradients"])
def test_the_suggested_tolerance_accepts_what_it_says(columns):
    x = gaussian(800, 3)
    given = {
        "labels": {"y": noisy(length(x) ** 2 + 0.02 * x[:, 2] ** 3, 0.002)},
        "gradients": {"gradients": 2 * x + 0.06 * x**2 * [0, 0, 1]},
    }[columns]
    result = discover_table(x, **given)
    assert [rung.dimension for rung in result.ladder] == [1, 3] and result.dimension == 1
    count, tolerance = re.search(r'(\d+) gen.*tolerance": (.*)}', result.warnings[0]).groups()
    again = discover_table(x, **given, options={"model.tolerance": float(tolerance)})
    assert (again.status, again.dimension) == ("found", int(count)) == ("found", 3)


def test_the_suggested_blocks_settle_a_table_with_too_few_rows():
    names = [f"{axis}{i}" for i in (1, 2, 3) for axis in "xyz"]
    frame = pd.DataFrame(gaussian(130, 9), columns=names)
    a, b, c = np.split(frame.to_numpy(), 3, axis=1)
    y = np.sum(a * b + c**2, axis=1)
    assert ": blocks=3" in discover_table(frame, y).warnings[0]
    assert discover_table(frame, y, blocks=3).algebra.name == "so(3)"


def test_no_advice_blames_noise_that_is_not_there_or_calls_decades_narrow():
    x = 10 ** np.random.default_rng(0).uniform(-2, 3, (70, 3))
    y = np.sin(np.log(x[:, 0] / x[:, 1]) / 2) + np.log(x[:, 2]) * np.cos(np.log(x[:, 0]) / 2) / 4
    result = discover_table(x, y)
    text = " ".join(result.warnings)
    assert result.dimension == 0 and "narrow" not in text and "less noise" not in text
