"""Naming algebras of vector fields, against Lie's classical realisations."""

import numpy as np
import pytest
import sympy

from liefinder.algebra.fields.basis import generic_points
from liefinder.algebra.fields.brackets import algebra_of
from liefinder.algebra.fields.fields import Fields
from liefinder.numerics.monomials import monomials


def coefficients(fields, degree):
    symbols = sympy.symbols("x y z")[: fields[0].count(",") + 1]
    powers = monomials(len(symbols), degree).powers.tolist()
    polynomials = [[sympy.Poly(part, *symbols) for part in sympy.sympify(f)] for f in fields]
    return np.array([[[p.nth(*k) for k in powers] for p in f] for f in polynomials], dtype=float)


@pytest.mark.parametrize(
    "fields, name, centre",
    [
        (["1,0", "x,0", "x**2,0", "0,1+y**2"], "sl(2,R)+R", 1),
        (["1,0,0", "0,1,2*x*y", "0,0,2*y"], "not closed", None),
        (["1,0,0", "0,1,x+y**2", "0,0,1"], "heis(3)", 1),
        (["0,1", "0,x", "0,x**2"], "R^3", 3),
        (["1,0", "0,1", "0,x", "0,x**2"], "nilpotent(4)", 1),
        (["1,0", "0,1", "x,y", "-y,x", "x**2-y**2,2*x*y", "2*x*y,y**2-x**2"], "so(1,3)", 0),
        (
            ["1,0,0", "0,1,0", "0,0,1", "0,x,y", "2*x,y,0", "x**2,x*y,y**2/2"],
            "extended schrodinger(1)",
            1,
        ),
    ],
)
def test_the_name_includes_the_centre(fields, name, centre):
    given = coefficients(fields, 2)
    mixing = np.random.default_rng(0).normal(size=(len(given), len(given)))
    library = monomials(given.shape[1], 2)
    mixed = Fields(np.tensordot(mixing, given, 1), library)
    algebra = algebra_of(mixed, generic_points(library), 1e-12)
    assert name in [algebra.name, *algebra.aliases]
    assert algebra.center_dimension == centre


def test_substitution_changes_the_variables():
    rng = np.random.default_rng(0)
    affine, u = rng.normal(size=(2, 4)), rng.normal(size=(5, 3))
    expected = monomials(2, 4).values(u @ affine[:, :3].T + affine[:, 3])
    assert np.allclose(monomials(3, 4).values(u) @ monomials(2, 4).substitution(affine).T, expected)


class Waves:
    """1, sin x and cos x: a library that holds no monomial but the constant."""

    def __len__(self):
        return 3

    def values(self, x):
        return np.concatenate([np.ones_like(x), np.sin(x), np.cos(x)], axis=-1)

    def gradients(self, x):
        return np.stack([0 * x, np.cos(x), -np.sin(x)], axis=-2)


def test_fields_of_any_functions_have_an_algebra_and_a_flow():
    fields, x = Fields(np.eye(3)[:, None], Waves()), np.linspace(-3, 3, 20)[:, None]
    assert algebra_of(fields, x, 1e-12).name == "sl(2,R)"
    moved = fields.flow(x, np.tile([0, 0.7, 0], (20, 1)), 1e-11, 1000)
    assert np.allclose(np.tan(moved / 2), np.exp(0.7) * np.tan(x / 2), rtol=1e-8)


def test_a_point_that_escapes_does_not_hold_up_the_others():
    square = Fields(np.array([[[0.0, 0.0, 1.0]]]), monomials(1, 2))
    moved = square.flow(np.array([[0.5], [2.0], [-3.0]]), np.ones((3, 1)), 1e-10, 1000)
    assert np.allclose(moved.ravel(), [1.0, np.nan, -0.75], equal_nan=True)
