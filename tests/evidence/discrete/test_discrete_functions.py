"""discrete=true on functions whose groups are known from their definitions."""

import subprocess
import sys

import finite_groups as g
import numpy as np
import pytest
import textbook as t
from finite_groups_speed import CASES

import liefinder
from liefinder.evidence.discrete import search
from liefinder.oracles.builtin import manhattan

slow = pytest.mark.slow
AXES = np.array([np.roll([0, sign, g.GOLDEN], shift) for sign in (1, -1) for shift in range(3)])
TIMES = np.linspace(-2, 2, 12)
INPUTS = np.array([TIMES, np.cos(3 * TIMES), np.ones(12)])


def discover(*arguments, **keywords):
    return liefinder.discover(*arguments, discrete=True, progress=False, **keywords)


def square(x):
    return np.sum(x**2, axis=1)


def quartic(x):
    return np.sum(x**4, axis=1)


def polygon(x, n):
    return ((x[:, 0] + 1j * x[:, 1]) ** n).real


def generic(x):
    return np.tanh(x @ np.random.default_rng(1).normal(size=(x.shape[1], 9)) / 2 + 0.3).sum(axis=1)


def network(w):
    """Two hidden units, each with two weights, a bias and an outgoing weight."""
    return sum(unit[:, 3:] * np.tanh(unit[:, :3] @ INPUTS) for unit in (w[:, :4], w[:, 4:]))


def network_loss(w):
    return np.mean((network(w) - np.sin(5 * TIMES + 1)) ** 2, axis=1)


def in_basis(function, dim, seed, condition=10.0):
    basis = t.random_basis(np.random.default_rng(seed), dim, condition)
    return lambda x: function(x @ basis.T)


def assert_keeps(function, dim, maps):
    x = np.random.default_rng(9).normal(size=(50, dim)) / 3
    for matrix in maps:
        assert np.allclose(function(x @ matrix.T), function(x), rtol=1e-7, atol=1e-7)


NAMED = {
    "hyperoctahedral B3 (Oh)": (quartic, 3, 48),
    "A5 x C2 (Ih)": (lambda x: np.sum((x @ AXES.T) ** 6, axis=1), 3, 120),
    "dihedral D7 (C7v)": (lambda x: polygon(x, 7) + square(x), 2, 14),
    "dihedral D4 (C4v)": (manhattan().function, 2, 8),
    "trivial": (generic, 3, 1),
}
RELATIVES = {
    "symmetric S4 (Td)": (lambda x: x.prod(axis=1) + square(x), 3, 24),
    "alternating A4 (T)": (g.averaged(g.TETRAHEDRAL), 3, 12),
    "cyclic C5 (C5)": (g.averaged(g.cyclic(5)), 2, 5),
    "symmetric S5": (lambda x: np.sum(x**3 + np.sin(x), axis=1) + square(x), 5, 120),
    "symmetric S6": (lambda x: np.exp(x).sum(axis=1) + square(x), 6, 720),
    "D5 x S3": (lambda x: polygon(x, 3) + polygon(x[:, 2:], 5), 4, 60),
    "hyperoctahedral B3 (Oh)": (lambda x: np.abs(x).max(axis=1), 3, 48),
    "hyperoctahedral B4": (lambda x: np.abs(x).sum(axis=1), 4, 384),
}


