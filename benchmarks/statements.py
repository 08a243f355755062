"""Every statement of a summary, verified by independent means on random problems.

python benchmarks/statements.py [--first N] [--functions N] [--tables N]

Each problem has a known group, in a random basis and random units, and a third are weakly broken.
The statements are read from the printed text and the public attributes. They are verified with
SymPy, SciPy and scikit-learn, and nothing of liefinder's own last check.
"""

import argparse
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd
import sympy
from scipy.linalg import expm, null_space, subspace_angles
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import cross_val_predict
from trials import FALSE_ANGLE

import liefinder


@dataclass
class Problem:
    """`label` takes rows like `x`, and is kept by the span of the `algebra` and by nothing more."""

    x: np.ndarray
    label: Callable
    algebra: np.ndarray
    options: dict = field(default_factory=dict)
    order: int | None = None
    # The rows are z @ basis.T, for well-conditioned z.
    basis: np.ndarray | None = None


def rotations(signs):
    n = len(signs)
    units = np.eye(n * n).reshape(n, n, n, n)
    return np.array([(units[i, j] - units[j, i]) * signs for i, j in combinations(range(n), 2)])


def quadric(rng, rows):
    signs = np.array([1.0, *rng.choice([1.0, 1.0, -1.0], rng.integers(1, 4))])
    bend = rng.choice([np.tanh, np.arcsinh])
    z = rng.normal(size=(rows, len(signs)))
    return Problem(z, lambda z: bend(z**2 @ signs / 4), rotations(signs))


def axial(rng, rows):
    def label(z):
        return np.sqrt(1 + z[:, 0] ** 2 + z[:, 1] ** 2) * (2 + np.sin(z[:, 2] + 0.5))

    return Problem(rng.normal(size=(rows, 3)), label, rotations(np.ones(3))[:1])


def power_law(rng, rows):
    """The first feature may have both signs, as a reduced temperature does."""
    n = rng.integers(2, 5)
    powers = np.r_[1, rng.choice([-2, -1, -0.5, 0.63, 1, 1.27, 1.5], n - 1)]
    z = np.exp(0.4 * rng.normal(size=(rows, n)))
    z[:, 0] *= rng.choice([-1, 1], rows) if rng.random() < 0.4 else 1

    def label(z):
        return np.arcsinh(z[:, 0] * np.prod(np.abs(z[:, 1:]) ** powers[1:], axis=1))

    scalings = np.array([np.diag(row) for row in null_space(powers[None]).T])
    return Problem(z, label, scalings, {"scaling": True})


def product_and_difference(rng, rows):
    """On rows where the two factors are alike, their sum moves much as their product does."""
    factors = np.exp(0.3 * rng.normal(size=(rows, 1)) + 0.12 * rng.normal(size=(rows, 2)))
    z = np.column_stack([factors, rng.uniform(-1, 1, (rows, 2))])
    algebra = np.zeros((2, 5, 5))
    algebra[0, [0, 1], [0, 1]], algebra[1, [2, 3], 4] = (1, -1), 1

    def label(z):
        return np.sqrt(np.abs(z[:, 0] * z[:, 1]) * (3 + np.sin(z[:, 2] - z[:, 3] + 0.4)))

    return Problem(z, label, algebra, {"scaling": True, "affine": True})


def polygon(rng, rows):
    sides = int(rng.integers(3, 7))

    def label(z):
        w = z[:, 0] + 1j * z[:, 1]
        return np.abs(w) ** 2 + (w**sides).real / (1 + np.abs(w) ** 2) ** (sides / 2 - 1)

    return Problem(
        rng.normal(size=(rows, 2)), label, np.zeros((0, 2, 2)), {"discrete": True}, 2 * sides
    )


KINDS = (quadric, power_law, axial, product_and_difference, power_law, quadric, polygon)


