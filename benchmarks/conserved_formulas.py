"""The conserved quantities of textbook systems, from their formulas: the count, and the time.

Run `python benchmarks/conserved_formulas.py [NAME ...]`; a named case prints its summary.
"""

import sys
import time

import liefinder

CUBED = "(x^2+y^2+z^2)^(3/2)"
# The question, the formula, the variables in their order, and the number of independent quantities.
CASES = {
    "Kepler": (
        "conservation",
        f"u, v, w, -x/{CUBED}, -y/{CUBED}, -z/{CUBED}",
        "x y z u v w",
        5,
    ),
    "Kepler's Hamiltonian": (
        "hamiltonian",
        "(px^2+py^2+pz^2)/2 - 1/sqrt(x^2+y^2+z^2)",
        "x y z px py pz",
        5,
    ),
    "Toda": (
        "hamiltonian",
        "(p1^2+p2^2+p3^2)/2 + exp(q1-q2) + exp(q2-q3) + exp(q3-q1)",
        "q1 q2 q3 p1 p2 p3",
        3,
    ),
    "Lotka-Volterra": ("conservation", "1.1*x - 0.4*x*y, 0.1*x*y - 0.4*y", "x y", 1),
    "rigid body": ("conservation", "-b*c/6, 2*a*c/3, -a*b/2", "a b c", 2),
    "Henon-Heiles": ("hamiltonian", "(p^2+q^2+x^2+y^2)/2 + x^2*y - y^3/3", "x y p q", 1),
    "Lorenz": ("conservation", "10*(y-x), x*(28-z)-y, x*y-8/3*z", "x y z", 0),
    "oscillator": ("hamiltonian", "(px^2+py^2+x^2+y^2)/2", "x y px py", 3),
}


def solved(name):
    symmetry, formula, variables, _ = CASES[name]
    return liefinder.discover(
        formula, symmetry=symmetry, variables=variables.split(), progress=False
    )


def main(names):
    liefinder.discover("dx/dt = y, dy/dt = -x", symmetry="conservation")  # loads the libraries
    for name in names or CASES:
        started = time.perf_counter()
        result = solved(name)
        seconds, right = time.perf_counter() - started, len(result.conserved) == CASES[name][3]
        print(f"{name:22} {'right' if right else 'WRONG'} {seconds:4.1f} s")
        if names:
            print(result)


if __name__ == "__main__":
    main(sys.argv[1:])
