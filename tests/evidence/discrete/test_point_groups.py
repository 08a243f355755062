"""One molecule's point group, against the groups of textbook geometries."""

import molecules as m
import numpy as np
import pytest

import liefinder
from liefinder import api
from liefinder.oracles.table import table_oracle


def ask(path, discrete=True, **options):
    molecule = table_oracle(str(path), None, None, None, "auto")
    return api._run(molecule, api._configured(options, discrete=discrete), False)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", m.MOLECULES)
def test_textbook_molecules(name, seed, tmp_path):
    (species, positions), symbol, order = m.MOLECULES[name]
    result = ask(m.write(tmp_path / "a.xyz", species, positions, seed))
    group = result.group
    assert (group.schoenflies, group.order, group.nearly) == (symbol, order, [])
    assert result.dimension == {"C∞v": 1, "D∞h": 1, "Kh": 3}.get(symbol, 0)
    assert group.displacement < 0.002 and symbol in str(result).splitlines()[0]

    x, atoms = result.arrays["positions"], np.array(result.evidence["atoms"])
    moved = [x @ element[:3, :3].T + element[:3, 3] for element in group.elements]
    for images in moved + [result.flow(x, 1.0, i) for i in range(result.dimension)]:
        distances = np.linalg.norm(images[:, None] - x, axis=2) + (atoms[:, None] != atoms)
        assert distances.min(axis=1).max() <= 2 * group.displacement + 1e-9


def test_a_larger_group_that_nearly_holds_is_named_with_what_it_needs(tmp_path):
    species, positions = m.MOLECULES["SF6"][0]
    path = m.write(tmp_path / "a.xyz", species, positions * [1, 1, 1.03])
    result = ask(path)
    [(symbol, needed)] = result.group.nearly
    assert (result.group.schoenflies, symbol) == ("D4h", "Oh")
    assert needed == pytest.approx(2 / 3 * 0.03 * 1.561, abs=0.002)
    advised = float(str(result).split("model.tolerance=")[1].split(".\n")[0])
    assert ask(path, **{"model.tolerance": advised}).group.schoenflies == "Oh"
    result.save(tmp_path)
    assert str(liefinder.load(tmp_path)) == str(result)


def test_a_slightly_bent_molecule_is_nearly_linear(tmp_path):
    bent = m.of(("C", [[0.05, 0, 0]]), ("O", [[0, 0, 1.16], [0, 0, -1.16]]))
    group = ask(m.write(tmp_path / "a.xyz", *bent)).group
    assert (group.schoenflies, group.nearly[-1][0]) == ("C2v", "D∞h")


def test_what_is_no_question_about_a_point_group_is_refused(tmp_path):
    water = m.MOLECULES["water"][0]
    with pytest.raises(liefinder.InputError, match="spglib"):
        ask(m.write(tmp_path / "a.xyz", *water, comment='Lattice="9 0 0 0 9 0 0 0 9"'))
    with pytest.raises(liefinder.InputError, match="discrete=true"):
        ask(m.write(tmp_path / "b.xyz", *water), discrete=False)
    with pytest.raises(liefinder.InputError, match="no setting of action"):
        ask(tmp_path / "b.xyz", **{"action.scaling": True})