def broken(problem, share):
    """With a term in the last feature alone, which only the generators that hold it still keep."""
    z, label, n = problem.x, problem.label, problem.x.shape[1]

    def term(z):
        return np.sin(1.5 * (z[:, -1] - problem.x[:, -1].mean()) / problem.x[:, -1].std() + 1)

    size, algebra = share * label(z).std() / term(z).std(), problem.algebra
    if len(algebra):
        algebra = np.tensordot(null_space(algebra[:, n - 1].T).T, algebra, 1)
    # A polygon has a mirror that keeps the last feature if it has an even number of sides.
    order = problem.order and (2 if problem.order % 4 == 0 else 1)
    return Problem(z, lambda z: label(z) + size * term(z), algebra, problem.options, order)


def draw(seed, table):
    """The problem in the user's units, and the noise that a table's label gets."""
    rng = np.random.default_rng([seed, table])
    rows = int(rng.choice([200, 600, 1500])) if table else 400
    problem, noise = KINDS[seed % len(KINDS)](rng, rows), rng.choice([0.01, 0.03, 0.1]) * table
    if rng.random() < 1 / 3:
        problem = broken(problem, 2 * noise if table else 10 ** rng.uniform(-5, -2))
    n = problem.x.shape[1]
    basis = np.diag(10 ** rng.uniform(-3, 3, n) if rng.random() < 0.5 else np.ones(n))
    if "scaling" not in problem.options and rng.random() < 0.5:
        basis = basis @ (np.eye(n) + 0.3 * rng.uniform(-1, 1, (n, n)))
    label, problem.basis = problem.label, basis
    problem.x, problem.label = problem.x @ basis.T, lambda x: label(x @ np.linalg.inv(basis).T)
    return problem, noise * problem.label(problem.x).std() * rng.normal(size=rows)


def moved(matrix, x):
    n = x.shape[1]
    return x @ matrix[:n, :n].T + (matrix[:n, n] if len(matrix) > n else 0)


def values_of(invariants, features, x):
    symbols = {name: sympy.Symbol(name) for name in features}
    formulas = [sympy.sympify(str(text), locals=symbols) for text in invariants]
    return np.column_stack(sympy.lambdify(list(symbols.values()), formulas)(*x.T))


def false_of_invariants(owner, features, x, rough) -> Iterator[str]:
    """Of a result or a rung. A change may be up to `rough` times that of a random motion."""
    invariants, spread, n = owner.invariants, x.std(axis=0), x.shape[1]
    if not invariants:
        yield from ["an empty set is complete"] * invariants.complete
        return
    before = values_of(invariants, features, x)
    if not np.allclose(before, invariants.values(x), rtol=1e-8):
        yield "the formulas are not what reduce computes"
    random, fields = np.random.default_rng(0).normal(size=x.shape), []
    random *= 0.05 * spread / np.linalg.norm(random, axis=1, keepdims=True)
    at_random = np.nanmedian(np.abs(values_of(invariants, features, x + random) - before), axis=0)
    for generator in owner.generators:
        field = moved(generator, x) / spread
        fields.append(field / (speed := np.median(np.linalg.norm(field, axis=1))))
        after = values_of(invariants, features, moved(expm(0.05 * generator / speed), x))
        if np.any(np.nanmedian(np.abs(after - before), axis=0) > rough * at_random):
            yield "an invariant is not kept"
    finite = getattr(owner, "group", None) if not fields else None
    for matrix in finite.generators if finite else ():
        after = values_of(invariants, features, moved(matrix, x))
        if np.any(np.median(np.abs(after - before), axis=0) > rough * before.std(axis=0)):
            yield "an invariant is not kept by the finite group"
    slopes = np.stack(
        [values_of(invariants, features, x + 1e-6 * step) - before for step in np.diag(spread)], 2
    )
    slopes /= np.linalg.norm(slopes, axis=2, keepdims=True)

    def rank(vectors):
        return np.median(np.sum(np.linalg.svd(vectors, compute_uv=False) > 1e-3, axis=1))

    if rank(slopes) < len(invariants):
        yield "the invariants are not independent"
    if invariants.complete and rank(np.hstack([slopes, *(f[:, None] for f in fields)])) < n:
        yield "the invariants are not complete"


