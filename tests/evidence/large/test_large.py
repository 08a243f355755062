"""Sizes at which the rows are never formed."""

import subprocess
import sys

import numpy as np
import pytest
import textbook as t
from networks import hidden_motions, network_loss
from runs import builtin, length

from liefinder import InputError, discover, discover_table, load
from liefinder.evidence.large import descent
from liefinder.evidence.large.products import Products

ITERATIVE = {"model.solver": "iterative"}


@pytest.mark.slow
@pytest.mark.parametrize("device", [None, "cpu"])
def test_the_products_are_those_of_the_rows(device):
    rng = np.random.default_rng(0)
    covectors, points = rng.normal(size=(50_000, 2, 3)), rng.normal(size=(50_000, 2, 4))
    matrices, weights = rng.normal(size=(2, 3, 4)), rng.normal(size=(2, 50_000))
    rows, products = (
        np.einsum("mbi,mbj->mij", covectors, points),
        Products(covectors, points, device),
    )
    forward, backward = np.einsum("mij,kij->km", rows, matrices), np.tensordot(weights, rows, 1)
    np.testing.assert_allclose(products.forward(matrices), forward, atol=1e-4)
    np.testing.assert_allclose(products.backward(weights), backward, atol=1e-2)


@pytest.mark.slow
def test_the_scalings_of_a_relu_network_past_the_dense_limit(tmp_path):
    result = discover(network_loss(9), 72)
    assert result.algebra.name == "R^9" and result.evidence["iterations"]
    assert t.angle(result.generators, hidden_motions(9)) < 1e-10
    assert [np.count_nonzero(g) for g in result.generators] == [8] * 9
    assert not result.structure_constants.any()
    result.save(tmp_path)
    assert load(tmp_path) == result


@pytest.mark.parametrize(
    ("activation", "name"), [("relu", "R^4"), pytest.param(None, "gl(4,R)", marks=pytest.mark.grid)]
)
def test_a_network_in_a_skewed_basis(activation, name):
    basis = t.random_basis(np.random.default_rng(0), 24, 5)
    result = discover(network_loss(4, 3, activation, basis), 24, options=ITERATIVE)
    truth = np.linalg.inv(basis) @ hidden_motions(4, 3, activation) @ basis
    assert result.algebra.name == name and t.angle(result.generators, truth) < 1e-9


@pytest.mark.grid
def test_a_linear_network_of_72_weights():
    result = discover(network_loss(9, activation=None), 72)
    assert result.algebra.name == "gl(9,R)"
    assert t.angle(result.generators, hidden_motions(9, activation=None)) < 1e-9
    assert "gl(9,R)" in result.to_html()


@pytest.mark.slow
def test_a_function_in_numpy_does_not_load_torch():
    program = (
        "import sys, liefinder;"
        "r = liefinder.discover(lambda x: ((x * x)**2).sum(axis=1), 42);"
        "print(r.status, 'iterations' in r.evidence, 'torch' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["not_found", "True", "False"], done.stderr


def test_a_quadratic_form_that_is_too_large_to_list_is_still_named():
    result = builtin("lorentz", oracle__dim=100)
    assert result.status == "inconclusive" and "so(1,99), with 4,950" in result.warnings[0]
    (g,), metric = result.arrays["candidates"], t.metric(1, 99)
    assert np.abs(g.T @ metric + metric @ g).max() < 1e-8


def test_too_many_unused_directions_are_counted():
    result = discover(lambda x: np.sin(x[:, 0]) + x[:, 1] ** 3, 100)
    assert result.status == "inconclusive" and "ignores 98 of the 100" in " ".join(result.warnings)


@pytest.mark.one_solver
def test_any_other_oversized_algebra_has_its_dimension_estimated(monkeypatch):
    monkeypatch.setattr("liefinder.actions.layout.MAX_ENTRIES", 50 * 24**2)
    result = discover(lambda x: length(x[:, :12]) + length(x[:, 12:]) ** 3, 24, options=ITERATIVE)
    estimate, error = map(int, result.warnings[0].split("There are ")[1].split()[:3:2])
    assert result.status == "inconclusive" and abs(estimate - 2 * 66) <= error < 50
    assert "holds at fresh points" in result.warnings[0]


@pytest.mark.one_solver
def test_a_search_that_does_not_converge_claims_nothing(monkeypatch):
    monkeypatch.setattr(descent, "_MAX_STEPS", 5)
    result = discover(length, 6, options=ITERATIVE)
    assert result.status == "inconclusive" and "did not converge" in result.warnings[0]


@pytest.mark.slow
def test_a_short_list_of_candidates_needs_no_search():
    result = discover(network_loss(10), 80, scaling=True)
    assert t.angle(result.generators, hidden_motions(10)) < 1e-10
    assert (
        discover(network_loss(10), 80, within=hidden_motions(10, activation=None)).dimension == 10
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dim": 100, "model": "shallow"}, 'limit of 64 .* for model="shallow"'),
        ({"dim": 100, "surface": "x1"}, "for `surface`"),
        ({"dim": 100, "options": {"model.solver": "dense"}}, '"model.solver": "dense"'),
        ({"dim": 512, "scaling": True}, "only 128 matrices"),
        ({"dim": 300, "complex": True}, "limit of 512"),
        ({"dim": 4, "scaling": True, "options": ITERATIVE}, "does not go with the rescalings"),
    ],
)
def test_what_cannot_be_done_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        discover(length, **keywords)


def test_a_wide_table_is_refused():
    x = np.random.default_rng(0).normal(size=(500, 100))
    with pytest.raises(InputError, match="for a table"):
        discover_table(x, length(x))
