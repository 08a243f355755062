import json
import pickle
import re

import numpy as np
import pytest
from scipy.special import jv

from liefinder import InputError, discover
from liefinder.oracles.formula import formula_oracle

X = np.random.default_rng(0).uniform(0.1, 0.9, size=(5, 2))
x, y = X.T


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("x^2 - y**3", x**2 - y**3),
        ("-x^2 + 2^-y", -(x**2) + 2**-y),
        ("x^y^2", x ** (y**2)),
        ("x - y - 1/x/y", x - y - 1 / (x * y)),
        ("ln(x) + arcsin(y) + asin(y)", np.log(x) + 2 * np.arcsin(y)),
        ("atan2(x, y) * pi", np.arctan2(x, y) * np.pi),
        ("max(x, y, 0.5) + 1.5e-1", np.maximum(np.maximum(x, y), 0.5) + 0.15),
        ("where(x < y, x, -y)", np.where(x < y, x, -y)),
        ("E * gamma", x * y),
        ("I - lambda", x - y),
    ],
)
def test_formulas_evaluate_as_written(formula, values):
    np.testing.assert_allclose(formula_oracle(formula)(X)[:, 0], values)


def test_variables_come_in_natural_order_or_as_listed():
    assert formula_oracle("x10 + x2 + a").features == ["a", "x2", "x10"]
    assert discover("x^2 + y^2", variables=["y", "x", "z"]).dimension == 4


