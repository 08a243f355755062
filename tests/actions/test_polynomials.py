"""Polynomial generators, against conformal algebras and Hamiltonian fields."""

import numpy as np
import pytest
import sympy
import textbook
from runs import generator_lines

import liefinder
from liefinder import InputError

CROSS_RATIO = "(x1-x3)*(x2-x4)/((x1-x4)*(x2-x3))"


def ask(f, *dim, **keywords):
    return liefinder.discover(f, *dim, progress=False, **keywords)


def cross_ratio(metric):
    def f(x):
        p = x.reshape(len(x), 4, -1)
        s = [np.einsum("mi,ij,mj->m", d, metric, d) for d in (p - np.roll(p, 1, 1)).swapaxes(0, 1)]
        return s[0] * s[2] / (s[1] * s[3])

    return f


def quartic_field(x):
    return np.column_stack([2 * x[:, 1] ** 3, -x[:, 0]])


def sine(found, truth):
    """Between two fields (m, n), as long vectors."""
    found, truth = (field.ravel() / np.linalg.norm(field) for field in (found, truth))
    return np.linalg.norm(found - truth * (truth @ found))


@pytest.mark.parametrize("degree", [2, 3])
def test_the_cross_ratio_on_the_line(degree):
    result = ask(CROSS_RATIO, blocks=4, degree=degree)
    assert (result.dimension, result.algebra.name, len(result.generators)) == (3, "sl(2,R)", 0)
    assert generator_lines(result) == ["J1 = ∂x1", "J2 = x1 ∂x1", "J3 = x1² ∂x1"]
    assert "[J_{1}, J_{3}] &= 2 J_{2}" in result.to_latex()
    x = np.array([[0.1, -0.5, 0.3, 0.7]])
    assert np.allclose(result.flow(x, 0.5, 2), x / (1 - 0.5 * x), atol=1e-9)
    with pytest.raises(InputError, match="infinity"):
        result.flow(x, 2.0, 2)


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("p, q, name", [(1, 3, "so(2,4)"), (3, 0, "so(1,4)")])
def test_cross_ratios_have_the_conformal_algebra_in_any_basis(p, q, name, degree):
    skew = textbook.random_basis(np.random.default_rng(degree), p + q, 8.0)
    f = cross_ratio(skew.T @ textbook.metric(p, q) @ skew)
    result = ask(f, 4 * (p + q), blocks=4, degree=degree)
    assert (result.algebra.name, result.warnings) == (name, [])
    x = 0.3 * np.random.default_rng(0).normal(size=(5, 4 * (p + q)))
    time = 0.05 / np.abs(result.field(x)[-1]).max()
    assert np.allclose(f(result.flow(x, time, result.dimension - 1)), f(x), rtol=1e-5)


def test_a_quartic_has_its_first_field_at_degree_three():
    assert "degree=2" in ask("x^2 + y^4").warnings[-1]
    assert [ask("x^2 + y^4", degree=d).status for d in (1, 2)] == ["not_found"] * 2
    assert "field" in ask("x^2 + y^4", degree=2).plot()
    result = ask("x^2 + y^4", degree=3)
    x, y = sympy.symbols("x y")
    assert generator_lines(result) == ["J1 = 2 y³ ∂x − x ∂y"]
    assert result.to_sympy() == [sympy.Matrix([2 * y**3, -x])]
    assert r"2 y^{3}\,\partial_{x} - x\,\partial_{y}" in result.to_latex()
    assert not result.warnings and "field" in result.plot()


@pytest.mark.parametrize("units", [[1.0, 1.0], [1e-7, 1e5]])
def test_a_quartic_in_a_skewed_and_shifted_basis(units):
    change, shift = np.array([[1.0, 2.0], [1.0, -1.0]]) / units, np.array([1.0, 0.0])
    points = np.random.default_rng(0).normal(size=(400, 2)) * units
    result = ask(lambda x: ((x @ change.T - shift) ** [2, 4]).sum(1), points=points, degree=3)
    found = result.field(points)[0] @ change.T
    assert sine(found, quartic_field(points @ change.T - shift)) < 1e-7


