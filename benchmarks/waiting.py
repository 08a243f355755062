"""How long a user waits at the command line."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import HEADING, Timing, row, targets

REPEATS = 5


def command(python: Path | str, *arguments: str) -> tuple[float, Timing, dict[str, str]]:
    """Seconds to the first output, the whole process, and the verdict in each run's folder."""
    with tempfile.TemporaryDirectory() as folder:
        started, pipes = (
            time.perf_counter(),
            {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL},
        )
        with subprocess.Popen([python, *arguments], cwd=folder, **pipes) as child:
            child.stdout.readline()
            first = time.perf_counter() - started
            child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
        whole = Timing(time.perf_counter() - started, megabytes=usage.ru_maxrss / 1e3)
        assert not status, arguments
        return first, whole, {path.parent.name: verdict(path) for path in results(folder)}


def results(folder: str) -> list[Path]:
    return list(Path(folder).rglob("result.json"))


def verdict(path: Path) -> str:
    record = json.loads(path.read_text())
    return f"{record['status']} {record['dimension']}"


def best(title: str, *arguments: str) -> tuple[float, float]:
    """Seconds to the first output and to the end."""
    runs = [command(sys.executable, *arguments) for _ in range(REPEATS)]
    whole = min((run[1] for run in runs), key=lambda timing: timing.seconds)
    row(title, whole)
    return min(run[0] for run in runs), whole.seconds


def sweep(title: str, python: Path | str) -> tuple[float, dict[str, str]]:
    _, whole, verdicts = command(python, "-m", "liefinder", "experiment=map")
    row(title, whole)
    # A folder's name ends in a hash of the settings.
    return whole.seconds, {name.rpartition("_")[0]: found for name, found in verdicts.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("before", type=Path, nargs="?", help="an installed, earlier checkout")
    before = parser.parse_args().before
    print(HEADING)
    torch = best('`python -c "import torch"`', "-c", "import torch")[1]
    answer, whole = best("`liefinder oracle=lorentz`", "-m", "liefinder", "oracle=lorentz")
    row("`liefinder oracle=lorentz`, until the answer is on the screen", Timing(answer))
    best("`liefinder --help`", "-m", "liefinder", "--help")
    seconds, verdicts = sweep("`liefinder experiment=map`", sys.executable)
    rows = [
        ("The answer to `oracle=lorentz`, over importing torch", "≤ 0.5", answer / torch),
        ("The whole of `oracle=lorentz`, over importing torch", "≤ 2.5", whole / torch),
    ]
    if before:
        python = before.absolute() / ".venv/bin/python"
        earlier, same = sweep("`liefinder experiment=map`, before", python)
        assert verdicts == same, (verdicts, same)
        rows.append(("`experiment=map`, times as fast as before", "≥ 2", earlier / seconds))
    targets(*rows)


if __name__ == "__main__":
    main()
