"""Naming algebras of vector fields, against Lie's classical realisations."""

import numpy as np
import pytest
import sympy

from liefinder.algebra.fields.brackets import algebra_of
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
    algebra = algebra_of(np.tensordot(mixing, given, 1), monomials(given.shape[1], 2), 1e-12)
    assert name in [algebra.name, *algebra.aliases]
    assert algebra.center_dimension == centre


def test_substitution_changes_the_variables():
    rng = np.random.default_rng(0)
    affine, u = rng.normal(size=(2, 4)), rng.normal(size=(5, 3))
    expected = monomials(2, 4).values(u @ affine[:, :3].T + affine[:, 3])
    assert np.allclose(monomials(3, 4).values(u) @ monomials(2, 4).substitution(affine).T, expected)
