from functools import cache
from itertools import product

import numpy as np
import pytest
import textbook as t
from scipy.linalg import null_space

import liefinder
from liefinder.algebra.identify import present
from liefinder.algebra.subalgebras import Searcher, searcher

ALGEBRAS = {
    "gl(2,R)": t.gl(2),
    "se(3)": t.inhomogeneous(t.so(3)),
    "so(2,2)": t.so(2, 2),
    "iso(1,2)": t.inhomogeneous(t.so(1, 2)),
    "so(1,3)": t.so(1, 3),
    "sl(3,R)": t.sl(3),
    "u(2)": t.u(2),
    "heis(3)": t.heisenberg(1),
    "spiral": t.plane_extension([[0.4, -1], [1, 0.4]]),
    "Bianchi IV": t.plane_extension([[1, 1], [0, 1]]),
    "su(1,2)": t.su(1, 2),
    "so(2,3)": t.so(2, 3),
    "aff(2)": t.inhomogeneous(t.gl(2)),
}
NAMES = list(ALGEBRAS)
slow = pytest.mark.slow


@cache
def survey(name):
    return liefinder.subalgebras(ALGEBRAS[name])


def kinds(items):
    return [(item.dimension, item.algebra.name, item.action) for item in items]


def skewed(generators, rng, condition):
    """In a random basis, which keeps the homogeneous coordinate if there is one."""
    size = generators.shape[1]
    if generators[:, -1].any():
        return t.scrambled(generators, rng, condition)
    frame = np.eye(size)
    frame[:-1] = np.column_stack([t.random_basis(rng, size - 1, condition), rng.random(size - 1)])
    moved = frame @ generators @ np.linalg.inv(frame)
    return np.tensordot(t.random_basis(rng, len(generators), condition), moved, 1)


def rank(matrix):
    return np.linalg.matrix_rank(matrix, 1e-6)


def conjugacy_type(x, algebra):
    """The Jordan type of x, the pattern of its eigenvalues, and the form on its centraliser."""
    x = x / np.linalg.norm(x)
    powers = [np.linalg.matrix_power(x, k) for k in range(len(x) + 1)]
    values = np.linalg.eigvals(x)
    commutators = (x @ algebra - algebra @ x).reshape(len(algebra), -1)
    commuting = np.tensordot(np.linalg.svd(commutators.T)[2][rank(commutators) :], algebra, 1)
    form = np.linalg.eigvalsh(np.einsum("aij,bji->ab", commuting, commuting))
    return (
        tuple(map(rank, powers)),
        rank(np.reshape(powers, (len(powers), -1))),  # the degree of the minimal polynomial
        int(np.sum(np.abs(values[:, None] - values) < 1e-2)),
        bool(np.abs(values.real).max() > 1e-2),
        bool(np.abs(values.imag).max() > 1e-2),
        bool(abs(np.trace(x)) > 1e-6),
        (len(form), int(np.sum(form > 1e-6)), int(np.sum(form < -1e-6))),
    )


@pytest.mark.parametrize(("name", "count"), list(zip(NAMES, [8, 3, 11, 9, 4], strict=False)))
def test_single_generators_match_a_census_of_small_integer_elements(name, count):
    algebra = ALGEBRAS[name]
    digits = (0, 1, -1, 2) if len(algebra) < 6 else (0, 1, -1)
    elements = [c for c in product(digits, repeat=len(algebra)) if c > (0,) * len(algebra)]
    # Some kinds need coordinates beyond 1.
    elements += list(np.random.default_rng(0).choice([0, 0, 1, -1, 2], (200, len(algebra))))
    census = {conjugacy_type(np.tensordot(c, algebra, 1), algebra) for c in elements if any(c)}
    found = [conjugacy_type(s.generators[0], algebra) for s in survey(name) if s.dimension == 1]
    assert len(census) == count
    assert sorted(found) == sorted(census)


@pytest.mark.parametrize("name", NAMES[:4])
@pytest.mark.parametrize("seed", range(1, 5))
def test_the_kinds_do_not_depend_on_the_seed(name, seed):
    assert kinds(liefinder.subalgebras(ALGEBRAS[name], seed=seed)) == kinds(survey(name))


@pytest.mark.parametrize("name", [*NAMES[:10], *(pytest.param(n, marks=slow) for n in NAMES[10:])])
@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=slow) for s in (2, 3, 4))])
def test_the_kinds_do_not_depend_on_the_basis(name, seed):
    generators = skewed(ALGEBRAS[name], np.random.default_rng(seed), 10)
    items = liefinder.subalgebras(generators, seed=seed)
    assert kinds(items) == kinds(survey(name))
    assert len(set(kinds(items))) == len(items)
    for item in items:
        assert t.closure_error(item.generators) < 1e-6
        assert t.angle(item.generators, generators) < 1e-6


