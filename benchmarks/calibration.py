"""How often a table gives the right dimension, and how often a generator that is not there.

python benchmarks/calibration.py [--seed N] [--jobs N] [--tuning] [STUDY ...]

The method was developed on seeds 0 to 4, and on the formulas that --tuning runs. With the
defaults, each table's verdict is written to benchmarks/verdicts/.
"""

import argparse
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from families import FAMILIES, LOOKALIKES, WIDE, Family, broken_sphere
from formulas import FRESH, TUNING
from joblib import Parallel, delayed
from noisy_labels import BREAKING_TERMS, weakly_broken
from noisy_labels import TUNING as TUNING_LABELS
from trials import VERDICTS, Design, Trial, trial
from verdicts import record

SEED = 5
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
WIDE_SETTINGS = [(800, 0.01), (3000, 0.0), (3000, 0.05), (10000, 0.0)]
REGIONS = {
    "in the box from 1 to 3": ((1, 3), 0.0),
    "in the box from 2 to 4": ((2, 4), 0.0),
    "in the box from 5 to 7": ((5, 7), 0.0),
    "from 1 to 5, correlated by 0.99": ((1, 5), 0.99),
}
# Every formula is run at each.
DESIGNS = {
    "5,000 rows, noise 1%": Design(5000, 0.01),
    "800 rows, correlated by 0.8, noise 1%": Design(800, 0.01, correlation=0.8),
    "300 rows, log-uniform, relative noise 5%, 3% outliers": Design(
        300, 0.05, relative=True, log=True, outliers=0.03
    ),
    "120 rows, log-uniform, correlated by 0.5, relative noise 2%": Design(
        120, 0.02, relative=True, log=True, correlation=0.5
    ),
    "60 rows, relative noise 1%": Design(60, 0.01, relative=True),
}
BREAKINGS = (0.003, 0.01, 0.03, 0.1, 0.3)


@dataclass
class Study:
    """Each study draws its tables' seeds from a range of its own."""

    run: Parallel
    seed: int
    formulas: dict[str, Family]

    def trials(self, cases: Iterable[tuple[str, Family, Design]], first: int) -> list[Trial]:
        cases = list(cases)
        seeds = (
            10_000 * self.seed + first + np.random.default_rng(self.seed).permutation(len(cases))
        )
        pairs = zip(cases, seeds.tolist(), strict=True)
        return self.run(delayed(trial)(*case, seed) for case, seed in pairs)

    def families(self) -> list[Trial]:
        cases = ((name, f, Design(*each)) for name, f in FAMILIES.items() for each in SETTINGS)
        trials = self.trials(cases, 0)
        labelled = [t for t in trials if FAMILIES[t.name].kind != "noise"]
        large = [t for t in labelled if t.design.rows >= 2000]
        ample = [t for t in large if t.design.noise <= 0.1]
        groups = {
            "all": trials,
            "2,000 rows or more, noise up to 10%": ample,
            "of these, rows around the origin": [t for t in ample if not FAMILIES[t.name].box],
            "of these, rows in the box from 1 to 5": [t for t in ample if FAMILIES[t.name].box],
            "4,000 rows, noise 30%": [t for t in large if t.design.noise > 0.1],
            "150 to 1,000 rows": [t for t in labelled if 30 < t.design.rows < 2000],
            "30 rows": [t for t in labelled if t.design.rows == 30],
            "labels of pure noise": [t for t in trials if FAMILIES[t.name].kind == "noise"],
        }
        tabulate(groups)
        return trials

    def regions(self) -> list[Trial]:
        groups = {}
        for i, (title, (box, correlation)) in enumerate(REGIONS.items()):
            cases = (
                (name, replace(family, box=box), Design(rows, noise, correlation=correlation))
                for rows, noise in ((2000, 0.01), (4000, 0.05))
                for name, family in LOOKALIKES.items()
            )
            groups[title] = self.trials(cases, 1000 + 100 * i)
        tabulate(groups)
        return [t for trials in groups.values() for t in trials]

    def wide(self) -> list[Trial]:
        groups = {}
        for i, (rows, noise) in enumerate(WIDE_SETTINGS):
            cases = ((name, family, Design(rows, noise)) for name, family in WIDE.items())
            groups[f"{rows:,} rows, noise {noise:.0%}"] = self.trials(cases, 1500 + 100 * i)
        tabulate(groups)
        return [t for trials in groups.values() for t in trials]

    def invariants(self) -> list[Trial]:
        """Labels of many invariants, whole and with a faint term that breaks some symmetry."""
        cases = (
            (f"{name}, {kind}", weakly_broken(TUNING_LABELS[name], term), Design(6000, 0.01))
            for name in ("Four bodies", "A chiral potential", "Three four-vectors")
            for kind, term in BREAKING_TERMS.items()
        )
        trials = self.trials(cases, 4000)
        tabulate({kind: [t for t in trials if t.name.endswith(kind)] for kind in BREAKING_TERMS})
        return trials

    def laws(self, scaling: bool = False) -> list[Trial]:
        groups = {}
        for i, (title, design) in enumerate(DESIGNS.items()):
            cases = ((*named, replace(design, scaling=scaling)) for named in self.formulas.items())
            groups[title] = self.trials(cases, 2000 + 1000 * scaling + 100 * i)
        tabulate(groups)
        return [t for trials in groups.values() for t in trials]

    def scalings(self) -> list[Trial]:
        return self.laws(scaling=True)

    def breakings(self) -> list[Trial]:
        """The sphere plus c z³. Its tables probe the limit, so they are not counted as errors."""
        header("Rows, noise", *(f"c = {c}" for c in BREAKINGS))
        words = {"exact": "seen", "false": "unseen"}
        for rows, noise in ((2000, 0.1), (10000, 0.1), (10000, 0.01)):
            families = [Family("broken", 3, 1, broken_sphere(c)) for c in BREAKINGS]
            design = Design(rows, noise)
            found = self.run(delayed(trial)("", f, design, 6 * self.seed) for f in families)
            row(f"{rows:,}, {noise:.0%}", *(words.get(t.verdict, t.verdict) for t in found))
        return []


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*titles: str) -> None:
    row(*titles)
    print(f"|{'---|' * len(titles)}")


