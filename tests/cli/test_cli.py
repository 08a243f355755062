import argparse
import os
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hydra import compose, initialize_config_module

import liefinder
import liefinder.cli.main
from liefinder import settings
from liefinder.cli.identity import settings_of

CONF = Path(__file__).parents[2] / "conf"
CHOICES = [
    f"{path.parent.relative_to(CONF).as_posix()}={path.stem}"
    for path in sorted(CONF.rglob("*.yaml"))
    if path.parent != CONF
]


def test_a_run_prints_its_answer_and_writes_its_files(cli, tmp_path):
    run = cli("oracle=lorentz")
    assert run.code == 0 and run.out.startswith("Found 6 generators: so(1,3).")
    (folder,) = (tmp_path / "outputs").iterdir()
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*")}
    assert files >= {"result.json", "arrays.npz", "report.html", "metrics.csv"}
    assert files >= {"figures/generators.png", "figures/generators.pdf"}


def test_the_recorded_command_repeats_the_run_and_python_agrees(cli):
    cli("oracle=formula", 'oracle.formula="x*y - z**2"', "seed=2", "hydra.run.dir=first")
    first = liefinder.load("first")
    cli(*shlex.split(first.run["command"])[1:], "hydra.run.dir=second")
    assert liefinder.load("second") == first == liefinder.discover("x*y - z**2", seed=2)