def error_of_a_fit(values, y):
    """The least held-out error of some kernel fits, as a share of the label's spread."""
    columns = [np.log(v) if v.min() > 0 else np.arcsinh(v / np.median(np.abs(v))) for v in values.T]
    u = np.column_stack(columns)[:600]
    u, errors = (u - u.mean(axis=0)) / u.std(axis=0), []
    for label in (y[:600], np.arcsinh(y[:600] / np.median(np.abs(y)))):
        label = (label - label.mean()) / label.std()
        for gamma in (0.1, 0.7):
            fit = KernelRidge(1e-3, kernel="rbf", gamma=gamma / u.shape[1])
            misses = np.abs(label - cross_val_predict(fit, u, label, cv=4))
            errors.append(np.quantile(misses, 0.68))
    return min(errors)


def false_statements(result, problem, y) -> Iterator[str]:
    x, text, table = problem.x, str(result), y is not None
    if result.status != "inconclusive" and result.dimension != len(problem.algebra):
        yield f"{result.dimension} generators, for {len(problem.algebra)}"
    elif result.dimension:
        basis = np.eye(len(result.generators[0]))
        basis[: x.shape[1], : x.shape[1]] = problem.basis
        plain = np.linalg.inv(basis) @ result.generators @ basis
        z = x @ np.linalg.inv(problem.basis).T
        fields = ([moved(g, z).ravel() for g in each] for each in (plain, problem.algebra))
        if subspace_angles(*map(np.transpose, fields)).max() > (FALSE_ANGLE if table else 1e-4):
            yield "a generator is no symmetry"
    for owner in (result, *result.ladder):
        exact = not table and owner is result
        yield from false_of_invariants(owner, result.features, x[:200], 1e-4 if exact else 0.5)
    for rung in result.ladder if table else ():
        said = f"alone: error {100 * rung.error:.2g}%" in " ".join(text.split())
        said |= rung.dimension == result.dimension and "depends only on" in text
        if said and rung.invariants.complete:
            error = error_of_a_fit(values_of(rung.invariants, result.features, x), y)
            if error > 1.5 * rung.error + 0.03:
                yield f"a fit on the invariants leaves {error:.0%}, not {rung.error:.0%}"
    headline = text.splitlines()[0]
    if "support" in headline:
        errors = [float(number) for number in re.findall(r"([\d.e-]+)%", headline)]
        if "broken" in headline or (errors and errors[0] > 1.3 * errors[1] + 1):
            yield "the headline supports what the data reject"
    if group := result.group:
        if group.order > problem.order or (group.settled and group.order < problem.order):
            yield f"the order {group.order}, for {problem.order}"
        truth = problem.label(x)
        changes = [np.std(problem.label(moved(element, x)) - truth) for element in group.elements]
        if max(changes) > (np.std(y - truth) if table else 1e-7 * truth.std()):
            yield "an element changes the label"


def run(seed, table):
    """The result for one random problem, and the false statements in it."""
    problem, noise = draw(seed, table)
    names, options = list("abcd")[: problem.x.shape[1]], problem.options | {"progress": False}
    y = problem.label(problem.x) + noise if table else None
    if table:
        result = liefinder.discover_table(pd.DataFrame(problem.x, columns=names), y, **options)
    else:
        result = liefinder.discover(problem.label, points=problem.x, variables=names, **options)
    with np.errstate(all="ignore"):
        return result, list(false_statements(result, problem, y))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--functions", type=int, default=210)
    parser.add_argument("--tables", type=int, default=105)
    arguments = parser.parse_args()
    for table, count in ((False, arguments.functions), (True, arguments.tables)):
        counts = Counter()
        for seed in range(arguments.first, arguments.first + count):
            result, false = run(seed, table)
            withheld = result.evidence.get("withheld", [])
            counts.update([result.status, *["false"] * len(false), *["withheld"] * len(withheld)])
            if false or withheld:
                print(f"  seed {seed}: false {false}, withheld {withheld}", flush=True)
        print("Tables" if table else "Functions", count, dict(counts), flush=True)


if __name__ == "__main__":
    main()
