"""The examples in the README and the docs do what their comments say."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PYTHON_PAGES = [
    "README.md",
    "docs/guide.md",
    "docs/python.md",
    "docs/actions.md",
    "docs/answers.md",
    "docs/conditions.md",
    "docs/groups.md",
    "docs/conservation.md",
    "docs/equations.md",
    "docs/using.md",
    "docs/large.md",
    "docs/architecture.md",
]


def blocks(language, page="README.md"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


COMMANDS = [
    *(block for block in blocks("sh") if not block.startswith("make")),
    *(pytest.param(block, marks=pytest.mark.slow) for block in blocks("sh", "docs/guide.md")),
]


def test_the_law_from_measurements(cli, public_data):
    Path("pipe_friction.csv").symlink_to(public_data("pipe_friction.csv"))
    run = cli(*shlex.split(blocks("shell")[0])[1:], "figures=false")
    assert run.out.splitlines()[0] == " ".join(blocks("text")[1].split())


def test_the_energy_from_measured_motion(cli, public_data):
    Path("double_pendulum.csv").symlink_to(public_data("double_pendulum.csv"))
    run = cli(*shlex.split(blocks("shell")[1])[1:], "figures=false")
    assert all(line in run.out for line in blocks("text")[2].splitlines())


def test_the_first_screen_shows_real_output(cli):
    assert cli("oracle=lorentz", "figures=false").out.startswith(blocks("text")[0])


@pytest.mark.parametrize("block", COMMANDS)
def test_commands(block, cli):
    Path("examples").symlink_to(ROOT / "examples")
    for line in block.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "python":
            subprocess.run([sys.executable, *arguments], check=True)
        else:
            run = cli(*arguments)
            assert (program, run.code) == ("liefinder", 0)
            assert f": {line.split('# ')[1]}." in run.out


@pytest.mark.parametrize("page", PYTHON_PAGES)
def test_python(page, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    block = "\n".join(blocks("python", page))
    exec(block, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", block)


@pytest.mark.parametrize(
    "page", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