@pytest.mark.parametrize("target", ["mine.py:f", "mine:f"])
def test_a_function_from_a_file_or_a_module(cli, target, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text("def f(x):\n    return x[:, 0] * x[:, 1]\n")
    run = cli("oracle=callable", f"oracle.target={target}", "oracle.dim=2", "figures=false")
    assert "so(1,1)" in run.out


@pytest.mark.parametrize(
    "arguments", [["oracle=manhattan"], ["oracle=formula", "oracle.formula=x-x"]]
)
def test_an_answer_other_than_found_is_no_error(cli, arguments):
    run = cli(*arguments)
    assert run.code == 0 and run.out.startswith(("Not found", "Inconclusive"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("oracle=lorenz", "Did you mean 'lorentz'"),
        ("n_generator=3", "Did you mean 'n_generators'"),
        ("model.lr=0.1", "is an option of model="),
        ("lorentz", "KEY=VALUE"),
        ("seed=0,1", "add -m"),
        ("--resolve", "with --cfg"),
        ("-m --cfg job", "Only one of"),
        ("n_generators=0", "n_generators must be"),
        ("n_generators=10", "9 unknowns"),
        ("oracle.dim=1000", "oracle.dim must be"),
        ("oracle.dim=100 model=shallow", "limit"),
        ("oracle=formula", "oracle.formula is required"),
        ("oracle=formula oracle.formula=x+", "malformed"),
        ("oracle=formula oracle.formula=sin(x)", "Quote it twice"),
        ("oracle=callable oracle.target=math:sqrt oracle.dim=2", "The oracle raised TypeError"),
        ("oracle=table oracle.path=none.csv oracle.label=M", "no file none.csv"),
        ("constraint=target constraint.algebra=so(3)", "Quote it twice"),
        ("constraint=target constraint.algebra=nothing", "nothing"),
        ("-m oracle=lorenz,euclidean", "Did you mean 'lorentz'"),
        ("-m n_generators=0,-1", "n_generators must be"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(cli, arguments, cause):
    run = cli(*arguments.split())
    assert run.code == 2 and cause in run.err and "Traceback" not in run.err


def test_a_result_made_with_other_settings_is_kept(cli, tmp_path):
    for oracle in ("lorentz", "squeeze"):
        cli(f"oracle={oracle}", "figures=false", "hydra.run.dir=run")
    assert liefinder.load("run").dimension == 1
    (archive,) = tmp_path.glob("run/superseded-*.zip")
    zipfile.ZipFile(archive).extractall("earlier")
    assert liefinder.load("earlier").dimension == 6


@pytest.mark.parametrize(("argument", "code"), [("--help", 0), ("oracle=lorenz", 2)])
def test_help_and_typing_errors_do_not_wait_for_torch(argument, code, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "liefinder", argument]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == code and " hydra\n" in run.stderr and " torch\n" not in run.stderr


def test_the_answer_is_out_before_anything_is_loaded_to_draw_it(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "liefinder", "oracle=lorentz"]
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    output = subprocess.run(command, cwd=tmp_path, env=buffered, **pipes).stdout
    before, after = output.split("Found 6 generators")
    for library in (" matplotlib\n", " jinja2\n"):
        assert library in after and library not in before


@pytest.mark.parametrize("part", ["hydra", "all"])
def test_the_resolved_configuration_names_the_job(cli, part):
    run = cli("oracle=lorentz", "--cfg", part, "--resolve")
    assert run.code == 0 and "subdir: lorentz4_direct_seed0_" in run.out


def test_a_parser_that_checks_help_texts_as_python_3_14_does(cli, monkeypatch):
    parser, add_argument = argparse.ArgumentParser, argparse.ArgumentParser.add_argument

    def add_and_check(self, *names, **options):
        self._check_help(action := add_argument(self, *names, **options))
        return action

    monkeypatch.setattr(parser, "add_argument", add_and_check)
    monkeypatch.setattr(parser, "_check_help", lambda _, a: "%" in (a.help or ""), raising=False)
    assert "oracle: " in cli("--help").out


@pytest.mark.parametrize("choice", CHOICES)
def test_every_config_composes(choice):
    with initialize_config_module("liefinder.conf", version_base="1.3"):
        composed = settings_of(compose("config", [choice], return_hydra_config=True))
    group, name = choice.split("=")
    if group in settings.GROUPS:
        assert composed == settings.compose({group: name})  # both front doors share the defaults
    if "???" not in str(composed):
        settings.check(composed)
        assert settings.build(composed["oracle"]).features


def test_a_closed_pipe_costs_no_report(tmp_path):
    command = ["liefinder", "figures=false", "hydra.run.dir=run"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0 and (tmp_path / "run" / "report.html").exists()


def test_the_version_is_ours_wherever_it_is_asked_for(monkeypatch, capsys):
    from liefinder.cli.main import main

    monkeypatch.setattr("sys.argv", ["liefinder", "oracle=lorentz", "--version"])
    main()
    assert capsys.readouterr().out == f"liefinder {liefinder.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        (["oracle=table", "path=a.csv"], "oracle.path"),
        (["path=a.csv"], "oracle.path"),
        (["blocks=2"], "action.blocks"),
    ],
)
def test_a_key_without_its_group_suggests_the_whole_key(cli, arguments, meant):
    done = cli(*arguments)
    assert done.code == 2 and f"Did you mean {meant}" in done.err


def test_an_oracle_that_overflows_still_gets_its_figures(cli):
    done = cli("oracle=formula", 'oracle.formula="(x*y)^500"', "hydra.run.dir=run")
    assert done.code == 0 and "so(1,1)" in Path("run/report.html").read_text()
    assert liefinder.load("run").plot()["field"].axes


@pytest.mark.parametrize(
    "stage", ["liefinder.report.evidence_figures.spectrum", "matplotlib.axes.Axes.draw"]
)
def test_a_figure_that_fails_does_not_cost_the_report(cli, monkeypatch, stage):
    monkeypatch.setattr(stage, lambda *_, **__: 1 / 0)
    done = cli("oracle=manhattan", "hydra.run.dir=run")
    assert done.code == 0 and Path("run/figures/spectrum.png").exists()
    assert "Not found" in Path("run/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        "data.points=1000000 oracle.dim=30",
        "model=shallow model.restarts=1024 oracle.dim=16 n_generators=120",
        "model=outputs model.hidden=1024 oracle.dim=10 n_generators=45",
    ],
)
def test_work_that_cannot_fit_into_memory_is_refused_with_its_size(keys, tmp_path):
    command = f"ulimit -v 6000000; exec liefinder oracle=euclidean {keys}"
    done = subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "GB of memory" in done.stderr and "Traceback" not in done.stderr
