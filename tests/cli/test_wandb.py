import csv
import subprocess

import pytest
from wandb_files import runs_in

import liefinder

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
    assert {"result.json", "arrays.npz", "report.html"} in run.artifacts


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["basic", "joblib"])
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


def test_without_a_key_it_goes_offline_and_says_how_to_sync(cli, tmp_path, monkeypatch):
    import wandb

    asked, init = [], wandb.init

    def offline_only(**options):
        asked.append(options["mode"])
        return init(**options | {"mode": "offline"})

    monkeypatch.setattr(wandb, "init", offline_only)
    monkeypatch.setenv("NETRC", str(tmp_path / "absent"))
    monkeypatch.delenv("WANDB_API_KEY", raising=False)
    run = cli("oracle=lorentz", "logger=wandb", "logger.mode=online", "hydra.run.dir=run")
    assert asked == ["offline"] and "no API key" in run.err and "wandb sync " in run.err
    check_job(tmp_path / "run", "")


def test_a_wandb_failure_does_not_cost_the_result(cli, monkeypatch):
    import wandb

    asked = []

    def unreachable(**options):
        asked.append(options["mode"])
        raise ConnectionError("no route")

    monkeypatch.setattr(wandb, "init", unreachable)
    monkeypatch.setenv("WANDB_API_KEY", "stand-in")
    run = cli("logger=wandb", "logger.mode=online", "figures=false", "hydra.run.dir=run")
    assert asked == ["online", "offline"] and "no route" in run.err
    assert run.code == 0 and liefinder.load("run").dimension == 3


def test_a_resumed_job_continues_its_run(cli, tmp_path):
    job = ["model=shallow", "n_generators=3", "logger=wandb", "figures=false", "hydra.run.dir=run"]
    cli(*job, "trainer.max_steps=40")
    cli(*job)
    first, second = runs_in(tmp_path / "run")
    assert first.id == second.id
    assert [row["step"] for row in first.history if "step" in row] == [20, 40]
    assert second.history[0]["step"] == 60


def test_the_dashboard_shows_keys_that_runs_log():
    pytest.importorskip("wandb_workspaces")
    from liefinder.cli.dashboard import workspace

    sections = {section.name: section for section in workspace("team", "liefinder").sections}
    assert ["train/closure", "val/closure"] in [panel.y for panel in sections["Losses"].panels]
    assert sections["Sweep"].panels[0].media_keys == ["figures/map"]
