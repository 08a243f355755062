"""Rows with no label, against distributions whose symmetries are known."""

import numpy as np
import pandas as pd
import pytest
import textbook
from scipy.signal import lfilter

import liefinder
from liefinder import InputError

BEAM = np.pad(textbook.so(2), ((0, 0), (0, 1), (0, 1)))


def ask(x, **keywords):
    return liefinder.discover_table(x, symmetry="distribution", progress=False, **keywords)


def shell(rng, rows, thickness=0.1):
    z = rng.normal(size=(rows, 3))
    radii = rng.uniform(1 - thickness, 1 + thickness, (rows, 1))
    return z / np.linalg.norm(z, axis=1, keepdims=True) * radii


@pytest.mark.parametrize(
    "n, rows", [(2, 2000), (3, 4000), (4, 4000), pytest.param(6, 10_000, marks=pytest.mark.slow)]
)
def test_a_skewed_gaussian_has_the_rotations_of_its_own_metric(n, rows):
    rng = np.random.default_rng(n)
    skew = textbook.random_basis(rng, n, 5.0)
    result = ask(rng.normal(size=(rows, n)) @ skew.T)
    assert (result.status, result.algebra.name) == ("found", f"so({n})")
    assert textbook.angle(result.generators, skew @ textbook.so(n) @ np.linalg.inv(skew)) < 0.08
    assert not len(result.unused)


@pytest.mark.parametrize("thickness", [0.0, 0.1])
def test_a_shell_in_unequal_units(thickness):
    units = np.array([1e-4, 1.0, 1e5])
    result = ask(shell(np.random.default_rng(0), 3000, thickness) * units)
    assert result.algebra.name == "so(3)"
    assert textbook.angle(result.generators * units / units[:, None], textbook.so(3)) < 0.03


def test_tails_with_no_variance_and_a_centre_of_their_own():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(4000, 2)) / np.abs(rng.normal(size=(4000, 1))) + [2.0, 0.0]
    assert ask(x).status == "not_found"
    about_the_centre = np.array([[[0, -1, 0], [1, 0, -2], [0, 0, 0.0]]])
    assert textbook.angle(ask(x, affine=True).generators, about_the_centre) < 0.05


def test_a_cube_has_rotations_only_as_a_rung():
    x = np.random.default_rng(2).uniform(-1, 1, (4000, 3))
    result = ask(x)
    assert result.status == "not_found"
    assert textbook.angle(result.ladder[0].generators, textbook.so(3)) < 0.1
    tolerance = 1.3 * result.ladder[0].breaking
    assert ask(x, options={"model.tolerance": tolerance}).dimension == 3


def test_a_fixed_column_keeps_its_relation_to_the_others():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(4000, 3))
    result = ask(np.column_stack([x, x[:, 2] ** 2 + rng.normal(size=4000)]), fixed=[3])
    assert result.dimension == 1
    assert textbook.angle(result.generators, BEAM) < 0.1


def test_a_bent_gaussian_has_a_cubic_rotation():
    z = np.random.default_rng(0).normal(size=(4000, 2))
    x = z + [0, 0.5] * z[:, :1] ** 2
    truth = np.column_stack([z[:, 1], z[:, 0] * (z[:, 1] - 1)]).ravel()
    result = ask(x, degree=3)
    found = result.action.apply(result.ladder[0].coefficients, x).ravel()
    assert abs(found @ truth) > 0.98 * np.linalg.norm(found) * np.linalg.norm(truth)


def test_complex_rows_have_a_phase():
    z = np.random.default_rng(4).normal(size=(3000, 4)).view(complex)
    assert textbook.angle(ask(z).generators, textbook.u(2)) < 0.1


def test_the_stated_breaking_is_the_one_that_shows():
    """Against the true rotation, an ellipse with the axes 1 and 1 + e is broken by about e."""
    x = np.random.default_rng(5).normal(size=(6000, 2))
    round_one = ask(x, within="so(2)")
    hidden = round_one.evidence["hidden_breaking"]
    assert f"would have shown a breaking of {hidden:.2g}" in str(round_one)
    assert ask(x * [1 + hidden / 4, 1], within="so(2)").status == "found"
    assert ask(x * [1 + hidden * 1.3, 1], within="so(2)").status == "not_found"


