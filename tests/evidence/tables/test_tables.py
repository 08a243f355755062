import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import textbook as t
from families import FAMILIES, WIDE, Family, broken_o5, make
from runs import length
from trials import Design, trial

import liefinder
from liefinder import InputError, discover_table

slow = pytest.mark.slow
SMOOTH = {"surrogate.kind": "smooth"}
MUONS = "oracle.features=[E1,px1,py1,pz1,E2,px2,py2,pz2]"


def gaussian(rows, columns, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, columns))


def reason(result):
    assert (result.status, result.dimension) == ("inconclusive", 0)
    return " ".join(result.warnings)


@pytest.mark.parametrize(
    ("noise", "radians"),
    [(0.01, 0.003), pytest.param(0.1, 0.03, marks=slow), pytest.param(0.3, 0.08, marks=slow)],
)
def test_lorentz_from_noisy_labels(noise, radians):
    result = discover_table(*make(FAMILIES["lorentz"], 4000, noise, seed=0))
    assert (result.dimension, result.algebra.name) == (6, "so(1,3)")
    assert t.angle(result.generators, t.so(1, 3)) < min(radians, result.evidence["accuracy"])
    assert t.closure_error(result.generators) < 1e-8
    assert result.evidence["surrogate_error"] == pytest.approx(noise, rel=0.3)
    assert len(result.arrays["spectrum"]) == len(result.arrays["spectrum_uncertainty"]) == 16


@pytest.mark.parametrize(("rows", "noise", "radians"), [(4000, 0, 0.001), (800, 0.01, 0.01)])
def test_the_o5_task(rows, noise, radians):
    result = discover_table(*make(WIDE["o5"], rows, noise, seed=0), blocks=2)
    assert (result.algebra.name, result.evidence["surrogate"]) == ("so(5)", "smooth")
    assert t.angle(result.generators, t.so(5)) < min(radians, result.evidence["accuracy"])


def test_a_small_error_is_not_printed_as_zero():
    x = gaussian(300, 2)
    y = length(x) ** 2
    result = discover_table(x, y + 2e-4 * y.std() * gaussian(300, 1, seed=1)[:, 0])
    printed = re.search(r"held-out error ([\d.]+)%", str(result))
    assert float(printed[1]) == pytest.approx(0.02, rel=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.005, 0.02])
def test_a_faint_term_beside_the_o5_task_leaves_the_rotations_of_four_axes(share):
    label = broken_o5(lambda x: x[:, 0] * x[:, 5], share)
    result = discover_table(*make(Family("broken", 10, 6, label), 4000, 0, seed=0), blocks=2)
    assert result.dimension in ((6,) if share > 0.01 else (0, 6))
    kept = np.pad(t.so(4), ((0, 0), (1, 0), (1, 0)))
    assert (rung := result.ladder[0]).dimension == 6 and t.angle(rung.generators, kept) < 0.1


@slow
def test_a_cubic_term_as_large_as_the_noise_is_seen_among_ten_features():
    result = discover_table(*make(WIDE["cubic o5"], 3000, 0.05, seed=0), blocks=2, options=SMOOTH)
    assert result.dimension <= 1
    assert result.evidence["surrogate_error"] < 0.06  # 0.07 with the term left in the noise


@slow
@pytest.mark.parametrize("seed", range(2))
def test_cms_dimuons(cli, public_data, seed):
    table = [f"oracle.path={public_data('cms_zmumu.csv')}", "oracle.label=M", MUONS]
    cli("oracle=table", *table, "action.blocks=2", f"seed={seed}", "hydra.run.dir=run")
    result = liefinder.load("run")
    assert result.algebra.name == "so(1,3)" and t.angle(result.generators, t.so(1, 3)) < 1e-5