@pytest.mark.parametrize("name", ["se(3)", "so(1,3)", pytest.param("iso(1,2)", marks=slow)])
@pytest.mark.parametrize("error", [1e-4, 1e-2])
def test_noisy_generators_have_the_same_kinds(name, error):
    exact = ALGEBRAS[name]
    noise = np.random.default_rng(0).normal(size=exact.shape) * exact.any(axis=(0, 2))[:, None]
    noisy = exact + error * noise / np.linalg.norm(noise, axis=(1, 2), keepdims=True)
    assert kinds(liefinder.subalgebras(noisy, accuracy=error)) == kinds(survey(name))


@slow
@pytest.mark.parametrize("name", NAMES[:7])
def test_restarts_reach_no_kind_that_was_not_built(name):
    def brief(items):
        return {(k, title, *action.split("; ")[:2]) for k, title, action in kinds(items)}

    search = Searcher(present(ALGEBRAS[name]))
    for k in range(1, len(ALGEBRAS[name])):
        assert brief(search.kinds(k).found) <= brief(survey(name))


def test_the_stabilisers_of_a_line_and_of_a_plane_are_two_kinds():
    def kept_subspace(item):
        """Its dimension: the image of the matrices that the trace form cannot see."""
        g = item.generators
        nilpotent = np.tensordot(null_space(np.einsum("aij,bji->ab", g, g), 1e-7).T, g, 1)
        return rank(np.hstack(list(nilpotent)))

    parabolic = {kept_subspace(s): s.action for s in survey("sl(3,R)") if s.dimension == 6}
    assert parabolic[1].endswith("layers 1, 2") and parabolic[2].endswith("layers 2, 1")


def test_the_kinds_of_sl3_come_in_transposed_pairs():
    """Minus the transpose is an automorphism, and it exchanges fixed vectors and fixed forms."""
    items = [s.generators for s in survey("sl(3,R)")]
    fixed = sorted((len(g), rank(np.vstack(list(g)))) for g in items)
    assert fixed == sorted((len(g), rank(np.hstack(list(g)))) for g in items)
    planes = [s.action for s in survey("sl(3,R)") if (s.dimension, s.algebra.name) == (2, "aff(1)")]
    for layers in ("1, 1+1", "1+1, 1"):
        assert f"does not split R^3; fixes no vector; has the layers {layers}" in planes


def test_the_lorentz_algebra_has_as_many_kinds_on_spinors():
    on_spinors = liefinder.subalgebras(t.complex_span(t.sl(2)))
    assert [s.dimension for s in on_spinors] == [s.dimension for s in survey("so(1,3)")]


def test_very_rough_generators_still_get_a_list():
    spiral = ALGEBRAS["spiral"]
    noise = np.random.default_rng(1).normal(size=spiral.shape)
    rough = spiral + 0.15 * noise / np.linalg.norm(noise, axis=(1, 2), keepdims=True)
    assert liefinder.subalgebras(rough, accuracy=0.15)[-1].dimension == 3


def test_the_planes_of_gl2():
    planes = [s.algebra.name for s in survey("gl(2,R)") if s.dimension == 2]
    # The identity with a rotation, a boost or a shear; a shear with diag(1,0), diag(0,1) or others.
    assert planes == ["R^2"] * 3 + ["aff(1)"] * 3


def test_a_shear_among_translations_is_called_a_shear():
    planes = [item for item in survey("heis(3)") if item.dimension == 2]
    for item in planes:
        shears = rank(item.generators[:, :2, :2].reshape(2, -1))
        assert item.action.startswith(["2 x translation", "1 x shear + 1 x translation"][shears])
    assert len(planes) == 3


def test_a_complex_translation_is_not_called_a_shear():
    shifts = t.complex_span(np.array([t.unit(3, 0, 2)]))
    assert liefinder.identify(shifts[:1]).motion == "translation"
    assert liefinder.subalgebras(shifts)[-1].action.startswith("2 x translation")


def test_a_family_is_given_by_a_sparse_member():
    (spiral,) = (s for s in survey("so(1,3)") if s.algebra.bianchi_type == "VII_a")
    assert np.count_nonzero(spiral.generators, axis=(1, 2)).tolist() == [4, 4, 4]


def test_a_run_says_when_its_lists_are_cut_short(monkeypatch):
    monkeypatch.setattr(searcher, "MAX_KINDS", 2)
    result = liefinder.discover("t^2-x^2-y^2-z^2", subalgebras=True, progress=False)
    assert any("too many kinds" in warning for warning in result.warnings)
    assert sum(item.dimension == 1 for item in result.subalgebras) <= 2