@pytest.mark.parametrize(
    "formula",
    [
        "x +",
        "(x",
        "x y",
        "",
        "3",
        "sin(x, y)",
        "frobnicate(x)",
        "x.real",
        "x[0]",
        "open('made', 'w')",
        "(" * 500 + "x" + ")" * 500,
        "x+" * 20_000 + "x",
    ],
    ids=range(12),
)
def test_anything_else_is_refused_and_never_run(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError):
        discover(formula)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("½*x*y²", x * y**2 / 2),
        ("x^¾ − 2×10⁻¹·y", x**0.75 - 0.2 * y),
        ("xʸ ∗ π", x**y * np.pi),
        ("（ｘ＋１）／ｙ\u200b", (x + 1) / y),
        ("𝑠𝑖𝑛(𝑥)\u2062𝑦*𝜋", np.sin(x) * y * np.pi),
        ("E = x*y^2", x * y**2),
        ("f(y, x) := y - 2*x;", x - 2 * y),
        ("np.sqrt(x) + math.e**y * np.pi", np.sqrt(x) + np.exp(y) * np.pi),
        ("Sqrt[x]*Pi + Exp[y]", np.sqrt(x) * np.pi + np.exp(y)),
        ("ArcTan[x, y] + Log[2, y]", np.arctan2(y, x) + np.log2(y)),
        ("x.^2 .* y./2.^y", x**2 * y / 2**y),
        ("√(x² + y²)/√2 + ∛x", np.hypot(x, y) / np.sqrt(2) + np.cbrt(x)),
        ("max(0,1-x) + log(y, 2)", 1 - x + np.log2(y)),
        ("besselj(1,2*x)*(x ≤ y)", jv(1, 2 * x) * (x <= y)),
        ("abs(x + 1j*y)", np.hypot(x, y)),
    ],
)
def test_pasted_text_is_read_as_its_writer_meant(formula, values):
    oracle = formula_oracle(formula)
    np.testing.assert_allclose(oracle(X), values[:, None])
    assert not oracle.warnings


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("x^2 + 0,5*y^2", "decimal point"),
        ("(x + 1,5)*y", "decimal point"),
        ("sqrt(0,5*x)", "decimal point"),
        ("2*πr", "π*r"),
        ("½mv²", "products must be written out"),
        ("2x", "products must be written out"),
        ("m(x + y)", "m*(...)"),
        ("sin x", "sin(x)"),
        ("sin²(x)", "sin(x)^2"),
        ("e⁻ˣ²", "superscript"),
        ("√x² + y²", "how far"),
        ("|x| + y", "abs(x)"),
        (r"\frac{x}{y}", "LaTeX"),
        ("x[0]*x[1]", "no indices"),
        ("[x + y]^2", "Group with"),
        ("x^2 + y^2 = 1", "equation"),
        ("x = x*y", "equation"),
        ("x if y else 1", "where("),
        ("lambda x: x", "expression alone"),
        ("x' + x", "prime"),
        ("1e-400*x + y", "range"),
        ("np.inf*x", "np.inf"),
        ("\u00b5*\u03bc", "look alike"),
        ("x*\u0445", "look alike"),
        ("x + ☃", "no meaning"),
        ("√" * 500 + "x", "nests"),
        ("[" * 500 + "x", "nests"),
    ],
    ids=lambda text: ascii(text[:16]),
)
def test_a_refusal_gives_its_true_cause(formula, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        formula_oracle(formula)


@pytest.mark.parametrize(
    ("formula", "variable", "spelling"),
    [
        ("Pi*r^2", "Pi", "write pi"),
        ("e^x*y", "e", "exp("),
        ("E^(-x^2)", "E", "exp("),
        ("xy + z^2", "xy", "x*y"),
        ("a^2 + b^2 + ab", "ab", "a*b"),
        ("E = mc²", "mc", "m*c"),
        ("A*cos(ωt)", "ωt", "ω*t"),
        ("sinx + y", "sinx", "sin(x)"),
        ("exp(I*x)*y", "I", "1j"),
    ],
)
def test_a_doubtful_name_stays_a_variable_with_a_warning(formula, variable, spelling):
    oracle = formula_oracle(formula)
    (warning,) = oracle.warnings
    assert variable in oracle.features and spelling in warning
    assert not formula_oracle(formula, oracle.features).warnings


@pytest.mark.parametrize(
    "formula", ["px^2 + py^2 + x*y", "e^2/r", "V - I*R", "rho*nu^2*Δx", "π₁^2 + π_2^2", "x1,2*x2"]
)
def test_ordinary_names_get_no_warning(formula):
    assert not formula_oracle(formula).warnings


@pytest.mark.parametrize("formulas", [["x*y", "x - 1"], "u = x*y, v = x - 1", "[[x*y], [x - 1]]"])
def test_several_formulas_are_several_outputs(formulas):
    np.testing.assert_allclose(formula_oracle(formulas)(X), np.column_stack([x * y, x - 1]))


def test_a_list_of_formulas_is_kept_whole():
    assert discover(["x^2 + y^2 + z^2", "z"]).algebra.name == "so(2)"


def test_constants_are_numbers_here_and_in_other_processes():
    oracle = formula_oracle("c*x + e^y", constants={"c": 3, "e": 2.0})
    assert oracle.features == ["x", "y"] and not oracle.warnings
    np.testing.assert_allclose(pickle.loads(pickle.dumps(oracle))(X)[:, 0], 3 * x + 2**y)


@pytest.mark.parametrize(
    ("constants", "cause"),
    [
        ({"c": 1, "k": 1}, "does not use"),
        ({"c": "fast"}, "finite number"),
        ({"c": None}, "finite number"),
        ({"c": [1.0]}, "finite number"),
        ({"c": np.inf}, "finite number"),
        ({"x": 1}, "both"),
        (3e8, "map names"),
    ],
)
def test_bad_constants_are_refused(constants, cause):
    with pytest.raises(InputError, match=cause):
        formula_oracle("c*x", ["x"], constants=constants)


def test_constants_on_the_command_line(cli, tmp_path):
    formula = 'oracle.formula="(c*t)^2 - x^2 - y^2"'
    run = cli("oracle=formula", formula, "oracle.constants={c:3e8}", "figures=false")
    assert run.code == 0, run.err
    (stored,) = tmp_path.glob("outputs/*/result.json")
    assert json.loads(stored.read_text())["algebra"]["name"] == "so(1,2)"


def test_a_product_of_thousands_of_factors_is_refused():
    with pytest.raises(InputError, match="more than 1000 factors"):
        formula_oracle("*".join("xy" * 4900))