@slow
def test_cms_dimuons_without_blocks(cli, public_data):
    table = [f"oracle.path={public_data('cms_zmumu.csv')}", "oracle.label=M", MUONS]
    assert cli("oracle=table", *table, "hydra.run.dir=run").code == 0
    assert "action.blocks=2" in reason(liefinder.load("run"))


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
    x = np.random.default_rng(0).uniform(4, 6, (2000, 2))
    x = gaussian(2000, 1) + 0.15 * gaussian(2000, 2, seed=1) if region == "needle" else x
    y = np.sum(np.abs(x) ** 3, axis=1)
    y += 0.02 * y.std() * gaussian(2000, 1, seed=2)[:, 0]
    affine = "translations" in region
    result = discover_table(x - 5 * affine, y, affine=affine)
    assert ("collinear" if region == "needle" else "so narrow a region") in reason(result)


def test_translations_of_a_linear_label_are_no_accident():
    x = gaussian(2000, 2)
    y = x @ [1, 2] + 0.05 * gaussian(2000, 1, seed=1)[:, 0]
    # Of the six affine generators, the three that move points along the contours.
    assert discover_table(x, y, affine=True).dimension == 3


@pytest.mark.parametrize("power", [2, 4])
def test_a_narrow_region_names_nothing(power):
    x = np.random.default_rng(0).uniform(10, 11, (800, 3))
    y = np.sum(x**power, axis=1)
    y += 0.02 * y.std() * gaussian(800, 1)[:, 0]
    assert reason(discover_table(x, y))


def test_several_labels_are_all_preserved():
    frame = pd.DataFrame(gaussian(400, 3), columns=list("xyz"))
    frame = frame.assign(radius=length(frame.to_numpy()) ** 2, height=frame["z"])
    result = discover_table(frame, ["radius", "height"])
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
    result = discover_table(x, length(x) ** 2 + detail / 2, options=SMOOTH)
    assert result.dimension == 1 if symmetric else "surrogate missed" in reason(result)


def test_a_periodic_term_is_fitted_and_saved(cli):
    x, axis = gaussian(2000, 3), np.array([1, 2, -2]) / 3
    np.savez("table.npz", x=x, y=length(x) ** 2 + np.cos(9 * x @ axis) / 2)
    job = ["oracle=table", "oracle.path=table.npz", "oracle.label=y"]
    cli(*job, "figures=false", "hydra.run.dir=first")
    cli(*job, "figures=false", "hydra.run.dir=again", "surrogate.path=first/surrogate.npz")
    first, again = liefinder.load("first"), liefinder.load("again")
    assert first.dimension == 1 and t.angle(first.generators, [np.cross(np.eye(3), axis)]) < 0.02
    np.testing.assert_allclose(again.arrays["spectrum"], first.arrays["spectrum"])


@slow
def test_a_symmetric_ripple_that_is_half_fitted_is_not_taken_for_a_breaking():
    family = Family("full", 2, 1, lambda x: x.prod(axis=1) + np.cos(8 * x.prod(axis=1)) / 3)
    assert trial("", family, Design(2000, 0.05), seed=1).verdict in ("exact", "inconclusive")


@pytest.mark.parametrize("mean", [3, 100])
def test_counts(mean):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(900, 2))
    result = discover_table(x, rng.poisson(mean * np.exp(-(length(x) ** 2) / 2)))
    # Small counts are too noisy for a claim, but still show the rotation.
    assert result.dimension == (mean > 10)
    assert t.angle(result.ladder[0].generators, t.so(2)) < result.evidence["accuracy"] < 0.3


def test_a_resonance_among_boosted_momenta():
    rng = np.random.default_rng(1)
    mass, direction = 5 + 0.1 * rng.normal(size=(700, 1)), gaussian(700, 3, seed=2)
    direction, boost = direction / length(direction)[:, None], gaussian(700, 3) * [2, 2, 5]
    gamma, pair = np.sqrt(1 + np.sum(boost**2, axis=1, keepdims=True)), []
    for p in (mass / 2 * direction, -mass / 2 * direction):
        along = np.sum(p * boost, axis=1, keepdims=True)
        pair += [gamma * mass / 2 + along, p + boost * (mass / 2 + along / (gamma + 1))]
    result = discover_table(np.hstack(pair), mass + 1e-3 * gaussian(700, 1, seed=3), blocks=2)
    assert result.dimension == 6 and t.angle(result.generators, t.so(1, 3)) < 1e-4


