import csv
import json
import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest
from wandb_files import runs_in

import liefinder

JOB = ["logger=wandb", "figures=false", "hydra.run.dir=run"]
CLOSED = {"euclidean": {1, 3}, "lorentz": {1, 2, 3, 4, 6}}


def check_job(folder, group):
    """The offline run of a job holds what its result does, and nothing of another job."""
    result, (run,) = liefinder.load(folder), runs_in(folder)
    assert run.group == group and run.name.endswith(f"seed{result.run['seed']}")
    assert {key: run.config[key] for key in result.run["settings"]} == result.run["settings"]
    assert run.summary["status"] == result.status
    assert run.summary["algebra"] == (result.algebra.name if result.algebra else "")
    losses = [row for row in run.history if "step" in row]
    assert losses[-1]["step"] == result.evidence.get("steps", 0)
    assert {"val/invariance", "val/closure"} <= losses[-1].keys()
    logged = {key: value for row in run.history for key, value in row.items()}
    for figure in folder.glob("figures/*.png"):
        image = run.files / logged[f"figures/{figure.stem}.path"]
        assert image.read_bytes() == figure.read_bytes()
    assert "figures/spectrum.path" in logged and "brackets.path" in logged
    rungs = json.loads((run.files / logged["ladder.path"]).read_text())["data"]
    assert [row[:2] for row in rungs] == [[r.algebra.name, r.dimension] for r in result.ladder]
    assert {"result.json", "arrays.npz", "report.html"} in run.artifacts


@pytest.mark.parametrize(
    "launcher",
    [pytest.param("basic", marks=pytest.mark.grid), pytest.param("joblib", marks=pytest.mark.slow)],
)
def test_a_sweep_gives_the_right_map_and_one_run_a_job(launcher, tmp_path):
    sweep = "oracle=euclidean,lorentz model=shallow n_generators=range(1,8) seed=0,1 logger=wandb"
    where = [f"hydra/launcher={launcher}", "hydra.sweep.dir=scan"]
    subprocess.run(["liefinder", "-m", *sweep.split(), *where], cwd=tmp_path, check=True)
    rows = list(csv.DictReader((tmp_path / "scan" / "summary.csv").read_text().splitlines()))
    assert len(rows) == 28
    for row in rows:
        closes = int(row["n_generators"]) in CLOSED[row["oracle"]]
        assert row["status"] == ("found" if closes else "not_found")
        check_job(tmp_path / "scan" / row["job"], "scan")
    (summary,) = runs_in(tmp_path / "scan")
    assert (summary.name, summary.group) == ("map", "scan")
    assert "figures/map.path" in summary.history[0]


@pytest.mark.slow
def test_without_a_key_it_goes_offline_and_says_how_to_sync(cli, server, tmp_path, monkeypatch):
    monkeypatch.setenv("NETRC", str(tmp_path / "absent"))
    monkeypatch.delenv("WANDB_API_KEY", raising=False)
    run = cli("oracle=lorentz", "logger=wandb", "logger.mode=online", "hydra.run.dir=run")
    assert [options["mode"] for options in server.asked] == ["offline"]
    assert "no API key" in run.err and "wandb sync " in run.err
    check_job(tmp_path / "run", "")


@pytest.mark.slow
def test_the_strips_of_digits_are_logged(cli, tmp_path):
    pytest.importorskip("sklearn")
    brief = ["model.steps=100", "model.restarts=1", "model.pool=1000", "n_generators=1"]
    cli("oracle=digits", "model=deep", *brief, "logger=wandb", "hydra.run.dir=run")
    (run,) = runs_in(tmp_path / "run")
    logged = {key: value for row in run.history for key, value in row.items()}
    image = run.files / logged["figures/strips_1.path"]
    assert image.read_bytes() == (tmp_path / "run/figures/strips_1.png").read_bytes()


def steps(run):
    return [row["step"] for row in run.history if "step" in row]


