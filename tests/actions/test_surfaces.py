"""Symmetries on a surface of allowed points."""

import numpy as np
import pytest
import sympy
import textbook as t
from runs import length, names

from liefinder import InputError, discover


def xxz(x):
    spins = x.reshape(len(x), -1, 3)
    return np.sum(spins[:, :-1] * spins[:, 1:] * [1, 1, 0.6], axis=(1, 2))


def unit_spins(x):
    return np.sum(x.reshape(len(x), -1, 3) ** 2, axis=2) - 1


def spins(rows, sites):
    x = np.random.default_rng(0).normal(size=(rows, sites, 3))
    return (x / np.linalg.norm(x, axis=2, keepdims=True)).reshape(rows, -1)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["direct", "shallow", "outputs"])
def test_the_xxz_chain_on_unit_spins_keeps_one_rotation(model):
    result = discover(xxz, 12, blocks=4, surface=unit_spins, model=model)
    assert result.algebra.name == "so(2)" and t.angle(result.generators, t.so(3)[:1]) < 1e-5


def test_points_on_a_surface_get_the_answer_off_it_and_a_suggestion():
    x = spins(400, 4)
    off = discover(xxz, points=x, blocks=4)
    assert off.dimension == 3 and any("surface=" in warning for warning in off.warnings)
    on = discover(xxz, points=x, blocks=4, surface=unit_spins)
    assert on.dimension == 1 and not on.warnings
    filling = np.random.default_rng(1).normal(size=x.shape)
    assert not discover(xxz, points=filling, blocks=4).warnings


@pytest.mark.parametrize(
    ("formula", "surface", "name"),
    [
        ("z + x*(x^2+y^2+z^2-1)", "x^2+y^2+z^2 = 1", "so(2)"),  # symmetric only on the surface
        ("z", "x^2+y^2+z^2 - 6.4e6^2", "so(2)"),
        ("z", "x^2+y^2+z^2 - 1e-20", "so(2)"),
        ("x^2+y^2+z^2", "x^2+y^2+z^2 - 1", "so(3)"),  # constant there
        ("E", "E^2 = px^2+py^2+pz^2+1", "so(3)"),
        ("E - pz", "E^2 = px^2+py^2+pz^2", "sim(2)"),
        ("x^2+y^2+z", "z", "so(2)"),  # z ∂x moves no point of the plane
        ("z", sympy.Eq(sympy.Symbol("z"), sympy.sympify("x**2 + y**2")), "so(2)"),
    ],
)
def test_a_symmetry_keeps_both_the_surface_and_the_values_on_it(formula, surface, name):
    assert name in names(discover(formula, surface=surface).algebra)


def test_constants_serve_the_surface_too():
    assert discover("g*z", surface="x^2+y^2+z^2=R^2", constants={"R": 2, "g": 9.8}).dimension == 1


def test_a_surface_with_no_symmetry_leaves_none():
    result = discover(length, 3, surface="x^4 + 2*y^4 + 3*z^4 - 1")
    assert result.status == "not_found" and "keep to the surface" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surface": "x^2 + y^2 + z^2 + 1"}, "No point was found"),
        ({"surface": "x + w"}, "In `surface`"),
        ({"surface": "x^2+y^2+z^2-4", "points": spins(50, 1)}, "do not lie where"),
        ({"surface": "x^2+y^2+z^2-1", "model": "deep"}, "deep. cannot keep to"),
    ],
)
def test_a_surface_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        discover(lambda x: x[:, 2], 3, **options)


CURVES = [("y = 1/x", -1), ("y = x^2", 2), ("y = 3e8/x^2", -2), ("y = 1e-6*x^3", 3)]


@pytest.mark.parametrize(("surface", "power", "scaling"), [(*CURVES[0], False), (*CURVES[1], True)])
def test_a_power_law_as_a_surface_keeps_its_scaling(surface, power, scaling):
    result = discover("z", variables=list("xyz"), surface=surface, scaling=scaling)
    assert result.dimension == 1 and t.angle(result.generators, [np.diag([1, power, 0])]) < 1e-8


@pytest.mark.parametrize(
    ("surface", "power"),
    [*CURVES[2:], ("x/y^2 = 2", 0.5), (lambda x: x[:, 1] - 1e-6 * x[:, 0] ** 3, 3)],
)
def test_so_does_one_in_other_units_or_as_a_function(surface, power):
    result = discover("z", variables=list("xyz"), surface=surface, scaling=True)
    assert result.dimension == 1 and t.angle(result.generators, [np.diag([1, power, 0])]) < 1e-6
    assert not any("not finite" in warning for warning in result.warnings)


def test_generators_that_the_surface_breaks_far_away_are_mentioned():
    result = discover("z", surface="x^2 + y^2 + z^2 + 1e-25*x^3 = 1")
    assert result.status == "not_found"
    assert any("`surface` itself" in line and "left out" in line for line in result.warnings)
