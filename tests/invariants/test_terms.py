"""The allowed polynomial terms, against Molien's series and the first fundamental theorem."""

import finite_groups as g
import numpy as np
import pytest
import sympy

import liefinder


def ask(*arguments, **keywords):
    return liefinder.discover(*arguments, progress=False, **keywords)


def molien(elements, highest):
    """The number of invariants of each degree from 1 on: the mean of 1 / det(1 − t M)."""
    from scipy.signal import lfilter

    impulse = np.eye(highest + 1)[0]
    series = np.mean([lfilter([1], np.poly(matrix).real, impulse) for matrix in elements], axis=0)
    return series.round().astype(int)[1:].tolist()


def counts(terms, highest):
    degrees = [sympy.total_degree(sympy.sympify(term)) for term in terms]
    return [degrees.count(degree) for degree in range(1, highest + 1)]


def values(terms, features, x):
    return np.column_stack(sympy.lambdify(sympy.symbols(features), sympy.sympify(terms))(*x.T))


@pytest.mark.parametrize(
    "generators",
    [
        g.dihedral(3),
        *(
            pytest.param(group, marks=pytest.mark.slow)
            for group in (g.cyclic(5), g.TETRAHEDRAL, g.signed(3), [g.FLOOR @ g.turn(4)])
        ),
    ],
    ids=["D3", "C5", "T", "B3", "S4"],
)
def test_terms_follow_moliens_series_in_a_skew_basis(generators):
    elements = g.elements(generators)
    n, function = elements.shape[1], g.averaged(generators)
    basis = np.eye(n) + 0.3 * np.random.default_rng(0).normal(size=(n, n))
    result = ask(lambda x: function(x @ basis.T), n, discrete=True)
    terms = result.terms(6)
    assert counts(terms, 6) == molien(elements, 6)
    x = np.random.default_rng(1).normal(size=(60, n))
    own = values(terms, result.features, x)
    assert np.linalg.matrix_rank(own / np.linalg.norm(own, axis=0), 1e-7) == len(terms)
    for matrix in generators:
        moved = x @ (np.linalg.inv(basis) @ matrix @ basis).T
        assert np.allclose(values(terms, result.features, moved), own, rtol=1e-5, atol=1e-6)
        assert np.allclose(result.reduce(moved), result.reduce(x), rtol=1e-5, atol=1e-6)
    # Only a group of reflections has independent invariants that tell all its orbits apart.
    assert len(result.invariants) == n
    assert result.invariants.complete == (len(elements) in (6, 48))


def test_two_vectors_have_the_products_of_their_three_dot_products():
    formula = "(x1^2+y1^2+z1^2)*(x2^2+y2^2+z2^2)^2 + x1*x2+y1*y2+z1*z2"
    assert counts(ask(formula, blocks=2, discrete=True).terms(4), 4) == [0, 3, 0, 6]


def test_components_forbid_terms_that_the_generators_allow():
    assert ask("x^2 + y^2 + z^4").terms(2) == ["z", "z**2", "x**2 + y**2"]
    assert ask("x^2 + y^2 + z^4", discrete=True).terms(2) == ["z**2", "x**2 + y**2"]


def test_with_translations_a_term_may_hold_several_degrees():
    result = ask("exp(-(x-1)^2 - y^2)", affine=True)
    assert counts(result.terms(4), 4) == [0, 1, 0, 1]
    assert sympy.sympify(result.terms(3)) == [sympy.sympify("x**2 - 2*x + y**2")]


@pytest.mark.parametrize(("degree", "words"), [(0, "from 1 up"), (2.0, "whole"), (99, "limits")])
def test_a_bad_degree_is_refused(degree, words):
    with pytest.raises(liefinder.InputError, match=words):
        ask("x*y").terms(degree)
