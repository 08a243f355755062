import numpy as np
import pytest
import textbook as t
from hypothesis import given
from hypothesis import strategies as st
from runs import builtin, interval, length, names
from scipy.linalg import expm

from liefinder import discover

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("n", range(2, 11))
def test_rotations(n):
    result = builtin("euclidean", oracle__dim=n)
    assert (result.dimension, result.algebra.name) == (n * (n - 1) // 2, f"so({n})")
    assert t.angle(result.generators, t.so(n)) < 1e-8


def test_the_lorentz_algebra_comes_as_three_boosts_and_three_rotations():
    result = builtin("lorentz")
    g = result.generators
    assert result.algebra.name == "so(1,3)"
    assert t.angle(g, t.so(1, 3)) < 1e-9
    assert [np.count_nonzero(np.abs(m) > 1e-9) for m in g] == [2] * 6
    assert sum(np.allclose(m, m.T) for m in g) == 3
    np.testing.assert_allclose(np.sum(g**2, axis=(1, 2)), 2)
    commutators = g[:, None] @ g - g @ g[:, None]
    np.testing.assert_allclose(
        np.tensordot(result.structure_constants, g, 1), commutators, atol=1e-9
    )


def test_the_squeeze():
    (g,) = builtin("squeeze").generators
    np.testing.assert_allclose(g * np.sign(g[1, 1]), np.diag([-1, 1]), atol=1e-8)


@pytest.mark.parametrize("oracle", ["piecewise", "manhattan"])
def test_kinked_oracles_point_to_the_deep_model(oracle):
    result = builtin(oracle)
    assert (result.status, result.dimension) == ("not_found", 0)
    assert "model=deep" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("formula", "dimension"),
    [
        ("x^4 + y^4 + z^4", 0),
        ("x*y - z**2", 3),
        ("a*d - b*c", 6),
        ("q1*q2/r^2", 2),
        ("x*y*z", 2),
        ("x/y", 1),
        ("x + 2*y", 2),
        ("m/sqrt(1 - v^2/c^2)", 1),
        ("exp(-(x^2 + y^2))", 1),
        ("1e9 + x^2 + y^2 + z^2", 3),
        ("log(x^2 + y^2 + z^2 + w^2)", 6),
    ],
)
def test_formulas(formula, dimension):
    result = discover(formula)
    assert (result.status, result.dimension) == ("found" if dimension else "not_found", dimension)


@given(st.integers(0, 3), st.integers(2, 3), st.floats(-8, 8), seeds)
def test_a_quadratic_form_in_any_basis_and_units(p, q, label_scale, seed):
    rng, n = np.random.default_rng(seed), p + q
    units = rng.permutation(np.geomspace(1e-3, 1e3, n))
    basis = t.random_basis(rng, n, 10) / units

    def form(x):
        return 10**label_scale * np.sum((x @ basis.T) ** 2 * np.diag(t.metric(p, q)), axis=1)

    result = discover(form, n, seed=seed)
    assert result.dimension == n * (n - 1) // 2
    x = rng.normal(size=(20, n)) * units
    for g in result.generators:
        moved = x @ expm(0.7 * g / np.linalg.norm(basis @ g @ np.linalg.inv(basis))).T
        np.testing.assert_allclose(form(moved), form(x), atol=1e-6 * np.abs(form(x)).max())


@given(st.integers(3, 6), seeds)
def test_a_faint_quartic_term_breaks_the_rotations_that_it_should(n, seed):
    result = discover(lambda x: length(x) ** 2 + 1e-4 * x[:, -1] ** 4, n, seed=seed)
    assert result.dimension == (n - 1) * (n - 2) // 2
    assert np.abs(result.generators[:, -1]).max() < 1e-5


