import numpy as np
import pandas as pd
import pytest
import textbook as t

from liefinder import discover_table


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def molecules(rows, atoms):
    """Positions, and the forces of springs between all the atoms."""
    places = gaussian(rows, atoms, 3)
    apart = places[:, :, None] - places[:, None]
    distances = np.linalg.norm(apart, axis=3, keepdims=True) + np.eye(atoms)[..., None]
    return places, -np.sum((distances - 1.2) * apart / distances, axis=2)


def test_ethanol_from_its_forces(public_data):
    frame = pd.read_csv(public_data("ethanol.csv"))
    positions = [f"{axis}{atom}" for atom in range(1, 10) for axis in "xyz"]
    forces = frame[[f"f{name}" for name in positions]]
    result = discover_table(frame[positions], frame["energy"], forces, blocks=9, affine=True)
    assert result.algebra.name == "se(3)"
    assert t.angle(result.generators, t.inhomogeneous(t.so(3))) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "atoms"), [(200, 3), (1000, 8)])
def test_forces_from_a_grid_keep_translations_better_than_rotations(rows, atoms):
    places, forces = molecules(rows, atoms)
    grid = 2e-3 * forces.std() * gaussian(*forces.shape, seed=1)
    forces += grid - grid.mean(axis=1, keepdims=True) + 1e-8 * gaussian(*forces.shape, seed=2)
    result = discover_table(places, gradients=forces, blocks=atoms, affine=True)
    assert (result.status, result.algebra.name) == ("found", "se(3)")
    translations, motions = result.ladder
    assert (translations.dimension, motions.dimension) == (3, 6)
    assert translations.breaking < 1e-7 and 3e-4 < motions.breaking < 6e-3


@pytest.mark.slow
def test_a_weak_field_is_not_taken_for_the_noise_of_a_grid():
    places, forces = molecules(1000, 8)
    forces[:, 0, 2] += 0.01
    forces[:, 1, 2] -= 0.01
    result = discover_table(places, gradients=forces, blocks=8, affine=True)
    assert result.dimension == 4
    assert [rung.dimension for rung in result.ladder] == [4, 6]


@pytest.mark.parametrize("sign", [1, -1])
def test_gradients_of_either_sign_replace_the_surrogate(sign):
    x = gaussian(300, 4)
    result = discover_table(x, gradients=sign * x @ t.metric(1, 3))
    assert result.dimension == 6 and t.angle(result.generators, t.so(1, 3)) < 1e-10
    assert "surrogate_error" not in result.evidence


@pytest.mark.parametrize("centre", [0, 3])
@pytest.mark.parametrize(("quartic", "dimension"), [(0, 3), (0.1, 1)])
def test_noise_in_gradients_is_told_from_a_breaking(centre, quartic, dimension):
    x = gaussian(2000, 3) + centre
    slopes = x + quartic * x**3 * [0, 0, 1] + 0.01 * gaussian(2000, 3, seed=1)
    assert discover_table(x, gradients=slopes).dimension == dimension


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize(("power", "dimension"), [(1, 3), (-1, 2), (2, 0)])
def test_noisy_gradients_in_a_narrow_region_are_never_misread(power, dimension, affine):
    x = np.random.default_rng(0).uniform(5, 7, (1000, 3))
    slopes = x**power
    assert discover_table(x, gradients=slopes, affine=affine).dimension == dimension
    for noise in (0.01, 0.05):
        noisy = slopes + noise * slopes.mean() * gaussian(1000, 3)
        result = discover_table(x, gradients=noisy, affine=affine)
        assert result.status == "inconclusive" or result.dimension == dimension


def chain_molecule(rows, atoms, seed):
    """Turned and shifted frames near one shape, and the forces of springs between all the atoms."""
    rng = np.random.default_rng(seed)
    shape = np.cumsum(rng.normal(size=(atoms, 3)), axis=0)
    turns = np.linalg.qr(rng.normal(size=(rows, 3, 3)))[0]
    places = (shape + 0.1 * rng.normal(size=(rows, atoms, 3))) @ turns + gaussian(rows, 1, 3)
    apart = places[:, :, None] - places[:, None]
    distances = np.linalg.norm(apart, axis=3, keepdims=True) + np.eye(atoms)[..., None]
    rest = np.linalg.norm(shape[:, None] - shape, axis=2)[..., None]
    return places, -np.sum((distances - rest) * np.exp(-rest) * apart / distances, axis=2)


@pytest.mark.parametrize(("rows", "atoms", "noise"), [(200, 3, 1e-8), (120, 5, 0), (500, 27, 2e-4)])
def test_a_large_defect_beside_precise_rotations_is_no_noise(rows, atoms, noise):
    places, forces = chain_molecule(rows, atoms, seed=atoms)
    forces += noise * forces.std() * gaussian(*forces.shape, seed=1)
    result = discover_table(places, gradients=forces, blocks=atoms, affine=True)
    assert (result.status, result.algebra.name) == ("found", "se(3)")


@pytest.mark.parametrize("noise", [0.15, 0.25])
def test_exact_translations_do_not_vouch_for_noisy_forces(noise):
    places, forces = molecules(300, 4)
    errors = noise * forces.std() * gaussian(*forces.shape, seed=1)
    forces += errors - errors.mean(axis=1, keepdims=True)
    result = discover_table(places, gradients=forces, blocks=4, affine=True)
    assert result.status == "inconclusive" or result.dimension == 6
