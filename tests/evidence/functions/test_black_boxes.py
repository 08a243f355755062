"""A Python function is known only by its values, and those only to its precision."""

import numpy as np
import pytest
import torch
from runs import interval, length

from liefinder import discover


def planck(x):
    return x[:, 0] ** 3 / np.expm1(4.8e-11 * x[:, 0] / x[:, 1])


def gravity(x):
    return x[:, 0] / x[:, 1] ** 2 / np.sqrt(1 - 1.5e-27 * x[:, 0] / x[:, 1])


def kinetic_energy(x):
    """It rounds to steps, and then to zero, as v/c falls."""
    return x[:, 0] * x[:, 2] ** 2 * (1 / np.sqrt(1 - (x[:, 1] / x[:, 2]) ** 2) - 1)


def singular_values(x):
    return np.linalg.svd(x.reshape(-1, 2, 2), compute_uv=False)


@pytest.mark.parametrize("oracle", [planck, gravity])
@pytest.mark.parametrize("seed", [0, 3])
def test_a_breaking_that_depends_on_a_ratio_is_found(oracle, seed):
    result = discover(oracle, 2, seed=seed)
    assert result.status == "not_found" and "left out" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("oracle", "dim", "dimension"),
    [
        (kinetic_energy, 3, 1),
        (singular_values, 4, 2),
        (lambda x: np.sin(length(x)) / length(x), 3, 3),
        (lambda x: length(x) ** 2 + 1e-13 * x[:, 0] * x[:, 1], 3, 3),
        (lambda x: torch.nn.functional.normalize(x.float()), 3, 1),
    ],
    ids=range(5),
)
def test_rounding_at_extreme_ratios_costs_no_generator(oracle, dim, dimension):
    assert discover(oracle, dim).dimension == dimension


def test_a_failure_that_comes_at_once_and_far_away_costs_no_generator():
    result = discover(lambda x: np.linalg.svd(x.reshape(-1, 3, 3), compute_uv=False), 9, seed=1)
    assert result.dimension == 6


@pytest.mark.parametrize(("eps", "dimension"), [(1e-5, 5), (1e-6, 5), (1e-7, 5), (0.0, 6)])
def test_the_eps_of_a_layer_norm_breaks_its_scaling(eps, dimension):
    assert discover(torch.nn.LayerNorm(4, eps=eps), 4, affine=True).dimension == dimension


def test_a_fixed_feature_is_never_stepped_along():
    def power(x):
        assert np.all(x[:, 2] == np.round(x[:, 2]))
        return length(x[:, :2]) ** x[:, 2]

    rng = np.random.default_rng(0)
    points = np.column_stack([rng.normal(size=(400, 2)), rng.integers(1, 4, 400)])
    assert discover(power, points=points, fixed=[2]).algebra.name == "so(2)"


def test_every_candidate_may_be_a_symmetry():
    assert discover(lambda x: x[:, 0] / x[:, 1], 2, blocks=2).algebra.name == "R"


def test_a_function_that_is_constant_at_equal_sizes_is_sought_at_other_ratios():
    result = discover(lambda x: np.sqrt(1 - 1.5e-27 * x[:, 0] / x[:, 1]), 2)
    np.testing.assert_allclose(result.generators, [np.eye(2)], atol=1e-6)


def test_a_breaking_that_only_the_values_show_is_not_passed():
    result = discover(lambda x: (length(x) ** 2 - 246**2) ** 2 + 0.001 * x[:, 2], 3)
    assert result.status == "inconclusive" and "Finite motions" in result.warnings[0]


@pytest.mark.parametrize("breaking", [0.0, 0.003, 0.05])
def test_half_precision_claims_nothing(breaking):
    def oracle(x):
        return (interval(x) + breaking * x[:, 1] ** 4).astype(np.float16)

    result = discover(oracle, 4)
    assert result.status == "inconclusive" and "float" in result.warnings[0]
