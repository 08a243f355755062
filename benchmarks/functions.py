"""How often a function gets its exact algebra: formulas in random units, and black boxes.

python benchmarks/functions.py [--seed N]

With the default seed, each function's verdict is written to benchmarks/verdicts/.
"""

import argparse
from collections import Counter

import numpy as np
import random_units
from families import FAMILIES, LOOKALIKES, WIDE
from trials import Design, features, units
from verdicts import answer_of, record

import liefinder

SEED = 1
FORMULAS = 20 * len(random_units.TEMPLATES)


def formulas(seed):
    for index, (kind, case, result) in enumerate(random_units.verdicts(FORMULAS, seed)):
        yield f"{case.partition(':')[0]}, case {index}", kind, answer_of(result)


def in_basis(label, basis):
    return lambda x: label(x @ np.linalg.inv(basis).T)


def black_boxes(seed):
    """The labels of the simulated tables as Python functions, in their own basis and a skew one."""
    for name, family in (LOOKALIKES | WIDE | FAMILIES).items():
        for own_seed in (2 * seed, 2 * seed + 1) if family.kind != "noise" else ():
            basis = np.kron(np.eye(family.blocks), units(family, own_seed))
            result = liefinder.discover(
                in_basis(family.label, basis),
                points=features(family, Design(500, 0.0), own_seed) @ basis.T,
                blocks=family.blocks,
                seed=own_seed,
                progress=False,
            )
            kind = "exact" if result.dimension == family.dimension else "wrong"
            kind = "inconclusive" if result.status == "inconclusive" else kind
            yield f"{name}, seed {own_seed}", kind, answer_of(result)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    seed = parser.parse_args().seed
    for study in (formulas, black_boxes):
        cases = list(study(seed))
        print(study.__name__, dict(Counter(kind for _, kind, _ in cases)))
        if seed == SEED:
            record(study.__name__, cases)


if __name__ == "__main__":
    main()
