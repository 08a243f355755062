"""Symmetries of differential equations that are given as functions."""

import numpy as np
import pytest
import textbook
from forces import hopf, kepler, saddle, solutions, spiral, van_der_pol
from runs import generator_lines

import liefinder
from liefinder import InputError


def ask(f, *dim, **keywords):
    return liefinder.discover(f, *dim, symmetry="dynamics", progress=False, **keywords)


def test_kepler_has_rotations_but_no_scaling_without_time():
    assert textbook.angle(ask(kepler, 6, blocks=2).generators, textbook.so(3)) < 1e-7
    pull = [f"-3.986e14*{axis}/(x^2+y^2+z^2)^1.5" for axis in "xyz"]
    in_metres = ask(["u", "v", "w", *pull], variables=list("xyzuvw"), blocks=2)
    assert textbook.angle(in_metres.generators, textbook.so(3)) < 1e-9


@pytest.mark.parametrize(
    "f, truth",
    [
        (spiral, [np.eye(2), [[0, -1], [1, 0]]]),
        (saddle, [np.diag([2, 1])]),
        (hopf, [[[0, -1], [1, 0]]]),
        (van_der_pol, []),
    ],
)
def test_planar_systems_in_a_skewed_basis(f, truth):
    rng = np.random.default_rng(0)
    basis = textbook.random_basis(rng, 2, 10.0) * [[1e-5], [1e3]]
    inverse = np.linalg.inv(basis)
    points = rng.normal(size=(300, 2)) @ basis.T
    result = ask(lambda x: f(x @ inverse.T) @ basis.T, points=points)
    assert (result.status, result.dimension) == ("found" if truth else "not_found", len(truth))
    if truth:
        assert textbook.angle(inverse @ result.generators @ basis, np.array(truth, float)) < 1e-6


def test_the_flow_is_marked():
    result = ask(hopf, 2, degree=3)
    assert generator_lines(result)[0].endswith("(the flow itself)")
    assert generator_lines(result)[1] == "J2 = y ∂x − x ∂y"
    x = np.random.default_rng(0).normal(size=(4, 2))
    assert np.allclose(result.field(x)[0], hopf(x), atol=1e-7)
    assert "field" in result.plot()
    assert "flow itself is always a symmetry" in str(ask("y, -sin(x)", degree=2))


def test_a_resonance_has_a_quadratic_symmetry_that_carries_solutions():
    def f(x):
        return x * [1, 2]

    result, times = ask(f, 2, degree=2), np.array([0.0, 0.5])
    assert generator_lines(result)[2] == "J3 = x² ∂y"
    x = np.random.default_rng(0).normal(size=(4, 2))
    moved_first = solutions(f, result.flow(x, 0.7, 2), times)[:, 1]
    assert np.allclose(moved_first, result.flow(solutions(f, x, times)[:, 1], 0.7, 2), atol=1e-6)


def test_parameters_translations_and_complex_states():
    for system in ("y, -k*x", "0, y, -k*x"):
        assert textbook.angle(ask(system, fixed="k").generators, np.eye(2)[None]) < 1e-9
    falling = ask("v, -9.81", variables=["x", "v"], affine=True)
    assert generator_lines(falling)[0] == "J1 = ∂x" and falling.dimension == 2
    assert ask("1j*a*abs(b)^2 + a*abs(a), b*abs(a)^2 - b*abs(b)", complex=True).dimension == 2


def test_a_weak_term_breaks_a_formula():
    assert ask("-y, x").dimension == 2
    assert ask("-y + 1e-20*x*(x^2+y^2), x + 1e-20*y*(x^2+y^2)").algebra.name == "so(2)"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shallow", "outputs"])
def test_trained_models(model):
    result = ask(kepler, 6, blocks=2, model=model, n_generators=3)
    assert textbook.angle(result.generators, textbook.so(3)) < 1e-4


def test_refusals():
    with pytest.raises(InputError, match="a velocity for each of the 2"):
        ask("x*y")
    with pytest.raises(InputError, match="too many to move together"):
        ask(kepler, 6, blocks=2, degree=3)
