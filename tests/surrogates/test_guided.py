from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import block_diag, expm, subspace_angles

from liefinder import discover_table, load
from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.evidence.tables.rough import RoughAlgebra
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.invariants import invariant_inputs
from liefinder.surrogates.links import Link, scales
from liefinder.surrogates.patterns import changes_pattern, leaves_pattern
from liefinder.surrogates.regression import Form, regress
from liefinder.surrogates.turning import Turning

ROTATIONS = np.cross(np.eye(3)[:, None], np.eye(3)[None])


def vectors(x):
    return x.reshape(len(x), -1, 3).swapaxes(0, 1)


def dot(a, b):
    return np.sum(a * b, axis=1)


def velocities(generators, x):
    return (x.reshape(len(x), -1, 3) @ generators[:, None].mT).reshape(len(generators), *x.shape)


def potential(x):
    """No three quadratics describe it, and it tells left from right."""
    a, b, c = vectors(x)
    pulls = sum(1 / np.sqrt(1 + dot(v - w, v - w)) for v, w in combinations((a, b, c), 2))
    return pulls + np.tanh(dot(a, np.cross(b, c)) / 2) / 3 + np.sin(dot(a, b) / 2) / 3


def table(breaking=0.0, rows=5000):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 9))
    y = potential(x)
    quartic = np.sum(x**4 - 6 * x**2, axis=1)  # it has no part of a lower degree
    return x, y + y.std() * (0.01 * rng.normal(size=rows) + breaking * quartic / quartic.std())


def angle(first, second):
    return subspace_angles(*(g.reshape(len(g), -1).T for g in (first, second))).max()


def centred(columns):
    return np.column_stack(columns) - np.mean(columns, axis=1)


def test_rotations_of_three_vectors_keep_their_products_and_their_determinant():
    x = np.random.default_rng(0).normal(size=(2000, 9)) * np.tile([1, 2, 0.5], 3) + 0.5
    inputs = invariant_inputs(Chart.of(x, logs=False), x, velocities(ROTATIONS, x[:200]))
    a, b, c = vectors(x)
    products = [dot(a, a), dot(b, b), dot(c, c), dot(a, b), dot(b, c), dot(a, c)]
    expected = centred([*products, dot(a, np.cross(b, c))])
    assert inputs.width == 7
    assert subspace_angles(centred(inputs(x).T), expected).max() < 1e-6


def test_products_of_earlier_invariants_are_left_out():
    x = np.random.default_rng(0).normal(size=(2000, 6))
    rough = ROTATIONS[2:] + 0.01 * np.random.default_rng(1).normal(size=(1, 3, 3))
    inputs = invariant_inputs(Chart.of(x, logs=False), x, velocities(rough, x[:200]))
    assert inputs.width == 2 + 4  # the two heights; two radii, a product and an area in the plane


def test_a_dilation_keeps_no_polynomial():
    x = np.random.default_rng(0).normal(size=(500, 6))
    assert invariant_inputs(Chart.of(x, logs=False), x, x[None]) is None


def test_turning_gives_the_change_under_a_small_motion_and_its_own_gradients():
    rng = np.random.default_rng(0)
    cubics, u = Polynomials(3, 3), rng.normal(size=(40, 3))
    weights, motions = rng.normal(size=(1, cubics.coarse)), rng.normal(size=(2, 3, 4))
    turning, flat = Turning(cubics, weights[0], 3), motions.reshape(2, -1)
    step = 1e-5 * (motions[0, :, 0] + u @ motions[0, :, 1:].T)
    change = (cubics.sums(u + step, weights) - cubics.sums(u - step, weights))[0] / 2e-5
    np.testing.assert_allclose(turning.values(u) @ flat[0], change, atol=1e-6)
    rises = [turning.sums(u + h, flat) - turning.sums(u - h, flat) for h in 1e-5 * np.eye(3)]
    slopes = np.stack(rises, axis=2) / 2e-5
    np.testing.assert_allclose(turning.slopes(u, flat), slopes, atol=1e-4)
    np.testing.assert_allclose(
        (turning.derivatives(u) @ flat.T).transpose(2, 0, 1), slopes, atol=1e-4
    )


@pytest.mark.parametrize(("breaking", "count"), [(0.0, 3), (0.05, 3), (1.5, 1)])
def test_the_guide_takes_a_weak_breaking_for_the_error_of_a_rough_fit(breaking, count):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 6))
    a, b = vectors(x)
    gradients = np.hstack([b + 2 * a, a]) + 0.1 * rng.normal(size=x.shape)
    gradients[:, 2] += breaking * a[:, 2] ** 2
    chart = Chart.of(x, logs=False)
    slopes = gradients @ np.linalg.inv(chart.whitening).T
    guide = RoughAlgebra(AllMatrices(Layout(6, blocks=2)))
    found = next(guide.guesses(chart, x, slopes[None], 0.1))
    assert angle(found, velocities(ROTATIONS[-count:], x)) < 0.05
    assert len(found) == count
    assert not list(guide.guesses(chart, x, rng.normal(size=slopes[None].shape), 1.0))


