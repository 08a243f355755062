"""A user's own configs and modules, beside the command or in a --config-dir."""

import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from sweep_files import summary

import liefinder

ORACLE = """\
from liefinder.oracles.callable import function_oracle
from own_package import f
def make(dim): return function_oracle(f, dim)
"""
OWN = ["--config-dir", "configs", "oracle=own", "figures=false"]


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


@pytest.fixture(autouse=True)
def own_files(cli):
    write("configs/oracle/own.yaml", "name: own\n_target_: own_oracle.make\ndim: 2\n")
    write("own_oracle.py", ORACLE)
    write("own_package/__init__.py", "from .terms import f\n")
    write("own_package/terms.py", "def f(x): return x[:, 0] * x[:, 1]\n")
    yield
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("edited", "oracle"),
    [
        ("own_oracle.py", []),
        ("own_package/terms.py", []),
        ("own_package/terms.py", ["oracle=callable", "oracle.target=own_oracle:f", "oracle.dim=2"]),
    ],
)
def test_edited_code_is_not_taken_for_the_same_job(cli, edited, oracle):
    job = ["-m", *OWN, *oracle, "hydra.sweep.dir=sweep"]
    assert "so(1,1)" in cli(*job).out
    write(edited, Path(edited).read_text() + "def f(x): return (x**2).sum(1)\n")
    assert "finished earlier" not in cli(*job).out
    assert [row["algebra"] for row in summary()] == ["so(2)"]


def test_a_data_file_of_an_own_oracle_counts_and_other_files_do_not(cli):
    write("own_oracle.py", ORACLE.replace("(dim)", "(dim, weights)"))
    job = [*OWN, "+oracle.weights=weights.txt", "hydra.run.dir=run"]
    write("weights.txt", "1")
    cli(*job)
    write("own_package/unused.py", "")
    assert "finished earlier" in cli(*job).out
    write("weights.txt", "12")
    assert "finished earlier" not in cli(*job).out


def test_a_config_needs_no_name_and_its_command_runs_again(cli):
    write("configs/oracle/own.yaml", "_target_: own_nearby.make\ndim: 2\n")
    write("configs/own_nearby.py", "def make(dim): return lambda x: x[:, 0] * x[:, 1]\n")
    assert cli("-m", *OWN, "hydra.sweep.dir=sweep").code == 0
    (row,) = summary()
    assert (row["oracle"], row["algebra"]) == ("own", "so(1,1)") and row["job"].startswith("own2_")
    first = liefinder.load(Path("sweep", row["job"]))
    cli(*shlex.split(first.run["command"])[1:], "hydra.run.dir=again")
    assert liefinder.load("again") == first


@pytest.mark.parametrize(
    ("config", "cause"),
    [("dim: 2", "has no _target_"), ("_target_: own_absent.make", "Cannot load own_absent.make")],
)
def test_a_config_that_builds_nothing_is_refused(cli, config, cause):
    write("configs/oracle/own.yaml", config)
    run = cli(*OWN)
    assert run.code == 2 and cause in run.err


def test_a_job_that_changes_directory_still_finds_its_files(cli):
    write("own_file.py", "def f(x):\n    open('called', 'w').close()\n    return (x**2).sum(1)\n")
    np.save("turn.npy", [[[0, 1, 0], [-1, 0, 0], [0, 0, 0]]])
    job = "-m oracle=callable oracle.target=own_file.py:f oracle.dim=3 figures=false"
    moved = ["action.within=turn.npy", "hydra.job.chdir=true", "hydra.sweep.dir=sweep"]
    assert cli(*job.split(), *moved).code == 0
    (row,) = summary()
    assert row["algebra"] == "so(2)" and Path("sweep", row["job"], "called").exists()
