"""The symmetries of differential equations, against their classifications and SymPy."""

import csv
import math

import numpy as np
import pytest
import sympy
from differential_equations import CASES
from prolongation import is_symmetry

import liefinder
from liefinder import InputError
from liefinder.equations.reading import read_system

t, x = sympy.symbols("t x")
y, u, v = sympy.Function("y")(x), sympy.Function("u")(t, x), sympy.Function("v")(t, x)
ORBIT = [sympy.Function(name)(t) for name in "xyz"]
PULL = sum(q**2 for q in ORBIT) ** sympy.Rational(-3, 2)
DENSITY = u**2 + v**2
# The equations again, with the derivatives to solve for, their functions, and the algebra's name.
WRITTEN = {
    "free": ([y.diff(x, 2)], [y.diff(x, 2)], [y], "sl(3,R)"),
    "oscillator": ([y.diff(x, 2) + y], [y.diff(x, 2)], [y], "sl(3,R)"),
    "Ermakov": ([y.diff(x, 2) * y**3 - 1], [y.diff(x, 2)], [y], "sl(2,R)"),
    "Blasius": ([y.diff(x, 3) + y * y.diff(x, 2) / 2], [y.diff(x, 3)], [y], "aff(1)"),
    "Painleve": ([y.diff(x, 2) - 6 * y**2 - x], [y.diff(x, 2)], [y], None),
    "Kepler": (
        [q.diff(t, 2) + q * PULL for q in ORBIT],
        [q.diff(t, 2) for q in ORBIT],
        ORBIT,
        "so(3)+aff(1)",
    ),
    "Burgers": ([u.diff(t) + u * u.diff(x) - u.diff(x, 2)], [u.diff(t)], [u], None),
    "KdV": ([u.diff(t) + u * u.diff(x) + u.diff(x, 3)], [u.diff(t)], [u], None),
    "sine-Gordon": ([u.diff(t, x) - sympy.sin(u)], [u.diff(t, x)], [u], "iso(1,1)"),
    "heat": ([u.diff(t) - u.diff(x, 2)], [u.diff(t)], [u], None),
    "Schrodinger": (
        [u.diff(t) + v.diff(x, 2) + DENSITY * v, v.diff(t) - u.diff(x, 2) - DENSITY * u],
        [u.diff(t), v.diff(t)],
        [u, v],
        None,
    ),
}
SLOW = ("Kepler", "Schrodinger", "oscillator", "KdV")


def ask(equation, **keywords):
    return liefinder.discover(equation, symmetry="equation", progress=False, **keywords)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in CASES]
)
def test_classical_equations(name):
    text, count, full = CASES[name]
    *written, algebra = WRITTEN[name]
    result = ask(text)
    assert (result.dimension, result.full_dimension) == (count, full)
    assert algebra is None or result.algebra.name == algebra
    assert all(is_symmetry(*written, field) for field in result.to_sympy())
    if name == "Kepler":  # the third law
        assert sympy.sympify(["3*t", "2*x", "2*y", "2*z"]) in [list(f) for f in result.to_sympy()]


def test_the_independent_prolongation_can_fail():
    assert not is_symmetry(*WRITTEN["Burgers"][:3], [t, x, 0])


@pytest.mark.parametrize(
    "equation",
    [
        "y_xx*y^3 = 1",
        "y″*y^3 = 1",
        "d^2y/dx^2 = y^-3",
        "y_{xx} = k/y^3",
        sympy.Eq(y.diff(x, 2), y**-3),
    ],
    ids=str,
)
def test_an_equation_may_be_written_in_several_ways(equation):
    result = ask(equation)
    assert (result.features, result.algebra.name) == (["x", "y"], "sl(2,R)")


def test_a_parameter_is_generic_unless_it_is_given():
    assert ask("y'' = y^n").full_dimension == 2 and "n = 1.37" in str(ask("y'' = y^n"))
    assert ask("y'' = y^n", constants={"n": -3}).full_dimension == 3


def test_a_system_of_mixed_orders_is_taken_with_its_consequences():
    assert ask("y'' = z, z' = y^2").dimension == 2


@pytest.mark.parametrize("equation", ["y' = x*y^2", "u_t + u*u_x = 0", "u_xt = exp(u)"])
def test_an_infinite_algebra_is_said_to_be_so(equation):
    result = ask(equation)
    assert result.full_dimension == math.inf and "infinitely many" in str(result).splitlines()[0]


