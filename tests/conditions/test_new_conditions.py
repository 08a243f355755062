"""A condition that is added as docs/architecture.md says gets the right answer or a refusal."""

import numpy as np
import pytest
import textbook as t

from liefinder import InputError, discover, discover_table
from liefinder.conditions import choice
from liefinder.conditions.base import Condition
from liefinder.conditions.dynamics import Dynamics

X = np.random.default_rng(0).normal(size=(400, 2))
SQUARES = np.sum(X**2, axis=1)


class Eigenfunction(Condition):
    """The oracle is only rescaled, so x² + y² has a dilation beside its rotation."""

    name = "dynamics"  # a name that the settings allow

    def rows(self, candidates, measured):
        rows, values = candidates.rows(measured.slopes, measured.x), measured.values[..., None]
        return rows - values * np.sum(values * rows, axis=0) / np.sum(values**2, axis=0)

    def expected(self, layout, elements, values, moved):
        return values * np.median(moved / values, axis=1, keepdims=True)


class Vectors(Dynamics):
    """The outputs move as the inputs do."""


@pytest.mark.parametrize(
    ("labelled", "ask"),
    [
        (True, lambda **keys: discover("x^2 + y^2", **keys)),
        (True, lambda **keys: discover(lambda x: np.sum(x**2, axis=1), dim=2, **keys)),
        (True, lambda **keys: discover_table(X, SQUARES, **keys)),
        (True, lambda **keys: discover_table(X, gradients=2 * X, **keys)),
        (False, lambda **keys: discover_table(X, **keys)),
    ],
)
def test_a_condition_that_no_source_declares_is_refused(labelled, ask, monkeypatch):
    monkeypatch.setattr(choice, "_CONDITIONS", [Eigenfunction()])
    monkeypatch.setattr(Eigenfunction, "labelled", labelled)
    with pytest.raises(InputError, match="no source"):
        ask(symmetry="dynamics")


def test_a_new_covariance_is_tested_on_functions_and_tables(monkeypatch):
    monkeypatch.setattr(choice, "_CONDITIONS", [Vectors()])
    function = discover("x*(x^2+y^2), y*(x^2+y^2)", variables=["x", "y"], symmetry="dynamics")
    table = discover_table(X, X * SQUARES[:, None], symmetry="dynamics")
    assert max(t.angle(each.generators, t.so(2)) for each in (function, table)) < 1e-3
