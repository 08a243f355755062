import json

import numpy as np
import pytest
import textbook as t
from runs import builtin, names

import liefinder


def survey(generators, seed):
    """The survey, after checking that each item is a closed subspace of the algebra."""
    items = liefinder.subalgebras(generators, seed=seed)
    for item in items:
        assert len(item.generators) == item.dimension
        assert t.closure_error(item.generators) < 1e-6
        assert t.angle(item.generators, generators) < 1e-6
    return items


def of_dimension(items, k):
    return [item for item in items if item.dimension == k]


def fixed_vectors(item):
    size = item.generators.shape[1]
    return size - np.linalg.matrix_rank(item.generators.reshape(-1, size), 1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_compact_surveys(seed):
    assert [item.dimension for item in survey(t.so(3), seed)] == [1, 3]
    four, five = survey(t.so(4), seed), survey(t.so(5), seed)
    assert {item.dimension for item in four} == {1, 2, 3, 4, 6}
    assert sorted(map(fixed_vectors, of_dimension(four, 3))) == [0, 1]
    assert {item.dimension for item in five} == {1, 2, 3, 4, 6, 10}
    assert sorted(map(fixed_vectors, of_dimension(five, 3))) == [0, 1, 2]


@pytest.mark.parametrize("seed", [0, 3, 9, 14, 20])
def test_the_lorentz_survey_in_a_random_basis(seed):
    items = survey(t.scrambled(t.so(1, 3), np.random.default_rng(seed), 5), seed)
    assert {item.dimension for item in items} == {1, 2, 3, 4, 6}
    motions = sorted(item.algebra.motion for item in of_dimension(items, 1))
    assert motions == ["boost", "rotation", "rotation with boost", "shear"]
    abelian = [item.algebra.center_dimension == 2 for item in of_dimension(items, 2)]
    assert sorted(abelian) == [False, True, True]
    kinds = sorted(item.algebra.bianchi_type for item in of_dimension(items, 3))
    assert kinds == ["IX", "V", "VIII", "VII_0", "VII_a"]
    assert ["sim(2)" in names(item.algebra) for item in of_dimension(items, 4)] == [True]


def test_a_run_records_ideals_a_cartan_subalgebra_and_its_evidence():
    result = builtin("euclidean", oracle__dim=4, subalgebras=True)
    left, right = (ideal.generators for ideal in result.ideals)
    assert np.abs(left[:, None] @ right - right @ left[:, None]).max() < 1e-8
    a, b = result.cartan_subalgebra.generators
    assert np.abs(a @ b - b @ a).max() < 1e-8
    five = result.evidence["survey"][4]
    assert (five["dimension"], five["kinds"]) == (5, 0)
    assert five["restarts"] >= 64 and five["best_residual"] > 1e-3


@pytest.mark.parametrize("count", range(1, 8))
def test_direct_finds_the_sizes_that_close(count):
    result = builtin("lorentz", n_generators=count)
    assert result.status == ("not_found" if count in (5, 7) else "found")
    assert result.dimension == len(result.generators) == (count not in (5, 7)) * count


@pytest.mark.parametrize("model", ["direct", "shallow"])
@pytest.mark.parametrize("dim", [4, 5])
def test_two_generators_commute_and_not_three(model, dim):
    options = {"oracle__dim": dim, "model": model, "constraint": "abelian"}
    a, b = builtin("euclidean", n_generators=2, **options).generators
    assert np.abs(a @ b - b @ a).max() < 1e-5
    assert builtin("euclidean", n_generators=3, **options).status == "not_found"


@pytest.mark.parametrize("model", ["direct", "shallow"])
def test_so4_splits_and_the_lorentz_algebra_does_not(model):
    options = {"model": model, "constraint": "direct_sum", "constraint__sizes": [3, 3]}
    left, right = np.split(builtin("euclidean", oracle__dim=4, **options).generators, 2)
    assert np.abs(left[:, None] @ right - right @ left[:, None]).max() < 1e-5
    assert max(t.closure_error(left), t.closure_error(right)) < 1e-5
    assert builtin("lorentz", **options).status == "not_found"


@pytest.mark.parametrize("model", ["direct", "shallow"])
@pytest.mark.parametrize("name", ["so(3)", "sl(2,R)", "e(2)"])
def test_a_target_by_name(model, name):
    result = builtin("lorentz", model=model, constraint="target", constraint__algebra=name)
    assert name in names(result.algebra)
    assert t.angle(result.generators, t.so(1, 3)) < 1e-5


@pytest.mark.parametrize("model", ["direct", "shallow"])
def test_a_target_from_a_file(model, tmp_path):
    epsilon = np.cross(np.eye(3)[:, None], np.eye(3))
    (tmp_path / "c.json").write_text(json.dumps(epsilon.tolist()))
    options = {"model": model, "constraint": "target"}
    result = builtin("euclidean", constraint__algebra=str(tmp_path / "c.json"), **options)
    np.testing.assert_allclose(result.structure_constants, epsilon, atol=1e-4)
    missing = builtin("euclidean", constraint__algebra="sl(2,R)", **options)
    assert missing.status == "not_found"


@pytest.mark.parametrize("name", ["so(3)", "su(2)"])
def test_a_target_that_is_the_whole_algebra_in_either_orientation(name):
    result = builtin("euclidean", constraint="target", constraint__algebra=name)
    assert (result.status, result.dimension) == ("found", 3)
