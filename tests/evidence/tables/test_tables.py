import numpy as np
import pandas as pd
import pytest
import textbook as t
from families import FAMILIES, Family, make, o5_task
from runs import length
from trials import Design, trial

import liefinder
from liefinder import InputError, discover_table

slow = pytest.mark.slow
QUICK = {"surrogate.steps": 300}
MUONS = "oracle.features=[E1,px1,py1,pz1,E2,px2,py2,pz2]"


def gaussian(rows, columns, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, columns))


def reason(result):
    assert (result.status, result.dimension) == ("inconclusive", 0)
    return " ".join(result.warnings)


@pytest.mark.parametrize(
    ("noise", "radians"),
    [(0.01, 0.005), pytest.param(0.1, 0.03, marks=slow), pytest.param(0.3, 0.08, marks=slow)],
)
def test_lorentz_from_noisy_labels(noise, radians):
    result = discover_table(*make(FAMILIES["lorentz"], 4000, noise, seed=0))
    assert (result.dimension, result.algebra.name) == (6, "so(1,3)")
    assert t.angle(result.generators, t.so(1, 3)) < min(radians, 2 * result.evidence["accuracy"])
    assert t.closure_error(result.generators) < 1e-8
    assert result.evidence["surrogate_error"] == pytest.approx(noise, rel=0.3)
    assert len(result.arrays["spectrum"]) == len(result.arrays["spectrum_uncertainty"]) == 16


@slow
def test_the_o5_task():
    result = discover_table(*make(Family("full", 10, 10, o5_task), 4000, 0, seed=0), blocks=2)
    assert result.algebra.name == "so(5)" and t.angle(result.generators, t.so(5)) < 0.02


@slow
@pytest.mark.parametrize("seed", range(5))
def test_cms_dimuons(cli, public_data, seed):
    table = [f"oracle.path={public_data('cms_zmumu.csv')}", "oracle.label=M", MUONS]
    cli("oracle=table", *table, "action.blocks=2", f"seed={seed}", "hydra.run.dir=run")
    result = liefinder.load("run")
    assert result.algebra.name == "so(1,3)" and t.angle(result.generators, t.so(1, 3)) < 0.03


@slow
def test_cms_dimuons_without_blocks(cli, public_data):
    table = [f"oracle.path={public_data('cms_zmumu.csv')}", "oracle.label=M", MUONS]
    assert cli("oracle=table", *table, "hydra.run.dir=run").code == 0
    assert "action.blocks=2" in reason(liefinder.load("run"))


def test_ethanol_from_its_forces(public_data):
    frame = pd.read_csv(public_data("ethanol.csv"))
    positions = [f"{axis}{atom}" for atom in range(1, 10) for axis in "xyz"]
    forces = frame[[f"f{name}" for name in positions]]
    result = discover_table(frame[positions], frame["energy"], forces, blocks=9, affine=True)
    assert result.algebra.name == "se(3)"
    assert t.angle(result.generators, t.inhomogeneous(t.so(3))) < 0.01


@pytest.mark.parametrize("sign", [1, -1])
def test_gradients_of_either_sign_replace_the_surrogate(sign):
    x = gaussian(300, 4)
    result = discover_table(x, gradients=sign * x @ t.metric(1, 3))
    assert result.dimension == 6 and t.angle(result.generators, t.so(1, 3)) < 1e-10
    assert "surrogate_error" not in result.evidence


@pytest.mark.parametrize("centre", [0, 3])
@pytest.mark.parametrize(("quartic", "dimension"), [(0, 3), (0.1, 1)])
def test_noise_in_gradients_is_told_from_a_breaking(centre, quartic, dimension):
    x = gaussian(2000, 3) + centre
    slopes = x + quartic * x**3 * [0, 0, 1] + 0.01 * gaussian(2000, 3, seed=1)
    assert discover_table(x, gradients=slopes).dimension == dimension


@slow
@pytest.mark.parametrize(
    ("family", "name"), [("far sphere", "so(3)"), ("coulomb", "R^2"), ("far quartic", "None")]
)
def test_rows_away_from_the_origin(family, name):
    x = np.random.default_rng(0).uniform(1, 5, (4000, 3))
    y = FAMILIES[family].label(x)
    result = discover_table(x, y + 0.01 * y.std() * gaussian(4000, 1)[:, 0])
    assert result.status != "inconclusive" and str(result.algebra) == name


