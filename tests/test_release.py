"""What release 0.1 stored and offered. The files were written by commit 5a3af47."""

import importlib
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import textbook as t
from runs import length

import liefinder
from liefinder import settings

STORED = Path(__file__).parent / "stored" / "release_0_1"
INTERFACE = json.loads((STORED / "interface.json").read_text())


@pytest.fixture
def rerun(cli, tmp_path):
    """Repeat a stored run's own command, in a copy of the stored files."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)

    def run(name, *more):
        command = shlex.split(liefinder.load(STORED / name).run["command"])[1:]
        done = cli(*command, *more)
        assert done.code == 0, done.err
        return done

    return run


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("direct", "Found 3 generators: so(1,2)"),
        ("shallow", "Found 3 generators: so(3)"),
        ("outputs", "Found 3 generators: so(3)"),
        ("deep", "Found 1 independent symmetry field"),
        ("finite", "Found a finite transformation"),
        ("table", "Found 1 generator: so(2)"),
        ("half_trained", "Inconclusive"),
    ],
)
def test_a_stored_result_opens_whole_and_reports(name, verdict, tmp_path):
    result = liefinder.load(STORED / name)
    record = json.loads((STORED / name / "result.json").read_text())
    for key in ("status", "dimension", "loss", "warnings", "features", "evidence", "run"):
        assert getattr(result, key) == record[key]
    stored = np.load(STORED / name / "arrays.npz")
    np.testing.assert_array_equal(result.generators, stored["generators"])
    for key, values in result.arrays.items():
        np.testing.assert_array_equal(values, stored[key])
    assert len(result.subalgebras) == len(record["subalgebras"])
    assert verdict in str(result) and verdict in result._repr_html_()
    result.save(tmp_path)
    assert liefinder.load(tmp_path) == result


def test_stored_results_still_move_points():
    x = np.random.default_rng(0).normal(size=(50, 2))
    assert t.angle(liefinder.load(STORED / "outputs").generators, t.so(3)) < 1e-4
    moved = liefinder.load(STORED / "finite").transform(x)
    np.testing.assert_allclose(moved.prod(axis=1), x.prod(axis=1), atol=1e-6)
    field = liefinder.load(STORED / "deep").field(x)[0]
    assert np.median(np.abs(np.sum(field * x, axis=1)) / length(field) / length(x)) < 0.05


def test_a_half_trained_run_goes_on(rerun):
    rerun("half_trained", "trainer.max_steps=null", "hydra.run.dir=half_trained")
    result = liefinder.load("half_trained")
    assert result.run["resumed_from_step"] == 70
    assert t.angle(result.generators, t.so(3)) < 1e-4


@pytest.mark.parametrize("name", ["outputs", "deep", "finite"])
def test_a_checkpoint_gives_its_result_again(name, rerun):
    Path(name, "result.json").unlink()
    rerun(name, f"hydra.run.dir={name}")
    result, stored = liefinder.load(name), liefinder.load(STORED / name)
    assert result.run["resumed_from_step"] == stored.evidence["steps"]
    assert (result.status, result.dimension) == (stored.status, stored.dimension)


def test_a_stored_surrogate_is_reused(rerun):
    rerun("table", "surrogate.path=table/surrogate.npz", "hydra.run.dir=again")
    result = liefinder.load("again")
    assert result.run["surrogate_reused"]
    assert t.angle(result.generators, t.so(2)) < 0.05


def test_a_stored_sweep_is_completed_and_not_repeated(cli, tmp_path):
    shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    shutil.rmtree(next(Path("sweep").glob("lorentz3_direct_seed1_*")))
    jobs = ["figures=false", "oracle=euclidean,lorentz", "oracle.dim=3", "seed=0,1"]
    done = cli("-m", *jobs, "hydra.sweep.dir=sweep")
    assert done.code == 0 and done.out.count("finished earlier") == 3
    rows = Path("sweep/summary.csv").read_text().splitlines()[1:]
    assert len(rows) == 4 and all(",found," in row for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "algebra"), [("table", "so(2)"), ("shallow", "so(3)")])
def test_a_whole_config_without_the_later_keys_still_runs(name, algebra, cli):
    shutil.copy(STORED / "ring.csv", ".")
    done = cli("--config-path", STORED / "configs", "--config-name", name, "hydra.run.dir=run")
    assert done.code == 0 and liefinder.load("run").algebra.name == algebra


def test_the_released_names_keys_and_targets_remain():
    assert all(getattr(liefinder, name) for name in INTERFACE["names"])
    assert set(INTERFACE["keys"]) <= set(settings.keys(settings.compose({})))
    for choice, released in INTERFACE["choices"].items():
        group, name = choice.split("=")
        assert set(released["keys"]) <= set(settings.keys(settings.compose({group: name})[group]))
        if released["target"]:
            module, _, attribute = released["target"].rpartition(".")
            assert callable(getattr(importlib.import_module(module), attribute))
