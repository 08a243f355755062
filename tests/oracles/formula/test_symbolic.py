import pickle

import numpy as np
import pytest
import sympy as sp

from liefinder import InputError, discover
from liefinder.oracles.formula import formula_oracle

x, y, z = sp.symbols("x y z")
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, size=(4, 2))


@pytest.mark.parametrize(
    "expression",
    [
        sp.E**x * sp.pi + sp.EulerGamma * y ** sp.Rational(1, 3),
        sp.besselj(0, x) * sp.besselk(y, x),
        sp.airyai(x) + sp.loggamma(y) + sp.sinc(x),
        sp.elliptic_k(x) * sp.polylog(2, y) + sp.hyper([1, 2], [3], -x) + sp.elliptic_e(x, y),
        sp.Piecewise((x, (x < y) & (x > 0.2)), (y**2, True)) + sp.Max(x, y, 0.5),
        sp.Abs(x - y) + sp.atan2(x, y) + sp.acot(x) + sp.Heaviside(x - y),
    ],
    ids=range(6),
)
def test_an_expression_has_the_values_that_sympy_gives_it(expression):
    truth = [float(expression.subs({x: a, y: b})) for a, b in POINTS]
    oracle = pickle.loads(pickle.dumps(formula_oracle(expression)))
    np.testing.assert_allclose(oracle(POINTS)[:, 0], truth, rtol=1e-12)


@pytest.mark.parametrize(
    "given",
    [
        (x + sp.I * y) * (x - sp.I * y),
        sp.besselj(0, sp.sqrt(x**2 + y**2)),
        sp.Eq(sp.Symbol("E"), x**2 + y**2),
        sp.Lambda((x, y), x**2 + y**2),
        sp.Poly(x**2 + y**2),
        sp.Matrix([[x**2 + y**2, 1], [0, z]]),
        [x**2 + y**2 + z**2, "z"],
    ],
    ids=range(7),
)
def test_sympy_objects_keep_their_meaning(given):
    result = discover(given)
    assert result.algebra.name == "so(2)" and result.features[:2] == ["x", "y"]


def test_symbols_are_variables_whatever_their_names():
    a, b, c = sp.symbols(r"pi \dot{q} I")
    assert formula_oracle(sp.Lambda((a, b, c), a * b)).features == [a.name, b.name, c.name]
    assert formula_oracle(a * b * c, constants={c: sp.sqrt(2)}).features == [b.name, a.name]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (sp.Function("V")(x) + y, "not defined"),
        (sp.Integral(x * y, (y, 0, 1)), "doit"),
        (sp.Eq(x**2 + y**2, z**2), "equation"),
        (x + sp.Symbol("x", positive=True), "two different symbols"),
        (x + sp.oo * y, "no number"),
        ([x, np.sin], "Python functions"),
    ],
    ids=range(6),
)
def test_what_has_no_value_is_refused_with_its_cause(given, cause):
    with pytest.raises(InputError, match=cause):
        discover(given)