@pytest.mark.parametrize(
    ("formula", "dimension"),
    [
        ("(px^2 + py^2 + pz^2)/(2*9.1e-31) - 2.3e-28/sqrt(x^2 + y^2 + z^2)", 6),  # hydrogen
        ("p^2/(2*1.6e-27) + 7e-19*(1 - exp(-2e10*x))^2", 0),  # Morse
        ("-2.3e-28/sqrt(x^2 + y^2 + z^2) + 1.6e-14*z", 1),  # Stark
        ("4e14/sqrt(x^2 + y^2 + z^2) + 5e12/sqrt((x - 3.84e8)^2 + y^2 + z^2)", 1),  # Earth and Moon
        ("sin(3e-10*kx)^2 + sin(3e-10*ky)^2", 0),  # a square lattice
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_formulas_in_si_units(formula, dimension, seed):
    result = discover(formula, seed=seed)
    assert (result.status, result.dimension) == ("found" if dimension else "not_found", dimension)


def test_what_a_function_does_at_extreme_sizes_is_only_a_warning():
    guarded = discover(lambda x: x[:, 0] / (np.abs(x[:, 1]) + 1e-12), 2)
    assert guarded.dimension == 1 and "times the sampled size" in guarded.warnings[0]
    assert "did not respond to z" in discover(lambda x: length(x[:, :2]), 3).warnings[0]


@pytest.mark.parametrize("seed", range(8))
def test_a_kink_along_the_orbits_costs_no_generator(seed):
    assert discover("abs(x^2 - y^2)", seed=seed).dimension == 1


def test_numbered_variables_form_the_blocks():
    result = discover("x1*x2 + y1*y2 + z1*z2", blocks=2)
    assert result.algebra.name == "so(3)" and "(x1, y1, z1) (x2, y2, z2)" in str(result)
    assert discover("a1*b1 + a2*b2 + a3*b3", blocks=2).algebra.name == "so(3)"


def test_a_tolerance_accepts_a_near_symmetry():
    result = discover("x^2 + y^2 + z^2 + 1e-4*z^4", options={"model.tolerance": 0.01})
    assert result.algebra.name == "so(3)"


@given(seeds)
def test_float32_gives_the_same_algebra(seed):
    result = discover(lambda x: interval(x.astype(np.float32)), 4, seed=seed)
    assert result.algebra.name == "so(1,3)"
    assert t.angle(result.generators, t.so(1, 3)) < 1e-4


def test_points_where_the_oracle_is_not_finite_are_dropped_with_a_warning():
    result = discover(lambda x: np.sqrt(interval(x)), 3)
    assert result.algebra.name == "so(1,2)"
    assert "not finite" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("oracle", "reason"),
    [
        (lambda x: np.ones(len(x)), "constant"),
        (lambda x: np.full(len(x), np.nan), "not finite"),
        (lambda x: np.sign(interval(x)), "no measurable gradient"),
        (lambda x: length(x) * np.random.default_rng(0).normal(1, 0.2, len(x)), "noisy"),
        (lambda x: length(x) + (x[:, 0] > 0), "jump"),
        (lambda x: length(x) + 100 * (x[:, 0] > 5), "jump"),
    ],
)
def test_what_gradients_cannot_settle_is_inconclusive(oracle, reason):
    result = discover(oracle, 3)
    assert (result.status, result.dimension) == ("inconclusive", 0)
    assert reason in " ".join(result.warnings)


def test_sampling_far_from_unit_size_is_reported():
    result = discover(lambda x: 1e12 + x[:, 0] ** 2 + x[:, 1] ** 2, 2)
    assert result.algebra.name == "so(2)" and "was sampled at sizes" in result.warnings[0]


def test_every_output_is_preserved():
    result = discover(lambda x: np.column_stack([length(x), 1e-9 * x[:, 2]]), 3)
    assert t.angle(result.generators, t.so(3)[:1]) < 1e-8 and result.dimension == 1


def test_blocks_and_translations():
    result = discover(lambda x: length(x[:, :3] - x[:, 3:]), 6, blocks=2, affine=True)
    assert result.algebra.name == "se(3)"
    assert result.generators.shape == (6, 4, 4) and not result.generators[:, -1].any()
    assert t.angle(result.generators, t.inhomogeneous(t.so(3))) < 1e-8


def test_a_rotation_about_a_distant_centre():
    result = discover("(x - 30)^2 + (y + 2)^2", affine=True)
    np.testing.assert_allclose(result.field([[30, -2]]), 0, atol=1e-6)
    assert result.algebra.motion == "rotation"


def test_too_few_given_points_claim_no_false_generator():
    x = np.random.default_rng(0).normal(size=(5, 4))
    assert discover(interval, points=x).dimension == 6


def test_the_uniform_sampler_stays_in_its_box():
    seen = []

    def oracle(x):
        seen.append(x)
        return length(x)

    result = discover(oracle, 3, options={"data": "uniform", "data.low": 10, "data.high": 20})
    assert result.algebra.name == "so(3)"
    assert np.concatenate(seen).min() > 9 and np.concatenate(seen).max() < 21


@pytest.mark.parametrize("n", range(2, 7))
def test_unitary_algebras(n):
    for oracle, name, truth in (("unitary", "u", t.u(n)), ("special_unitary", "su", t.su(n))):
        result = builtin(oracle, oracle__dim=n)
        assert (result.algebra.name, result.dimension) == (f"{name}({n})", len(truth))
        assert t.angle(result.generators, truth) < 1e-7


def test_a_complex_formula():
    assert "u(1,1)" in names(discover("abs(a)^2 - abs(b)^2", complex=True).algebra)


@pytest.mark.parametrize(
    ("oracle", "name", "signature"),
    [("g2", "g2", [0, 14, 0]), ("f4", "f4", [0, 52, 0]), ("e6", "e6(-26)", [26, 52, 0])],
)
def test_exceptional_algebras(oracle, name, signature):
    algebra = builtin(oracle).algebra
    assert (algebra.name, algebra.cartan_type) == (name, oracle.upper())
    assert algebra.killing_signature == signature
