"""Short ways to run liefinder on the oracles that several test files share."""

import re

import numpy as np

import liefinder
from liefinder import pipeline, settings


def length(x):
    return np.linalg.norm(x, axis=1)


def interval(x):
    return x[:, 0] ** 2 - np.sum(x[:, 1:] ** 2, axis=1)


def builtin(oracle, workspace=None, **options):
    """Run a built-in oracle; model__steps=5 stands for model.steps=5."""
    dotted = {key.replace("__", "."): value for key, value in options.items()}
    chosen = settings.compose({"oracle": oracle, **dotted})
    settings.check(chosen)
    result = pipeline.run(
        settings.build(chosen["oracle"]), chosen, workspace or pipeline.Workspace()
    )
    return liefinder.Result(**vars(result))


def names(algebra):
    return {algebra.name, *algebra.aliases}


def generator_lines(result):
    """As the summary prints them."""
    return [line.strip() for line in str(result).splitlines() if re.match(r" +J\d+ = ", line)]