@pytest.mark.parametrize("region", ["box", "centred box with translations", "needle"])
def test_a_smooth_label_in_a_narrow_region_is_not_taken_for_a_quadric(region):
    x = np.random.default_rng(0).uniform(2, 4, (2000, 2))
    x = gaussian(2000, 1) + 0.15 * gaussian(2000, 2, seed=1) if region == "needle" else x
    y = np.sum(np.abs(x) ** 3, axis=1)
    y += 0.02 * y.std() * gaussian(2000, 1, seed=2)[:, 0]
    affine = "translations" in region
    result = discover_table(x - 3 * affine, y, affine=affine, options=QUICK)
    assert "so narrow a region" in reason(result)


def test_translations_of_a_linear_label_are_no_accident():
    x = gaussian(2000, 2)
    y = x @ [1, 2] + 0.05 * gaussian(2000, 1, seed=1)[:, 0]
    # Of the six affine generators, the three that move points along the contours.
    assert discover_table(x, y, affine=True, options=QUICK).dimension == 3


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize(("power", "dimension"), [(1, 3), (-1, 2), (2, 0)])
def test_noisy_gradients_in_a_narrow_region_are_never_misread(power, dimension, affine):
    x = np.random.default_rng(0).uniform(5, 7, (1000, 3))
    slopes = x**power
    assert discover_table(x, gradients=slopes, affine=affine).dimension == dimension
    for noise in (0.01, 0.05):
        noisy = slopes + noise * slopes.mean() * gaussian(1000, 3)
        result = discover_table(x, gradients=noisy, affine=affine)
        assert result.status == "inconclusive" or result.dimension == dimension


@pytest.mark.parametrize("power", [2, 4])
def test_a_narrow_region_names_nothing(power):
    x = np.random.default_rng(0).uniform(10, 11, (2000, 3))
    y = np.sum(x**power, axis=1)
    y += 0.02 * y.std() * gaussian(2000, 1)[:, 0]
    assert reason(discover_table(x, y, options=QUICK))


def test_several_labels_are_all_preserved():
    frame = pd.DataFrame(gaussian(2000, 3), columns=list("xyz"))
    frame = frame.assign(radius=length(frame.to_numpy()) ** 2, height=frame["z"])
    result = discover_table(frame, ["radius", "height"], options=QUICK)
    assert result.dimension == 1 and t.angle(result.generators, t.so(3)[:1]) < 0.02
    assert result.features == list("xyz")


@slow
def test_class_labels():
    x = gaussian(4000, 3)
    shells = np.array(["core", "mantle", "crust"])[np.digitize(length(x), [1.2, 1.9])]
    assert discover_table(x, shells).algebra.name == "so(3)"


@pytest.mark.parametrize("symmetric", [True, False])
def test_detail_that_the_surrogate_misses_is_not_taken_for_noise(symmetric):
    x = gaussian(2000, 2)
    detail = np.cos(20 * length(x * [1, 1 if symmetric else 0.5]))
    result = discover_table(x, length(x) ** 2 + detail / 2, options=QUICK)
    assert result.dimension == 1 if symmetric else "surrogate missed" in reason(result)


def test_a_periodic_term_is_fitted_and_saved(cli):
    x, axis = gaussian(2000, 3), np.array([1, 2, -2]) / 3
    np.savez("table.npz", x=x, y=length(x) ** 2 + np.cos(9 * x @ axis) / 2)
    job = ["oracle=table", "oracle.path=table.npz", "oracle.label=y", "surrogate.steps=300"]
    cli(*job, "figures=false", "hydra.run.dir=first")
    cli(*job, "figures=false", "hydra.run.dir=again", "surrogate.path=first/surrogate.npz")
    first, again = liefinder.load("first"), liefinder.load("again")
    assert first.dimension == 1 and t.angle(first.generators, [np.cross(np.eye(3), axis)]) < 0.02
    np.testing.assert_allclose(again.arrays["spectrum"], first.arrays["spectrum"])


