"""A formula is known exactly, so no units and no small term may mislead the answer."""

from collections import Counter

import numpy as np
import pytest
import textbook as t
from random_units import TEMPLATES, verdicts
from runs import names

from liefinder import discover
from liefinder.oracles.gradients import Gradients

PLANCK = "2*6.626e-34*nu^3/9e16/expm1(6.626e-34*nu/(1.38e-23*T))"
QUARTIC = "(x^2 + y^2 + z^2)^2"


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (PLANCK, {}),
        (PLANCK.replace("expm1(", "(exp(") + " - 1)", {}),
        (PLANCK, {"scaling": True}),
        ("6.674e-11*M/r^2/sqrt(1 - 2*6.674e-11*M/(r*9e16))", {}),
        ("m*9e16*(1/sqrt(1 - v^2/9e16) - 1)", {}),
        ("x^2 + y^2 + 1e-60*x", {}),
        ("(x^2 + y^2)^2 + 3e-11*x^4", {}),
        ("(x^2 + y^2)^2 + 5e-13*x^4", {}),
        ("(x^2 + y^2)^2 + 1e-20*x^4", {}),
        (f"{QUARTIC} + 1e-20*z^4 + 1e-50*x^4", {}),
        ("x*y*(1 + 1e-20*tanh(x))", {}),
        ("sin((x + y)^2 + (x - 2*y)^2) + 1e-26*(x + 3*y)^3", {}),
        ("1e30*(x + y)^2 + cos(x - y)", {}),
        ("x*y + 1e-30*x^2", {"scaling": True}),
        ("x^2 + y^2 + 1e-30*k*x^3", {"fixed": ["k"]}),
        ("x^2 + y^2 + (k > 1e20)*x", {"fixed": ["k"]}),
    ],
)
def test_a_breaking_is_seen_however_small_it_is_at_unit_size(formula, options):
    result = discover(formula, **options)
    assert result.status == "not_found"
    assert result.arrays["spectrum"][0] > result.evidence["threshold"]


@pytest.mark.parametrize(
    ("formula", "axis"),
    [
        ("(a^2 + b^2 + c^2 - 246^2)^2 + 0.001*c", [0, 0, 1]),
        ("(a^2 + b^2 + c^2 - 246^2)^2 + 1e-60*c", [0, 0, 1]),
        ("x^2 + y^2 + z^2 + 1e-40*(x + 2*y + 3*z)", [1, 2, 3]),
        (f"{QUARTIC} + 1e-10*(x + 2*y + 3*z)^4", [1, 2, 3]),
        (f"{QUARTIC} + 1e-20*(x + 2*y + 3*z)^4", [1, 2, 3]),
    ],
)
def test_a_small_term_leaves_the_rotation_about_its_axis(formula, axis):
    result = discover(formula)
    assert result.algebra.name == "so(2)"
    assert t.angle(result.generators, np.cross(np.eye(3), axis)[None]) < 1e-5


@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [
        ("x^2 + y^2 + z^2 + 1e-30*x*y + 1e-50*y*z", {}, "so(3)"),
        ("(x - 1e-20)^2 + y^2", {"affine": True}, "so(2)"),
        ("(x - 1e20)^2 + (y - 1e-10)^2 + z^2", {"affine": True}, "so(3)"),
        ("0.1*x^4 + 0.2*x^2*y^2 + 0.1*y^4", {}, "so(2)"),
        ("1e300 + x^2 + y^2", {}, "so(2)"),
        ("(x^2 + y^2 + z^2)^3 - (x^2 + y^2 + z^2) + 5e27*z^3", {}, "so(2)"),
        ("sin(1e30*(x^2 + y^2))", {}, "so(2)"),
        ("1e30*abs(a)^2 - 1e-20*abs(b)^2", {"complex": True}, "u(1,1)"),
        ("1e3*(q1^2 + q2^2) + (r1^2 + r2^2)/1.8e-30", {"within": "sp(4,R)"}, "u(2)"),
        ("x^2 + y^2 + z^2 + 1e-30*z^4", {"within": "so(3)"}, "so(2)"),
        ("(x^2 + y^2)*exp(-1e40*k^2)", {"fixed": ["k"]}, "so(2)"),
        ("1e-30*z", {"surface": "x^2 + y^2 + z^2 = 1e-20"}, "so(2)"),
        ("x^2 + y^2 + z^2 + 1e-20*z", {"surface": "x^2 + y^2 + z^2 = 1"}, "so(2)"),
        (f"z + {PLANCK}", {"surface": "x^2 + y^2 + z^2 = 1"}, "so(2)"),
        ("E", {"surface": "E^2 = 9e16*(px^2 + py^2 + pz^2) + (8.2e-14)^2"}, "so(3)"),
    ],
)
def test_a_symmetry_survives_any_units_and_small_terms_that_only_bend_it(formula, options, name):
    assert name in names(discover(formula, **options).algebra)


