"""The point symmetries of classical equations, and of Kamke's collection: the counts and times.

Run `python benchmarks/differential_equations.py [KAMKE.csv]`. The file has the columns number,
equation and dimension.
"""

import csv
import math
import sys
import time
from collections import Counter

import numpy as np

import liefinder

CUBED = "(x^2+y^2+z^2)^(3/2)"
# The equation, its closed forms, and all its symmetries.
CASES = {
    "free": ("y'' = 0", 8, 8),
    "oscillator": ("y'' = -y", 8, 8),
    "Ermakov": ("y''*y^3 = 1", 3, 3),
    "Blasius": ("y''' + y*y''/2 = 0", 2, 2),
    "Painleve": ("y'' = 6*y^2 + x", 0, 0),
    "Kepler": (f"x'' = -x/{CUBED}, y'' = -y/{CUBED}, z'' = -z/{CUBED}", 5, 5),
    "Burgers": ("u_t + u*u_x = u_xx", 5, 5),
    "KdV": ("u_t + u*u_x + u_xxx = 0", 4, 4),
    "sine-Gordon": ("u_xt = sin(u)", 3, 3),
    "heat": ("u_t = u_xx", 6, math.inf),
    "Schrodinger": ("u_t + v_xx + (u^2+v^2)*v = 0, v_t - u_xx - (u^2+v^2)*u = 0", 5, 5),
}


def timed(equation):
    started = time.perf_counter()
    result = liefinder.discover(equation, symmetry="equation", progress=False)
    return result, time.perf_counter() - started


def classical():
    for name, (equation, *counts) in CASES.items():
        result, seconds = timed(equation)
        right = [result.dimension, result.full_dimension] == counts
        print(f"{name:12} {'right' if right else 'WRONG'} {seconds:4.1f} s ", result.algebra)


def kamke(path):
    with open(path, encoding="utf-8") as file:  # noqa: PTH123
        rows = list(csv.DictReader(file))
    counts, times = Counter(), []
    for row in rows:
        (result, seconds), truth = timed(row["equation"]), int(row["dimension"])
        full = result.full_dimension
        counts["unknown" if full is None else "right" if full == truth else "wrong"] += 1
        if truth:
            counts["all in closed form" if result.dimension == truth else "some missing"] += 1
        if (full, result.dimension) != (truth, truth):
            print(
                f"{row['number']:6} {result.dimension} of {full}, truly {truth}, {seconds:.1f} s",
                row["equation"],
                flush=True,
            )
        times.append(seconds)
    print(dict(counts), f"median {np.median(times):.2f} s, longest {max(times):.1f} s")


if __name__ == "__main__":
    timed("y'' = y^2")  # loads the libraries
    kamke(sys.argv[1]) if sys.argv[1:] else classical()
