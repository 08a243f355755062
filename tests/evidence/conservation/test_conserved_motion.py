"""Conserved quantities of measured motion, against the laws that made it."""

import numpy as np
import pandas as pd
import pytest
from conserved_rates import integrated

import liefinder


def runs_of(flow, starts, noise, steps=200, step=0.06):
    paths = integrated(lambda x: np.column_stack(flow(*x.T)), starts, step, steps)
    x = paths.reshape(-1, paths.shape[2])
    return {
        "x": x + noise * np.random.default_rng(1).normal(size=x.shape),
        "time": np.tile(step * np.arange(steps), len(starts)),
        "trajectory": np.repeat(np.arange(len(starts)), steps),
    }


def ask(symmetry="conservation", **given):
    return liefinder.discover_table(**given, symmetry=symmetry, progress=False)


def starts(runs, n=2):
    return np.random.default_rng(0).normal(size=(runs, n))


def test_an_energy_is_found_within_its_error_bars():
    result = ask(**runs_of(lambda x, v: (v, -2 * x), starts(16), 0.03))
    assert (result.status, result.dimension) == ("found", 1)
    terms = {term: (value, error) for term, value, error in result.conserved.terms[0]}
    assert set(terms) == {"x1**2", "x2**2"}
    ratio, error = terms["x1**2"][0] / terms["x2**2"][0], sum(e / abs(v) for v, e in terms.values())
    assert abs(ratio / 2 - 1) < 4 * error < 0.05
    assert "conserved" in result.plot()


def test_an_energy_that_friction_drains_is_shown_and_not_claimed():
    result = ask(**runs_of(lambda x, v: (v, -x - 0.005 * v), starts(16), 0.02))
    assert (result.dimension, result.conserved.standings) == (0, ["rejected"])
    assert 0.01 < result.conserved.drifts[0] < 0.1


def test_a_slow_variable_is_not_conserved():
    given = runs_of(lambda x, v, z: (v, -x - 0.2 * v, -0.003 * z), starts(16, 3), 0.02)
    assert not ask(**given).dimension


@pytest.mark.parametrize(("runs", "steps", "words"), [(2, 200, "too few"), (40, 4, "so short")])
def test_few_runs_or_short_ones_settle_nothing(runs, steps, words):
    result = ask(**runs_of(lambda x, v: (v, -x), starts(runs), 0.001, steps))
    assert result.status == "inconclusive" and words in result.warnings[0]


@pytest.mark.parametrize(("friction", "count"), [(0.0, 2), (0.03, 0)])
def test_a_table_of_velocities(friction, count):
    x = starts(1500, 3)
    a, b, c = x.T
    y = np.column_stack([-b * c, 2 * a * c, -a * b]) - friction * x
    y += 0.03 * np.random.default_rng(1).normal(size=x.shape)
    assert ask(x=x, y=y).dimension == count


def test_the_energy_of_a_real_double_pendulum(public_data):
    swings = pd.read_csv(public_data("double_pendulum.csv"))
    result = ask(x=swings, time="t", trajectory="run", angles=["th1", "th2"])
    [terms] = result.conserved.terms
    # From the masses and lengths that the authors of the data fitted.
    expected = {"cos(th1)": 1, "cos(th2)": 0.473, "w1**2": 0.00848, "w2**2": 0.00472}
    expected["w1*w2*cos(th1 - th2)"] = 0.00833
    assert {term: value for term, value, _ in terms} == pytest.approx(expected, rel=0.03)


def test_wrapped_phases_have_the_symmetry_of_a_common_shift():
    def phases(a, b):
        return 1 + 0.5 * np.sin(b - a), 2.3 + 0.5 * np.sin(a - b)

    given = runs_of(phases, 3 * starts(30), 0.003)
    given["x"] %= 2 * np.pi
    result = ask("dynamics", **given, angles=[0, 1])
    assert (result.status, result.dimension) == ("found", 1)
    assert np.allclose(result.generators[0][:2], [[0, 0, 1], [0, 0, 1]], atol=0.03)


def test_a_quantity_that_differs_little_between_the_runs_is_no_constraint():
    rng = np.random.default_rng(1)
    a, r = rng.uniform(0, 6.28, 12), rng.uniform(0.95, 1.05, 12)
    c, s = np.cos(a), np.sin(a)
    ring = runs_of(lambda x, v: (v, -x), np.column_stack([r * c, r * s]), 0.0)
    result = ask(**ring)
    assert result.conserved == ["x1**2 + x2**2"] and "x_{1}^{2} + x_{2}^{2}" in result.to_latex()
    circle = runs_of(lambda x, v: (v, -x), np.column_stack([c, s]), 0.002)
    assert not ask(**circle).conserved


def test_angles_that_seem_to_be_degrees_are_remarked_on():
    given = runs_of(lambda x, v: (v, -x), 45 * starts(6), 0.0, 60)
    assert "degrees" in " ".join(ask(**given, angles=[0]).warnings)


def test_a_long_formula_is_not_taken_for_none():
    turn = np.linalg.qr(starts(5, 5))[0] * [1, 2, 3, 4, 5]
    x = starts(1500, 5)
    skew = np.tensordot(np.sin(x), np.random.default_rng(2).normal(size=(5, 5, 5)), 1)
    y = np.einsum("mij,mj->mi", skew - skew.swapaxes(1, 2), x @ turn @ turn.T)
    result = ask(x=x, y=y, degree=2)
    assert result.status == "inconclusive" and len(result.conserved.terms[0]) == 15


def test_noise_that_swamps_the_motion_settles_nothing():
    assert ask(**runs_of(lambda x, v: (v, -x), starts(12), 2.0)).status == "inconclusive"