def test_points_far_from_the_origin_get_no_false_formula():
    points = np.random.default_rng(0).uniform(3, 4, (300, 2))
    result = ask("x^2 + y^4", points=points, degree=3)
    printed = sympy.lambdify(sympy.symbols("x y"), result.to_sympy()[0])(*points.T)[:, 0].T
    assert sine(printed, quartic_field(points)) < 0.02


def test_multiples_are_left_out():
    result = ask("x^2 + y^2 + z^2", degree=3)
    assert (result.dimension, result.algebra.name) == (3, "so(3)")
    assert "26 fields" in result.warnings[0] and "23 of them" in result.warnings[0]


def test_a_rotation_is_no_multiple_of_the_translations():
    """∂z times anything is a symmetry, but x ∂y is none. The unused direction is off the axes."""
    distance = "(x1-x2 + z1-z2)^2 + (y1-y2 - 2*(z1-z2))^2"
    result = ask(distance, blocks=2, degree=2)
    assert (result.dimension, result.algebra.name) == (4, "se(2)+R")


def test_fields_that_do_not_close_say_so():
    result = ask("x^2 + y^4 + z^4", degree=3)
    assert (result.status, result.dimension, result.algebra.closed) == ("found", 3, False)
    assert "not a Lie algebra" in result.warnings[0]
    assert "Brackets" not in str(result) + result.to_html()


def test_what_breaks_the_field_is_noticed():
    assert ask("x^2 + y^4 + 1e-18*x*y^7", degree=3).status == "not_found"
    assert "jump" in ask("x^2 + y^4 + floor(x)", degree=3).warnings[0]
    nearly = ask("x^2 + y^4 + 1e-3*sin(3*x*y)", degree=3)
    assert nearly.status == "not_found"
    assert np.allclose(
        nearly.ladder[0].coefficients, ask("x^2+y^4", degree=3).coefficients, atol=0.05
    )


def test_a_stored_result_has_its_fields(tmp_path):
    result = ask("k*" + CROSS_RATIO, fixed="k", blocks=4, degree=2)
    result.save(tmp_path)
    stored, x = liefinder.load(tmp_path), np.arange(10.0).reshape(2, 5)
    assert stored == result and str(stored) == str(result)
    assert np.allclose(stored.field(x)[2], x**2 * [0, 1, 1, 1, 1])


def test_gradient_columns():
    x = np.random.default_rng(0).normal(size=(600, 2))
    result = liefinder.discover_table(x, gradients=[2, 4] * x ** [1, 3], degree=3)
    assert result.dimension == 1 and sine(result.field(x), quartic_field(x)) < 1e-8


@pytest.mark.slow
def test_a_noisy_table():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (4000, 4))
    y = (x[:, 0] - x[:, 2] - x[:, 1] ** 2 + x[:, 3] ** 2) ** 2 + (x[:, 1] - x[:, 3]) ** 2
    result = liefinder.discover_table(x, y + 0.01 * rng.normal(size=4000), blocks=2, degree=2)
    # The motions of the plane with the coordinates (x - y², y) include a cubic rotation.
    assert generator_lines(result) == ["J1 = ∂x1", "J2 = 2 x2 ∂x1 + ∂x2"]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shallow", "outputs"])
def test_trained_models(model):
    result = ask(CROSS_RATIO, blocks=4, degree=2, model=model)
    assert result.algebra.name == "sl(2,R)"
    assert generator_lines(result)[2] == "J3 = x1² ∂x1"


@pytest.mark.slow
def test_a_learned_field_is_written_in_closed_form():
    assert "J1 = 2 y³ ∂x − x ∂y" in str(ask("x^2 + y^4", model="deep"))


