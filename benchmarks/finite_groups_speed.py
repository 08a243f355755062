"""Finite groups that are large, faint or far away: whether each is right, and its time.

Run `python benchmarks/finite_groups_speed.py [NAME ...]`.
"""

import math
import resource
import sys
import time

import liefinder

CALOGERO = "(p1^2+p2^2+p3^2+q1^2+q2^2+q3^2)/2 + 1/(q1-q2)^2 + 1/(q2-q3)^2 + 1/(q1-q3)^2"
SEXTIC = "x^6-15*x^4*y^2+15*x^2*y^4-y^6"
QUINTIC = "x^5-10*x^3*y^2+5*x*y^4"
FIRST, SECOND = "(a^2+b^2+c^2+d^2)", "(e^2+f^2+g^2+h^2)"
REAL, IMAGINARY = "(a*e+b*f+c*g+d*h)", "(a*f-b*e+c*h-d*g)"
DOUBLETS = (
    f"-{FIRST} - 0.7*{SECOND} + 0.5*{FIRST}^2 + 0.8*{SECOND}^2 + 0.3*{FIRST}*{SECOND}"
    f" + 0.9*{REAL}^2 + 0.4*{IMAGINARY}^2"
)


def quartic(n):
    return "+".join(f"x{i + 1}^4" for i in range(n)), {}, 2**n * math.factorial(n)


CASES = {
    "duffing": (
        "v, -w^2*x-b*x^3",
        {"symmetry": "dynamics", "variables": ["x", "v"], "constants": {"w": 6e6, "b": 1e25}},
        2,
    ),
    "calogero": (
        CALOGERO,
        {"variables": ["q1", "q2", "q3", "p1", "p2", "p3"], "within": "sp(6,R)"},
        12,
    ),
    "sextic": (f"(x^2+y^2-1)^2 + 1e-8*({SEXTIC})", {}, 12),
    "quintic": (f"-88.4^2*(x^2+y^2)+0.13*(x^2+y^2)^2+1e-19*({QUINTIC})", {}, 10),
    "beats": ("cos(a)+0.5*cos(a/30)+b^2", {"affine": True}, math.inf),
    "degrees": ("cos(a*pi/180)+b^2", {"affine": True}, math.inf),
    "screw": ("x*cos(z)+y*sin(z)", {"affine": True}, 2),
    "doublets": (DOUBLETS, {}, 4),
    "B8": quartic(8),
    "B12": quartic(12),
    "B16": quartic(16),
}


def main(names):
    liefinder.discover("x^4+y^4", discrete=True, progress=False)  # loads the libraries
    for name in names or CASES:
        formula, keywords, order = CASES[name]
        started = time.perf_counter()
        group = liefinder.discover(formula, discrete=True, progress=False, **keywords).group
        seconds = time.perf_counter() - started
        right = group is not None and group.order == order and group.settled
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"{name:9} {'right' if right else 'WRONG'} {seconds:5.1f} s {memory:4.1f} GB  {group}"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
