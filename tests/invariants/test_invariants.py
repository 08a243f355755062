"""Invariants as formulas, and their values."""

import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statements
import sympy
import textbook as t
import trials
from formulas import FRESH
from hypothesis import given
from hypothesis import strategies as st
from runs import builtin, length
from scipy.linalg import expm, subspace_angles

import liefinder
from liefinder import InputError, discover
from liefinder.actions.layout import Layout
from liefinder.algebra.sparse import readable
from liefinder.invariants.independent import Generators, invariants_of
from liefinder.invariants.simplest import only_fraction


@pytest.mark.parametrize(
    ("formula", "options", "invariants"),
    [
        ("exp(x^2+y^2)*z + z^3", {}, ["z", "x**2 + y**2"]),
        ("sqrt(a^3/M)", {"scaling": True, "variables": ["a", "M"]}, ["a**3/M"]),
        ("log(U*D/nu)", {"scaling": True}, ["D*U/nu"]),
        ("x^sqrt(2)/y", {"scaling": True}, ["y/x**1.41421356"]),
        ("sin(a*d - b*c)", {}, ["a*d - b*c"]),
        ("(x-1)^2 + 2*y^2", {"affine": True}, ["x**2 - 2*x + 2*y**2"]),
        ("k*(x^2+y^2)", {"fixed": "k"}, ["k", "x**2 + y**2"]),
        ("abs(u)^2", {"complex": True}, ["re(u)**2 + im(u)**2"]),
    ],
)
def test_invariants_are_sparse_and_in_the_users_names(formula, options, invariants):
    result = discover(formula, **options)
    assert [text[:14] for text in result.invariants] == [text[:14] for text in invariants]
    assert result.invariants.complete and "depends only on" in str(result)


def test_the_invariants_of_three_bodies_are_their_distances():
    def distances(x):
        bodies = x.reshape(-1, 3, 3)
        return np.linalg.norm(bodies[:, [0, 0, 1]] - bodies[:, [1, 2, 2]], axis=2)

    result = discover(lambda x: np.sum(distances(x) ** [-1, 2, -6], 1), 9, blocks=3, affine=True)
    x = np.random.default_rng(0).normal(size=(20, 9))
    np.testing.assert_allclose(result.reduce(x), distances(x) ** 2, rtol=1e-12)


def test_a_cubic_invariant_is_found():
    result = discover(lambda x: np.linalg.det(x.reshape(-1, 3, 3)), 9, blocks=3)
    x = np.random.default_rng(0).normal(size=(20, 9))
    np.testing.assert_allclose(result.reduce(x)[:, 0], np.linalg.det(x.reshape(-1, 3, 3)))


def test_an_incomplete_set_is_called_so():
    spiral = discover(
        "z*((x^2+y^2)*exp(atan(y/x)))",
        options={"data": "uniform", "data.low": 1, "data.high": 2},
        within=[np.pad([[1.0, 2], [-2, 1]], (0, 1))],
    )
    assert spiral.invariants == ["z"] and spiral.invariants.needed == 2
    assert not spiral.invariants.complete and "1 of the 2" in str(spiral)
    assert "depends only on" not in str(spiral)


@given(st.integers(0, 10**6), st.sampled_from([(3, 0), (1, 3), (2, 2)]))
def test_the_formulas_mean_their_values_and_the_group_keeps_them(seed, signature):
    rng, n = np.random.default_rng(seed), sum(signature)
    basis = t.random_basis(rng, n, 4.0) * 10.0 ** rng.integers(-6, 6, size=n)
    metric = basis.T @ t.metric(*signature) @ basis
    result = discover(lambda x: np.sum(x @ metric * x, axis=1), n, progress=False)
    x = rng.normal(size=(6, n)) / np.linalg.norm(basis, axis=0)
    (formula,) = result.invariants
    values = sympy.lambdify(result.features, sympy.sympify(formula))(*x.T)
    np.testing.assert_allclose(result.reduce(x)[:, 0], values, rtol=1e-9)
    truth = np.sum(x @ metric * x, axis=1) / metric[0, 0]
    np.testing.assert_allclose(values, truth, atol=1e-6 * np.abs(truth).max())


