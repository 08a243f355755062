import numpy as np
import pytest
import textbook as t
from runs import builtin, length

from liefinder import discover, discover_table

# (oracle, n): the true algebra, and the dimensions of its subalgebras.
CLOSED = {
    ("euclidean", 2): (t.so(2), [1]),
    ("euclidean", 3): (t.so(3), [1, 3]),
    ("euclidean", 4): (t.so(4), [1, 2, 3, 4, 6]),
    ("euclidean", 5): (t.so(5), [1, 2, 3, 4, 6, 10]),
    ("lorentz", 4): (t.so(1, 3), [1, 2, 3, 4, 6]),
}
CELLS = [(*key, count) for key, (_, sizes) in CLOSED.items() for count in range(1, sizes[-1] + 2)]


def check_cell(model, oracle, n, count, seed):
    truth, sizes = CLOSED[oracle, n]
    result = builtin(oracle, oracle__dim=n, model=model, n_generators=count, seed=seed)
    assert result.status == ("found" if count in sizes else "not_found")
    assert (result.evidence["restarts_succeeded"] > 0) == (count in sizes)
    if count in sizes:
        assert result.dimension == count and result.loss["total"] < 1e-12
        assert t.angle(result.generators, truth) < 1e-5
        assert t.closure_error(result.generators) < 1e-4


@pytest.mark.parametrize(("oracle", "n", "count"), [cell for cell in CELLS if cell[1] < 5])
def test_shallow(oracle, n, count):
    check_cell("shallow", oracle, n, count, 0)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_outputs(count):
    check_cell("outputs", "euclidean", 3, count, 0)


@pytest.mark.grid
@pytest.mark.parametrize("model", ["shallow", "outputs"])
@pytest.mark.parametrize(("oracle", "n", "count"), CELLS)
@pytest.mark.parametrize("seed", range(3))
def test_the_whole_grid(model, oracle, n, count, seed):
    check_cell(model, oracle, n, count, seed)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shallow", "outputs"])
@pytest.mark.parametrize("cell", [("euclidean", 5, 5), ("euclidean", 5, 6), ("lorentz", 4, 4)])
def test_the_hardest_cells(model, cell):
    check_cell(model, *cell, 1)


@pytest.mark.slow
def test_so10_with_closure_on():
    result = builtin("euclidean", oracle__dim=10, model="shallow", n_generators=45)
    assert result.algebra.name == "so(10)" and result.loss["total"] < 1e-12
    assert result.arrays["history"][0, 4] > 1  # the closure term was there, and started far off


@pytest.mark.parametrize("model", ["shallow", "outputs"])
def test_training_starts_at_random(model):
    starts = [
        discover(length, 3, model=model, n_generators=1, seed=seed).arrays["snapshots"][0]
        for seed in (0, 1)
    ]
    assert min(t.angle(start, t.so(3)) for start in starts) > 0.2
    assert t.angle(*starts) > 0.2


@pytest.mark.parametrize(
    ("oracle", "dimension"), [("lorentz", 6), ("squeeze", 1), ("manhattan", 0)]
)
def test_auto_finds_the_dimension(oracle, dimension):
    result = builtin(oracle, model="shallow")
    assert (result.status, result.dimension) == ("found" if dimension else "not_found", dimension)


def test_a_weak_breaking_is_not_trained_away():
    formula = "x^2 + y^2 + z^2 + 1e-4*z^4"
    assert discover(formula, model="shallow", n_generators=3).status == "not_found"
    assert discover(formula, model="shallow").dimension == 1


def test_a_run_cut_short_is_inconclusive():
    result = builtin("lorentz", model="shallow", n_generators=6, model__steps=30)
    assert (result.status, result.dimension) == ("inconclusive", 0)
    assert "still falling" in result.warnings[0]


def test_a_plateau_stops_early():
    assert builtin("euclidean", model="shallow", n_generators=2).evidence["steps"] < 1000


@pytest.mark.parametrize("option", [{"model__closure": "projection"}, {"model__adam_steps": None}])
def test_other_ways_to_train(option):
    result = builtin("euclidean", model="shallow", n_generators=3, **option)
    assert result.loss["total"] < 1e-12 and t.angle(result.generators, t.so(3)) < 1e-5


def test_the_forward_difference_is_biased_by_its_step():
    result = builtin("euclidean", model="shallow", n_generators=3, model__difference="forward")
    assert result.algebra.name == "so(3)"
    assert 1e-5 < t.angle(result.generators, t.so(3)) < 3e-3


def test_the_sparsity_term_picks_the_textbook_basis():
    options = {"model": "shallow", "n_generators": 3, "basis": "learned"}
    dense, sparse = (builtin("euclidean", model__weights__sparsity=w, **options) for w in (0, 0.05))
    assert np.count_nonzero(np.abs(sparse.generators) > 0.02) == 6
    assert np.count_nonzero(np.abs(dense.generators) > 0.02) > 12


def test_complex_and_affine_actions():
    assert builtin("unitary", model="shallow", n_generators=4).algebra.name == "u(2)"
    pair = discover("(a - c)^2 + (b - d)^2", model="shallow", blocks=2, affine=True)
    assert pair.algebra.name == "se(2)"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shallow", "outputs"])
def test_a_table_of_noisy_gradients(model):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 3))
    slopes = x + 0.01 * rng.normal(size=x.shape)
    assert discover_table(x, gradients=slopes, model=model).algebra.name == "so(3)"
    assert discover_table(x, gradients=slopes, model=model, n_generators=2).status == "not_found"
