import numpy as np
import pytest
import textbook as t
from hypothesis import given, settings
from hypothesis import strategies as st
from known_algebras import BIANCHI, KNOWN
from runs import names

import liefinder
from liefinder import identify
from liefinder.algebra.span import realify
from liefinder.algebra.sparse import readable

seeds = st.integers(0, 2**32 - 1)
decades = st.sampled_from([1, 3, 10, 35])
SMALL = [(name, g) for name, _, g in KNOWN if len(g) <= 10]
SMALL += [(f"Bianchi {kind}", g) for kind, g in BIANCHI.items()]
EXACT = [(name, np.where(np.abs(g) > 1e-13, g, 0)) for name, g in SMALL]
RIGID = [case for case in EXACT if case[0] in ("so(3)", "so(1,3)", "so(4)", "sl(3,R)", "se(3)")]


def random_units(rng, generators, decades):
    return 10 ** rng.uniform(-decades, decades, generators.shape[1])


def as_discovered(generators, units, error):
    """Orthonormal in the units, as a result holds them."""
    is_complex = np.iscomplexobj(generators)
    real = realify(generators) if is_complex else generators
    return readable(real, np.diag(np.repeat(units, 1 + is_complex)), error, is_complex)[0]


def with_noise(generators, rng, size):
    noise = rng.normal(size=generators.shape) * generators.any(axis=(0, 2))[:, None]
    return generators + size * noise / np.linalg.norm(noise, axis=(1, 2), keepdims=True)


@settings(max_examples=60)
@given(st.sampled_from(EXACT), decades, st.booleans(), seeds)
def test_textbook_algebras_in_any_units(case, decades, mixed, seed):
    (name, generators), rng = case, np.random.default_rng(seed)
    units = random_units(rng, generators, decades)
    if mixed:
        generators = np.tensordot(t.random_basis(rng, len(generators), 10), generators, 1)
    algebra = identify(generators * np.outer(units, 1 / units))
    assert name in names(algebra)
    assert algebra.motion == identify(case[1]).motion


@settings(max_examples=60)
@given(st.sampled_from(EXACT), decades, st.sampled_from([1, 3]), seeds)
def test_orthonormal_generators_keep_their_algebra(case, decades, condition, seed):
    (name, generators), rng = case, np.random.default_rng(seed)
    if condition > 1:
        generators = t.scrambled(generators, rng, condition)
    found = as_discovered(generators, random_units(rng, generators, decades), 1e-13)
    gram = np.einsum("aij,bij->ab", found, found.conj()).real
    np.testing.assert_allclose(gram, 2 * np.eye(len(found)), atol=1e-5)
    assert name in names(identify(found))


@given(st.sampled_from(RIGID), decades, seeds)
def test_noisy_generators_in_any_units_are_never_misnamed(case, decades, seed):
    (name, generators), rng = case, np.random.default_rng(seed)
    units = random_units(rng, generators, decades)
    found = as_discovered(with_noise(generators, rng, 3e-3), units, 3e-3)
    assert {name, "undetermined"} & names(identify(found))


@given(st.sampled_from(EXACT), st.sampled_from([0.3, 1.0]), seeds)
def test_rounding_is_not_taken_for_units(case, share, seed):
    (name, generators), rng = case, np.random.default_rng(seed)
    rounding = 1e-16 * rng.normal(size=generators.shape) * (rng.random(generators.shape) < share)
    assert {name, "undetermined"} & names(identify(generators + rounding))


def test_one_generator_is_read_by_its_smallest_entry_unless_that_is_noise():
    assert identify([[0, 1], [1e-17, 0]]).motion == "boost"
    assert identify([[0, 1], [-1e-60, 0]]).motion == "rotation"
    assert identify([[1e-17, 1], [2e-17, -3e-17]]).motion == "shear"
    assert identify([[1e-4, 1], [2e-4, -1e-4]], accuracy=1e-3).motion == "shear"
    screw = t.unit(4, 0, 1) - t.unit(4, 1, 0) + 1e-30 * t.unit(4, 2, 3)
    assert identify(screw).motion == "rotation with translation"


@pytest.mark.parametrize("accuracy", [None, 1e-12, 1e-3])
def test_the_lorentz_algebra_in_metres_and_seconds(accuracy):
    found = liefinder.discover("(299792458*t)^2-x^2-y^2-z^2", progress=False).generators
    assert identify(found, accuracy).name == "so(1,3)"


def test_subalgebras_do_not_depend_on_the_units():
    units = np.array([1e-30, 1e5, 3e8, 1e33])
    items = liefinder.subalgebras(t.so(1, 3) * np.outer(units, 1 / units), accuracy=1e-12)
    kinds = [(item.algebra.name, item.action) for item in liefinder.subalgebras(t.so(1, 3))]
    assert [(item.algebra.name, item.action) for item in items] == kinds
    for item in items:
        plain = item.generators * np.outer(1 / units, units)
        plain /= np.abs(plain).max(axis=(1, 2), keepdims=True)
        assert t.angle(plain, t.so(1, 3)) < 1e-6 and t.closure_error(plain) < 1e-6
