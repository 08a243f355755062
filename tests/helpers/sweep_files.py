"""Reading back what a sweep wrote."""

import csv
from pathlib import Path


def summary(folder="sweep"):
    return list(csv.DictReader((Path(folder) / "summary.csv").read_text().splitlines()))
