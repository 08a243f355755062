"""How often a table gives the right dimension, and how often a generator that is not there.

python benchmarks/calibration.py [--seed N] [--jobs N]

The thresholds in evidence/tables/verdict.py were chosen on seeds 0 to 4.
"""

import argparse
from collections import Counter
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from families import FAMILIES, LOOKALIKES, Family, broken_sphere
from joblib import Parallel, delayed
from scipy.linalg import subspace_angles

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
FALSE_ANGLE = 0.25  # radians from the true algebra
BOXES = ((1, 3), (2, 4), (5, 7))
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

    verdict = "exact" if result.dimension == family.dimension else "too few"
    if result.status == "inconclusive":
        verdict = "inconclusive"
    elif result.dimension > family.dimension:
        verdict = "false"
    elif result.dimension:
        truth = liefinder.discover(family.label, points=z, blocks=family.blocks, progress=False)
        spans = np.linalg.inv(basis) @ result.generators @ basis, truth.generators
        if subspace_angles(*(g.reshape(len(g), -1).T for g in spans)).max() > FALSE_ANGLE:
            verdict = "false"
        elif verdict == "exact" and result.algebra.name not in (truth.algebra.name, "undetermined"):
            verdict = "misnamed"
    return Trial(name, rows, noise, verdict, " ".join(result.warnings)[:110] or f"{result.algebra}")


def tabulate(groups: dict[str, list[Trial]]) -> None:
    print(f"| Tables | count | {' | '.join(VERDICTS)} |\n|---|---|{'---|' * len(VERDICTS)}")
    for title, trials in groups.items():
        counts = Counter(t.verdict for t in trials)
        print(f"| {title} | {len(trials)} | {' | '.join(str(counts[v]) for v in VERDICTS)} |")


def error_rates(run: Parallel, seed: int) -> None:
    cases = [(name, family, *setting) for name, family in FAMILIES.items() for setting in SETTINGS]
    seeds = 1000 * seed + np.random.default_rng(seed).permutation(len(cases))
    trials = run(delayed(trial)(*case, int(own)) for case, own in zip(cases, seeds, strict=True))

    labelled = [t for t in trials if FAMILIES[t.name].kind != "noise"]
    ample = [t for t in labelled if t.rows >= 2000 and t.noise <= 0.1]
    groups = {
        "all": trials,
        "2,000 rows or more, noise up to 10%": ample,
        "of these, rows around the origin": [t for t in ample if not FAMILIES[t.name].box],
        "of these, rows in the box from 1 to 5": [t for t in ample if FAMILIES[t.name].box],
        "4,000 rows, noise 30%": [t for t in labelled if t.rows >= 2000 and t.noise > 0.1],
        "150 to 1,000 rows": [t for t in labelled if 30 < t.rows < 2000],
        "30 rows": [t for t in labelled if t.rows == 30],
        "labels of pure noise": [t for t in trials if t not in labelled],
    }
    tabulate(groups)
    print("\nNot exact:")
    for t in labelled:
        if t.verdict != "exact" and (t.rows >= 1000 or t.verdict != "inconclusive"):
            print(f"  {t.name}, {t.rows} rows, noise {t.noise}: {t.verdict}. {t.remark}")


def narrow_regions(run: Parallel, seed: int) -> None:
    print("\nNarrow regions, at 2,000 rows with noise 1% and 4,000 rows with 5%.")
    seeds, groups = count(1000 * seed + 500), {}
    for box in BOXES:
        groups[f"in the box from {box[0]} to {box[1]}"] = run(
            delayed(trial)(name, replace(family, box=box), rows, noise, next(seeds))
            for rows, noise in ((2000, 0.01), (4000, 0.05))
            for name, family in LOOKALIKES.items()
        )
    tabulate(groups)


def smallest_breaking(run: Parallel, seed: int) -> None:
    print("\nThe sphere plus c z^3; 'false' means that the breaking went unseen.")
    print(
        f"| Rows, noise | {' | '.join(f'c = {c}' for c in BREAKINGS)} "
        f"|\n|---|{'---|' * len(BREAKINGS)}"
    )
    for rows, noise in ((2000, 0.1), (10000, 0.1), (10000, 0.01)):
        families = [Family("broken", 3, 1, broken_sphere(c)) for c in BREAKINGS]
        found = run(delayed(trial)("", family, rows, noise, 6 * seed) for family in families)
        print(f"| {rows:,}, {noise:.0%} | {' | '.join(t.verdict for t in found)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    for study in (error_rates, narrow_regions, smallest_breaking):
        study(Parallel(n_jobs=arguments.jobs), arguments.seed)


if __name__ == "__main__":
    main()
