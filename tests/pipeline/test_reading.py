"""Where the input can be read in several ways, the summary says which was taken."""

import json

import numpy as np
import pandas as pd
import pytest
import textbook as t
from runs import names

from liefinder import InputError, discover, discover_table


def three_bodies(axes):
    distances = (
        "+".join(f"({axis}{i}-{axis}{j})^2" for axis in axes) for i, j in ((1, 2), (1, 3), (2, 3))
    )
    return " + ".join(f"{k + 1}/sqrt({distance})" for k, distance in enumerate(distances))


@pytest.mark.parametrize(
    ("formula", "blocks", "first", "name"),
    [
        ("1/sqrt((x1-x2)^2+(y1-y2)^2)", 2, ["x1", "y1"], "se(2)"),
        ("1/sqrt((a1-b1)^2+(a2-b2)^2)", 2, ["a1", "a2"], "se(2)"),
        ("1e-19/sqrt((q1-q2)^2+4*(u1-u2)^2)", 2, ["q1", "u1"], "se(2)"),
        (three_bodies("xyz"), 3, ["x1", "y1", "z1"], "se(3)"),
    ],
)
def test_numbered_names_are_grouped_into_the_vectors_that_the_formula_has(
    formula, blocks, first, name
):
    result = discover(formula, blocks=blocks, affine=True)
    assert result.algebra.name == name and result.features[: len(first)] == first
    assert "Read as" in str(result) and not result.warnings


def test_where_both_groupings_do_as_well_the_other_is_named():
    result = discover("x1*y1 + x2*y2", blocks=2)
    assert result.algebra.name == "so(2)"
    assert 'variables=["x1", "y1", "x2", "y2"]' in result.warnings[0]
    other = discover("x1*y1 + x2*y2", blocks=2, variables=["x1", "y1", "x2", "y2"])
    assert other.algebra.name == "so(1,1)" and not other.warnings


def test_other_names_keep_the_alphabet_but_a_better_grouping_is_named():
    result = discover("1/sqrt((xa-xb)^2+(ya-yb)^2)", blocks=2, affine=True)
    assert result.features == ["xa", "xb", "ya", "yb"]
    assert 'variables=["xa", "ya", "xb", "yb"]' in result.warnings[0]


def test_velocities_that_only_the_alphabet_pairs_get_a_warning():
    result = discover("v, -x-x^3", symmetry="dynamics")
    assert "dv/dt = v, dx/dt = -x-x^3" in result.warnings[0]
    listed = discover("v, -x-x^3", symmetry="dynamics", variables=["x", "v"])
    assert "dx/dt = v, dv/dt = -x-x^3" in str(listed) and "alphabet" not in str(listed)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("dx/dt = v, dv/dt = -4*x", {}),
        ("x' = v; v' = -4*x", {}),
        (["d/dt v = -w^2*x", "d x / dt = v"], {"variables": ["x", "v"], "constants": {"w": 2}}),
    ],
)
def test_equations_of_motion_pair_themselves(text, options):
    result = discover(text, symmetry="dynamics", **options)
    assert result.features == ["x", "v"] and not result.warnings
    assert t.angle(result.generators, [np.eye(2), [[0, 1], [-4, 0]]]) < 1e-9


def test_a_parameter_of_such_equations_must_be_fixed():
    text = "dx/dt = v, dv/dt = -k*x"
    assert discover(text, symmetry="dynamics", fixed="k").dimension == 1
    for options in ({}, {"fixed": "v"}):
        with pytest.raises(InputError, match="no equation for k"):
            discover(text, symmetry="dynamics", **options)
    with pytest.raises(InputError, match='symmetry="dynamics"'):
        discover(text)
    with pytest.raises(InputError, match="each equation"):
        discover("dx/dt = v, -x", symmetry="dynamics")


@pytest.mark.parametrize(
    ("formula", "parent", "dimension"),
    [
        ("x^2+y^2+z^2-t^2", "so(3,1)", 6),
        ("a^2+b^2-c^2+d^2+f^2+g^2", "so(1,5)", 15),
    ],
)
def test_an_order_that_keeps_more_of_the_parent_is_named(formula, parent, dimension):
    warning = next(line for line in discover(formula, within=parent).warnings if "order" in line)
    variables = json.loads(warning.partition("variables=")[2].removesuffix("."))
    again = discover(formula, within=parent, variables=variables)
    assert again.dimension == dimension and not again.warnings


def test_no_order_is_suggested_where_none_is_better():
    result = discover("x^2+y^2+z^4", within="so(3)")
    assert "so(2)" in names(result.algebra) and not any("order" in w for w in result.warnings)


def test_the_columns_of_a_table_may_be_in_the_wrong_order_too():
    x = np.random.default_rng(0).normal(size=(300, 4))
    result = discover_table(x, gradients=x * [1, 1, 1, -1], within="so(1,3)")
    assert any('the columns ["x4", "x1", "x2", "x3"]' in warning for warning in result.warnings)
    assert "gradient columns decide" in str(result)


def test_gradients_and_velocities_that_are_named_after_the_features_go_with_them():
    x, y = np.random.default_rng(0).normal(size=(2, 300))
    table = pd.DataFrame({"x": x, "y": y, "V": x**2 + y**2, "Fy": -2 * y, "Fx": -2 * x})
    result = discover_table(table, "V", ["Fy", "Fx"])
    assert result.algebra.name == "so(2)" and "by their names" in str(result)
    table = pd.DataFrame({"x": x, "y": y, "dy/dt": y, "dx/dt": 0.1 * y**2 - 0.3 * x})
    result = discover_table(table, ["dy/dt", "dx/dt"], symmetry="dynamics")
    assert t.angle(result.generators, [np.diag([2, 1])]) < 1e-4
