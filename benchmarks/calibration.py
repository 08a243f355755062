"""How often a table gives the right dimension, and how often a generator that is not there.

python benchmarks/calibration.py [--seed N] [--jobs N]

The thresholds in models/table_verdict.py were chosen on seeds 0 and 1.
"""

import argparse
from collections import Counter
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from tables import FAMILIES, Family, broken_sphere

import liefinder

# (rows, label noise); every family is run at each.
SETTINGS = [
    (30, 0.0),
    (150, 0.1),
    (400, 0.3),
    (1000, 0.01),
    (2000, 0.0),
    (2000, 0.1),
    (4000, 0.03),
    (4000, 0.3),
    (10000, 0.1),
]
VERDICTS = ("exact", "inconclusive", "too few", "misnamed", "false")
# Detail too fine for the surrogate, and rows far from the origin.
HARD = ("lattice", "far sphere", "coulomb", "far quartic")
BREAKINGS = (0.003, 0.01, 0.03, 0.1, 0.3)


@dataclass(frozen=True)
class Trial:
    name: str
    rows: int
    noise: float
    verdict: str  # one of VERDICTS
    remark: str


def trial(name: str, family: Family, rows: int, noise: float, seed: int) -> Trial:
    """One table. By its seed, the features are Gaussian or uniform, and plain or in odd units."""
    rng = np.random.default_rng(seed)
    shape, width = (rows, family.features), family.features // family.blocks
    z = rng.uniform(-2, 2, shape) if seed % 3 == 2 else rng.normal(size=shape)
    z = rng.uniform(*family.box, shape) if family.box else z
    y = family.label(z)
    y = y + noise * y.std() * rng.normal(size=rows)
    basis = np.eye(width)
    if seed % 2:
        turn = np.linalg.qr(rng.normal(size=(width, width)))[0]
        basis = np.diag(10 ** rng.uniform(-2, 2, width)) @ turn
    x = z @ np.kron(np.eye(family.blocks), basis).T
    result = liefinder.discover_table(x, y, blocks=family.blocks, seed=seed, progress=False)

    verdict = "inconclusive"
    if result.status != "inconclusive":
        generators = np.linalg.inv(basis) @ result.generators @ basis
        false = result.dimension > family.dimension or any(
            crossing(family, g, z) > 0.2 for g in generators
        )
        verdict = (
            "false" if false else "exact" if result.dimension == family.dimension else "too few"
        )
    if verdict == "exact" and result.dimension:
        truth = liefinder.discover(family.label, points=z, blocks=family.blocks, progress=False)
        if result.algebra.name not in (truth.algebra.name, "undetermined"):
            verdict = "misnamed"
    return Trial(name, rows, noise, verdict, " ".join(result.warnings)[:110] or f"{result.algebra}")


def crossing(family: Family, generator: np.ndarray, z: np.ndarray) -> float:
    """The true label's change along a generator, relative to that along a random direction."""
    along = z @ np.kron(np.eye(family.blocks), generator).T
    changes = [family.label(z + 1e-6 * v) - family.label(z) for v in (along, along[::-1])]
    return float(np.linalg.norm(changes[0]) / np.linalg.norm(changes[1]))


def tally(trials: list[Trial]) -> str:
    counts = Counter(t.verdict for t in trials)
    return " | ".join(str(n) for n in (len(trials), *(counts[v] for v in VERDICTS)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    run = Parallel(n_jobs=arguments.jobs)
    cases = [(name, family, *setting) for name, family in FAMILIES.items() for setting in SETTINGS]
    seeds = 1000 * arguments.seed + np.random.default_rng(arguments.seed).permutation(len(cases))
    trials = run(delayed(trial)(*case, int(seed)) for case, seed in zip(cases, seeds, strict=True))

    labelled = [t for t in trials if FAMILIES[t.name].kind != "noise"]
    ample = [t for t in labelled if t.rows >= 2000 and t.noise <= 0.1]
    groups = {
        "all": trials,
        "2,000 rows or more, noise up to 10%": ample,
        "of these, the ordinary families": [t for t in ample if t.name not in HARD],
        "of these, the four hard families": [t for t in ample if t.name in HARD],
        "4,000 rows, noise 30%": [t for t in labelled if t.rows >= 2000 and t.noise > 0.1],
        "150 to 1,000 rows": [t for t in labelled if 30 < t.rows < 2000],
        "30 rows": [t for t in labelled if t.rows == 30],
        "labels of pure noise": [t for t in trials if t not in labelled],
    }
    print(f"| Tables | count | {' | '.join(VERDICTS)} |\n|---|---|{'---|' * len(VERDICTS)}")
    for title, group in groups.items():
        print(f"| {title} | {tally(group)} |")
    print("\nNot exact:")
    for t in labelled:
        if t.verdict != "exact" and (t.rows >= 1000 or t.verdict != "inconclusive"):
            print(f"  {t.name}, {t.rows} rows, noise {t.noise}: {t.verdict}. {t.remark}")

    print("\nThe sphere plus c z^3; 'false' means that the breaking went unseen.")
    print(
        f"| Rows, noise | {' | '.join(f'c = {c}' for c in BREAKINGS)} "
        f"|\n|---|{'---|' * len(BREAKINGS)}"
    )
    for rows, noise in ((2000, 0.1), (10000, 0.1), (10000, 0.01)):
        families = [Family("broken", 3, 1, broken_sphere(c)) for c in BREAKINGS]
        found = run(
            delayed(trial)("", family, rows, noise, 6 * arguments.seed) for family in families
        )
        print(f"| {rows:,}, {noise:.0%} | {' | '.join(t.verdict for t in found)} |")


if __name__ == "__main__":
    main()
