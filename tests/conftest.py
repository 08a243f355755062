import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

# Set before NumPy and wandb load: workers share the cores, and no test reaches a network.
os.environ |= {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
os.environ |= {"OMP_NUM_THREADS": "1", "GLOO_SOCKET_IFNAME": "lo"}
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=20,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def pytest_addoption(parser):
    parser.addoption(
        "--both-solvers", action="store_true", help="compare the solvers on every test's functions"
    )


def pytest_configure(config):
    if config.getoption("both_solvers"):
        from both_solvers import BothSolvers

        config.pluginmanager.register(BothSolvers())


@pytest.fixture(autouse=True, scope="session")
def wandb_home(tmp_path_factory):
    home = tmp_path_factory.mktemp("wandb")
    for name in ("CACHE", "CONFIG", "DATA"):
        os.environ[f"WANDB_{name}_DIR"] = str(home / name)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def public_data():
    """The path of a public data set, which is not part of the repository."""

    def find(name):
        folder = Path(os.environ.get("LIEFINDER_DATA", ROOT.parent / "shared" / "data"))
        if not (folder / name).is_file():
            pytest.skip(f"{name} is absent; set LIEFINDER_DATA to the folder that holds it")
        return folder / name

    return find


@pytest.fixture
def case_file():
    """The path of a file that was once answered wrongly, which is not part of the repository."""

    def find(name):
        folder = Path(os.environ.get("LIEFINDER_CASES", ROOT.parent / "shared" / "cases"))
        if not (folder / name).is_file():
            pytest.skip(f"{name} is absent; set LIEFINDER_CASES to the folder that holds it")
        return folder / name

    return find


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty directory."""
    from liefinder.cli.main import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])

    def run(*arguments):
        environment = dict(os.environ)
        monkeypatch.setattr(sys, "argv", ["liefinder", *map(str, arguments)])
        try:
            with pytest.raises(SystemExit) as stop:
                main()
        finally:
            os.environ.clear()
            os.environ |= environment
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def browser(tmp_path):
    """Move a page away from its folder, show it, and return the value of a script's expression."""
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("there is no chromium on PATH")

    def ask(report, expression, width=1280):
        page = tmp_path / "page.html"
        script = f"<script>onload = () => document.body.textContent = {expression}</script>"
        page.write_text(report.read_text() + script)
        flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
        flags += f" disable-component-update disable-sync dump-dom window-size={width},800"
        flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command = [program, *(f"--{flag}" for flag in flags.split())]
        command += [f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
        shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
        return re.search(r"<body[^>]*>(.*)</body>", shown.stdout, re.DOTALL)[1]

    return ask
