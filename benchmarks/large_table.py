"""Time and peak memory of the whole command on CSV files of up to a million rows."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from families import interval

import liefinder


def write_table(path: Path, rows: int) -> None:
    """Two four-vectors and the interval of their sum, with 1% noise, a small part at a time."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("E1,px1,py1,pz1,E2,px2,py2,pz2,s\n")
        for _ in range(rows // 10_000):
            x = rng.normal(size=(10_000, 8))
            y = interval(x[:, :4] + x[:, 4:])
            y += 0.01 * y.std() * rng.normal(size=len(y))
            np.savetxt(file, np.column_stack([x, y]), "%.8g", ",")


def main() -> None:
    print("| Rows of 8 features | CPU seconds | peak MB | algebra |\n|---|---|---|---|")
    for rows in (10_000, 100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            write_table(Path(folder) / "table.csv", rows)
            job = "oracle=table oracle.path=table.csv oracle.label=s action.blocks=2"
            command = [sys.executable, "-m", "liefinder", *job.split(), "hydra.run.dir=run"]
            quiet = subprocess.DEVNULL
            with subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as child:
                usage = os.wait4(child.pid, 0)[2]
            seconds = usage.ru_utime + usage.ru_stime
            algebra = liefinder.load(f"{folder}/run").algebra
        print(f"| {rows:,} | {seconds:.1f} | {usage.ru_maxrss / 1e3:.0f} | {algebra} |", flush=True)


if __name__ == "__main__":
    main()
