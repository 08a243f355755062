"""Rows that a fit sets aside: wrong entries, or a part of the label that fills a region."""

import numpy as np
import pytest
from families import interval, square

from liefinder import discover_table

SMOOTH = {"surrogate.kind": "smooth"}
LABELS = {"so(3)": (square, 3, 1), "so(1,3)": (interval, 4, 1), "so(4)": (square, 8, 2)}


def highest(values, share=0.02):
    return values > np.quantile(values, 1 - share)


def result_with(name, chosen):
    """For a label that is off by its own spread in the chosen rows."""
    label, features, blocks = LABELS[name]
    rng = np.random.default_rng(3)
    x = rng.normal(size=(2000, features))
    y = label(x) + label(x).std() * (chosen(x, rng) + 0.01 * rng.normal(size=len(x)))
    return discover_table(x, y, blocks=blocks, options=SMOOTH)


@pytest.mark.parametrize("name", LABELS)
def test_a_step_in_a_few_rows_is_not_taken_for_wrong_entries(name):
    result = result_with(name, lambda x, _: highest(x[:, 0]))
    assert result.status == "inconclusive" and "region of their own" in " ".join(result.warnings)
    assert name in [rung.algebra.name for rung in result.ladder]


def test_a_spot_off_the_centre_is_a_region_too():
    result = result_with("so(3)", lambda x, _: highest(-square(x - [0.8, 0, 0.5])))
    assert result.status == "inconclusive" and "2.0% of the rows" in " ".join(result.warnings)


@pytest.mark.parametrize(
    "chosen",
    [
        pytest.param(lambda x, _: highest(square(x)), id="a symmetric step"),
        pytest.param(lambda x, rng: rng.random(len(x)) < 0.05, id="wrong entries"),
        pytest.param(lambda x, rng: rng.random(len(x)) < 0.15 * (x[:, 0] > 0), id="on one side"),
    ],
)
def test_what_breaks_nothing_leaves_the_answer(chosen):
    assert result_with("so(3)", chosen).algebra.name == "so(3)"