def test_exponents_are_rounded_only_within_their_error_bars():
    def invariant(exponent, scatter):
        exponents = exponent + scatter * np.random.default_rng(0).normal(size=40)
        versions = np.array([[np.diag([-e, 1.0])] for e in exponents])
        matrices = np.diag([-exponent, 1.0])[None]
        found = Generators(matrices, np.full((1, 2, 2), scatter), np.eye(2), versions)
        return invariants_of(found, Layout(2), ["a", "M"])[0]

    rough, fine = invariant(-0.32, 0.01), invariant(-0.32, 0.0005)
    assert rough == "a**3/M" and fine == "a/M**0.32"
    assert rough.terms.measured[1] == pytest.approx(-0.96)
    assert rough.terms.errors[1] == pytest.approx(3 * 2 * 0.01, rel=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_rough_generators_on_skewed_axes_keep_the_terms_that_carry_the_invariant(seed):
    rng = np.random.default_rng(seed)
    frame = t.random_basis(rng, 4, 10.0)
    rough = t.so(4) + 0.01 * rng.normal(size=(6, 4, 4))
    matrices, errors = readable(rough, frame, 0.06, False)
    invariants = invariants_of(Generators(matrices, errors, frame), Layout(4), "abcd")
    u = rng.normal(size=(200, 4))
    ratios = invariants.values(u @ frame.T)[:, 0] / length(u) ** 2
    assert ratios.std() < 0.15 * abs(ratios.mean())


def test_an_invariant_about_a_distant_centre():
    points = np.random.default_rng(0).normal([1000, 0], size=(500, 2))
    result = discover("(x-1000)^2 + y^2", points=points, affine=True)
    assert result.invariants == ["x**2 - 2000*x + y**2"]


def test_results_of_release_0_1_have_invariants_too():
    stored = liefinder.load(Path(__file__).parents[1] / "stored" / "release_0_1" / "direct")
    assert stored.invariants == ["t**2 - x**2 - y**2"]
    assert pickle.loads(pickle.dumps(stored)).reduce([[2.0, 1, 1]]).tolist() == [[2.0]]


def test_there_is_nothing_to_reduce_without_generators():
    with pytest.raises(InputError, match="ladder"):
        builtin("manhattan").reduce(np.ones((1, 2)))
    assert discover(length, 3).reduce(np.ones((0, 3))).shape == (0, 1)


def test_the_invariants_of_measured_dimuons_are_their_minkowski_products(public_data):
    table = pd.read_csv(public_data("cms_zmumu.csv"))
    momenta = [f"{part}{muon}" for muon in (1, 2) for part in ("E", "px", "py", "pz")]
    result = liefinder.discover_table(table[[*momenta, "M"]], "M", blocks=2)
    x = np.random.default_rng(0).normal(size=(50, 2, 4))
    products = (x @ t.metric(1, 3) @ x.swapaxes(1, 2))[:, [0, 1, 0], [0, 1, 1]]
    assert result.invariants.complete
    np.testing.assert_allclose(result.reduce(x.reshape(50, 8)), products, atol=1e-4)


def scaling_table(exponent, noise, seed=0):
    """Finite-size scaling: the temperature has both signs, and the size only one."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"t": rng.uniform(-1, 1, 1000), "L": rng.uniform(8, 64, 1000)})
    scaled = table.t * (table.L / 30) ** exponent
    return table, np.tanh(scaled) + noise * rng.normal(size=1000)


@pytest.mark.parametrize(
    ("exponent", "text"), [(1.587, "t*L**1.5"), (1.5, "t*L**1.5"), (2, "t*L**2")]
)
def test_fractional_powers_fall_on_the_positive_columns(exponent, text):
    table, y = scaling_table(exponent, 0.01)
    result = liefinder.discover_table(table, y, scaling=True)
    assert result.invariants[0].startswith(text) and "depends only on" in str(result)
    assert np.array_equal(np.sign(result.reduce(table)[:, 0]), np.sign(table.t))


@pytest.mark.parametrize(
    ("value", "error", "fraction"),
    [(0.63, 0.006, None), (1.27, 0.39, None), (0.34, 0.03, "1/3"), (0.625, 1e-9, "5/8")],
)
def test_a_number_becomes_a_fraction_only_if_one_simple_fraction_alone_fits(value, error, fraction):
    assert only_fraction(value, error) == (fraction and Fraction(fraction))


@pytest.mark.parametrize(("seed", "unit"), [(0, 40.0), (1, 1e-3)])
def test_a_near_copy_of_an_invariant_does_not_fill_the_set(seed, unit):
    rng = np.random.default_rng(seed)
    problem = statements.product_and_difference(rng, 1500)
    y = problem.label(problem.x)
    table = pd.DataFrame(problem.x * [unit, unit, 1, 1], columns=list("abpq"))
    noisy = y + 0.05 * y.std() * rng.normal(size=len(y))
    result = liefinder.discover_table(table, noisy, **problem.options)
    assert result.ladder[0].invariants == ["a*b", "p - q"] and "withheld" not in result.evidence
    assert "a·b and p − q" in str(result)


@pytest.mark.parametrize("constants", [(6.626e-34, 1.38e-23), (1e-5, 3e4)])
def test_a_rung_does_not_keep_what_it_moves(constants):
    result = discover(
        "nu^3/(exp(h*nu/(k*T)) - 1)",
        constants=dict(zip("hk", constants, strict=True)),
        scaling=True,
    )
    x = np.array([[1.3, 0.7]])
    for rung in result.ladder:
        after = x @ expm(0.5 * rung.generators[0]).T
        np.testing.assert_allclose(*map(rung.invariants.values, (x, after)), rtol=0.05)
    assert result.status == "not_found" and "withheld" not in result.evidence


def test_no_invariants_are_not_a_complete_set():
    assert not builtin("manhattan").invariants.complete
    fields = discover("x^2 + y^4", degree=3)
    assert fields.dimension and not fields.invariants.complete
    assert not any(rung.invariants.complete for rung in fields.ladder)


@pytest.mark.slow
@pytest.mark.parametrize("scaling", [False, True])
def test_the_mass_of_dimuons_depends_on_differences_of_angles(public_data, scaling):
    table = pd.read_csv(public_data("cms_zmumu.csv")).rename(columns=str.strip)
    columns = [f"{part}{muon}" for muon in (1, 2) for part in ("pt", "eta", "phi")]
    result = liefinder.discover_table(table[[*columns, "M"]], "M", affine=True, scaling=scaling)
    assert result.invariants == ["pt1*pt2", "eta1 - eta2", "phi1 - phi2"]


def test_rough_scalings_get_no_more_products_than_their_orbits_allow():
    design = trials.Design(120, 0.02, relative=True, log=True, correlation=0.5, scaling=True)
    family, seed = FRESH["driven oscillator"], 53316
    x = trials.features(family, design, seed)
    y = trials.labels(family, design, x, seed)
    result = liefinder.discover_table(x, y, scaling=True, seed=seed)
    powers = np.array([invariant.terms.powers[0] for invariant in result.invariants])
    assert subspace_angles(powers.T, np.transpose([[0, 0, 1, -1], [1, -1, -2, 0]])).max() < 0.1


@pytest.mark.parametrize(
    ("law", "design", "seed", "terms"),
    [
        ("angular momentum", trials.Design(800, 0.01, correlation=0.8), 52101, [2]),
        ("michaelis-menten rate", trials.Design(300, 0.05, True, True, outliers=0.03), 52205, []),
    ],
)
def test_a_product_that_only_resembles_the_invariant_is_not_given(law, design, seed, terms):
    x = trials.features(FRESH[law], design, seed)
    result = liefinder.discover_table(x, trials.labels(FRESH[law], design, x, seed), seed=seed)
    assert result.status == "found" and "withheld" not in result.evidence
    assert [len(invariant.terms.powers) for invariant in result.invariants] == terms
