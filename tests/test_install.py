"""`make install`, with a stand-in for pip that notes what it is asked for."""

import shutil
import subprocess

import pytest

PIP = """\
#!/bin/sh
if [ "$1" = show ]; then cat shown; else echo "$@" | tr ' ' '\\n' >> asked; cat "$4" >> asked; fi
"""


@pytest.mark.skipif(not shutil.which("make"), reason="make is absent")
@pytest.mark.parametrize("own", ["", "2.7.1+cu126"])
def test_a_torch_that_is_there_is_kept(own, root, tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(root / name, tmp_path)
    pip = tmp_path / ".venv" / "bin" / "pip"
    pip.parent.mkdir(parents=True)
    pip.write_text(PIP)
    pip.chmod(0o755)
    (tmp_path / "shown").write_text(own and f"Name: torch\nVersion: {own}\n")
    subprocess.run(["make", "install"], cwd=tmp_path, check=True)

    def pins(path):
        return {line for line in path.read_text().splitlines() if "==" in line}

    assert pins(tmp_path / "asked") == (
        {f"torch=={own}"} if own else pins(root / "constraints.txt")
    )
