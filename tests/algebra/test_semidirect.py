import numpy as np
import pytest
import textbook as t
from runs import names

from liefinder import identify

SHEAR = [t.unit(2, 0, 1)]
IN_TIME = {"galilei": SHEAR, "schrodinger": t.sl(2)}


def rotations(n):
    return t.so(n).reshape(-1, n, n)


def galilei_on_spacetime(n):
    """On (x, t, 1): rotations, boosts t d/dx, and translations in space and time."""
    turns = [np.pad(g, (0, 1)) for g in rotations(n)]
    return t.inhomogeneous(np.array(turns + [t.unit(n + 1, i, n) for i in range(n)]))


def adjoint(generators):
    flat = generators.reshape(len(generators), -1)
    products = generators[:, None] @ generators - generators @ generators[:, None]
    return (products.reshape(*products.shape[:2], -1) @ np.linalg.pinv(flat)).swapaxes(1, 2)


@pytest.mark.parametrize("n", range(1, 6))
@pytest.mark.parametrize("mass", [False, True])
@pytest.mark.parametrize("family", IN_TIME)
def test_galilei_and_schrodinger_in_a_random_basis(family, mass, n):
    generators = t.nonrelativistic(rotations(n), IN_TIME[family], mass)
    assert t.closure_error(generators) < 1e-12
    algebra = identify(t.scrambled(generators, np.random.default_rng(n)))
    name = f"{'extended ' * mass}{family}({n})"
    assert name in names(algebra)
    assert algebra.name == name or (n, mass) == (1, False)  # heis(3) and saff(2)


@pytest.mark.parametrize("n", [2, 3, 4, 7])
def test_galilei_in_other_representations(n):
    generators = galilei_on_spacetime(n)
    assert identify(generators).name == f"galilei({n})"
    if n < 7:
        assert identify(-generators.swapaxes(1, 2)).name == f"galilei({n})"
        assert identify(adjoint(generators)).name == f"galilei({n})"


def test_a_noisy_galilei_algebra_and_one_in_a_sum():
    generators = galilei_on_spacetime(3)
    noise = 2e-4 * np.random.default_rng(0).normal(size=generators.shape)
    assert identify(generators + noise).name == "galilei(3)"
    assert identify(t.direct_sum(generators, t.so(2))).name == "galilei(3)+so(2)"


def sheared_rotation():
    generators = t.nonrelativistic(rotations(2), SHEAR, False)
    generators[0, :4, :4] += np.kron(SHEAR[0], rotations(2)[0])
    return generators


def rotation_with_a_central_bracket():
    generators = np.pad(t.nonrelativistic(rotations(2), SHEAR, True), ((0, 0), (1, 0), (1, 0)))
    generators[0, 1, 0] = generators[1, 0, -1] = 1.0
    return generators


LOOK_ALIKES = {
    "oscillating Newton-Hooke": t.nonrelativistic(t.so(3), t.so(2), True),
    "expanding Newton-Hooke": t.nonrelativistic(t.so(3), t.so(1, 1), False),
    "Galilei with indefinite space": t.nonrelativistic(t.so(1, 2), SHEAR, False),
    "Galilei with a boost for the rotation": t.nonrelativistic(t.so(1, 1), SHEAR, False),
    "Galilei with a spiral": t.nonrelativistic(np.array([[[1, -3], [3, 1]]]), SHEAR, False),
    "Galilei with a sheared rotation": sheared_rotation(),
    "Galilei with a central [J, H]": rotation_with_a_central_bracket(),
    "Schrodinger with indefinite space": t.nonrelativistic(t.so(1, 2), t.sl(2), False),
    "Carroll": t.inhomogeneous(galilei_on_spacetime(3)[:6, :4, :4].swapaxes(1, 2)),
}


@pytest.mark.parametrize("kind", LOOK_ALIKES)
def test_other_kinematic_algebras_are_not_mistaken_for_them(kind):
    algebra = identify(t.scrambled(LOOK_ALIKES[kind], np.random.default_rng(0), 3))
    assert algebra.name.startswith(("solvable", "so(", "sl(", "(s"))
    assert not any("gal" in name or "sch" in name for name in names(algebra))
