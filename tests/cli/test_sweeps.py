import csv
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

import liefinder

FAST = ["figures=false", "hydra.sweep.dir=sweep"]


def summary(folder="sweep"):
    return list(csv.DictReader((Path(folder) / "summary.csv").read_text().splitlines()))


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


def test_a_changed_input_file_is_not_taken_for_the_same_job(cli):
    job = ["-m", "oracle=callable", "oracle.target=f.py:f", "oracle.dim=2", *FAST]
    for body, name in (("x[:, 0] * x[:, 1]", "so(1,1)"), ("(x**2).sum(1)", "so(2)")):
        Path("f.py").write_text(f"def f(x):\n    return {body}\n")
        cli(*job)
        assert [row["algebra"] for row in summary()] == [name]


def test_shards_share_a_sweep_and_the_report_shows_what_is_missing(cli):
    job = ["-m", "seed=0,1,2", "sweep.shards=2", *FAST]
    assert cli(*job, "sweep.shard=0").code == 0
    assert [row["status"] for row in summary()] == ["found", "missing", "found"]
    assert cli(*job, "sweep.shard=1").code == 0
    shutil.rmtree(Path("sweep") / summary()[0]["job"])
    report = subprocess.run(["liefinder-report", "sweep"], capture_output=True, text=True)
    assert report.returncode == 0 and "2 found, 1 missing" in report.stdout
    assert subprocess.run(["liefinder-report", "nowhere"], capture_output=True).returncode == 2


def test_a_spreadsheet_does_not_run_the_summary(cli):
    cli("oracle=formula", 'oracle.formula="x*y"', "figures=false", "hydra.run.dir=sweep/-cmd")
    subprocess.run(["liefinder-report", "sweep"], check=True, capture_output=True)
    assert summary()[0]["job"] == "'-cmd"


def test_workers_take_one_of_the_visible_gpus_each(tmp_path):
    # Each job waits until both have started, so that one worker cannot take both.
    (tmp_path / "f.py").write_text(
        "import glob, os, time\n"
        "open(f'worker-{os.getpid()}', 'w').write(os.environ['OMP_NUM_THREADS'])\n"
        "while len(glob.glob('worker-*')) < 2: time.sleep(0.05)\n"
        "def f(x): return x[:, 0] * x[:, 1]\n"
    )
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": "5,7", "SLURM_CPUS_PER_TASK": "2"}
    del environment["OMP_NUM_THREADS"]
    job = "-m oracle=callable oracle.target=f.py:f oracle.dim=2 seed=0,1 hydra/launcher=gpus"
    command = ["liefinder", *job.split(), *FAST]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=120)
    used = [liefinder.load(path).run["gpus"] for path in tmp_path.rglob("result.json")]
    assert sorted(used) == ["5", "7"]
    assert [path.read_text() for path in tmp_path.glob("worker-*")] == ["1", "1"]


@pytest.mark.slow
def test_a_killed_sweep_leaves_whole_results_and_can_be_completed(tmp_path):
    job = "-m oracle=lorentz model=shallow n_generators=range(1,7) hydra.sweep.dir=sweep"
    command = ["liefinder", *job.split(), "trainer.checkpoint_every_n_steps=5"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        while process.poll() is None and not any(tmp_path.glob("sweep/*ng4*/checkpoints/*/*.ckpt")):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert [liefinder.load(p).status for p in tmp_path.rglob("result.json")] == ["found"] * 3
    subprocess.run(command, cwd=tmp_path, check=True)
    rows = summary(tmp_path / "sweep")
    assert [row["dimension"] for row in rows] == list("123406")
    assert liefinder.load(tmp_path / "sweep" / rows[3]["job"]).run["resumed_from_step"] > 0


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
