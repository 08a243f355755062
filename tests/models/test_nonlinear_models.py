import numpy as np
import pytest
import textbook as t
from runs import builtin, length

import liefinder
from liefinder import InputError, discover
from liefinder.numerics.perceptron import carried

FRESH = np.random.default_rng(99).normal(size=(20_000, 3))
NORMALS = {
    "piecewise": lambda x: np.where(x[:, :1] < 0, [0.0, -1.0], [1.0, 0.0]),
    "manhattan": np.sign,
}


def degrees_off_the_contour(fields, normals):
    sines = np.sum(fields * normals, axis=-1) / np.linalg.norm(fields, axis=-1) / length(normals)
    return np.degrees(np.arcsin(np.abs(sines).clip(max=1)))


@pytest.mark.parametrize(
    ("oracle", "share"),
    [("piecewise", 0.99), pytest.param("manhattan", 0.98, marks=pytest.mark.grid)],
)
def test_a_deep_field_follows_kinked_contours(oracle, share, tmp_path):
    builtin(oracle, model="deep").save(tmp_path)
    x = FRESH[:, :2]
    (field,) = liefinder.load(tmp_path).field(x)
    tangent = degrees_off_the_contour(field, NORMALS[oracle](x)) < 2
    assert np.mean(tangent & (length(field) > 0.3)) >= share


@pytest.mark.grid
@pytest.mark.parametrize("flat", [True, False])
def test_orthonormal_fields_commute_only_on_flat_contours(flat):
    def oracle(x):  # a corrugated sheet has no Gaussian curvature, and a saddle has
        return x[:, 0] + (np.sin(x[:, 1]) if flat else x[:, 1] * x[:, 2])

    result = discover(oracle, 3, model="deep", options={"constraint": "abelian"})
    assert result.status == ("found" if flat else "inconclusive")
    assert ("commute at only" in " ".join(result.warnings)) != flat


@pytest.mark.slow
def test_two_independent_fields_and_their_flow():
    def oracle(x):
        return x[:, 0] + np.sin(x[:, 1]) + x[:, 2] ** 3 / 3

    result = discover(oracle, 3, model="deep")
    assert (result.status, result.dimension) == ("found", 2)
    fields = result.field(FRESH)
    normals = np.column_stack([np.ones(len(FRESH)), np.cos(FRESH[:, 1]), FRESH[:, 2] ** 2])
    assert np.mean(degrees_off_the_contour(fields, normals) < 2) > 0.95
    assert np.quantile(length(np.cross(*fields)), 0.02) > 0.5
    start = FRESH[:20] / 2
    end = result.flow(start, 0.5, generator=1)
    assert length(end - start).min() > 0.3 and np.abs(oracle(end) - oracle(start)).max() < 0.03


@pytest.mark.parametrize(
    ("dim", "steps"), [(4, 400), pytest.param(6, 3000, marks=pytest.mark.grid)]
)
def test_all_the_fields_of_the_kepler_hamiltonian(dim, steps, tmp_path):
    d = dim // 2

    def energy(x):
        return length(x[:, d:]) ** 2 / 2 - 1 / length(x[:, :d])

    discover(energy, dim, model="deep", options={"model.steps": steps}).save(tmp_path)
    result = liefinder.load(tmp_path)
    assert (result.status, result.dimension) == ("found", dim - 1)
    x = np.random.default_rng(5).normal(size=(2000, dim))
    normals = np.hstack([x[:, :d] / length(x[:, :d])[:, None] ** 3, x[:, d:]])
    fields = result.field(x)
    assert np.mean(degrees_off_the_contour(fields, normals).max(axis=0) < 5) > 0.95
    assert np.quantile(np.linalg.svd(fields.swapaxes(0, 1))[1][:, -1], 0.01) > 0.5


def test_reflections_carry_tangents_to_tangents():
    rng = np.random.default_rng(0)
    basis, normals = np.linalg.qr(rng.normal(size=(6, 6)))[0], rng.normal(size=(50, 2, 6))
    fields = carried(basis[2:], basis[:2], normals)
    np.testing.assert_allclose(fields @ normals.mT, 0, atol=1e-8)
    np.testing.assert_allclose(fields @ fields.mT - np.eye(4), 0, atol=1e-8)


def test_more_fields_than_there_is_room_for():
    assert discover(length, 3, model="deep", n_generators=3).status == "not_found"


@pytest.mark.parametrize("orthogonality", ["fields", "weights"])
def test_an_untrained_field_is_inconclusive(orthogonality):
    options = {"model.steps": 5, "model.pool": 256, "model.orthogonality": orthogonality}
    result = discover(length, 3, model="deep", options=options)
    assert (result.status, result.dimension) == ("inconclusive", 0)
    assert result.loss["orthogonality"] > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("oracle", "metric"), [("euclidean", np.eye(3)), ("lorentz", t.metric(1, 3))]
)
def test_finite_maps_preserve_the_metric_and_differ_by_seed(oracle, metric):
    one = np.eye(len(metric))
    maps = [builtin(oracle, model="finite", seed=seed).transform(one).T for seed in range(5)]
    for f in maps:
        np.testing.assert_allclose(f.T @ metric @ f, metric, atol=1e-6)
        assert np.linalg.norm(f - one) > 1
    assert {round(np.linalg.det(f)) for f in maps} == {-1, 1}
    assert np.abs(np.diff(maps, axis=0)).max(axis=(1, 2)).min() > 0.05


def test_a_finite_map_can_be_a_discrete_symmetry():
    f = discover("x^4 + y^4", model="finite").transform(np.eye(2))
    np.testing.assert_allclose(np.sort(np.abs(f).ravel()), [0, 0, 1, 1], atol=1e-6)


@pytest.mark.slow
def test_a_deep_finite_map():
    result = builtin("manhattan", model="finite", model__transformation="deep")
    x = FRESH[:2000, :2]
    moved = result.transform(x)
    assert np.median(np.abs(np.abs(moved).sum(axis=1) - np.abs(x).sum(axis=1))) < 0.03
    assert np.median(length(moved - x)) > 0.5


def test_only_a_finite_result_transforms():
    with pytest.raises(InputError, match="finite"):
        builtin("squeeze").transform(FRESH[:, :2])