@slow
def test_a_symmetric_ripple_that_is_half_fitted_is_not_taken_for_a_breaking():
    family = Family("full", 2, 1, lambda x: x.prod(axis=1) + np.cos(8 * x.prod(axis=1)) / 3)
    assert trial("", family, Design(2000, 0.05), seed=1).verdict in ("exact", "inconclusive")


def test_a_power_law_over_several_decades():
    x = np.exp(0.7 * gaussian(2000, 3))
    result = discover_table(x, np.log(x[:, 0] * x[:, 1] / x[:, 2] ** 2), options=QUICK)
    scalings = np.array([np.diag([1.0, -1, 0]), np.diag([1.0, 1, 1])])
    assert result.dimension == 2 and t.angle(result.generators, scalings) < 0.005


def test_labels_of_pure_noise():
    assert "fits poorly" in reason(
        discover_table(gaussian(1000, 3), gaussian(1000, 1, seed=1), options=QUICK)
    )


def test_too_few_rows():
    assert "too few" in reason(discover_table(*make(FAMILIES["lorentz"], 30, 0, seed=0)))


def test_constant_and_duplicated_columns_are_named():
    frame = pd.DataFrame(gaussian(500, 2), columns=["a", "b"])
    frame = frame.assign(fixed=1.5, again=frame["a"], y=frame["a"] * frame["b"])
    text = reason(discover_table(frame, "y"))
    assert "'fixed' is constant" in text and "'again' duplicates 'a'" in text


def test_rows_on_a_sphere_leave_directions_undetermined():
    x = gaussian(1000, 3)
    x /= length(x)[:, None]
    assert "surface" in reason(discover_table(x, x[:, 2], options=QUICK))


def test_a_constant_label():
    assert "constant" in reason(discover_table(gaussian(500, 2), np.full(500, 0.5)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((5, 2)),), "label or gradients"),
        ((np.ones((5, 2)), np.ones(4)), "4 rows of labels for 5"),
        ((np.ones((5, 2)), None, np.ones((5, 3))), "3 gradient columns for 2"),
        ((np.broadcast_to(1.0, (30_000_000, 2)), np.ones(2)), "limit"),
    ],
)
def test_bad_tables(arguments, cause):
    with pytest.raises(InputError, match=cause):
        discover_table(*arguments)


def test_a_sweep_fits_its_surrogate_once_and_a_later_run_reuses_it(cli, tmp_path):
    x, y = make(FAMILIES["squeeze"], 1000, 0.01, seed=0)
    np.savez("table.npz", x=x, y=y)
    job = ["oracle=table", "oracle.path=table.npz", "oracle.label=y", "surrogate.steps=300"]
    assert cli("-m", *job, "n_generators=1,2", "figures=false", "hydra.sweep.dir=sweep").code == 0
    first, second = sorted(tmp_path.glob("sweep/table*"))
    runs = [liefinder.load(folder) for folder in (first, second)]
    assert [(r.status, r.run["surrogate_reused"]) for r in runs] == [
        ("found", False),
        ("not_found", True),
    ]
    job.append(f"surrogate.path={first / 'surrogate.npz'}")
    cli(*job, "model=shallow", "hydra.run.dir=later")
    assert liefinder.load("later").algebra.name == "so(1,1)"
    assert "another seed" in cli(*job, "seed=1").err


@slow
@pytest.mark.parametrize("model", ["deep", "finite"])
def test_the_non_linear_models_take_a_table(model):
    x = gaussian(2000, 2)
    options = QUICK | {"model.steps": 600}
    result = discover_table(x, length(x) ** 2, model=model, options=options)
    moved = result.flow(x[:100], 0.5) if model == "deep" else result.transform(x[:100])
    assert np.median(np.abs(length(moved) - length(x[:100]))) < 0.02
    assert np.median(length(moved - x[:100])) > 0.3


@slow
def test_logarithms_do_not_blur_a_sphere_over_several_decades():
    x = np.exp(gaussian(3000, 3, seed=1))
    result = discover_table(x, length(x) + 0.04 * gaussian(3000, 1)[:, 0])
    assert result.arrays["spectrum"][2] < 0.05  # with them, the rotations' defects reach 0.17
