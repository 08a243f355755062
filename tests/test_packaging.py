"""The package as a user installs it, away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_from_any_directory(origin, root, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("src", "conf"):
        junk = shutil.ignore_patterns("__pycache__", "*.egg-info")
        shutil.copytree(root / folder, source / folder, ignore=junk)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(root / name, source)
    if origin == "wheel":
        subprocess.run([sys.executable, "-m", "build", source], check=True)
        (package,) = source.glob("dist/*.whl")
    else:
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"]
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]):
            subprocess.run([*git, *step], check=True)
        package = f"git+{source.as_uri()}"
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site]
    subprocess.run([*install, package], check=True)

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    where = run(sys.executable, "-c", "import liefinder.conf as c; print(c.__file__)")
    assert where.startswith(str(site))
    shipped = {p.relative_to(site / "liefinder") for p in site.glob("liefinder/**/*.*")}
    assert shipped >= {p.relative_to(root) for p in root.glob("conf/**/*.yaml")}
    assert shipped >= {p.relative_to(root / "src/liefinder") for p in root.glob("src/**/*.py")}
    assert "so(1,3)" in run(site / "bin" / "liefinder", "oracle=lorentz")
