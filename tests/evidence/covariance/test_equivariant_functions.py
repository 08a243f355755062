"""Equivariance of functions, against tensors whose transformation laws are known."""

import numpy as np
import pytest
import textbook
from forces import coulomb, cross, inertia
from scipy.linalg import expm

import liefinder
from liefinder import InputError

COULOMB = [f"{axis}/(x^2+y^2+z^2)^1.5" for axis in "xyz"]
SIMILAR = np.concatenate([textbook.so(3), np.eye(3)[None]])


def ask(f, *dim, **keywords):
    return liefinder.discover(f, *dim, symmetry="equivariance", progress=False, **keywords)


def assert_outputs_follow(result, f, x):
    for i, matrix in enumerate(result.output_generators):
        assert np.allclose(f(result.flow(x, 0.3, i)), f(x) @ expm(0.3 * matrix).T, atol=1e-6)


@pytest.mark.parametrize("force", [COULOMB, coulomb])
def test_the_coulomb_force(force):
    assert 'symmetry="equivariance"' in liefinder.discover(force, 3).warnings[-1]
    result = ask(force, 3)
    assert (result.algebra.name, result.warnings) == ("so(3)+R", [])
    assert textbook.angle(result.generators, SIMILAR) < 1e-7
    assert "The outputs move as a vector, and scale with weight −2." in str(result)
    assert "depends only" not in str(result)
    assert_outputs_follow(result, coulomb, np.random.default_rng(0).normal(size=(5, 3)))


def test_the_cross_product():
    result = ask(cross, 6, blocks=2)
    assert result.algebra.name == "gl(3,R)"
    traces = np.trace(result.generators, axis1=1, axis2=2)[:, None, None]
    cofactors = traces * np.eye(3) - result.generators.swapaxes(1, 2)
    assert np.allclose(result.output_generators, cofactors, atol=1e-8)
    assert result.evidence["outputs"] == "move as a covector, and scale with weight 2"


@pytest.mark.parametrize("seed", range(6))
def test_the_inertia_tensor_has_no_generator_that_leaves_the_masses_still(seed):
    """Its diagonal is a difference of large terms, which must not pass for a breaking far out."""
    result = ask(inertia, 9, blocks=3, seed=seed)
    assert (result.dimension, result.algebra.name, result.warnings) == (9, "gl(3,R)", [])
    assert_outputs_follow(result, inertia, np.random.default_rng(0).normal(size=(5, 9)))


@pytest.mark.parametrize(
    "f, keywords, words",
    [
        (inertia, {"dim": 9, "blocks": 3, "within": "so(3)"}, "a scalar and a 5-dimensional irr"),
        (lambda x: np.maximum(x, 0), {"dim": 3}, "as a vector, and scale with weight 1"),
        ("x, y, x*exp(x^2+y^2), y*exp(x^2+y^2), cos(x^2+y^2)", {}, "a scalar and two vectors"),
        ("exp(x), x*exp(x)", {"affine": True}, "a 2-dimensional indecomposable part"),
        ("x^2, abs(x)^0.5", {}, "scale with weights 1/2 and 2"),
        ("cos(x^2+y^2)", {}, "do not move"),
        ("z^3", {"complex": True, "affine": True}, "weight 3"),
    ],
)
def test_the_outputs_in_words(f, keywords, words):
    assert words in ask(f, **keywords).evidence["outputs"]


def test_skewed_bases_and_unequal_units_on_both_sides():
    rng = np.random.default_rng(0)
    inputs = textbook.random_basis(rng, 3, 20.0) * np.array([1e-6, 1.0, 1e4])[:, None]
    outputs = rng.normal(size=(4, 3)) * np.array([1e9, 1.0, 1e-9, 1.0])[:, None]
    points = rng.normal(size=(400, 3)) @ inputs.T
    result = ask(lambda x: coulomb(x @ np.linalg.inv(inputs).T) @ outputs.T, points=points)
    assert result.algebra.name == "so(3)+R"
    assert textbook.angle(np.linalg.inv(inputs) @ result.generators @ inputs, SIMILAR) < 1e-6
    assert result.evidence["outputs"] == "move as a vector, and scale with weight −2"


def test_translations_parameters_surfaces_and_polynomials():
    assert ask(lambda x: coulomb(x[:, :3] - x[:, 3:]), 6, blocks=2, affine=True).dimension == 7
    assert ask("x*exp(-k*(x^2+y^2)), y*exp(-k*(x^2+y^2))", fixed="k").algebra.name == "so(2)"
    assert ask("x*z, y*z", surface="x^2+y^2+z^2 = 1").algebra.name == "so(2)"
    assert ask("x^2 + y^4", degree=3).algebra.name == "aff(1)"


def test_what_gradients_at_the_sampled_size_miss():
    screened = [f"{part}*exp(-1e-18*(x^2+y^2+z^2))" for part in COULOMB]
    assert ask(screened).algebra.name == "so(3)"
    assert ask("x, x + 1e-20*cos(y)").dimension == 1
    assert "jump" in ask("x^2, y^2 + floor(x)").warnings[0]
    nearly = ask(lambda x: coulomb(x) * (1 + 1e-3 * np.cos(x[:, 2:])), 3)
    assert [rung.dimension for rung in nearly.ladder][:: len(nearly.ladder) - 1] == [1, 4]


def test_the_result_is_stored_and_drawn(tmp_path):
    result = ask(COULOMB)
    result.save(tmp_path)
    stored = liefinder.load(tmp_path)
    assert stored == result and np.array_equal(stored.output_generators, result.output_generators)
    assert "J1: f1 ∂f2 − f2 ∂f1" in str(stored) and "outputs" in stored.plot()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shallow", "outputs"])
def test_trained_models(model):
    result = ask(coulomb, 3, model=model, n_generators=4)
    assert textbook.angle(result.generators, SIMILAR) < 1e-4
    assert result.evidence["outputs"] == "move as a vector, and scale with weight −2"


@pytest.mark.slow
def test_finite_maps_that_collapse_the_points_do_not_count():
    assert ask("x^3, y^3", discrete=True).group.order == 8


def test_refusals():
    with pytest.raises(InputError, match="the limit is 600"):
        ask(lambda x: np.cos(x @ np.random.default_rng(0).normal(size=(3, 30))), 3)
    with pytest.raises(InputError, match='does not take symmetry="equivariance"'):
        ask(COULOMB, model="finite")
    with pytest.raises(InputError, match="forward"):
        ask(COULOMB, model="shallow", options={"model.difference": "forward"})
