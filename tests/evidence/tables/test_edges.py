import numpy as np
import pytest
from scipy.linalg import subspace_angles

from liefinder import discover_table
from liefinder.surrogates.edges import logistic, sharp_edges

QUICK = {"surrogate.steps": 10}  # the edges' test does not use the networks
METRIC = np.diag([1.0, -1, -1, -1])


def gaussian(rows, features):
    return np.random.default_rng(0).normal(size=(rows, features))


def interval(x):
    return np.einsum("mi,ij,mj->m", x, METRIC, x)


def named(chosen):
    return np.where(chosen, "in", "out")


def indicators(chosen):
    return np.column_stack([chosen, ~chosen])


def test_logistic_regression_finds_the_odds():
    x, weights = gaussian(20_000, 3), np.array([1.0, -2.0, 0.5])
    chosen = np.random.default_rng(1).logistic(size=len(x)) < x @ weights
    np.testing.assert_allclose(logistic(x, chosen), weights, atol=0.08)


def test_the_edge_of_a_ball_is_its_sphere():
    x = gaussian(3000, 3)
    edges = sharp_edges(x, indicators(np.sum(x**2, axis=1) < 2), np.random.default_rng(0))
    np.testing.assert_allclose(np.sum(edges.x**2, axis=1), 2, rtol=0.03)
    normals = edges.chart.pull(edges.normals, edges.x)
    sines = np.linalg.norm(np.cross(normals, edges.x), axis=1) / np.linalg.norm(normals, axis=1)
    assert sines.max() < 0.05
    assert 0 < edges.misses < 0.015


def test_classes_that_overlap_have_no_sharp_edge():
    x, rng = gaussian(3000, 3), np.random.default_rng(1)
    assert sharp_edges(x, indicators(np.sum(x**2, axis=1) < rng.normal(2, 0.1, 3000)), rng) is None


@pytest.mark.parametrize(("cut", "name"), [(0, "so(1,3)+R"), (-1, "so(1,3)")])
def test_only_the_light_cone_is_kept_by_a_dilation(cut, name):
    x = gaussian(6000, 4)
    result = discover_table(x, named(interval(x) > cut), options=QUICK)
    assert (result.status, result.algebra.name, len(result.unused)) == ("found", name, 0)
    antisymmetric = [np.outer(a, b) - np.outer(b, a) for a in np.eye(4) for b in np.eye(4)]
    expected = np.array([METRIC @ g for g in antisymmetric] + [np.eye(4)] * (cut == 0))
    angle = subspace_angles(expected.reshape(-1, 16).T, result.generators.reshape(-1, 16).T).max()
    assert angle < result.evidence["accuracy"] < 0.05
    assert result.arrays["spectrum"].min() > 1 / len(x)  # no count of rows shows less
    assert "misplace" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chosen", "dimension", "unused"),
    [
        (lambda x: x[:, 0] > 0, 7, 2),  # the matrices that keep a plane
        (lambda x: np.sum(x**2, axis=1) + 0.3 * x[:, 2] ** 3 > 2, 1, 0),
        (lambda x: np.sum(x**4, axis=1) > 4, 0, 0),
    ],
)
def test_a_plane_an_egg_and_a_rounded_cube(chosen, dimension, unused):
    x = gaussian(8000, 3)
    result = discover_table(x, named(chosen(x)), options=QUICK)
    assert result.status != "inconclusive"
    assert (result.dimension, len(result.unused)) == (dimension, unused)


@pytest.mark.slow
def test_an_edge_in_a_narrow_region_shows_no_symmetry():
    x = 3 + gaussian(2000, 2) / 4
    result = discover_table(x, named(np.sum(x**3, axis=1) > 54), options=QUICK)
    assert result.dimension == 0


@pytest.mark.slow
def test_a_curve_that_lies_close_to_an_orbit_shows_no_symmetry():
    x = gaussian(6000, 2)
    assert discover_table(x, named(x[:, 1] > np.sin(x[:, 0])), options=QUICK).dimension == 0


@pytest.mark.slow
def test_a_cut_on_a_radius_is_said_to_depend_on_it_alone():
    x = gaussian(4000, 3)
    result = discover_table(x, named(np.sum(x**2 * [1, 1, 1.08], axis=1) > 2.4))
    assert (result.algebra.name, result.warnings) == ("so(3)", [])
    assert "= x1 ∂x3 − x3 ∂x1" not in str(result)  # which would keep a sphere