@pytest.mark.parametrize(
    "keywords, words",
    [
        ({"degree": 6}, "from 1 to 5"),
        ({"degree": 5, "variables": list("xyzuvwp")}, "5544 coefficients"),
        ({"scaling": True}, "`scaling`"),
        ({"complex": True}, "complex"),
        ({"discrete": True}, "discrete=True"),
        ({"model": "deep"}, 'model="deep"'),
        ({"options": {"constraint": "abelian"}}, '"constraint": "abelian"'),
        ({"n_generators": 2}, "does not choose"),
    ],
)
def test_refusals(keywords, words):
    with pytest.raises(InputError, match=words):
        ask("x*y", **{"degree": 2} | keywords)


@pytest.mark.slow
@pytest.mark.parametrize("radius", [1, 300])
def test_on_a_surface_fields_that_agree_there_are_one(radius):
    result = ask("z", degree=2, surface=f"x^2 + y^2 + z^2 = {radius**2}")
    assert [list(field) for field in result.to_sympy()] == [sympy.sympify(["y", "-x", "0"])]


def test_the_circle_has_the_projective_fields_that_keep_a_cross_ratio():
    chord = "sqrt((x{0}-x{1})^2+(y{0}-y{1})^2)".format
    ratio = f"{chord(1, 3)}*{chord(2, 4)}/({chord(1, 4)}*{chord(2, 3)})"
    circle = ", ".join(f"x{i}^2 + y{i}^2 = 1" for i in range(1, 5))
    variables = [f"{name}{i}" for i in range(1, 5) for name in "xy"]
    result = ask(ratio, variables=variables, blocks=4, degree=2, surface=circle)
    assert (result.dimension, result.algebra.name) == (3, "sl(2,R)")


def test_within_takes_matrices_or_fields():
    assert ask("x^2 + y^2 + z^4", degree=3, within="so(3)").algebra.name == "so(2)"
    projective = ask(CROSS_RATIO, blocks=4, degree=2)
    ratio = ask("(x1-x3)/(x2-x3)", blocks=3, degree=3, within=projective)
    assert (ratio.dimension, ratio.algebra.name) == (2, "aff(1)")
    with pytest.raises(InputError, match=r"degree=2"):
        ask("(x1-x3)/(x2-x3)", blocks=3, within=projective)


def test_the_subalgebras_of_fields_are_those_of_the_classification(tmp_path):
    result = ask(CROSS_RATIO, blocks=4, degree=2, subalgebras=True)
    assert [kind.dimension for kind in result.subalgebras] == [1, 1, 1, 2, 3]
    # a x + b + c x^2 has two real zeros, one, or none.
    fields = [kind.generators[0, 0] for kind in result.subalgebras[:3]]
    assert sorted(np.sign(np.round(a * a - 4 * b * c, 8)) for a, b, c in fields) == [-1, 0, 1]
    assert result.subalgebras[3].algebra.name == "aff(1)"
    result.save(tmp_path)
    assert liefinder.load(tmp_path) == result and "∂x1" in str(result).split("Subalgebras")[1]


@pytest.mark.parametrize("size", [1.0, 1e4])
def test_augment_follows_the_fields(size):
    x = size * np.random.default_rng(0).normal(size=(200, 2))
    moved = ask("x^2 + y^4", degree=3).augment(x, seed=1)
    assert np.allclose(moved[:, 0] ** 2 + moved[:, 1] ** 4, x[:, 0] ** 2 + x[:, 1] ** 4, rtol=1e-6)
    assert np.median(np.abs(moved / x - 1).max(axis=1)) > 0.05


def test_augment_shortens_a_motion_that_would_reach_infinity():
    x = np.random.default_rng(0).normal(size=(300, 4))
    moved = ask(CROSS_RATIO, blocks=4, degree=2).augment(x, seed=1, size=3.0)
    ratios = [(a - c) * (b - d) / ((a - d) * (b - c)) for a, b, c, d in (x.T, moved.T)]
    assert np.allclose(*ratios, rtol=1e-4) and np.all(moved != x)


def test_vectors_are_grouped_as_the_polynomial_fields_have_them():
    hyperbolic = "((x1-x2)^2 + (y1-y2)^2) / (y1*y2)"
    assert liefinder.discover(hyperbolic, blocks=2, degree=2).algebra.name == "sl(2,R)"
