"""The ladders of functions."""

import numpy as np
import pytest
import textbook as t
from runs import interval, length, names

import liefinder
from liefinder import discover


def broken_sphere(size):
    return lambda x: np.sum(x**2, axis=1) + size * x[:, 2] ** 3


@pytest.mark.parametrize("size", [1e-7, 1e-4, 1e-2])
def test_a_small_breaking_is_measured_on_the_next_rung(size):
    result = discover(broken_sphere(size), 3)
    exact, near = result.ladder
    assert exact.generators is result.generators and exact.breaking < 1e-10
    assert near.algebra.name == "so(3)" and size / 5 < near.breaking < 5 * size
    assert t.angle(near.generators, t.so(3)) < 5 * size
    assert t.closure_error(near.generators) < 1e-9
    assert "so(3), broken by" in str(result) and "ladder" in result.plot()


def test_a_chain_of_breakings_in_a_skewed_basis():
    basis = t.random_basis(np.random.default_rng(1), 4, 5.0)

    def potential(x):
        u = x @ basis.T
        return interval(u) + 1e-3 * np.sin(u[:, 0]) + 1e-6 * u[:, 3] ** 3

    ladder = discover(potential, 4).ladder
    assert [rung.dimension for rung in ladder] == [1, 3, 6]
    assert "so(3)" in names(ladder[1].algebra) and ladder[2].algebra.name == "so(1,3)"
    assert ladder[0].breaking < 1e-9 < ladder[1].breaking < 1e-5 < ladder[2].breaking < 1e-2


def test_a_ladder_is_there_when_nothing_is_found():
    result = discover("x^2 + y^2 + 1e-3*x^3")
    assert result.status == "not_found" and not result.invariants
    assert [rung.algebra.name for rung in result.ladder] == ["so(2)"]
    assert result.ladder[0].invariants == ["x**2 + y**2"]


def test_a_function_with_no_near_symmetry_has_no_ladder():
    assert not discover("x^4 + 2*y^3*z + sin(z) + x*y").ladder


def test_a_parent_algebra_is_measured_however_broken():
    result = discover("x^2 + y^2 + z^3", within="so(3)")
    assert [rung.algebra.name for rung in result.ladder] == ["so(2)", "so(3)"]
    assert result.ladder[1].breaking > 0.3


def test_a_trained_model_has_the_ladder_too():
    result = discover(broken_sphere(1e-3), 3, model="shallow", n_generators=1)
    assert [rung.dimension for rung in result.ladder] == [1, 3]


def test_a_relu_network_shows_the_rotation_that_it_learned():
    import torch

    seeded = torch.Generator().manual_seed(0)
    x = torch.randn(4000, 3, generator=seeded)
    y = torch.sin(x[:, :2].norm(dim=1)) + torch.tanh(x[:, 2])
    with torch.random.fork_rng():
        torch.manual_seed(0)
        layers = [torch.nn.Linear(3, 64), torch.nn.ReLU(), torch.nn.Linear(64, 1)]
    network = torch.nn.Sequential(*layers)
    optimiser = torch.optim.Adam(network.parameters(), 1e-2)
    for step in range(1200):
        optimiser.param_groups[0]["lr"] = 1e-2 * (1 - step / 1200)
        optimiser.zero_grad()
        rows = torch.randint(len(x), (256,), generator=seeded)
        (network(x[rows])[:, 0] - y[rows]).square().mean().backward()
        optimiser.step()
    result = discover(network, 3)
    assert result.status != "found" and result.ladder[0].algebra.name == "so(2)"
    assert t.angle(result.ladder[0].generators, t.so(3)[:1]) < 0.1


def test_a_ladder_is_saved_and_loaded(tmp_path):
    result = discover(broken_sphere(1e-4), 3)
    result.save(tmp_path)
    loaded = liefinder.load(tmp_path)
    assert loaded == result and str(loaded) == str(result)
    np.testing.assert_array_equal(loaded.ladder[1].generators, result.ladder[1].generators)
    assert len(discover(length, 3).ladder) == 1