def share(flags: Iterable[bool | None]) -> str:
    known = [flag for flag in flags if flag is not None]
    return f"{sum(known)} of {len(known)}" if known else "–"


def tabulate(groups: dict[str, list[Trial]]) -> None:
    header("Tables", "count", *VERDICTS, "covered", "true rung", "seconds")
    for title, trials in groups.items():
        counts = Counter(t.verdict for t in trials)
        rungs = share(t.on_ladder for t in trials if t.verdict == "inconclusive")
        seconds = f"{np.median([t.seconds for t in trials]):.1f}"
        verdicts = (counts[verdict] for verdict in VERDICTS)
        row(title, len(trials), *verdicts, share(t.covered for t in trials), rungs, seconds)


def case_of(t: Trial) -> str:
    return f"{t.name}, {t.design.rows} rows, noise {t.design.noise:g}, seed {t.seed}"


def main() -> None:
    names = ["families", "regions", "wide", "invariants", "laws", "scalings", "breakings"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(names))
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--tuning", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(names):
        parser.error(f"There is no study {unknown.pop()}. Choose from {', '.join(names)}.")
    formulas = TUNING if arguments.tuning else FRESH
    study, trials = Study(Parallel(n_jobs=arguments.jobs), arguments.seed, formulas), []
    for name in arguments.studies or names:
        print(f"\n{name.capitalize()}\n")
        trials += (own := getattr(study, name)())
        if own and arguments.seed == SEED and not arguments.tuning:
            record(name, ((case_of(t), t.verdict, t.answer) for t in own))
    if trials:
        print()
        tabulate({"all": trials})
    print("\nWrong, or inconclusive on a large table:")
    for t in trials:
        if t.verdict != "exact" and (t.verdict != "inconclusive" or t.design.rows >= 5000):
            print(f"  {t.name}, seed {t.seed}, {t.design}: {t.verdict}. {t.remark}")


if __name__ == "__main__":
    main()
