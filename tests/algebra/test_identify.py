import numpy as np
import pytest
import textbook as t
from hypothesis import given
from hypothesis import strategies as st
from known_algebras import BIANCHI, KNOWN
from runs import names

import liefinder
from liefinder import InputError, identify
from liefinder.algebra.identify import describe, present

seeds = st.integers(0, 2**32 - 1)
SIMPLE = [case for case in KNOWN if case[0] in ("so(3)", "sl(2,R)", "su(3)", "sl(3,R)", "so(1,4)")]


@pytest.mark.parametrize(("name", "cartan_type", "generators"), KNOWN, ids=[k[0] for k in KNOWN])
@pytest.mark.parametrize("condition", [1, 100])
def test_known_algebras_in_a_random_basis(name, cartan_type, generators, condition):
    algebra = identify(t.scrambled(generators, np.random.default_rng(condition), condition))
    assert name in names(algebra)
    assert (algebra.cartan_type, algebra.dimension) == (cartan_type, len(generators))


@given(st.sampled_from(KNOWN), seeds)
def test_the_name_does_not_depend_on_the_basis(case, seed):
    assert case[0] in names(identify(t.scrambled(case[2], np.random.default_rng(seed))))


@given(st.integers(0, 4), st.integers(3, 5), seeds)
def test_pseudo_orthogonal_algebras(p, q, seed):
    algebra = identify(t.scrambled(t.so(p, q), np.random.default_rng(seed)))
    assert (f"so({min(p, q)},{max(p, q)})" if p else f"so({q})") in names(algebra)
    assert algebra.killing_signature == [p * q, (p * (p - 1) + q * (q - 1)) // 2, 0]
    assert algebra.rank == (p + q) // 2


@given(st.sampled_from(SIMPLE), st.sampled_from(SIMPLE), seeds)
def test_sums_are_split_into_their_ideals(left, right, seed):
    algebra = identify(t.scrambled(t.direct_sum(left[2], right[2]), np.random.default_rng(seed)))
    assert {f"{left[0]}+{right[0]}", f"{right[0]}+{left[0]}"} & names(algebra)
    assert algebra.cartan_type == "+".join(sorted([left[1], right[1]]))


@pytest.mark.parametrize("kind", BIANCHI)
@pytest.mark.parametrize("seed", range(3))
def test_bianchi_types(kind, seed):
    assert identify(t.scrambled(BIANCHI[kind], np.random.default_rng(seed))).bianchi_type == kind


@given(st.floats(0.1, 5), seeds)
def test_the_bianchi_parameter_is_the_pitch_of_the_spiral(a, seed):
    spiral = t.scrambled(t.plane_extension([[a, -1], [1, a]]), np.random.default_rng(seed))
    assert identify(spiral).bianchi_parameter == pytest.approx(a, rel=1e-6)


def test_algebras_of_equal_dimension_and_rank_are_told_apart():
    assert "sp(3)" not in names(identify(t.so(7)))
    assert "so(7)" not in names(identify(t.sp(3)))
    found = [names(identify(g)) for g in (t.so(1, 3), t.so(4), t.so(2, 2))]
    assert len(set.union(*found)) == sum(map(len, found))


@pytest.mark.parametrize(
    "name",
    ["so(3)", "so(1,2)", "so(4)", "so(1,3)", "so(2,2)", "su(3)", "se(2)", "se(3)", "heis(3)"],
)
@pytest.mark.parametrize("seed", range(3))
def test_one_percent_of_noise(name, seed):
    rng = np.random.default_rng(seed)
    exact = t.scrambled(t.real(next(g for n, _, g in KNOWN if n == name)), rng, 1.5)
    noise = rng.normal(size=exact.shape)
    scale = np.linalg.norm(exact, axis=(1, 2)) / np.linalg.norm(noise, axis=(1, 2))
    assert name in names(identify(exact + 0.01 * scale[:, None, None] * noise))


def rough(exact, error):
    noise = np.random.default_rng(0).normal(size=exact.shape)
    return exact + error * noise / np.linalg.norm(noise, axis=(1, 2), keepdims=True)


@pytest.mark.slow
def test_a_large_noisy_algebra_is_refined_and_named():
    algebra = identify(rough(t.direct_sum(t.so(10), t.so(10)), 0.04), accuracy=0.05)
    assert algebra.name == "so(10)+so(10)"


def test_a_span_that_closes_within_its_accuracy_is_never_called_open():
    algebra = identify(rough(t.so(23), 0.04), accuracy=0.05)
    assert algebra.closed and algebra.name in ("so(23)", "undetermined")
    assert identify(t.so(23)[:-1], accuracy=1e-6).name == "not closed"


def test_the_invariants_of_the_lorentz_and_euclidean_algebras():
    lorentz, motions = identify(t.so(1, 3)), identify(t.inhomogeneous(t.so(3)))
    assert (lorentz.name, lorentz.killing_signature, lorentz.rank) == ("so(1,3)", [3, 3, 0], 2)
    assert "sl(2,C)" in lorentz.aliases
    assert (motions.radical_dimension, motions.center_dimension) == (3, 0)
    assert motions.levi_factor == "so(3)"
    assert identify(t.heisenberg(1)).lower_central_series == [3, 1, 0]


@pytest.mark.parametrize(
    ("name", "rank", "painted"),
    [
        ("e6", 6, None),
        ("e6(-14)", 6, 0),
        ("e6(2)", 6, 5),
        pytest.param("e7(-25)", 7, 5, marks=pytest.mark.slow),
        pytest.param("e7(7)", 7, 6, marks=pytest.mark.grid),
        pytest.param("e8(-24)", 8, 6, marks=pytest.mark.grid),
    ],
)
def test_real_forms_of_the_e_series_by_their_vogan_diagrams(name, rank, painted):
    assert identify(t.e_series(rank, painted)).name == name


def test_the_root_system_of_g2():
    algebra = identify(t.g2())
    assert sorted(np.ravel(algebra.cartan_matrix)) == [-3, -1, 2, 2]
    assert len(algebra.positive_roots) == 6


@pytest.mark.parametrize(
    ("matrix", "motion"),
    [
        ([[0, -1], [1, 0]], "rotation"),
        ([[0, 1], [1, 0]], "boost"),
        ([[1, 0], [0, 1]], "scaling"),
        ([[0, 1], [0, 0]], "shear"),
        ([[0, 0, 1], [0, 0, 2], [0, 0, 0]], "translation"),
    ],
)
def test_a_single_generator_is_told_by_its_motion(matrix, motion):
    assert identify([matrix]).motion == motion


@given(st.integers(4, 6), st.sampled_from([1, 10]), seeds)
def test_a_repeated_eigenvalue_is_a_shear_only_in_a_jordan_block(n, condition, seed):
    rng, turn = np.random.default_rng(seed), t.unit(n, 0, 1) - t.unit(n, 1, 0)
    assert identify(t.scrambled(turn[None], rng, condition)).motion == "rotation"
    sheared = t.scrambled((turn + t.unit(n, 2, 3))[None], rng, condition)
    assert identify(sheared).motion == "rotation with shear"


def test_a_set_that_does_not_close_is_not_named():
    algebra = identify(t.so(3)[:2])
    assert (algebra.closed, algebra.name) == (False, "not closed")
    with pytest.raises(InputError, match="do not close"):
        liefinder.subalgebras(t.so(3)[:2])


def test_hermitian_generators_get_a_hint():
    assert "by i" in identify(1j * t.su(2)).description


def test_an_unfamiliar_algebra_gets_a_description():
    triangular = np.array([t.unit(4, i, j) for i in range(4) for j in range(i + 1, 4)])
    algebra = identify(triangular)
    assert algebra.description.startswith("Nilpotent")
    assert (algebra.lower_central_series, algebra.center_dimension) == ([6, 3, 1, 0], 1)


@pytest.mark.parametrize(
    ("generators", "cause"),
    [
        (np.ones((2, 3, 4)), "shape"),
        (np.zeros((1, 2, 2)), "zero"),
        ([np.eye(2), 2 * np.eye(2)], "dependent"),
        ([np.eye(600)], "up to 514"),
        ("so(3)", "numeric"),
    ],
)
def test_bad_generators(generators, cause):
    with pytest.raises(InputError, match=cause):
        identify(generators)


def test_gl_on_vectors_and_their_duals():
    zero = np.zeros((3, 3))
    assert identify([np.block([[g, zero], [zero, -g.T]]) for g in t.gl(3)]).name == "gl(3,R)"


def test_a_shear_beside_sl2_is_not_the_centre_of_gl2():
    doubled = np.kron(t.sl(2), np.eye(2))
    almost_nilpotent = np.kron(np.eye(2), [[1e-9, 1], [0, -1e-9]])
    assert describe(present([*doubled, almost_nilpotent], 1e-6)).name == "sl(2,R)+R"
    assert identify([*doubled, np.kron(np.eye(2), np.diag([1, -1]))]).name == "gl(2,R)"
