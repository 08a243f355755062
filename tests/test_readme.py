"""The examples in the README and the docs do what their comments say."""

import ast
import json
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PYTHON_PAGES = [
    "README.md",
    "docs/guide.md",
    "docs/actions.md",
    "docs/answers.md",
    "docs/conditions.md",
    "docs/groups.md",
    "docs/conservation.md",
    "docs/equations.md",
    "docs/networks.md",
    "docs/architecture.md",
]


def blocks(language, page="README.md"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


COMMANDS = [
    *(block for block in blocks("sh") if not block.startswith("make")),
    *(pytest.param(block, marks=pytest.mark.slow) for block in blocks("sh", "docs/guide.md")),
]


def test_the_law_from_measurements(cli, public_data):
    Path("exoplanets.csv").symlink_to(public_data("exoplanets.csv"))
    assert cli(*shlex.split(blocks("shell")[0])[1:], "figures=false").out.startswith(
        blocks("text")[1]
    )


def test_the_pipes_in_the_guide(cli, public_data):
    run = cli(
        public_data("pipe_friction.csv"), "oracle.label=cf", "action.scaling=true", "figures=false"
    )
    assert run.out.splitlines()[0] == " ".join(blocks("text", "docs/guide.md")[0].split())


@pytest.mark.parametrize(
    "command", re.findall(r'\| `((?:"|examples).*)` \|', (ROOT / "README.md").read_text())
)
def test_the_table_of_commands(command, cli):
    Path("examples").symlink_to(ROOT / "examples")
    out = cli(*shlex.split(command), "figures=false").out
    assert out.startswith("Found") and "Warning" not in out


def test_the_notebook(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads((ROOT / "examples/tour.ipynb").read_text())["cells"], {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *steps, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(steps, []), "cell", "exec"), names)
        shown = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
        (stored,) = (output["data"] for output in cell["outputs"])
        assert repr(shown).split() == "".join(stored["text/plain"]).split()
        assert hasattr(shown, "_repr_png_") == ("image/png" in stored)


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