def assert_named(name, function, dim, order, seed):
    skewed = in_basis(function, dim, seed)
    result = discover(skewed, dim, seed=seed)
    group = result.group
    assert (group.order, group.name, group.settled) == (order, name, True)
    assert (result.status, result.dimension) == ("found" if order > 1 else "not_found", 0)
    assert len(group.elements) == order
    assert_keeps(skewed, dim, group.elements[:: order // 50 + 1])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 5))])
@pytest.mark.parametrize("name", NAMED)
def test_groups_are_found_and_named_in_a_skewed_basis(name, seed):
    assert_named(name, *NAMED[name], seed)


@slow
@pytest.mark.parametrize("name", RELATIVES)
def test_so_are_their_relatives(name):
    assert_named(name, *RELATIVES[name], seed=7)


def test_the_summary_leads_with_the_group_and_it_is_stored(cli, tmp_path):
    run = cli("oracle=manhattan", "discrete=true", "figures=false", "hydra.run.dir=run")
    assert "Found a finite group of order 8: dihedral D4 (C4v)." in run.out
    assert "x → −x\n  x ↔ y" in run.out and "starts reached a symmetry" in run.out
    assert "x ↔ y" in (tmp_path / "run" / "report.html").read_text()
    stored = liefinder.load(tmp_path / "run")
    assert stored.group.order == 8
    assert np.array_equal(stored.group.generators, [[[-1, 0], [0, 1]], [[0, 1], [1, 0]]])
    assert liefinder.discover(quartic, 2, progress=False).group is None


def test_lorentz_has_parity_and_time_reversal():
    result = discover("t^2 - x^2 - y^2 - z^2")
    assert (result.algebra.name, result.group.order) == ("so(1,3)", 4)
    assert "t → −t\n  (x, y, z) → (−x, −y, −z)" in str(result)


@pytest.mark.parametrize(
    ("function", "dim", "order"),
    [
        (square, 3, 2),
        (lambda x: x[:, 2] / (1 + np.arctan2(x[:, 1], x[:, 0]) % (2 * np.pi / 7)), 3, 7),
        pytest.param(lambda x: x[:, 0] ** 2 - square(x[:, 1:]), 4, 4, marks=slow),
        pytest.param(lambda x: x.prod(axis=1), 3, 24, marks=slow),
        # The square's group, and the mirror along the unused direction.
        pytest.param(lambda x: quartic(x[:, :2]), 3, 16, marks=slow),
    ],
)
def test_components_are_counted_in_a_skewed_basis(function, dim, order):
    skewed = in_basis(function, dim, seed=3)
    result = discover(skewed, dim)
    assert result.dimension > 0 and (result.group.order, result.group.settled) == (order, True)
    assert_keeps(skewed, dim, result.group.elements)


def test_a_sawtooth_in_the_angle_has_seven_components_beside_its_scaling():
    result = discover(lambda x: x[:, 2] / (1 + np.arctan2(x[:, 1], x[:, 0]) % (2 * np.pi / 7)), 3)
    assert t.angle(result.generators, [np.diag([1.0, 1, 0])]) < 1e-6
    assert result.group.name == "cyclic C7" and "rotation by 2π/7" in str(result)
    assert np.allclose(result.group.generators, [g.turn(7)])


@slow
@pytest.mark.parametrize("function", [network, network_loss])
def test_a_network_may_flip_and_swap_its_two_hidden_units(function):
    group = discover(function, 8).group
    assert (group.order, group.name, group.settled) == (8, "dihedral D4", True)
    assert_keeps(function, 8, group.elements)


@pytest.mark.slow
def test_the_lorenz_system_has_one_half_turn():
    result = discover(["10*(y - x)", "x*(28 - z) - y", "x*y - 8/3*z"], symmetry="dynamics")
    assert (result.group.order, result.group.settled) == (2, True)
    assert np.array_equal(result.group.generators, [np.diag([-1, -1, 1])])
    assert not any("finite map" in warning for warning in result.warnings)


@slow
@pytest.mark.parametrize(
    ("symmetry", "order", "field"),
    [
        ("dynamics", 6, lambda x: np.sin(np.roll(x, -1, axis=1)) - x / 5),  # Thomas's attractor
        ("equivariance", 48, lambda x: x**3 + x**5),
    ],
)
def test_outputs_that_move_are_followed_in_a_skewed_basis(symmetry, order, field):
    basis = t.random_basis(np.random.default_rng(0), 3, 10.0)
    group = discover(
        lambda x: field(x @ basis.T) @ np.linalg.inv(basis).T, 3, symmetry=symmetry
    ).group
    assert (group.order, group.settled) == (order, True)


def test_units_do_not_matter():
    result = discover("x^4 + (1000*y)^4 + (z/1e6)^4")
    assert result.group.order == 48 and "(x, y) → (1000 y, 0.001 x)" in str(result)


def test_a_lattice_seems_infinite(tmp_path):
    result = discover("cos(x) + cos(y)", affine=True)
    assert result.group.order == np.inf
    assert "seems infinite: a lattice of translations in 2 directions" in str(result)
    assert np.isclose(np.abs(result.group.generators[:, :2, 2]).max(), 2 * np.pi)
    result.save(tmp_path)
    assert liefinder.load(tmp_path) == result and liefinder.load(tmp_path).group.order == np.inf


@pytest.mark.parametrize(
    ("order", "function", "keywords"),
    [
        (8, "(x - 5)^4 + (y + 3)^4", {"affine": True}),
        (8, "k*x^4 + k*y^4 + m^2", {"fixed": ["k", "m"]}),
        (8, "a^2*c^2 + b^2*d^2", {"blocks": 2, "variables": list("abcd")}),
        (4, "x^4 + y^4", {"scaling": True}),
        (4, "x^4 + y^4", {"within": "so(2)"}),
        (18, lambda z: np.sum(z**3, axis=1), {"dim": 2, "complex": True}),
        (2, "log(x) + log(y) + x + y + x*y", {}),
        pytest.param(2, "x^2 + y^2", {"model": "shallow"}, marks=slow),
    ],
)
def test_the_action_is_respected(order, function, keywords):
    assert discover(function, **keywords).group.order == order


def test_a_wave_repeats_beside_its_unused_direction():
    assert discover("cos(x - 2*t)", affine=True).group.order == np.inf


@slow
def test_a_slight_or_distant_breaking_is_noticed():
    slight = discover("x^4 + y^4 + 1e-6*x^3")
    assert slight.group.order == 2 and "model.tolerance" in slight.warnings[-1]
    assert discover("x^4 + y^4 + 1e-6*x^3", options={"model.tolerance": 1e-4}).group.order == 8
    assert discover(lambda x: quartic(x) + np.maximum(x[:, 0] - 6, 0), 2).group.order == 2


def test_an_oracle_that_refuses_moved_points_is_asked_inside_its_region():
    def guarded(x):
        if np.any(x <= 0):
            raise ValueError("out of range")
        return quartic(x) + x.sum(axis=1)

    result = discover(guarded, points=np.random.default_rng(0).uniform(1, 3, (300, 2)))
    assert result.group.order == 2 and "refused some moved points" in result.warnings[-1]


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(search, "_MOST_STARTS", 64)
    monkeypatch.setattr(search, "_CONFIRMATIONS", 65)
    assert "order at least 8" in str(discover(quartic, 2))
    nothing = discover(generic, 2)
    assert nothing.status == "inconclusive" and "may have been missed" in nothing.warnings[-1]


def test_a_group_past_the_limit_is_not_counted(monkeypatch):
    monkeypatch.setattr("liefinder.algebra.groups.closure.MAX_ORDER", 20)
    monkeypatch.setattr("liefinder.algebra.groups.orbits.MAX_POINTS", 2)
    result = discover(quartic, 3)
    assert (result.group.order, result.group.settled) == (None, False)
    assert "past the limit" in result.warnings[-1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"model": "deep"}, 'model="deep"'),
        ({"degree": 2}, "`degree`"),
        ({"n_generators": 1}, "n_generators"),
        ({"options": {"constraint": "abelian"}}, "constraint"),
        ({"dim": 17}, "up to 16"),
    ],
)
def test_what_does_not_go_with_it_is_refused_by_name(keywords, message):
    with pytest.raises(liefinder.InputError, match=message):
        discover(square, **{"dim": 3} | keywords)