def test_a_formula_that_rounds_to_a_constant_keeps_its_scaling():
    (generator,) = discover("sqrt(1 - 2*6.674e-11*M/(r*9e16))").generators
    np.testing.assert_allclose(generator, np.eye(2), atol=1e-9)


def test_the_ladder_does_not_call_a_refuted_generator_well_kept():
    assert all(rung.breaking > 0.01 for rung in discover(PLANCK).ladder)


def test_a_slope_that_underflows_in_other_units_keeps_its_error():
    faint = Gradients(*np.full((2, 1, 1), 1.0), *np.full((2, 1, 1, 1), 1e-305), np.eye(1))
    assert faint.along(np.array([[1e-30]])).errors.item() > 0


def test_a_tiny_centre_of_rotation_is_not_rounded_away():
    result = discover("(x - 3e-20)^2 + y^2", affine=True)
    np.testing.assert_allclose(result.field([[3e-20, 0]]), 0, atol=1e-28)


def test_a_faint_feature_is_not_called_unused():
    assert not len(discover("x^2 + y^2 + 1e-30*tanh(z)").unused)
    assert not len(discover("1e30*(x + y)^2 + cos(x - y)").unused)


def test_unused_directions_in_very_unequal_units():
    result = discover("x + 1e20*y + 1e-30*z + 1e5*w")
    assert result.unused.shape == (3, 4)
    np.testing.assert_allclose(result.unused @ [1e-15, 1e-20, 1, 1e-50], 0, atol=1e-20)


def test_a_jump_far_from_the_sampled_size_is_met():
    result = discover("(x^2 + y^2)*(1 + (x > 1e10))")
    assert result.status == "inconclusive" and "jump" in result.warnings[0]


def test_a_named_region_or_a_tolerance_asks_about_the_sampled_size_alone():
    formula = "x^2 + y^2 + 1e-30*x^4"
    assert discover(formula).dimension == 0
    assert discover(formula, options={"model.tolerance": 1e-6}).dimension == 1
    assert discover("max(x^2 + y^2, 1e-9*x^4)", options={"data.adapt": False}).dimension == 1


def test_points_that_hardly_feel_a_feature_give_no_vague_answer():
    points = np.random.default_rng(0).normal(size=(400, 2))
    result = discover("x^2 + 1e-40*y^2", points=points)
    assert result.status == "inconclusive" and "faintly" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [
        ("x/y", {"blocks": 2}, "R"),
        ("(a - c)*(b - d)/((a - d)*(b - c))", {"blocks": 4, "affine": True}, "aff(1)"),
        ("x^2 + y^2 + z^2", {"within": "so(3)"}, "so(3)"),
    ],
)
def test_every_candidate_may_be_a_symmetry(formula, options, name):
    assert discover(formula, **options).algebra.name == name


@pytest.mark.slow
def test_formulas_in_random_units_are_never_wrong_and_nearly_always_exact():
    cases = list(verdicts(len(TEMPLATES), seed=0))
    assert not [case for kind, case, _ in cases if kind == "wrong"]
    assert Counter(kind for kind, _, _ in cases)["exact"] >= 0.95 * len(cases)