def test_a_term_below_rounding_still_breaks_a_symmetry():
    result = ask("u_t + u*u_x = u_xx + 1e-18*u^2")
    assert (result.dimension, result.full_dimension) == (2, 2)


def burgers_with_a_source(u, u_t, u_x, u_xx):
    return u_t + u * u_x - u_xx - 1e-3 * u**2


@pytest.mark.parametrize("equation", ["u_t + u*u_x = u_xx + 1e-3*u^2", burgers_with_a_source])
def test_the_ladder_reaches_what_a_small_source_breaks(equation, tmp_path):
    result = ask(equation)
    assert (result.dimension, result.full_dimension) == (2, None if callable(equation) else 2)
    assert result.ladder[-1].dimension == 5 and 1e-4 < result.ladder[-1].breaking < 1e-2
    assert result.ladder[-1].algebra.name == ask("u_t + u*u_x = u_xx").algebra.name
    assert ask(equation, options={"model.tolerance": 0.01}).dimension == 5
    result.save(tmp_path)
    assert liefinder.load(tmp_path) == result and str(liefinder.load(tmp_path)) == str(result)


def test_augment_moves_a_solution_to_a_solution():
    """The samples are stencils on a shock, whose differences must still obey Burgers' equation."""
    offsets = 1e-2 * np.random.default_rng(0).normal(size=(60, 2))
    at = np.array([0.5, 0.3]) + offsets
    moved = ask("u_t + u*u_x = u_xx").augment(
        np.c_[at, 1 - 2 * np.tanh(at[:, 1] - at[:, 0])], seed=1
    )
    s, r = (moved[:, :2] - moved[:, :2].mean(axis=0)).T
    terms = [(i, j) for i in range(6) for j in range(6 - i)]
    fit = np.linalg.lstsq(np.column_stack([s**i * r**j for i, j in terms]), moved[:, 2])[0]
    c = dict(zip(terms, fit, strict=True))
    assert abs(c[1, 0] + c[0, 0] * c[0, 1] - 2 * c[0, 2]) < 1e-3 * abs(c[0, 1])
    assert np.abs(moved[:, :2] - at).max() > 0.05


def test_subalgebras_flow_and_exports():
    result = ask("y''*y^3 = 1", subalgebras=True)
    assert [kind.dimension for kind in result.subalgebras] == [1, 1, 1, 2, 3]
    assert np.allclose(result.flow([[1.0, 2.0]], 0.5), [[1.5, 2.0]])
    assert r"x^{2} \partial_{x} + x y \partial_{y}" in result.to_latex()
    assert "x² ∂x + x·y ∂y" in result.to_html()


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("y_xxxxxxx = y", "past the limits"),
        ("x^2 + y = 1", "no derivative"),
        ("y' = z, y' = z^2, z = x", "cannot each be solved"),
        ("exp(y'') = 0", "could not be solved"),
        ("1j*u_t + u_xx = 0", "real and imaginary"),
    ],
)
def test_refusals(equation, words):
    with pytest.raises(InputError, match=words):
        ask(equation)


@pytest.mark.slow
def test_some_of_kamkes_equations(public_data):
    with public_data("kamke.csv").open() as file:
        rows = list(csv.DictReader(file))[::9]
    assert [ask(row["equation"]).full_dimension for row in rows] == [
        int(r["dimension"]) for r in rows
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "count"), [("x'' + 0.1*x' + x = 0", 8), ("u_t = 1.2e-7*u_xx", 6)]
)
def test_decimals_and_units_lose_no_generator(equation, count):
    assert ask(equation).dimension == count


@pytest.mark.parametrize(
    ("equation", "base"),
    [
        ("V_t + S^2*V_SS + S*V_S = V", "t S V"),
        ("y''(s) = y(s)^2", "s y"),
        ("u_t = k_B*u_x", "t x u"),
    ],
)
def test_which_letters_are_variables(equation, base):
    assert read_system(equation, None, None).jets.base == base.split()


def test_an_equation_needs_both_its_sides():
    with pytest.raises(InputError, match="is empty"):
        ask("y'' = ")


def test_the_imaginary_unit_is_no_parameter():
    with pytest.raises(InputError, match="complex"):
        ask("i*psi_t + psi_xx = 0")
    assert "imaginary unit" in ask("I*y'' = -y^2").warnings[0]


def test_a_linear_system_with_few_solutions_is_not_called_infinite():
    result = ask("u_xx = 0, u_xy = 0, u_yy = 0")
    assert result.full_dimension is None and "sl(4,R)" in result.algebra.aliases