@pytest.mark.parametrize("seed", range(2))
def test_the_accuracy_is_in_the_users_own_units(seed):
    units = np.diag([1.0, 300.0, 0.02])
    x, y = make(FAMILIES["sphere"], 600, 0.03, seed)
    result = discover_table(x @ units, y)
    error = t.angle(result.generators, units @ t.so(3) @ np.linalg.inv(units))
    assert result.dimension == 3 and error < result.evidence["accuracy"] < 50 * error


def test_a_small_table_does_not_load_torch():
    code = (
        "import liefinder, numpy, sys; x = numpy.random.default_rng(0).normal(size=(200, 2)); "
        "print(liefinder.discover_table(x, x.prod(1), progress=False).dimension, *sys.modules)"
    )
    dimension, *loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert dimension == "1" and "torch" not in loaded


@slow
def test_networks_serve_as_the_surrogate_and_are_saved(cli):
    x, y = make(FAMILIES["cone"], 3000, 0.03, seed=0)
    np.savez("table.npz", x=x, y=y)
    job = ["oracle=table", "oracle.path=table.npz", "oracle.label=y", "surrogate.kind=networks"]
    cli(*job, "figures=false", "hydra.run.dir=first")
    cli(*job, "figures=false", "hydra.run.dir=again", "surrogate.path=first/surrogate.npz")
    first, again = liefinder.load("first"), liefinder.load("again")
    assert (first.evidence["surrogate"], first.algebra.name) == ("networks", "so(1,2)")
    np.testing.assert_allclose(again.generators, first.generators, atol=1e-6)


def test_a_power_law_over_several_decades():
    x = np.exp(0.7 * gaussian(500, 3))
    result = discover_table(x, np.log(x[:, 0] * x[:, 1] / x[:, 2] ** 2))
    scalings = np.array([np.diag([1.0, -1, 0]), np.diag([1.0, 1, 1])])
    assert result.dimension == 2 and t.angle(result.generators, scalings) < 0.005


def test_labels_of_pure_noise():
    assert "fits poorly" in reason(discover_table(gaussian(500, 3), gaussian(500, 1, seed=1)))


def test_too_few_rows():
    assert "too few" in reason(discover_table(*make(FAMILIES["lorentz"], 30, 0, seed=0)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("features", [3, 8])
def test_a_label_that_is_constant_in_all_but_two_rows(features):
    y, options = np.r_[1, 2.5, np.zeros(2998)], SMOOTH | {"surrogate.task": "regression"}
    assert reason(discover_table(gaussian(3000, features), y, options=options))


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


@slow
def test_a_sweep_fits_its_surrogate_once_and_a_later_run_reuses_it(cli, tmp_path):
    x, y = make(FAMILIES["squeeze"], 1000, 0.01, seed=0)
    np.savez("table.npz", x=x, y=y)
    job = ["oracle=table", "oracle.path=table.npz", "oracle.label=y"]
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
    options = {"model.steps": 600}
    result = discover_table(x, length(x) ** 2, model=model, options=options)
    moved = result.flow(x[:100], 0.5) if model == "deep" else result.transform(x[:100])
    assert np.median(np.abs(length(moved) - length(x[:100]))) < 0.02
    assert np.median(length(moved - x[:100])) > 0.3


@slow
def test_logarithms_do_not_blur_a_sphere_over_several_decades():
    x = np.exp(gaussian(3000, 3, seed=1))
    result = discover_table(x, length(x) + 0.04 * gaussian(3000, 1)[:, 0])
    assert result.arrays["spectrum"][2] < 0.05  # with them, the rotations' defects reach 0.17


@pytest.mark.parametrize(
    ("signature", "reach", "rows", "seed"), [((3, 0), 8, 4000, 0), ((1, 2), 20, 1500, 1)]
)
def test_an_error_at_the_level_of_rounding_is_no_cost(signature, reach, rows, seed):
    x = np.random.default_rng(seed).integers(-reach, reach + 1, (rows, 3))
    result = discover_table(x, np.sum(x @ t.metric(*signature) * x, axis=1))
    assert result.dimension == 3 and t.angle(result.generators, t.so(*signature)) < 1e-5
