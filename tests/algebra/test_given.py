import numpy as np
import pytest
import sympy
import textbook as t
from hypothesis import given
from hypothesis import strategies as st
from known_algebras import KNOWN
from runs import names
from scipy import sparse
from sympy.physics.matrices import msigma

import liefinder
from liefinder import InputError, identify

SEMISIMPLE = [k for k in KNOWN if k[0] in ("so(3)", "so(1,3)", "su(3)", "sl(4,R)", "g2", "sp(3)")]


@pytest.mark.parametrize(
    "convert",
    [sympy.Matrix, sympy.SparseMatrix, sympy.ImmutableSparseMatrix, sympy.Array],
)
def test_sympy_matrices(convert):
    assert identify([convert(g.astype(int).tolist()) for g in t.so(1, 3)]).name == "so(1,3)"
    spin = [convert((sympy.I * sympy.sqrt(3) * msigma(k)).tolist()) for k in (1, 2, 3)]
    assert identify(spin).name == "su(2)"
    assert identify(spin[2]).name == "u(1)"


@pytest.mark.parametrize("convert", [sparse.csr_matrix, sparse.coo_array, sparse.lil_matrix])
def test_scipy_matrices(convert):
    assert identify([convert(g) for g in t.su(3)]).name == "su(3)"
    assert identify(convert(t.so(2)[0])).name == "so(2)"
    assert [s.dimension for s in liefinder.subalgebras([convert(g) for g in t.so(3)])] == [1, 3]


def test_symbols_and_huge_matrices_are_refused():
    with pytest.raises(InputError, match="symbols a"):
        identify([sympy.Matrix([[0, sympy.Symbol("a")], [1, 0]])])
    with pytest.raises(InputError, match="up to 514"):
        identify([sparse.identity(10**6)])


@given(st.sampled_from(SEMISIMPLE), st.sampled_from([0, 30]), st.integers(0, 2**32 - 1))
def test_two_generic_elements_generate_a_semisimple_algebra(case, decades, seed):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-decades, decades, case[2].shape[1])
    pair = t.scrambled(case[2], rng)[:2] * np.outer(units, 1 / units)
    assert case[0] in names(identify(pair, generate=True))


def test_what_a_few_matrices_generate():
    chevalley = [t.unit(7, i + a, i + 1 - a) for i in range(6) for a in (0, 1)]
    assert identify(chevalley, generate=True).name == "sl(7,R)"
    assert identify(chevalley[::2], generate=True).lower_central_series == [21, 15, 10, 6, 3, 1, 0]
    assert identify(t.inhomogeneous(t.so(3))[[0, 1, 3]], generate=True).name == "se(3)"
    assert identify([*t.so(3), t.so(3).sum(axis=0)], generate=True).name == "so(3)"


def test_noisy_matrices_generate_within_their_accuracy():
    rng = np.random.default_rng(0)
    boosts = t.so(1, 3)[:3] + 1e-4 * rng.normal(size=(3, 4, 4))
    assert identify(boosts, accuracy=1e-3, generate=True).name == "so(1,3)"


def test_too_large_a_generated_algebra_is_refused():
    with pytest.raises(InputError, match="more than 300"):
        identify(np.random.default_rng(0).normal(size=(2, 18, 18)), generate=True)
