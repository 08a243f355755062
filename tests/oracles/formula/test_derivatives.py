import mpmath
import numpy as np
import pytest
import sympy as sp

from liefinder.oracles.formula import formula_oracle
from liefinder.oracles.formula.operations import FUNCTIONS

x, y = sp.symbols("x y")


def differences(oracle, points, step=1e-6):
    shifts = step * np.eye(points.shape[1])
    return np.stack([oracle(points + s) - oracle(points - s) for s in shifts], axis=2) / (2 * step)


def call(name):
    arguments = ["(x/y)", "(x*y)", "y"][: len(FUNCTIONS[name].partials)]
    return f"{name}({', '.join(arguments)}) + where(x > y, log(x - y), 0)"


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_every_function_has_the_slope_of_its_values(name):
    oracle = formula_oracle(call(name))
    points = np.random.default_rng(1).normal(size=(40, 2))
    measured, expected = oracle.gradients(points), differences(oracle, points)
    defined = np.all(np.abs(expected) < 1e4, axis=(1, 2))  # and not beside a pole
    assert defined.sum() > 3 and measured.usable()[defined].all()
    np.testing.assert_allclose(measured.slopes[defined], expected[defined], rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize(
    "name",
    ["abs", "re", "im", "arg", "conj", "sign", "sqrt", "log", "asin", "acosh", "asinh", "pow"],
)
def test_slopes_in_complex_features(name):
    oracle = formula_oracle(call(name).partition(" + ")[0] + "*conj(x)")
    oracle.complex = True
    points = np.random.default_rng(2).normal(size=(20, 4))
    np.testing.assert_allclose(
        oracle.gradients(points).slopes, differences(oracle, points), rtol=1e-4, atol=1e-7
    )


def test_slopes_of_functions_that_only_sympy_knows():
    oracle = formula_oracle([sp.airyai(x * y) + sp.Ei(y), sp.zeta(x + 2) * sp.exp(sp.I * y)])
    points = np.random.default_rng(3).uniform(0.1, 0.9, size=(5, 2))
    np.testing.assert_allclose(
        oracle.gradients(points).slopes, differences(oracle, points), rtol=1e-5, atol=1e-8
    )


@pytest.mark.parametrize(
    "expression",
    [
        x**3 / (sp.exp(x / y) - 1),
        y**2 * (1 / sp.sqrt(1 - x**2 / y**2) - 1),
        sp.sin(x * y) * (sp.sqrt(x**2 + y**2) - x) ** 2,
        sp.log(1 + sp.exp(-x / y)) * sp.tanh(x - y) + sp.atan(x**7 * y**5),
    ],
    ids=range(4),
)
def test_the_error_bound_holds_through_cancellation_and_underflow(expression):
    rng = np.random.default_rng(4)
    points = 10.0 ** (rng.uniform(-1, 1, size=(150, 2)) * np.repeat([3, 20, 100], 50)[:, None])
    measured = formula_oracle(expression).gradients(points).finite()
    gradient = sp.lambdify((x, y), [expression.diff(x), expression.diff(y)], "mpmath")
    with mpmath.workdps(1000):
        truth = np.array([gradient(*map(mpmath.mpf, point)) for point in measured.x], dtype=float)
    assert np.all(np.abs(measured.slopes[:, 0] - truth) <= 3 * measured.errors[:, 0])
    assert np.quantile(measured.relative_errors(), 0.2) < 1e-13


def test_the_first_crossover_is_the_formulas_own_units():
    oracle = formula_oracle("p^2/1e-30 + 1e-18*exp(-x/1e-10)")
    decades = oracle.crossovers(np.eye(2), 4, np.random.default_rng(0))
    np.testing.assert_allclose(decades[0], [-24, -10])
