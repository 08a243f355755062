"""The iterative solver gives the dense one's answers."""

import numpy as np
import pytest
import textbook as t
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import builtin, interval, length

from liefinder import discover

seeds = st.integers(0, 2**32 - 1)
SOLVERS = ("dense", "iterative")


def assert_agree(dense, iterative):
    assert "iterations" in iterative.evidence and "iterations" not in dense.evidence
    assert (iterative.status, iterative.dimension) == (dense.status, dense.dimension)
    assert str(iterative.algebra) == str(dense.algebra)
    assert len(iterative.unused) == len(dense.unused)
    if dense.dimension:
        accuracy = max(result.evidence["accuracy"] for result in (dense, iterative))
        assert t.angle(iterative.generators, dense.generators) < max(10 * accuracy, 1e-7)


def both(f, *arguments, options=None, **keywords):
    results = [
        discover(f, *arguments, options={"model.solver": solver, **(options or {})}, **keywords)
        for solver in SOLVERS
    ]
    assert_agree(*results)
    return results[1]


@pytest.mark.parametrize(
    ("oracle", "keys"),
    [
        ("euclidean", {"oracle__dim": 1}),
        ("euclidean", {"oracle__dim": 9}),
        ("euclidean", {"action__affine": True}),
        *((name, {}) for name in ("lorentz", "squeeze", "piecewise", "manhattan", "g2")),
        *((name, {}) for name in ("unitary", "special_unitary")),
        *(pytest.param(name, {}, marks=pytest.mark.slow) for name in ("f4", "e6")),
    ],
)
def test_the_built_in_oracles(oracle, keys):
    assert_agree(*(builtin(oracle, model__solver=solver, **keys) for solver in SOLVERS))


@pytest.mark.parametrize(
    ("formula", "keywords"),
    [
        ("x^4 + y^4 + z^4", {}),
        ("a*d - b*c", {}),
        ("q1*q2/r^2", {}),
        ("x + 2*y", {"affine": True}),
        ("y^2 - 2*x*z + w^3", {}),
        ("(x - 50)^2 + (y + 3)^2", {"affine": True}),
        ("(x1 - x2)^2 + (y1 - y2)^2", {"affine": True, "blocks": 2}),
        ("k*(x^2 + y^2) + z^4", {"fixed": "k"}),
        (["x^2 + y^2 + z^2", "z"], {}),
        ("-2.3e-28/sqrt(x^2 + y^2 + z^2) + 1.6e-14*z", {}),
        ("x^2 + y^2 + z^2 + 1e-20*z^4", {}),
    ],
)
def test_formulas(formula, keywords):
    both(formula, **keywords)


def test_a_skewed_algebra_with_a_radical():
    basis = t.random_basis(np.random.default_rng(0), 7, 5)
    result = both(lambda x: interval((x @ basis.T)[:, :4]) + np.sin(x @ basis[4]), 7)
    assert result.dimension == 6 + 2 * 7


def test_single_precision_and_given_points():
    x = np.random.default_rng(0).normal(size=(500, 5))
    assert both(lambda x: length(x.astype(np.float32)), points=x).algebra.name == "so(5)"


def test_a_breaking_that_only_the_values_show_is_not_claimed():
    def f(x):
        x = x.astype(np.float32)
        return np.tanh(np.sum(x**2, axis=1) / 8) + 1e-5 * np.sin(x[:, 0])

    assert both(f, 8, options={"data.adapt": False}).status == "inconclusive"


@pytest.mark.parametrize(("tilt", "status"), [(0.0, "found"), (0.001, "inconclusive")])
def test_the_values_are_tested_in_double_precision_too(tilt, status):
    assert both(lambda x: (length(x) ** 2 - 246**2) ** 2 + tilt * x[:, 2], 3).status == status


def test_a_breaking_that_few_points_see():
    def dented(x):
        return np.sum((x[:, ::2] * x[:, 1::2]) ** 2, axis=1) + np.maximum(x[:, 0] - 3.1, 0) ** 3

    assert discover(dented, 44, seed=1, options={"data.adapt": False}).algebra.name == "R^21"


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(4, 8), st.integers(1, 3), st.floats(-7, -1), st.booleans(), seeds)
def test_weak_breakings_in_any_basis(n, broken, decades, skewed, seed):
    basis = t.random_basis(np.random.default_rng(seed), n, 4) if skewed else np.eye(n)

    def f(x):
        u = x @ basis.T
        return np.sum(u**2, axis=1) + 10**decades * np.sum(u[:, :broken] ** 4, axis=1)

    result = both(f, n, seed=seed, options={"data.adapt": False})
    assert result.dimension == (n - broken) * (n - broken - 1) // 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_exact_symmetries_are_sorted_from_breakings_of_several_sizes(seed):
    basis = t.random_basis(np.random.default_rng(seed), 9, 4)

    def f(x):
        u = x @ basis.T
        return np.sum(u**2, axis=1) + u[:, :3] ** 4 @ [1e-4, 1e-6, 1e-8]

    assert both(f, 9, seed=seed, options={"data.adapt": False}).algebra.name == "so(6)"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_generator_that_whitening_makes_small_is_refined_too(seed):
    basis = t.random_basis(np.random.default_rng(seed), 12, 30)

    def f(x):
        a, b, c, d, *rest = basis @ x.T
        return a * d - b * c + np.sum(np.square(rest), axis=0) ** 2 + 2e-4 * a**4

    assert both(f, 12, seed=seed, options={"data.adapt": False}).dimension == 3 + 28


@pytest.mark.parametrize("tilt", [1e-3, 1e-6, 1e-9])
def test_a_slightly_turned_symmetry_is_not_taken_for_a_broken_one(tilt):
    basis = np.eye(6) + tilt * np.random.default_rng(0).normal(size=(6, 6))
    result = both(lambda x: np.prod(x @ basis.T, axis=1), 6)
    truth = np.linalg.inv(basis) @ [np.diag(d) for d in np.diff(np.eye(6), axis=0)] @ basis
    assert t.angle(result.generators, truth) < 1e-10


@pytest.mark.parametrize("skewed", [False, True])
def test_a_tolerance_accepts_the_same_weak_breaking(skewed):
    basis = t.random_basis(np.random.default_rng(1), 6, 3) if skewed else np.eye(6)

    def f(x):
        u = x @ basis.T
        return np.sum(u**2, axis=1) + 1e-3 * u[:, 0] ** 4

    assert both(f, 6, options={"model.tolerance": 0.03}).algebra.name == "so(6)"


def test_a_weakly_broken_algebra_is_on_the_ladder():
    result = both(lambda x: length(x) ** 2 + 1e-6 * x[:, 0] ** 4, 12, options={"data.adapt": False})
    assert [rung.algebra.name for rung in result.ladder] == ["so(11)", "so(12)"]


@pytest.mark.parametrize("seed", range(10))
def test_the_steps_end_where_only_the_error_of_the_rows_is_left(seed):
    result = builtin("unitary", model__solver="iterative", seed=seed)
    assert result.dimension == 4 and result.evidence["iterations"] < 100
