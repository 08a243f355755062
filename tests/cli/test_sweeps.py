import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from sweep_files import summary

FAST = ["figures=false", "hydra.sweep.dir=sweep"]


def written_at():
    return {path: path.stat().st_mtime_ns for path in Path("sweep").glob("*/result.json")}


def test_a_failed_job_is_named_and_does_not_stop_the_others(cli):
    run = cli("-m", "n_generators=1,10,2,3", *FAST)
    assert run.code != 0 and "ng10" in run.err and "9 unknowns" in run.err
    assert [row["status"] for row in summary()] == ["found", "failed", "not_found", "found"]
    assert "failed" in Path("sweep/summary.html").read_text()


def test_running_again_does_only_what_is_left(cli):
    cli("-m", "seed=0,1", *FAST)
    before = written_at()
    cli("-m", "seed=2,1,0", *FAST)
    assert len(written_at()) == 3 and written_at().items() >= before.items()
    cli("-m", "seed=0", "oracle.dim=4", *FAST)
    assert sorted(row["algebra"] for row in summary()) == ["so(3)"] * 3 + ["so(4)"]


@pytest.mark.slow
def test_a_changed_input_file_is_not_taken_for_the_same_job(cli):
    job = ["-m", "oracle=callable", "oracle.target=f.py:f", "oracle.dim=2", *FAST]
    for body, name in (("x[:, 0] * x[:, 1]", "so(1,1)"), ("(x**2).sum(1)", "so(2)")):
        Path("f.py").write_text(f"def f(x):\n    return {body}\n")
        cli(*job)
        assert [row["algebra"] for row in summary()] == [name]


@pytest.mark.slow
def test_shards_share_a_sweep_and_the_report_shows_what_is_missing(cli):
    job = ["-m", "seed=0,1,2", "sweep.shards=2", *FAST]
    assert cli(*job, "sweep.shard=0").code == 0
    assert [row["status"] for row in summary()] == ["found", "missing", "found"]
    assert cli(*job, "sweep.shard=1").code == 0
    shutil.rmtree(Path("sweep") / summary()[0]["job"])
    ascii_console = os.environ | {"PYTHONIOENCODING": "ascii"}
    report = subprocess.run(
        ["liefinder-report", "sweep"], capture_output=True, text=True, env=ascii_console
    )
    assert report.returncode == 0 and "2 found, 1 missing" in report.stdout
    assert subprocess.run(["liefinder-report", "nowhere"], capture_output=True).returncode == 2


@pytest.mark.slow
def test_a_spreadsheet_does_not_run_the_summary(cli):
    cli("oracle=formula", 'oracle.formula="x*y"', "figures=false", "hydra.run.dir=sweep/-cmd")
    subprocess.run(["liefinder-report", "sweep"], check=True, capture_output=True)
    assert summary()[0]["job"] == "'-cmd"


@pytest.mark.slow
def test_directories_named_by_job_ids_are_no_missing_jobs(cli):
    job = ["-m", "seed=0,1", "hydra.sweep.subdir=${hydra.job.id}", "hydra/launcher=gpus", *FAST]
    assert cli(*job, "sweep.shards=2").code == 0
    assert sorted(row["status"] for row in summary()) == ["found", "missing"]
    assert cli(*job).code == 0
    assert [(row["job"], row["status"]) for row in summary()] == [
        ("liefinder_0", "found"),
        ("liefinder_1", "found"),
    ]


def test_optuna_minimises_the_loss_past_failed_trials(cli):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    # so(3) has no closed pair, and no room for ten generators.
    optuna = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=3", "hydra/sweeper/sampler=grid"]
    run = cli("-m", *optuna, "hydra.sweeper.n_jobs=1", "n_generators=choice(2,3,10)", *FAST)
    rows = {row["n_generators"]: row for row in summary()}
    assert [rows[n]["status"] for n in ("2", "3", "10")] == ["not_found", "found", "failed"]
    best = yaml.safe_load(Path("sweep/optimization_results.yaml").read_text())
    assert best["best_params"] == {"n_generators": 3}
    assert best["best_value"] == float(rows["3"]["loss"]) and "with n_generators=3" in run.out


def test_each_job_is_composed_once(cli, monkeypatch):
    composed, compose = [], ConfigLoaderImpl.load_sweep_config

    def noting(loader, master_config, sweep_overrides):
        composed.append(sweep_overrides[0])
        return compose(loader, master_config, sweep_overrides)

    monkeypatch.setattr(ConfigLoaderImpl, "load_sweep_config", noting)
    cli("-m", "oracle=lorentz,euclidean", *FAST)
    assert composed == ["oracle=lorentz", "oracle=euclidean"]
    assert [row["algebra"] for row in summary()] == ["so(1,3)", "so(3)"]


def test_an_exit_in_an_oracle_fails_only_its_job(cli):
    Path("f.py").write_text("import sys\nf = lambda x: sys.exit(-1)\ng = lambda x: x[:, 0]\n")
    run = cli("-m", "oracle=callable", "oracle.target=f.py:f,f.py:g", "oracle.dim=2", *FAST)
    assert run.code and [row["status"] for row in summary()] == ["failed", "found"]


@pytest.mark.parametrize(
    ("experiment", "dimensions"),
    [
        ("squeeze", "10"),
        ("scan_n2", "100"),
        pytest.param("scan_n4", "1234060", marks=pytest.mark.slow),
    ],
)
def test_experiments(cli, experiment, dimensions):
    assert cli(f"experiment={experiment}", *FAST).code == 0
    assert "".join(row["dimension"] for row in summary()) == dimensions
