"""Sweeps whose jobs run in other processes, which share a machine and may be killed."""

import json
import os
import random
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import pytest
from sweep_files import summary

import liefinder

JOB = "-m oracle=callable oracle.dim=2 figures=false hydra.sweep.dir=sweep"
TWO_WORKERS = "hydra/launcher=joblib hydra.launcher.n_jobs=2"
LOCAL = "hydra/launcher=submitit_local"
# Each process notes itself and waits for a second one, so that their jobs are sure to overlap.
MEETING = """\
open(f"worker-{os.getpid()}", "w").write(os.environ["OMP_NUM_THREADS"])
while len(glob.glob("worker-*")) < 2:
    time.sleep(0.05)
"""


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def oracle(on_import, name="f"):
    """Write a module that does something in its worker, and then offers x y."""
    head = "import glob, os, signal, sys, time\n"
    Path(f"{name}.py").write_text(f"{head}{on_import}\ndef f(x): return x[:, 0] * x[:, 1]\n")


def command(arguments):
    return ["liefinder", *JOB.split(), "oracle.target=f.py:f", *arguments.split()]


def run(arguments, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "OMP_NUM_THREADS"}
    options = {"capture_output": True, "text": True, "timeout": 300}
    return subprocess.run(command(arguments), env=inherited | environment, **options)


@contextmanager
def started(arguments):
    """A process in a group of its own, of which nothing is left afterwards."""
    # A suite that runs in the background would hand down an ignored SIGINT.
    interruptible = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(arguments, start_new_session=True, preexec_fn=interruptible) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def alive(process):
    with suppress(OSError):
        return "zombie" not in Path(f"/proc/{process}/status").read_text()
    return False


def workers():
    return [int(path.name.partition("-")[2]) for path in Path().glob("worker-*")]


@pytest.mark.parametrize(
    "launcher", ["hydra/launcher=gpus", pytest.param(LOCAL, marks=pytest.mark.slow)]
)
def test_a_killed_worker_costs_only_its_own_job(launcher):
    oracle("os.kill(os.getpid(), signal.SIGKILL)", "greedy")
    oracle("")
    done = run(f"oracle.target=greedy.py:f,f.py:f {launcher}")
    assert [row["status"] for row in summary()] == ["failed", "found"]
    assert done.returncode == 1 and "failed: " in done.stderr and "memory" in done.stderr


@pytest.mark.parametrize(
    ("launcher", "how"),
    [
        (TWO_WORKERS, signal.SIGKILL),
        pytest.param(TWO_WORKERS, signal.SIGINT, marks=pytest.mark.slow),
        pytest.param(LOCAL, signal.SIGKILL, marks=pytest.mark.slow),
    ],
)
def test_workers_end_with_their_launcher(launcher, how):
    oracle(f"{MEETING}time.sleep(1000)")
    with started(command(f"seed=0,1,2 {launcher}")) as process:
        wait_for(lambda: len(workers()) >= 2)
        process.send_signal(how)
        process.wait(200)
        wait_for(lambda: not any(map(alive, workers())))


@pytest.mark.slow
def test_submitit_restarts_a_job_at_its_time_limit():
    oracle(
        'if not os.path.exists("warned"):\n'
        '    open("warned", "w").close()\n'
        "    os.kill(os.getpid(), signal.SIGUSR2)\n"
        "from threadpoolctl import threadpool_info\n"
        'open("threads", "w").write(str({pool["num_threads"] for pool in threadpool_info()}))'
    )
    assert run(f"{LOCAL} hydra.launcher.timeout_min=5").returncode == 0
    assert [row["status"] for row in summary()] == ["found"]
    (log,) = Path("sweep").rglob("*_log.out")
    assert "4 remaining timeouts" in log.read_text()
    assert Path("threads").read_text() == "{1}"  # though submitit loads NumPy before the job


@pytest.mark.slow
def test_workers_take_one_of_the_visible_gpus_each():
    oracle(MEETING.replace("worker-", f"{Path.cwd()}/worker-"))
    job = "seed=0,1 hydra/launcher=gpus hydra.job.chdir=true trainer.devices=auto"
    assert run(job, CUDA_VISIBLE_DEVICES="5,7", SLURM_CPUS_PER_TASK="2").returncode == 0
    used = [liefinder.load(path).run["gpus"] for path in Path().rglob("result.json")]
    assert sorted(used) == ["5", "7"]
    assert [path.read_text() for path in Path().glob("worker-*")] == ["1", "1"]


@pytest.mark.slow
def test_jobs_on_two_devices_get_two_gpus_each():
    oracle(MEETING)
    run("seed=0,1,2 hydra/launcher=gpus trainer.devices=2", CUDA_VISIBLE_DEVICES="1,2,3,4")
    used = {liefinder.load(path).run["gpus"] for path in Path().rglob("result.json")}
    assert len(used) == 2 and sorted(",".join(used).split(",")) == list("1234")


def test_two_sweeps_into_one_directory_do_each_job_once():
    # The first job to start is held until the other sweep has reached it too.
    oracle(
        'open("jobs", "a").write("x")\n'
        'while "waiting" not in open("log").read() and open("jobs").read() == "x":\n'
        "    time.sleep(0.05)"
    )
    with Path("log").open("a") as log:
        both = [subprocess.Popen(command("seed=0,1"), stderr=log) for _ in range(2)]
    assert [process.wait(300) for process in both] == [0, 0]
    assert Path("jobs").read_text() == "xx"


@pytest.mark.grid
def test_a_sweep_killed_at_random_moments_ends_as_an_undisturbed_one(cli):
    job = "-m oracle=lorentz model=shallow,direct n_generators=3,5,6 figures=false"
    sweep = ["liefinder", *job.split(), "trainer.checkpoint_every_n_steps=10"]
    assert cli(*sweep[1:], "hydra.sweep.dir=calm").code == 0
    sweep += ["hydra.sweep.dir=sweep", *TWO_WORKERS.split()]

    def written():
        with suppress(OSError):  # a scratch file may go as it is looked at
            return {(p, p.stat().st_mtime_ns) for p in Path("sweep").rglob("last.ckpt")}
        return set()

    chance = random.Random(0)
    for one_by_one in (True, False):  # a worker and then the launcher, or all at once
        before = written()
        with started(sweep) as process:
            wait_for(lambda: written() - before or process.poll() is not None)  # noqa: B023
            time.sleep(chance.uniform(0, 0.3))
            query = ["pgrep", "-P", str(process.pid), "-f", "LokyProcess"]
            children = subprocess.run(query, capture_output=True, text=True).stdout.split()
            if one_by_one:
                os.kill(int(chance.choice(children)), signal.SIGKILL)
                time.sleep(chance.uniform(0, 0.3))
                process.kill()
                wait_for(lambda: not any(map(alive, children)))  # noqa: B023
    interrupted = next(Path("sweep").glob("*/.running")).parent
    (interrupted / ".result.json.0.partial").touch()  # as a kill in the middle of a write leaves
    subprocess.run(sweep, check=True)

    names = list(json.loads(Path("calm/sweep.json").read_text())["jobs"])
    assert len(names) == len(summary()) == 6
    for name in names:
        calm, troubled = Path("calm", name), Path("sweep", name)
        assert liefinder.load(troubled) == liefinder.load(calm)
        assert {p.name for p in troubled.rglob("*")} == {p.name for p in calm.rglob("*")}
        assert (troubled / "metrics.csv").read_text() == (calm / "metrics.csv").read_text()
    assert any(liefinder.load(Path("sweep", name)).run.get("resumed_from_step") for name in names)