@pytest.mark.parametrize(
    ("term", "seen", "broken"),
    [
        (lambda x: 0 * x[:, 0], False, False),
        (lambda x: 0.1 * np.sum(x**2, axis=1) * np.sign(np.sin(1e4 * x[:, 0])), False, False),
        (lambda x: 0.03 * np.sum(x**4, axis=1), True, True),
        (lambda x: 0.4 * x[:, 0] * x[:, 4] * x[:, 5], True, True),
        (lambda x: 0.2 * np.linalg.det(x.reshape(-1, 3, 3)), True, False),
    ],
)
def test_a_pattern_below_the_noise_shows_and_whether_a_rotation_keeps_it(term, seen, broken):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(6000, 9))
    y = np.sum(x**2, axis=1) + term(x) + rng.normal(size=len(x))
    form = Form(Chart.of(x, logs=False), Link(scales(y)[0]), (Polynomials(9, 2),))
    fit = regress(form, x, y, None)
    rotation = block_diag(*[expm(np.tensordot([0.5, 0.6, 0.4], ROTATIONS, 1))] * 3)
    assert (leaves_pattern(fit), changes_pattern(fit, x @ rotation)) == (seen, broken)


def test_a_label_of_many_invariants_is_fitted_to_its_noise_in_any_basis():
    x, y = table()
    basis = np.random.default_rng(1).normal(size=(3, 3)) * [[1e3], [1], [1e-2]]
    result = discover_table(x @ block_diag(*[basis.T] * 3), y, blocks=3)
    assert result.evidence["surrogate"] == "networks, on invariants"
    assert result.evidence["surrogate_error"] < 0.025
    assert result.algebra.name == "so(3)"
    assert angle(np.linalg.inv(basis) @ result.generators @ basis, ROTATIONS) < 0.004


@pytest.mark.slow
def test_a_faint_breaking_that_the_fit_cannot_follow_is_no_symmetry():
    result = discover_table(*table(breaking=0.02), blocks=3)
    assert result.dimension == 0
    assert "so(3)" in [rung.algebra.name for rung in result.ladder]


@pytest.mark.slow
def test_a_fit_on_invariants_serves_its_own_question_and_no_other(cli):
    x, y = table(rows=3000)
    np.savez("table.npz", x=x, y=y)
    job = ["oracle=table", "oracle.path=table.npz", "oracle.label=y", "action.blocks=3"]
    cli(*job, "figures=false", "hydra.run.dir=first")
    job += ["figures=false", "surrogate.path=first/surrogate.npz"]
    cli(*job, "hydra.run.dir=again")
    cli(*job, "discrete=true", "hydra.run.dir=other")
    first, again, other = map(load, ("first", "again", "other"))
    assert first.evidence["surrogate"] == "networks, on invariants"
    assert (again.run["surrogate_reused"], other.run["surrogate_reused"]) == (True, False)
    np.testing.assert_allclose(again.generators, first.generators, atol=1e-8)
    assert "on invariants" not in other.evidence["surrogate"]
    assert any("A new surrogate was fitted" in warning for warning in other.warnings)


@pytest.mark.slow
def test_a_rough_network_that_explains_half_of_the_label_is_guide_enough():
    x, _ = table(rows=10_000)
    y = np.tanh(np.linalg.det(x.reshape(-1, 3, 3)) ** 2 / 4)
    result = discover_table(x, y + 0.004 * np.random.default_rng(1).normal(size=len(y)), blocks=3)
    assert result.algebra.name == "sl(3,R)"


@pytest.mark.slow
def test_the_error_of_the_rough_generators_does_not_outlast_the_stated_accuracy():
    """Boosts do not keep the rows' distribution, so a network can mimic a wrong frame."""
    metric, angles = np.array([1.0, -1, -1]), []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(10_000, 9))
        p, q, r = vectors(x)
        y = dot(p, np.cross(q, r)) / np.hypot(2, dot(p, q * metric))
        y += np.cos(dot(r, p * metric) / 3) + np.tanh(dot(q, q * metric) / 3)
        result = discover_table(x, y + 0.01 * y.std() * rng.normal(size=len(y)), blocks=3)
        assert result.algebra.name == "so(1,2)"
        angles.append(angle(result.generators, ROTATIONS * metric) / result.evidence["accuracy"])
    assert max(angles) < 1


@pytest.mark.slow
def test_rows_that_are_all_repeated_count_once():
    x, y = table(rows=4000)
    result = discover_table(np.vstack([x, x]), np.r_[y, y], blocks=3)
    assert result.algebra.name == "so(3)"
