"""Training sets of molecules, as XYZ files."""

import numpy as np
import pytest
import textbook as t

import liefinder
from liefinder import InputError
from liefinder.tables.reader import read_table

pytest.importorskip("ase")
FORCES = "Properties=species:S:1:pos:R:3:forces:R:3"


def morse(places):
    """The energy of a Morse bond between each pair of atoms (N, 3), and the forces."""
    apart = places[:, None] - places
    distances = np.linalg.norm(apart, axis=2) + 1e9 * np.eye(len(places))
    decay = np.exp(1.3 - distances)
    pulls = 2 * (decay - decay**2) / distances
    return np.sum(decay**2 - 2 * decay) / 2, -np.sum(pulls[..., None] * apart, axis=1)


def frames(sizes, comment=lambda x, energy: f"{FORCES} energy={energy}", symbol="C", field=0.0):
    rng, text = np.random.default_rng(len(sizes)), ""
    for size in sizes:
        x = size ** (1 / 3) * rng.normal(size=(size, 3))
        energy, forces = morse(x)
        forces[:, 2] += field * (-1) ** np.arange(size) * (np.arange(size) < size // 2 * 2)
        rows = (f"{symbol} {' '.join(f'{v:.8f}' for v in row)}\n" for row in np.c_[x, forces])
        text += f"{size}\n{comment(x, energy)}\n{''.join(rows)}"
    return text


@pytest.fixture
def ask(cli, tmp_path):
    def run(text, *keys):
        (tmp_path / "a.xyz").write_text(text)
        done = cli("oracle=table", "oracle.path=a.xyz", *keys, "figures=false", "hydra.run.dir=run")
        assert done.code == 0, done.err
        return liefinder.load("run")

    return run


@pytest.fixture
def read(tmp_path):
    def run(text, label):
        (tmp_path / "a.xyz").write_text(text)
        return read_table(str(tmp_path / "a.xyz"), [label], None, None)

    return run


@pytest.mark.parametrize(
    ("largest", "field", "dimension"),
    [(12, 0.0, 6), (5, 1.0, 4), pytest.param(60, 0.0, 6, marks=pytest.mark.slow)],
)
def test_molecules_of_many_sizes_are_used_together(ask, largest, field, dimension):
    sizes = np.random.default_rng(0).integers(1, largest + 1, 200)
    result = ask(frames(sizes, field=field), "oracle.label=energy")
    assert result.evidence["rows"] == 200
    assert (result.dimension or result.ladder[-1].dimension) == dimension
    assert result.status == "found" or field
    assert "molecules together" in str(result)


@pytest.mark.parametrize("atoms", [5, 14])
def test_the_forces_on_many_atoms_turn_with_them(ask, atoms):
    result = ask(frames([atoms] * 150), "oracle.label=forces", "symmetry=equivariance")
    assert result.algebra.name == "se(3)" and "is not sought" in str(result)
    assert t.angle(result.generators, t.inhomogeneous(t.so(3))) < 1e-5
    on_each_atom = np.kron(np.eye(atoms), result.generators[:, :3, :3])
    np.testing.assert_allclose(result.output_generators, on_each_atom, atol=1e-5)


@pytest.mark.parametrize(
    ("label", "value", "words"),
    [
        ("field_energy", lambda x: x[1, 2] - x[0, 2], "are not"),
        ("kinetic_energy", lambda x: np.sin(1e4 * x[0, 0]), "may not be"),
        ("energy", lambda x: x[0, 0] ** 2, "are not"),
    ],
)
def test_another_quantity_does_not_take_the_forces(read, label, value, words):
    table = read(frames([3] * 200, lambda x, e: f"{FORCES} U0={e} {label}={value(x)}"), label)
    assert table.gradients is None and words in table.warnings[0]


def test_forces_belong_to_the_plain_energy_and_to_their_own_method(read):
    both = frames([3] * 50, lambda x, e: f"{FORCES} energy={e} total_energy={e + 5 * x[0, 2]}")
    assert read(both, "energy").gradients is not None
    assert read(both, "total_energy").gradients is None
    learned = FORCES.replace("forces", "MACE_forces")
    assert read(frames([3] * 20, lambda x, e: f"{learned} energy={e}"), "energy").gradients is None


def test_an_energy_named_by_its_method_takes_them(read):
    text = frames([3] * 50, lambda x, energy: f"{FORCES} REF_energy={energy}")
    assert read(text, "REF_energy").gradients is not None


def test_gradients_that_are_not_the_labels_get_a_warning():
    x = np.random.default_rng(0).normal(size=(300, 3))
    own = liefinder.discover_table(x, np.exp(-np.sum(x**2, axis=1)), gradients=x)
    assert "the rows confirm them" in str(own) and not own.warnings
    assert "not its own" in liefinder.discover_table(x, x[:, 0], gradients=x).warnings[0]


@pytest.mark.parametrize("symbol", ["C", "6"])
@pytest.mark.parametrize("opening", ["", FORCES])
@pytest.mark.parametrize(
    ("comment", "label", "values"),
    [('mu="1 2 3.5"', "mu", [1, 2, 3.5]), ('e0="3.2"', "e0", [3.2]), ("e0=3.25D+01", "e0", [32.5])],
)
def test_values_in_the_comment_and_atomic_numbers(read, symbol, opening, comment, label, values):
    text = frames([3] * 4, lambda *_: f"{opening} {comment}", symbol)
    table = read(text, label)
    assert table.blocks == 3 and table.y.tolist() == [values] * 4


def test_a_cell_of_zeros_is_no_cell(read):
    text = frames([3] * 4, lambda _, e: f'Lattice="{"0 " * 9}" {FORCES} energy={e}')
    assert not read(text, "energy").warnings


def test_too_many_atoms_are_refused_before_the_file_is_read(read):
    frame = "5000\nenergy=1.5\n" + "H 0.5 0.25 1\n" * 5000
    with pytest.raises(InputError, match="5,000 atoms, past the limit of 170"):
        read(4 * frame + "the rest is never read", "energy")
