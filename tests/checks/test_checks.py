"""The last check is handed results with one false statement each."""

from dataclasses import replace

import numpy as np
import pytest
import statements
import textbook as t
from runs import length

from liefinder import discover, discover_table
from liefinder.checks import checked
from liefinder.conditions.invariance import Invariance
from liefinder.evidence.sample import Label, Sample, signed_columns
from liefinder.invariants.formula import Invariant, Invariants, Terms
from liefinder.surrogates.selection import smooth_fits

X = np.random.default_rng(0).normal(size=(500, 3))
RADIUS, HEIGHT = {(2, 0, 0): 1, (0, 2, 0): 1}, {(0, 0, 1): 1}


def axial(x):
    return (np.hypot(1, length(x[:, :2])) * np.exp(x[:, 2] / 3))[:, None]


def polynomials(*sums, needed=2):
    terms = (Terms(np.array([*s.values()], float), np.array([*s], float)) for s in sums)
    return Invariants([Invariant.of(each, "xyz", np.zeros(3, bool)) for each in terms], needed)


def check(result, sample=None):
    sample = sample or Sample(X, signed_columns(X), axial)
    result = checked(result, sample, Invariance())
    return result, result.evidence.get("withheld", [])


def rows_of(x, y):
    fit = smooth_fits(x, y, np.random.default_rng(0))[0]
    return Sample(x, signed_columns(x), labels=(Label.of(fit),))


@pytest.fixture(scope="module")
def true():
    return discover(axial, 3, discrete=True)


def test_a_true_result_passes_unchanged(true):
    assert check(true) == (true, []) and true.invariants == ["z", "x**2 + y**2"]


@pytest.mark.parametrize(
    ("false", "kind", "left"),
    [
        (polynomials(HEIGHT, {(2, 0, 0): 1, (0, 2, 0): 1.01}), "invariant", ["z"]),
        (polynomials(HEIGHT, {(1, 0, 0): 1}), "invariant", ["z"]),
        (polynomials(HEIGHT, {(0, 0, 3): 1}), "independence", ["z"]),
        (polynomials(HEIGHT, needed=1), "completeness", ["z"]),
        (polynomials(needed=0), "completeness", []),
    ],
)
def test_a_false_set_of_invariants_is_caught(true, false, kind, left):
    result, withheld = check(replace(true, invariants=false))
    assert withheld == [kind] and result.invariants == left and not result.invariants.complete
    assert "A last check" in result.warnings[-1] and "depends only" not in str(result)
    assert result.status == "found"


def test_the_invariants_of_a_rung_are_checked_too():
    near = discover("x^2 + y^2 + z^2 + 1e-4*z")
    false = replace(near.ladder[1], invariants=polynomials(RADIUS, needed=1))
    sample = Sample(X, signed_columns(X))
    result, withheld = check(replace(near, ladder=[near.ladder[0], false]), sample)
    assert withheld == ["invariant"] and not result.ladder[1].invariants


def test_a_generator_that_changes_the_oracle_is_not_claimed(true):
    false = replace(true, generators=t.so(3)[1:2], invariants=Invariants())
    gradients = (X * [1, 1, 0] + [0, 0, 1])[:, None]
    for sample in (None, Sample(X, signed_columns(X), gradients=gradients)):
        result, withheld = check(false, sample)
        assert withheld[0] == "generators"
        assert (result.status, result.dimension, result.algebra) == ("inconclusive", 0, None)
        assert str(result).startswith("Inconclusive") and result.to_html()


def test_a_finite_map_that_changes_the_function_is_caught(true):
    mirror = np.diag([1.0, 1, -1])[None]
    group = replace(true.group, elements=np.concatenate([true.group.elements, mirror]))
    result, withheld = check(replace(true, group=group))
    assert withheld == ["group"] and result.group is None


def test_a_finite_map_that_costs_the_table_something_is_caught():
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (800, 2))
    square = replace(discover("x^4 + y^4", discrete=True), ladder=[])
    noise = 0.01 * rng.normal(size=len(x))
    assert check(square, rows_of(x, x**4 @ [1, 1] + noise))[1] == []
    result, withheld = check(square, rows_of(x, x**4 @ [1, 1.2] + noise))
    assert withheld == ["group"] and (result.status, result.group) == ("inconclusive", None)


def test_a_label_that_a_fit_on_the_invariants_misses_is_not_said_to_depend_on_them():
    """Each branch of a hyperbola is an orbit, and this label tells the two apart."""
    x = np.random.default_rng(2).normal(size=(1200, 2))
    x = x[x**2 @ [1, -1] > 0.3]
    y = np.sign(x[:, 0]) * np.sqrt(x**2 @ [1, -1]) + 0.01 * X.ravel()[: len(x)]
    result = discover_table(x, y, options={"model.tolerance": 0.1})
    assert result.invariants == ["x1**2 - x2**2"] and result.evidence["withheld"] == ["fit"]
    assert "depends only" not in str(result) and "as a function of" not in str(result)


@pytest.mark.parametrize(
    ("costs", "named"),
    [
        ({"breaking": 0.75, "error": 0.78, "free_error": 0.21}, False),
        ({"breaking": 1.7}, False),
        ({"breaking": 0.05, "standing": "rejected"}, False),
        ({"breaking": 0.015, "error": 0.03, "free_error": 0.026}, True),
        ({"breaking": 1e-9}, True),
    ],
)
def test_a_headline_supports_only_what_its_numbers_bear_out(true, costs, named):
    rung = replace(true.ladder[0], **costs)
    headline = str(replace(true, status="inconclusive", ladder=[rung])).split("\n")[0]
    assert ("support" in headline) == named


@pytest.mark.parametrize("seed", range(14))
def test_every_statement_about_a_random_function_is_true(seed):
    result, false = statements.run(seed, table=False)
    assert not false and "withheld" not in result.evidence


@pytest.mark.parametrize(
    "seed", [1, 3, *(pytest.param(s, marks=pytest.mark.grid) for s in (0, 2, *range(4, 14)))]
)
def test_every_statement_about_a_random_table_is_true(seed):
    result, false = statements.run(seed, table=True)
    assert not false and "withheld" not in result.evidence


def test_an_invariant_with_long_tails_raises_no_false_alarm():
    rng = np.random.default_rng(0)
    q, r = rng.normal(size=600), rng.uniform(0.3, 3.3, 600)
    y = np.tanh(q / r ** (2 / 3)) + 0.01 * rng.normal(size=600)
    result = discover_table(np.c_[q, r], y, scaling=True)
    assert result.invariants == ["x1**3/x2**2"] and "depends only on" in str(result)


def test_an_output_that_is_only_rounding_raises_no_alarm():
    result = discover("x^2 + y^2, (x + y)^2 - x^2 - 2*x*y - y^2")
    assert result.algebra.name == "so(2)" and "withheld" not in result.evidence
