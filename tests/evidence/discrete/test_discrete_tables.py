"""discrete=true on tables whose labels have a known group."""

import finite_groups as g
import numpy as np
import pytest
import textbook as t
from scipy.integrate import solve_ivp

import liefinder

slow = pytest.mark.slow


def quartic(x):
    return np.sum(x**4, axis=1)


def discover(label, x, noise, basis=None, **keywords):
    y = label(x)
    y = y + noise * y.std() * np.random.default_rng(1).normal(size=len(y))
    x = x if basis is None else x @ np.linalg.inv(basis).T
    return liefinder.discover_table(x, y, discrete=True, progress=False, **keywords)


def gaussian(rows, features):
    return np.random.default_rng(0).normal(size=(rows, features))


@slow
def test_a_noisy_table_of_the_cubic_function_has_the_48_signed_permutations():
    result = discover(quartic, gaussian(5000, 3), 0.01)
    group = result.group
    assert (result.status, group.order, group.schoenflies, group.settled) == (
        "found",
        48,
        "Oh",
        True,
    )
    distances = np.abs(group.elements[:, None] - g.elements(g.signed(3))).max(axis=(2, 3))
    assert distances.min(axis=0).max() < 1e-9


@slow
def test_in_a_skewed_basis_the_products_are_exact_and_the_maps_within_their_error():
    basis = t.random_basis(np.random.default_rng(2), 3, 5.0)
    result = discover(quartic, gaussian(5000, 3), 0.01, basis)
    assert len(g.elements(result.group.generators)) == 48
    upright = basis @ result.group.elements @ np.linalg.inv(basis)
    assert np.abs(upright - upright.round()).max() < result.evidence["group_accuracy"] < 0.02


@slow
@pytest.mark.parametrize(
    ("order", "label", "features"),
    [
        (8, lambda x: quartic(x) + 0.3 * x[:, 0] ** 3, 3),
        (4, lambda x: x[:, 0] ** 2 - np.sum(x[:, 1:] ** 2, axis=1), 4),
        (1, lambda x: np.sin(x[:, 0] + 0.3) + x[:, 1] ** 3 / 5 + x[:, 1] ** 2 + x.prod(axis=1), 2),
    ],
)
def test_what_the_label_breaks_is_left_out(order, label, features):
    group = discover(label, gaussian(3000, features), 0.01).group
    assert (group.order, group.settled) == (order, True)


@slow
def test_maps_that_leave_the_rows_are_not_claimed():
    result = discover(quartic, np.random.default_rng(0).uniform(1, 5, (2000, 3)), 0.01)
    assert result.group.order == 6 and "within the table's region" in str(result)


def test_gradients_alone_are_refused():
    x = gaussian(100, 2)
    with pytest.raises(liefinder.InputError, match=r"Set `y`"):
        liefinder.discover_table(x, gradients=4 * x**3, discrete=True)


@slow
@pytest.mark.parametrize(("stiffer", "order"), [(0.3, 4), (0.0, 8)])
def test_a_swap_is_tested_as_it_is_returned(stiffer, order):
    """Stretching y would mend the quartic term, but not the quadratic one with it."""
    x = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    group = discover(lambda x: quartic(x) + stiffer * x[:, 1] ** 4 + (x**2).sum(1), x, 0.03).group
    assert group.order == order


@slow
def test_a_swap_that_needs_a_slight_stretch_is_returned_with_it():
    stretch = np.diag([1.0, 1.04])
    group = discover(
        quartic, np.random.default_rng(0).uniform(-1, 1, (2000, 2)), 0.03, stretch
    ).group
    upright = stretch @ group.elements @ np.linalg.inv(stretch)
    assert group.order == 8 and np.abs(upright - upright.round()).max() < 0.015


def ask(*arguments, **keywords):
    return liefinder.discover_table(*arguments, discrete=True, progress=False, **keywords)


@slow
@pytest.mark.parametrize(("push", "order"), [(0.0, 2), (3.0, 1)])
def test_the_mirror_of_a_lorenz_trajectory(push, order):
    def lorenz(_, s):
        return [10 * (s[1] - s[0]) + push, s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    times = np.arange(0, 60, 0.005)
    states = solve_ivp(lorenz, (0, 60), [1, 1, 20], t_eval=times, rtol=1e-8).y.T
    states += 0.02 * np.random.default_rng(0).normal(size=states.shape)
    group = ask(states, time=times, symmetry="dynamics").group
    assert group.order == order
    assert all(np.allclose(matrix, np.diag([-1, -1, 1]), atol=0.02) for matrix in group.generators)


@pytest.mark.parametrize(("twist", "name"), [(0.0, "D6"), pytest.param(0.25, "C6", marks=slow)])
def test_the_hexagon_of_a_point_cloud(twist, name):
    rng = np.random.default_rng(0)
    radii = rng.choice([1.0, 2.0], 2000)
    z = radii * np.exp(1j * (np.pi / 3 * rng.integers(6, size=2000) + twist * radii + 0.3))
    x = np.column_stack([z.real, z.imag]) + 0.12 * rng.normal(size=(2000, 2))
    group = ask(x @ [[1, 0.4], [0, 2]], symmetry="distribution").group
    assert (group.name.split()[1], group.settled) == (name, True)


def test_outputs_that_turn_with_a_triangle():
    x = gaussian(800, 2)
    z = x @ [1, 1j]
    w = z + 0.5 * z.conj() ** 2
    y = np.column_stack([w.real, w.real + 2 * w.imag]) + 0.02 * gaussian(1600, 2)[800:]
    assert ask(x, y, symmetry="equivariance").group.order == 6


def test_a_mirror_that_visibly_changes_the_fit_is_not_claimed():
    """Planck's law is a ridge, which a skew mirror keeps to about the size of the noise."""
    rng = np.random.default_rng(1)
    for draw in (rng.uniform, rng.normal, rng.normal, rng.uniform, rng.normal):
        draw(size=400)  # on the rows that follow, imposing that mirror costs nothing
    nu, T = np.exp(rng.uniform(0, 2, (2, 400)))
    planck = nu**3 / np.expm1(nu / T) * np.exp(rng.normal(0, 0.02, 400))
    result = liefinder.discover_table(np.c_[nu, T], planck, discrete=True)
    assert result.status == "inconclusive"
