import numpy as np
import pandas as pd
import pytest
import textbook as t
from scipy.linalg import null_space

from liefinder import discover_table


def scalings_of(*exponents):
    """The diagonal matrices that keep the monomial with these exponents."""
    return np.array([np.diag(row) for row in null_space([exponents]).T])


def rung_near(result, truth):
    rungs = [rung for rung in result.ladder if rung.dimension == len(truth)]
    return min(rungs, key=lambda rung: t.angle(rung.generators, truth))


@pytest.mark.parametrize("scaling", [False, True])
def test_keplers_law_over_five_decades(scaling):
    rng = np.random.default_rng(3)
    a, m = 10 ** rng.uniform(-3, 2, 800), np.exp(0.4 * rng.normal(size=800))
    period = np.sqrt(a**3 / m) * (1 + 0.03 * rng.normal(size=800))
    result = discover_table(np.c_[a, m], period, scaling=scaling)
    assert result.dimension == 1
    assert t.angle(result.generators, scalings_of(3, -1)) < result.evidence["accuracy"] < 0.02


def test_a_narrow_column_is_enough_without_noise():
    rng = np.random.default_rng(1)
    height, weight = rng.uniform(150, 195, 300), rng.uniform(45, 140, 300)
    result = discover_table(np.c_[height, weight], weight / height**2)
    assert result.dimension == 1 and t.angle(result.generators, scalings_of(-2, 1)) < 1e-5


@pytest.mark.parametrize(("rows", "wrong"), [(60, 0), (200, 10)])
def test_few_rows_and_wrong_entries(rows, wrong):
    rng = np.random.default_rng(2)
    x = 10 ** rng.uniform(-1, 1, (rows, 3))
    y = x[:, 0] * np.sqrt(x[:, 1]) / x[:, 2] ** 2 * (1 + 0.02 * rng.normal(size=rows))
    y[:wrong] *= 10.0 ** rng.choice([-3, -1, 1, 3], wrong)
    result = discover_table(x, y)
    assert result.dimension == 2 and t.angle(result.generators, scalings_of(1, 0.5, -2)) < 0.01


def test_a_slightly_broken_law_is_a_rung_with_its_cost():
    rng = np.random.default_rng(0)
    x = 10 ** rng.uniform(-1, 1, (600, 3))
    logs = np.log(x)
    law, breaking = np.tanh(logs @ [1, 1, -1] / 3), 0.02 * (logs[:, 0] ** 2 - logs[:, 1] ** 2)
    result = discover_table(x, law + breaking + 0.01 * rng.normal(size=600), scaling=True)
    rung = rung_near(result, scalings_of(1, 1, -1))
    assert result.dimension < 2 and t.angle(rung.generators, scalings_of(1, 1, -1)) < 0.05
    assert rung.error == pytest.approx(breaking.std() / law.std(), rel=0.3)
    assert rung.free_error == pytest.approx(0.01 / law.std(), rel=0.3)


def test_series_of_measurements_collapse_across_their_gaps():
    rng = np.random.default_rng(0)
    series = rng.integers(9, size=300)
    size, viscosity = 10 ** rng.uniform(-1, 1, (2, 9))[:, series]
    speed = 10 ** rng.uniform(-1, 1, 300)
    number = speed * size / viscosity
    drag = (1 / number + 0.4) * (
        1 + 0.02 * rng.normal(size=9)[series] + 0.01 * rng.normal(size=300)
    )
    result = discover_table(np.c_[speed, size, viscosity], drag)
    truth = scalings_of(1, 1, -1)
    assert t.angle(rung_near(result, truth).generators, truth) < 0.03


def test_rows_near_a_line_claim_no_more_than_the_scalings():
    rng = np.random.default_rng(5)
    x = rng.uniform(3, 8, (1200, 1)) * [1, 0.8, 0.5] * (1 + 0.01 * rng.normal(size=(1200, 3)))
    volume = x.prod(axis=1) * (1 + 0.015 * rng.normal(size=1200))
    result = discover_table(pd.DataFrame(x, columns=list("xyz")), volume)
    assert result.status == "inconclusive"
    assert "'x', 'y', 'z' are nearly collinear" in result.warnings[0]
    assert t.angle(result.ladder[0].generators, scalings_of(1, 1, 1)) < 0.15


def test_too_few_rows_for_all_matrices_still_give_the_scalings():
    x = 10 ** np.random.default_rng(0).uniform(-1, 1, (60, 7))
    result = discover_table(x, x.prod(axis=1))
    assert result.status == "inconclusive" and "49 unknowns" in result.warnings[0]
    assert t.angle(result.ladder[0].generators, scalings_of(*[1] * 7)) < 1e-4


@pytest.mark.parametrize(
    ("file", "features", "label", "exponents", "radians"),
    [
        ("exoplanets.csv", ["semimajoraxis", "hoststar_mass"], "period", (3, -1), 0.005),
        ("pipe_friction.csv", ["U", "D", "nu"], "cf", (1, 1, -1), 0.05),
    ],
)
def test_measured_laws(public_data, file, features, label, exponents, radians):
    result = discover_table(pd.read_csv(public_data(file))[[*features, label]], label, scaling=True)
    truth = scalings_of(*exponents)
    assert t.angle(rung_near(result, truth).generators, truth) < radians


def test_keplers_invariant_is_found_beside_an_unused_column(public_data):
    planets = pd.read_csv(public_data("exoplanets.csv")).drop(columns="name")
    assert discover_table(planets, "period").invariants == ["semimajoraxis**3/hoststar_mass"]