@pytest.fixture
def server(monkeypatch):
    """Notes each wandb.init, fails the ones that `refuses` picks, and makes the rest offline."""
    import wandb

    server, init = SimpleNamespace(asked=[], refuses=lambda options: False), wandb.init

    def stand_in(**options):
        server.asked.append(options)
        if server.refuses(options):
            raise ConnectionError("refused")
        return init(**options | {"mode": "offline", "resume": None})

    monkeypatch.setattr(wandb, "init", stand_in)
    monkeypatch.setenv("WANDB_API_KEY", "0" * 40)
    return server


def test_a_wandb_failure_costs_no_result_and_the_next_run_logs_it(cli, server, tmp_path):
    job = [*JOB, "logger.mode=online"]
    server.refuses = lambda options: True
    run = cli(*job)
    assert [options["mode"] for options in server.asked] == ["online", "offline"]
    assert run.code == 0 and "refused" in run.err and liefinder.load("run").dimension == 3
    server.refuses = lambda options: False
    assert "finished earlier" in cli(*job).out
    cli(*job)
    (logged,) = runs_in(tmp_path / "run")
    assert logged.summary["algebra"] == "so(3)" and steps(logged) == [0]
    assert logged.project == "liefinder"


def test_the_id_of_a_deleted_run_is_not_used_again(cli, server):
    job = [*JOB, "logger.mode=online"]
    cli(*job)
    deleted = server.asked[0]["id"]
    server.refuses = lambda options: options["id"] == deleted
    cli(*job, "basis=learned")  # the same run, to be continued
    shutil.rmtree("run")
    cli(*job)
    assert [options["id"] == deleted for options in server.asked] == [True, True, False, False]
    assert {options["mode"] for options in server.asked} == {"online"}


def test_wandb_s_own_settings_count(cli, server, tmp_path, monkeypatch):
    import wandb

    wandb.teardown()
    (tmp_path / "wandb").mkdir()
    (tmp_path / "wandb" / "settings").write_text("[default]\nmode = offline\n")  # `wandb offline`
    monkeypatch.delenv("WANDB_MODE")
    for name, value in {"PROJECT": "mine", "RUN_GROUP": "ours", "TAGS": "a,b"}.items():
        monkeypatch.setenv(f"WANDB_{name}", value)
    cli(*JOB)
    cli(*JOB, "logger.project=liefinder", "logger.tags=paper")
    assert [options["mode"] for options in server.asked] == ["offline"] * 2
    assert sorted((run.project, run.group, run.tags) for run in runs_in(tmp_path / "run")) == [
        ("liefinder", "ours", ["paper"]),
        ("mine", "ours", ["a", "b"]),
    ]


def test_a_resumed_offline_job_has_its_whole_curve_in_the_segment_that_syncs(cli, tmp_path):
    job = ["model=shallow", "n_generators=3", *JOB]
    cli(*job, "trainer.max_steps=40")
    cli(*job)
    first, second = runs_in(tmp_path / "run")
    assert first.id == second.id and steps(first) == [20, 40]
    assert steps(second)[:4] == [20, 40, 60, 80] and second.history[0]["train/total"] > 0
    assert (first.skipped_by_sync, second.skipped_by_sync) == (True, False)


def test_a_job_keeps_the_directory_that_release_0_1_gave_it(cli):
    assert (
        "euclidean3_direct_seed0_273f6348" in cli("logger=wandb", "--cfg", "all", "--resolve").out
    )


def test_the_dashboard_shows_keys_that_runs_log():
    pytest.importorskip("wandb_workspaces")
    from liefinder.cli.dashboard import workspace

    sections = {section.name: section for section in workspace("team", "liefinder").sections}
    assert ["train/closure", "val/closure"] in [panel.y for panel in sections["Losses"].panels]
    assert sections["Sweep"].panels[0].media_keys == ["figures/map"]


@pytest.mark.slow
def test_a_service_that_does_not_start_in_time_costs_only_the_log(tmp_path):
    environment = os.environ | {"WANDB__SERVICE_WAIT": "0.0001"}
    done = subprocess.run(
        ["liefinder", *JOB], cwd=tmp_path, env=environment, capture_output=True, timeout=120
    )
    assert done.returncode == 0 and b"wandb failed" in done.stderr
    assert liefinder.load(tmp_path / "run").status == "found"
