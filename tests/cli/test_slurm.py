import csv
import subprocess
from pathlib import Path

import pytest
from slurm_cluster import output, running, wait_for

import liefinder

pytestmark = pytest.mark.slurm
SCRIPTS = Path(__file__).parents[2] / "slurm"
# Each process waits for a second one, so the jobs that use this are sure to overlap.
MEETING = """\
import glob, os, time
open(f"started-{os.getpid()}", "w").close()
while len(glob.glob("started-*")) < 2:
    time.sleep(0.1)
def f(x):
    return x[:, 0] * x[:, 1]
"""
TOGETHER = ["oracle=callable", "oracle.target=meeting.py:f", "oracle.dim=2", "figures=false"]
LONG = ["oracle=manhattan", "model=deep", "model.steps=1500", "figures=false"]


@pytest.fixture(scope="module", autouse=True)
def cluster(tmp_path_factory):
    if len(output("ip", "-o", "link", "show", "up").splitlines()) != 1:
        pytest.fail("the daemons must stay on loopback: use `make test-slurm`")
    with running(tmp_path_factory.mktemp("slurm")):
        yield


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("meeting.py").write_text(MEETING)


def submit(script, *overrides, flags=()):
    command = ["sbatch", "--parsable", *flags, SCRIPTS / script, *overrides]
    return subprocess.check_output(command, text=True).strip()


def states(job):
    return set(output("squeue", "-h", "--states=all", "-j", job, "-o", "%T").split())


def finish(job):
    wait_for(lambda: states(job) <= {"COMPLETED", "FAILED"})
    for log in Path().glob("slurm-*.out"):
        print(log.read_text())
    return states(job)


def results():
    return [liefinder.load(path) for path in sorted(Path("outputs").rglob("result.json"))]


def statuses():
    (path,) = Path("outputs").rglob("summary.csv")
    return [row["status"] for row in csv.DictReader(path.read_text().splitlines())]


def requeue_in_training():
    wait_for(lambda: any(Path("outputs").rglob("last.ckpt")))
    job = output("squeue", "-h", "-t", "running", "-o", "%i")
    subprocess.run(["scontrol", "requeue", job], check=True)
    wait_for(lambda: states(job) == {"PENDING"})
    assert not results()
    subprocess.run(["scontrol", "update", f"jobid={job}", "StartTime=now"], check=True)


def check_resumed():
    (result,) = results()
    assert (result.status, result.evidence["steps"]) == ("found", 1500)
    assert 200 <= result.run["resumed_from_step"] < 1500


def test_one_run_with_a_formula_that_a_shell_would_expand():
    job = submit("run.sbatch", "oracle=formula", 'oracle.formula="x * y - (z ** 2)"')
    assert finish(job) == {"COMPLETED"}
    assert [(r.oracle, r.dimension) for r in results()] == [("x * y - (z ** 2)", 3)]


@pytest.mark.parametrize(
    ("script", "flags"), [("array.sbatch", ["--array=1-2"]), ("node.sbatch", [])]
)
def test_concurrent_jobs_get_different_gpus(script, flags):
    assert finish(submit(script, *TOGETHER, "seed=0,1,2,3", flags=flags)) == {"COMPLETED"}
    assert {result.run["gpus"] for result in results()} == {"0", "1"}
    assert statuses() == ["found"] * 4


def test_a_submitit_sweep_names_its_failed_job():
    command = ["liefinder", "-m", *TOGETHER, "n_generators=1,2,99", "hydra/launcher=slurm"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert run.returncode != 0 and "ng99" in run.stderr
    assert statuses() == ["found", "not_found", "failed"]
    assert {result.run["gpus"] for result in results()} == {"0", "1"}


def test_the_digits_under_submitit():
    command = ["liefinder", "experiment=digits", "hydra/launcher=slurm"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    assert [len(result.evidence["drifts"]) for result in results()] == [1, 1, 2, 2]
    assert all(max(result.evidence["drifts"]) < 0.05 for result in results())
    assert len(list(Path("outputs").rglob("strips_1.png"))) == 4


def test_a_requeued_job_goes_on_from_its_step():
    job = submit("run.sbatch", *LONG)
    requeue_in_training()
    assert finish(job) == {"COMPLETED"}
    check_resumed()


def test_a_requeued_submitit_job_goes_on_from_its_step():
    with subprocess.Popen(["liefinder", "-m", *LONG, "hydra/launcher=slurm"]) as launcher:
        try:
            requeue_in_training()
            assert launcher.wait(240) == 0
        finally:
            launcher.kill()
    check_resumed()


def test_a_submitit_job_goes_on_after_its_time_limit():
    # On its first try the oracle stalls in the middle of training, until SLURM's time is up.
    Path("stalling.py").write_text(
        "import glob, os, time\n"
        "def f(x):\n"
        "    if 'SLURM_RESTART_COUNT' not in os.environ and glob.glob('sweep/*/*/*/last.ckpt'):\n"
        "        time.sleep(1000)\n"
        "    return (x**2).sum(1)\n"
    )
    job = "-m oracle=callable oracle.target=stalling.py:f oracle.dim=2 model=finite figures=false"
    limit = "hydra/launcher=slurm_cpu hydra.launcher.timeout_min=2 hydra.launcher.signal_delay_s=30"
    command = ["liefinder", *job.split(), *limit.split(), "trainer.checkpoint_every_n_steps=10"]
    with subprocess.Popen([*command, "hydra.sweep.dir=sweep"]) as launcher:
        try:
            wait_for(lambda: any(Path("sweep").rglob("last.ckpt")))
            job = output("squeue", "-h", "-t", "running", "-o", "%i")
            wait_for(lambda: states(job) == {"PENDING"})
            subprocess.run(["scontrol", "update", f"jobid={job}", "StartTime=now"], check=True)
            assert launcher.wait(240) == 0
        finally:
            launcher.kill()
    (log,) = Path("sweep").rglob("*_log.err")
    assert "timed-out" in log.read_text() and "Traceback" not in log.read_text()
    (path,) = Path("sweep").rglob("result.json")
    result = liefinder.load(path)
    assert (result.status, result.run["resumed_from_step"]) == ("found", 10)
