"""Closing matrices into a group, and naming it, against the known classifications."""

from math import factorial

import finite_groups as g
import numpy as np
import pytest
import textbook as t
from scipy.linalg import block_diag, expm

from liefinder.algebra.groups.closure import close
from liefinder.algebra.groups.connected import Connected
from liefinder.algebra.groups.cosets import Quotient
from liefinder.algebra.groups.group import Describer
from liefinder.algebra.span import Span, realify

slow = pytest.mark.slow
HALF_TURN = g.turn(2, (1, 0, 0))
QUATERNIONS = [realify(np.array(m)) for m in ([[1j, 0], [0, -1j]], [[0j, 1], [-1, 0]])]


def described(generators, algebra=(), width=None, noise=0.0, condition=4.0):
    rng, size = np.random.default_rng(0), len(generators[0])
    width = width or size
    basis = block_diag(t.random_basis(rng, width, condition), np.eye(size - width))
    skewed, algebra = (
        basis @ np.reshape(m, (-1, size, size)) @ np.linalg.inv(basis)
        for m in (generators, algebra)
    )
    skewed += noise * rng.normal(size=skewed.shape)
    error = max(size * noise, 1e-13)
    quotient = Quotient(Span.of(algebra), width, max(20 * error, 1e-6))
    closure = close(skewed, quotient, error).exact()
    return Describer(closure, np.eye(size), error, False).group(skewed[:0])


def axial(n):
    """The seven families of groups with one main axis, and their orders."""
    turn, twist = g.turn(n), g.FLOOR @ g.turn(2 * n)
    yield f"C{n}", n, [turn]
    yield f"C{n}v", 2 * n, [turn, g.WALL]
    yield f"C{n}h", 2 * n, [turn, g.FLOOR]
    yield f"S{2 * n}", 2 * n, [twist]
    yield f"D{n}", 2 * n, [turn, HALF_TURN]
    yield f"D{n}h", 4 * n, [turn, HALF_TURN, g.FLOOR]
    yield f"D{n}d", 4 * n, [twist, HALF_TURN]


POINT_GROUPS = [
    ("Cs", 2, [g.WALL]),
    ("Ci", 2, [g.INVERSION]),
    *(row for n in (2, 3, 4, 5, 6) for row in axial(n)),
    ("T", 12, g.TETRAHEDRAL),
    ("Td", 24, [*g.TETRAHEDRAL, g.permutation(1, 0, 2)]),
    ("Th", 24, [*g.TETRAHEDRAL, g.INVERSION]),
    ("O", 24, g.OCTAHEDRAL),
    ("Oh", 48, [*g.OCTAHEDRAL, g.INVERSION]),
    ("I", 60, g.ICOSAHEDRAL),
    ("Ih", 120, [*g.ICOSAHEDRAL, g.INVERSION]),
    ("C7", 7, g.cyclic(7)),
    ("C7v", 14, g.dihedral(7)),
]


def test_every_kind_of_point_group_gets_its_symbol():
    for symbol, order, generators in POINT_GROUPS:
        group = described(generators)
        assert (group.schoenflies, group.order) == (symbol, order)


