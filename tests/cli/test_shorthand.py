import shlex
from pathlib import Path

import numpy as np
import pytest

import liefinder
from liefinder.cli.shorthand import spelled_out

QUIET = ["figures=false", "hydra.run.dir=run"]


@pytest.mark.parametrize(
    ("formula", "more", "dimension"),
    [
        ("x*y - z^2", [], 3),
        ("-x^2-y^2", [], 1),
        ("hypot(x, y), z", [], 1),
        ("E = m*c^2", [], 1),
        ("dx/dt=-y, dy/dt=x", ["symmetry=dynamics"], 2),
        ("y'' = 0", ["symmetry=equation"], 8),
        ("u_t=u_xx+u^2", ["symmetry=equation", "n_generators=auto"], 3),
    ],
)
def test_a_formula_needs_no_second_quoting(formula, more, dimension, cli):
    assert cli(formula, *more, *QUIET).code == 0
    assert liefinder.load("run").dimension == dimension


@pytest.mark.parametrize("name", ["rows.csv", "my rows, (1)='a'.csv", "${oops}", "é"])
def test_a_file_may_have_any_name(name, cli):
    x = np.random.default_rng(0).normal(size=(60, 2))
    np.savetxt(name, np.c_[x, x], delimiter=",", header="x,y,fx,fy", comments="")
    run = cli("oracle.gradients=[fx,fy]", name, *QUIET)
    assert run.out.startswith("Found 1 generator: so(2)."), run.err


def test_a_function_in_a_file(cli):
    Path("own.py").write_text("def f(x, y):\n    return x * y\n")
    assert "so(1,1)" in cli("own.py:f", *QUIET).out


@pytest.mark.parametrize(
    "arguments",
    [
        "-m oracle=g2,f4 +trainer.max_time=1 ~data.points ++seed=1 hydra/launcher=joblib",
        "--cfg job --package oracle --resolve",
        "--config-dir conf -cn other model@pkg=deep",
        "--info searchpath",
        "-sc install=bash",
    ],
)
def test_hydras_own_forms_stay_as_they_are(arguments):
    assert spelled_out(arguments.split()) == arguments.split()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["x*y", "-", "z"], "in quotes"), (["absent.csv", "oracle.label=y"], "absent.csv")],
)
def test_mistakes_are_named(arguments, message, cli):
    run = cli(*arguments)
    assert run.code == 2 and message in run.err


def test_the_formulas_in_the_help_have_answers(cli):
    lines = cli("--help").out.splitlines()
    commands = [line.partition(" liefinder ")[2] for line in lines if ' liefinder "' in line]
    assert len(commands) > 5 and "would you like to know" in lines[0]
    for command in commands:
        assert cli(*shlex.split(command), "figures=false").out.startswith("Found")