@slow
def test_torch_is_not_loaded():
    code = (
        "import liefinder, sys; r = liefinder.discover('x^4 + y^4', discrete=True); str(r); "
        "r.augment([[1, 2]]); assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("formula", "surface", "order"),
    [
        ("x*y*z", "x^2 + y^2 + z^2 = 1", 24),
        ("x*y*z + x*(x^2 + y^2 + z^2 - 1)", "x^2 + y^2 + z^2 = 1", 24),  # the same on the sphere
        ("x^3 - 3*x*y^2", "x^2 + y^2 = 4", 6),
        ("x^2 + y^2", "x^4 + y^4 = 1", 8),
        ("z", "x^2 + y^2 + z^2 = 1", 2),
    ],
)
def test_on_a_surface_a_map_must_keep_it_too(formula, surface, order):
    group = discover(formula, surface=surface).group
    assert (group.order, group.settled) == (order, True)


def test_augment_draws_uniformly_from_a_group_that_is_only_counted():
    result = discover("+".join(f"x{i}^4" for i in range(1, 9)))
    assert (result.group.order, result.group.settled) == (2**8 * 40320, True)
    moved = result.augment(np.tile(np.arange(1.0, 9), (16000, 1)), seed=0).round(6)
    assert np.all(np.sort(np.abs(moved)) == np.arange(1, 9))
    # Each signed number comes to each place in one row of 16, and independently of the others.
    counts = [np.unique(column, return_counts=True)[1] for column in moved.T]
    assert np.abs(np.array(counts) - 1000).max() < 130
    assert len(np.unique(moved, axis=0)) > 15950


@pytest.mark.parametrize(
    "name",
    ["sextic", *(pytest.param(n, marks=slow) for n in ("quintic", "beats", "duffing", "screw"))],
)
def test_groups_that_are_faint_or_far_away(name):
    formula, keywords, order = CASES[name]
    group = discover(formula, **keywords).group
    assert (group.order, group.settled) == (order, True)


def test_identical_vectors_may_be_exchanged_and_that_is_no_part_of_the_order():
    pair = "({0}1-{0}{1})^2".format
    bonds = f"exp(-{pair('x', 2)}-{pair('y', 2)}) + exp(-{pair('x', 3)}-{pair('y', 3)})"
    result = discover(f"{bonds} + x1^2 + y1^2", blocks=3)
    assert (result.group.order, result.group.exchanges) == (2, [[1, 2]])
    assert "vectors 2 and 3 may be exchanged" in str(result)


@slow
def test_conjugation_is_found_in_any_basis_and_only_where_it_holds(tmp_path):
    def potential(phase, other):
        formula = f"abs(z)^2 + re(exp({phase}*1j)*z^3) + {other}*im(exp({phase}*2j)*z^6)"
        return discover(formula, complex=True)

    assert np.array_equal(potential(0, 0).group.conjugation, [[1]])
    turned = potential(0.4, 0)
    assert turned.group.order == 3
    assert turned.group.conjugation[0, 0] ** 3 == pytest.approx(np.exp(-0.8j))
    assert potential(0.4, 0.3).group.conjugation is None
    turned.save(tmp_path)
    assert liefinder.load(tmp_path) == turned
