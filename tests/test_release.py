"""What each release stored and offered. Commit 5a3af47 wrote 0.1's files, and 33ab81a 0.2's."""

import dataclasses
import importlib
import inspect
import json
import pickle
import pkgutil
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import textbook as t
from runs import length

import liefinder
from liefinder import settings

STORED = Path(__file__).parent / "stored"
BOTH = {
    "outputs": "Found 3 generators: so(3)",
    "deep": "Found 1 independent symmetry field",
    "finite": "Found a finite transformation",
    "table": "Found 1 generator: so(2)",
    "half_trained": "Inconclusive",
}
HEADLINES = {
    "release_0_1": BOTH
    | {"direct": "Found 3 generators: so(1,2)", "shallow": "Found 3 generators: so(3)"},
    "release_0_2": BOTH
    | {
        "group": "Found 1 generator: so(2)",
        "fields": "Found one shear with translation",
        "scalings": "Found one scaling",
        "equivariance": "Found 2 commuting generators",
        "dynamics": "Found 1 generator: so(2)",
    },
}


@pytest.fixture(params=HEADLINES)
def release(request):
    return STORED / request.param


@pytest.fixture
def rerun(cli, release, tmp_path):
    """Repeat a stored run's own command, in a copy of the stored files."""
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)

    def run(name, *more):
        command = shlex.split(liefinder.load(release / name).run["command"])[1:]
        done = cli(*(word for word in command if not word.startswith("hydra.")), *more)
        assert done.code == 0, done.err
        return done

    return run


@pytest.mark.parametrize(
    ("release", "name", "verdict"),
    [(STORED / release, *case) for release, own in HEADLINES.items() for case in own.items()],
)
def test_a_stored_result_opens_whole_and_reports(release, name, verdict, tmp_path):
    result = liefinder.load(release / name)
    record = json.loads((release / name / "result.json").read_text())
    for key in ("status", "dimension", "loss", "warnings", "features", "evidence", "run"):
        assert getattr(result, key) == record[key]
    stored = np.load(release / name / "arrays.npz")
    np.testing.assert_array_equal(result.generators, stored["generators"])
    for key, values in result.arrays.items():
        np.testing.assert_array_equal(values, stored[key])
    assert len(result.subalgebras) == len(record["subalgebras"])
    assert verdict in str(result) and verdict in result._repr_html_()
    result.save(tmp_path)
    assert liefinder.load(tmp_path) == result


def test_stored_results_still_move_points(release):
    x = np.random.default_rng(0).normal(size=(50, 2))
    assert t.angle(liefinder.load(release / "outputs").generators, t.so(3)) < 1e-4
    moved = liefinder.load(release / "finite").transform(x)
    np.testing.assert_allclose(moved.prod(axis=1), x.prod(axis=1), atol=1e-6)
    field = liefinder.load(release / "deep").field(x)[0]
    assert np.median(np.abs(np.sum(field * x, axis=1)) / length(field) / length(x)) < 0.05


def test_a_half_trained_run_goes_on(rerun):
    rerun("half_trained", "trainer.max_steps=null", "hydra.run.dir=half_trained")
    result = liefinder.load("half_trained")
    assert result.run["resumed_from_step"] == 70
    assert t.angle(result.generators, t.so(3)) < 1e-4


@pytest.mark.parametrize("name", ["outputs", "deep", "finite"])
def test_a_checkpoint_gives_its_result_again(name, release, rerun):
    Path(name, "result.json").unlink()
    rerun(name, f"hydra.run.dir={name}")
    result, stored = liefinder.load(name), liefinder.load(release / name)
    assert result.run["resumed_from_step"] == stored.evidence["steps"]
    assert (result.status, result.dimension) == (stored.status, stored.dimension)


def test_a_stored_surrogate_is_reused(rerun):
    rerun("table", "surrogate.path=table/surrogate.npz", "hydra.run.dir=again")
    result = liefinder.load("again")
    assert result.run["surrogate_reused"]
    assert t.angle(result.generators, t.so(2)) < 0.05


def test_a_stored_sweep_is_completed_and_not_repeated(release, cli, tmp_path):
    shutil.copytree(release / "sweep", tmp_path / "sweep")
    shutil.rmtree(next(Path("sweep").glob("lorentz3_direct_seed1_*")))
    jobs = ["figures=false", "oracle=euclidean,lorentz", "oracle.dim=3", "seed=0,1"]
    done = cli("-m", *jobs, "hydra.sweep.dir=sweep")
    assert done.code == 0 and done.out.count("finished earlier") == 3
    rows = Path("sweep/summary.csv").read_text().splitlines()[1:]
    assert len(rows) == 4 and all(",found," in row for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name", "algebra"),
    [
        (STORED / "release_0_1", "table", "so(2)"),
        (STORED / "release_0_1", "shallow", "so(3)"),
        (STORED / "release_0_2", "table", "so(2)"),
        (STORED / "release_0_2", "group", "so(2)"),
    ],
)
def test_a_whole_config_without_the_later_keys_still_runs(release, name, algebra, cli):
    shutil.copy(release / "ring.csv", ".")
    done = cli("--config-path", release / "configs", "--config-name", name, "hydra.run.dir=run")
    assert done.code == 0 and liefinder.load("run").algebra.name == algebra


def test_the_released_names_keys_and_targets_remain(release):
    interface = json.loads((release / "interface.json").read_text())
    assert all(getattr(liefinder, name) for name in interface["names"])
    assert set(interface["keys"]) <= set(settings.keys(settings.compose({})))
    for choice, released in interface["choices"].items():
        group, name = choice.split("=")
        assert set(released["keys"]) <= set(settings.keys(settings.compose({group: name})[group]))
        if released["target"]:
            module, _, attribute = released["target"].rpartition(".")
            assert callable(getattr(importlib.import_module(module), attribute))


def test_the_released_arguments_and_attributes_remain():
    interface = json.loads((STORED / "release_0_2" / "interface.json").read_text())
    for name, arguments in interface["calls"].items():
        today = [p for p in inspect.signature(pkgutil.resolve_name(name)).parameters if p != "self"]
        assert [p for p in today if p in arguments] == arguments, name
    for name, members in interface["members"].items():
        kind = getattr(liefinder, name)
        assert set(members) <= {*dir(kind), *(field.name for field in dataclasses.fields(kind))}


def test_what_0_2_added_to_a_result_can_still_be_used():
    x = np.random.default_rng(0).normal(size=(50, 3))
    result = liefinder.load(STORED / "release_0_2" / "group")
    assert result.group.order == 4 and result.invariants == ["z", "x**2 + y**2"]
    np.testing.assert_allclose(length(result.augment(x)), length(x))
    moved = liefinder.load(STORED / "release_0_2" / "fields").flow(x[:, :2], 0.1)
    np.testing.assert_allclose(moved[:, 1] - moved[:, 0] ** 2, x[:, 1] - x[:, 0] ** 2, atol=1e-6)
    turning = liefinder.load(STORED / "release_0_2" / "equivariance")
    assert turning.output_generators.shape == (2, 2, 2)


def test_results_that_release_0_2_pickled_still_open():
    sphere, square = pickle.loads((STORED / "results_0_2.pickle").read_bytes())
    assert sphere.invariants == ["z", "x**2 + y**2"] and sphere.ladder[1].invariants.complete
    assert str(sphere).startswith("Found 1 generator: so(2).")
    assert str(square).startswith("Found a finite group of order 8")