@pytest.mark.parametrize(
    ("name", "order", "generators"),
    [
        ("cyclic C6", 6, g.product(g.cyclic(2), g.cyclic(3))),
        ("C12 x C2", 24, g.product(g.cyclic(4), g.cyclic(6))),
        ("dihedral D3", 6, g.dihedral(3)),
        ("symmetric S3", 6, g.symmetric(3)),
        ("dihedral D60", 120, g.dihedral(60)),
        ("alternating A4", 12, g.TETRAHEDRAL),
        ("symmetric S4", 24, g.OCTAHEDRAL),
        ("A4 x C2", 24, [*g.TETRAHEDRAL, g.INVERSION]),
        ("hyperoctahedral B3", 48, g.signed(3)),
        ("alternating A5", 60, g.ICOSAHEDRAL),
        ("A5 x C2", 120, [*g.ICOSAHEDRAL, g.INVERSION]),
        ("symmetric S5", 120, g.symmetric(5)),
        ("alternating A6", 360, g.alternating(6)),
        ("symmetric S6", 720, g.symmetric(6)),
        ("hyperoctahedral B4", 384, g.signed(4)),
        ("Weyl group W(D4)", 192, [*g.symmetric(4), np.diag([-1.0, -1, 1, 1])]),
        ("Weyl group W(F4)", 1152, [*g.signed(4), *g.reflections([1, 1, 1, 1])]),
        ("quaternion Q8", 8, QUATERNIONS),
        ("S4 x S3", 144, g.product(g.symmetric(3), g.symmetric(4))),
        ("D4 x D4", 64, g.product(g.dihedral(4), g.dihedral(4))),
        ("D5 x C4 x C2", 80, g.product(g.dihedral(10), g.cyclic(4))),
        ("Frobenius T7", 21, [g.permutation(*(np.arange(7) * a + 1) % 7) for a in (1, 2)]),
        # PGL(2,5) is S5, but the affine group of F5 times S3 only has its order.
        (
            "(group of order 20) x S3",
            120,
            g.product([g.permutation(*(np.arange(5) * a + 1) % 5) for a in (1, 2)], g.dihedral(3)),
        ),
        pytest.param("hyperoctahedral B5", 3840, g.signed(5), marks=slow),
        pytest.param("hyperoctahedral B6", 46080, g.signed(6), marks=slow),
        pytest.param("alternating A7", 2520, g.alternating(7), marks=slow),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_names_follow_the_structure(name, order, generators):
    group = described(generators)
    assert (group.name.removesuffix(f" ({group.schoenflies})"), group.order) == (name, order)
    assert order > 200 or len(g.elements(group.generators)) == order


def test_rough_generators_close_into_an_exact_group():
    group = described(g.signed(3), noise=2e-3, condition=1.5)
    assert group.order == len(g.elements(group.generators)) == 48


def test_a_group_past_the_limits_has_no_order(monkeypatch):
    monkeypatch.setattr("liefinder.algebra.groups.closure.MAX_ORDER", 500)
    monkeypatch.setattr("liefinder.algebra.groups.orbits.MAX_POINTS", 5)
    assert described(g.symmetric(6)).order is None


@pytest.mark.parametrize(
    ("generators", "order", "name"),
    [
        (g.signed(9), 2**9 * factorial(9), "hyperoctahedral B9"),
        ([*g.symmetric(8), np.diag([-1.0, -1] + [1] * 6)], 2**7 * factorial(8), "Weyl group W(D8)"),
        (g.product(g.signed(4), g.symmetric(6)), 384 * 720, "group of order 276480"),
    ],
)
def test_a_large_group_is_counted_without_a_list(generators, order, name):
    group = described(generators, condition=2.0)
    assert (group.order, group.name, len(group.elements)) == (order, name, 0)


def test_the_permutations_of_many_features_are_named():
    generators = np.array(g.symmetric(10))
    closure = close(generators, Quotient(Span(generators[:0]), 10, 1e-6), 1e-13)
    group = Describer(closure, np.eye(10), 1e-13, False).group(generators[:0])
    assert (group.order, group.name) == (factorial(10), "symmetric S10")


def phases(n, *powers):
    return np.diag(np.exp(2j * np.pi * np.array(powers) / n))


def spinor(n, axis):
    """The turn by 2π/n as a matrix of SU(2)."""
    x, y, z = np.array(axis) / np.linalg.norm(axis)
    return expm(1j * np.pi / n * np.array([[z, x - 1j * y], [x + 1j * y, -z]]))


CYCLE, SWAP = g.permutation(1, 2, 0) + 0j, -g.permutation(1, 0, 2) + 0j
BINARY = [spinor(2, (0, 0, 1)), spinor(3, (1, 1, 1))]
FANO = [g.permutation(1, 2, 3, 4, 5, 6, 0), g.permutation(0, 1, 4, 3, 2, 6, 5)]


@pytest.mark.parametrize(
    ("generators", "order", "name"),
    [
        ([CYCLE, phases(3, 0, 1, 2)], 27, "Δ(27)"),
        ([CYCLE, phases(4, 0, 1, 3)], 48, "Δ(48)"),
        ([CYCLE, SWAP, phases(3, 0, 1, 2)], 54, "Δ(54)"),
        ([CYCLE, SWAP, phases(4, 0, 1, 3)], 96, "Δ(96)"),
        ([CYCLE, phases(7, 1, 2, 4)], 21, "Frobenius T7"),
        ([CYCLE, phases(13, 1, 3, 9)], 39, "Frobenius T13"),
        (BINARY, 24, "binary tetrahedral T′"),
        ([*BINARY, spinor(4, (0, 0, 1))], 48, "binary octahedral O′"),
        ([*BINARY, spinor(5, (0, 1, g.GOLDEN))], 120, "binary icosahedral I′"),
        (FANO, 168, "PSL(2,7)"),
        ([CYCLE, phases(9, 1, 4, 7)], 27, "group of order 27"),  # C9 ⋊ C3, which is not Δ(27)
    ],
)
def test_the_groups_of_flavour_physics_keep_their_plain_name_as_an_alias(generators, order, name):
    group = described([realify(m) if np.iscomplexobj(m) else m for m in generators])
    assert (group.order, group.name) == (order, name)
    assert f"group of order {order}" in [group.name, *group.aliases]


def test_a_rotoreflection_does_not_read_as_a_symmetric_group():
    group = described([g.FLOOR @ g.turn(6)])
    assert (group.name, group.aliases) == ("cyclic C6 (rotoreflections S6)", ["cyclic C6 (S6)"])


def test_infinite_groups_are_told_from_large_ones():
    shift = np.eye(3) + 2 * t.unit(3, 0, 2)
    lattice = described([shift, *(block_diag(m, 1) for m in g.dihedral(4))], width=2)
    assert lattice.order == np.inf
    assert "translations in 2 directions, with the point group dihedral D4" in lattice.name
    for generators in ([np.diag([2.0, 0.5])], [g.turn(np.e)], [g.turn(5), g.turn(4, (1, 0, 0))]):
        assert described(generators).order == np.inf


SPIN = t.so(2)[0]
TWO_RATES = block_diag(SPIN, 7 * SPIN)


@pytest.mark.parametrize(
    ("order", "algebra", "generators"),
    [
        (2, t.so(3), g.signed(3)),
        (1, t.so(4), [-np.eye(4)]),
        (4, t.so(1, 3), [np.diag(signs) for signs in 1 - 2 * np.eye(4)]),
        (1, realify(t.su(3)), [realify(np.exp(2j * np.pi / 3) * np.eye(3))]),
        (2, realify(t.su(3)), [-np.eye(6)]),
        (1, t.sl(2), [-np.eye(2)]),
        (2, t.gl(3), [-np.eye(3)]),
        (1, [TWO_RATES], [block_diag(g.cyclic(7)[0], np.eye(2))]),
        (5, [TWO_RATES], [block_diag(g.cyclic(5)[0], np.eye(2))]),
        (7, [np.eye(2)], g.cyclic(7)),
        (24, [np.diag([1.0, -1, 0]), np.diag([0.0, 1, -1])], [*g.symmetric(3), g.turn(2)]),
        (np.inf, [SPIN], [2 * np.eye(2)]),
    ],
)
def test_components_are_counted_from_any_of_their_members(order, algebra, generators):
    rng = np.random.default_rng(1)
    motions = [
        expm(np.tensordot(rng.normal(size=len(algebra)), algebra, 1) / 2) for _ in generators
    ]
    assert described(np.array(generators) @ motions, algebra).order == order


@pytest.mark.parametrize(
    ("rotations", "algebra", "width"),
    [
        (6, t.so(4), 4),
        (3, t.so(1, 3), 4),
        (3, t.gl(3), 3),
        (3, t.inhomogeneous(t.so(3)), 3),
        (3, t.inhomogeneous(t.so(1, 3)), 4),
        (1, [block_diag(SPIN, 0, 0), t.unit(4, 2, 3)], 3),
        (0, [block_diag(SPIN, 0, 0) + t.unit(4, 2, 3)], 3),
        (0, [SPIN + 0.1 * np.eye(2)], 2),
        (0, t.heisenberg(1), 3),
    ],
)
def test_the_rotations_of_an_algebra_are_found_in_a_skewed_basis(rotations, algebra, width):
    rng, size = np.random.default_rng(0), len(algebra[0])
    basis = block_diag(t.random_basis(rng, width, 8.0), np.eye(size - width))
    basis[:width, width:] = 1.0
    span = Span.of(basis @ np.array(algebra) @ np.linalg.inv(basis))
    connected = Connected.of(span, 0.0, width)
    assert len(connected.rotations) == rotations
    elements = connected.uniform(20, rng)
    assert np.allclose(np.abs(np.linalg.eigvals(elements)), 1)
    assert np.abs(span.outside(elements[0] @ span.basis @ np.linalg.inv(elements[0]))).max() < 1e-6