def test_few_rows_claim_nothing():
    x = np.random.default_rng(6).normal(size=(400, 3))
    result = ask(x)
    assert (result.status, result.ladder[0].dimension) == ("inconclusive", 3)
    assert "would not have shown" in result.warnings[0]
    assert "too few" in ask(x[:50]).warnings[0]
    assert "too few" in ask(np.tile(x[:50], (100, 1))).warnings[0]


def test_dependent_columns_are_named():
    x = pd.DataFrame(np.random.default_rng(7).normal(size=(2000, 2)), columns=["a", "b"])
    for column in (x.a - x.b, 0.1):
        result = ask(x.assign(c=column))
        assert result.status == "inconclusive" and "'c'" in result.warnings[0]


@pytest.mark.parametrize("model", ["shallow", "outputs"])
@pytest.mark.slow
def test_trained_models(model):
    result = ask(shell(np.random.default_rng(8), 3000), model=model)
    assert result.algebra.name == "so(3)"
    assert textbook.angle(result.generators, textbook.so(3)) < 0.05


def test_dimuons_have_the_beam_as_their_first_rung(public_data):
    momenta = pd.read_csv(public_data("cms_zmumu.csv"))[
        [f"p{axis}{muon}" for muon in "12" for axis in "xyz"]
    ]
    assert textbook.angle(ask(momenta, blocks=2).ladder[0].generators, BEAM) < 0.1


@pytest.mark.slow
def test_a_file_with_no_label(cli, tmp_path):
    rows = pd.DataFrame(shell(np.random.default_rng(9), 2000), columns=list("xyz"))
    rows.to_csv(tmp_path / "rows.csv", index=False)
    table = "oracle=table", "oracle.path=rows.csv"
    assert "symmetry=distribution" in cli(*table).err
    assert "so(3)" in cli(*table, "symmetry=distribution", "hydra.run.dir=run").out
    assert liefinder.load(tmp_path / "run").symmetry == "distribution"
    assert (tmp_path / "run/figures/orbits.png").exists()


def test_what_makes_no_sense_is_refused():
    x = np.random.default_rng(0).normal(size=(500, 13))
    for call, words in [
        (lambda: liefinder.discover("x*y", symmetry="distribution"), "not a function"),
        (lambda: ask(x[:, :2], y=x[:, 2]), "takes no label"),
        (lambda: ask(x[:, :2], model="deep"), "deep. does not take"),
        (lambda: ask(x), "160 candidate"),
        (lambda: liefinder.discover_table(x), 'symmetry="distribution"'),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def spokes(rng, count, rows, height=False):
    angles = 2 * np.pi * rng.integers(count, size=rows) / count + 0.005 * rng.normal(size=rows)
    x = rng.uniform(0.3, 1.5, (rows, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([x, rng.gamma(3, size=rows)]) if height else x


@pytest.mark.parametrize(("count", "height"), [(24, False), (60, False), (20, True)])
def test_sharp_spokes_have_no_rotation(count, height):
    rng = np.random.default_rng(count)
    x = spokes(rng, count, 5000, height)
    result = ask(x @ textbook.random_basis(rng, x.shape[1], 3.0))
    assert result.status != "found" and "support" not in str(result).splitlines()[0]


def following(rng, correlation, shape):
    """Gaussian rows, each of which keeps this much of the one before."""
    return lfilter([1], [1, -correlation], rng.normal(size=shape), axis=0)


@pytest.mark.parametrize(("correlation", "rows"), [(0.95, 10_000), (0.7, 3000), (0.999, 5000)])
def test_rows_that_follow_each_other_do_not_refute_a_symmetry(correlation, rows):
    result = ask(following(np.random.default_rng(0), correlation, (rows, 3)))
    assert result.status == "inconclusive" or result.dimension == 3
    assert any("resemble each other" in warning for warning in result.warnings)


def test_enough_of_such_rows_still_settle_it():
    assert ask(following(np.random.default_rng(1), 0.9, (50_000, 2))).algebra.name == "so(2)"


def test_a_sorted_table_is_not_thinned():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(3000, 2)) @ [[1, 0.9], [0, 0.3]]
    result = ask(x[np.argsort(x[:, 0])])
    assert result.dimension == 1 and not result.warnings
