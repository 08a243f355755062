import gzip
import pickle
import sys

import numpy as np
import pytest

from liefinder import InputError
from liefinder.tables.reader import read_table

RNG = np.random.default_rng(1)
X, Y = RNG.normal(size=(1200, 3)), RNG.normal(size=1200)  # longer than the reader's sample


def read(path, label, features=None, gradients=None):
    return read_table(str(path), label and [label], features, gradients)


def assert_holds(table, x=X, y=Y):
    np.testing.assert_array_equal(table.x, x)
    np.testing.assert_array_equal(table.y[:, 0], y)


def test_npy(tmp_path):
    np.save(tmp_path / "plain.npy", np.c_[X, Y].astype(">f8"))
    for label in ("c4", "c[4]"):
        assert_holds(read(tmp_path / "plain.npy", label))
    records = np.rec.fromarrays([X, Y], dtype=[("p", float, 3), ("M", float)])
    np.save(tmp_path / "records.npy", records)
    assert_holds(read(tmp_path / "records.npy", "M", ["p"]))
    np.save(tmp_path / "objects.npy", np.array([{}]))
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "objects.npy", "c1")


def test_hdf5_datasets_by_path_or_by_name(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = tmp_path / "runs.h5"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["train/X"], file["train/y"] = X, Y
        file["train/note"] = ["a", "b"] * 600
        file["test/X"], file["test/y"] = X[:50], Y[:50]
        file["version"], file["bins"] = 3, np.arange(5000.0)
    assert_holds(read(path, "y"))
    assert_holds(read(path, "/test/y", ["test/X"]), X[:50], Y[:50])
    with pytest.raises(InputError, match="'y' has 1200 rows where others have 5000"):
        read(path, "y", ["bins"])


def test_hdf5_records_and_the_blocks_of_a_data_frame(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "records.h5", "w") as file:
        file["events"] = np.rec.fromarrays([*X.T, Y], names="a,b,c,M")
    with h5py.File(tmp_path / "frame.h5", "w") as file:
        group = file.create_group("df")
        group.attrs["pandas_type"] = "frame"
        group["axis0"] = group["block0_items"] = np.array([b"a", b"b", b"c", b"M"])
        group["axis1"], group["block0_values"] = np.arange(len(X)), np.c_[X, Y]
    with h5py.File(tmp_path / "table.h5", "w") as file:
        kinds = [("index", int), ("values_block_0", float, 4)]
        file["df/table"] = np.rec.fromarrays([np.arange(len(X)), np.c_[X, Y]], dtype=kinds)
        file["df"].attrs["pandas_type"] = "frame_table"
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps([*"abcM"], 0))
    for name in ("records.h5", "frame.h5", "table.h5"):
        table = read(tmp_path / name, "M")
        assert_holds(table)
        assert table.features == ["a", "b", "c"]


def test_a_huge_hdf5_dataset_is_refused_unread(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("X", (10**10, 4), float, chunks=True)
    with pytest.raises(InputError, match="past the limit"):
        read(tmp_path / "huge.h5", "X4")


@pytest.mark.parametrize("make", ["mktree", "mkrntuple"])
def test_root(make, tmp_path):
    uproot, awkward = pytest.importorskip("uproot"), pytest.importorskip("awkward")
    path = tmp_path / "run:1.root"
    jets = awkward.Array([[1.0] * (i % 3) for i in range(len(X))])
    with path.open("w+b") as stream, uproot.recreate(stream) as file:
        getattr(file, make)("ana/events", {"E": X[:, 0], "p": X[:, 1:], "M": Y, "jets": jets})
        getattr(file, make)("other", {"M": Y[:200], "u": X[:200, 0]})
        file["histogram"] = np.histogram(Y)
    assert_holds(read(path, "M", ["E", "p"]))
    assert_holds(read(path, "other/M"), X[:200, :1], Y[:200])
    assert any("and not other" in warning for warning in read(path, "M").warnings)
    with pytest.raises(InputError, match="'jets' is not flat"):
        read(path, "M", ["jets"])
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="Cannot read"):
        read(path, "M")


@pytest.mark.parametrize(
    ("module", "content"),
    [("h5py", b"\x89HDF\r\n\x1a\n"), ("uproot", b"root\0"), ("ase.io.extxyz", b"1\n\nH 0 0 0\n")],
)
def test_a_missing_extra_is_named(module, content, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(InputError, match=f"pip install {module.split('.')[0]}"):
        read(tmp_path / "data", "M")


# Four atoms on springs of unequal stiffness.
ATOMS = np.array(["C", "H", "O", "H"])
POSITIONS = RNG.normal(size=(120, 4, 3)).round(6)
STIFFNESS = np.add.outer(np.arange(4.0), np.arange(4.0))
BONDS = POSITIONS[:, :, None] - POSITIONS[:, None]
SQUARES = (BONDS**2).sum(axis=3)
ENERGY = (STIFFNESS * (SQUARES - 1) ** 2).sum(axis=(1, 2)).round(6) / 8
FORCES = -((STIFFNESS * (SQUARES - 1))[..., None] * BONDS).sum(axis=2).round(6)
EXTENDED = 'Properties=species:S:1:pos:R:3:forces:R:3 energy={} gap=0.{} pbc="F F F"'


def frames(comment=EXTENDED, order=lambda i: [0, 1, 2, 3], between=""):
    text = ""
    for i, (energy, cells) in enumerate(zip(ENERGY, np.dstack([POSITIONS, FORCES]), strict=True)):
        rows = (f"{ATOMS[a]} {' '.join(map(str, cells[a]))}\n" for a in order(i))
        text += f"4\n{comment.format(energy, i)}\n{''.join(rows)}{between}"
    return text


@pytest.fixture
def molecule(tmp_path):
    pytest.importorskip("ase")

    def write(content):
        path = tmp_path / "molecule.xyz"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


XYZ = {
    "extended": frames(),
    "blank lines": frames(between="\n"),
    "windows": frames().replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(frames().encode("utf-8-sig")),
    "atoms in another order": frames(order=lambda i: [2, 1, 3, 0] if i % 2 else [0, 1, 2, 3]),
    "a lone atom first": "1\nProperties=species:S:1:pos:R:3 energy=-13.6\nH 0 0 0\n" + frames(),
}


@pytest.mark.parametrize("form", XYZ)
def test_xyz_gives_the_positions_the_forces_and_the_action(form, molecule):
    table = read(molecule(XYZ[form]), "energy")
    assert_holds(table, POSITIONS.reshape(-1, 12), ENERGY)
    np.testing.assert_array_equal(table.gradients[:, 0], FORCES.reshape(-1, 12))
    assert (table.blocks, table.affine, table.features[:4]) == (4, True, ["x1", "y1", "z1", "x2"])
    assert bool(table.warnings) == (form == "a lone atom first")


def test_forces_go_only_with_their_own_energy(molecule):
    assert read(molecule(frames()), "gap").gradients is None
    assert read(molecule(frames()), "energy", gradients=[]).gradients is None
    assert read(molecule(frames()), None).gradients is not None
    path = molecule(
        frames("Properties=species:S:1:pos:R:3:DFT_forces:R:3 DFT_energy={} xtb_energy=.{}")
    )
    assert read(path, "DFT_energy").gradients is not None
    assert read(path, "xtb_energy").gradients is None


@pytest.mark.parametrize(
    ("comment", "label"),
    [("{}", "energy"), (" energy: {} gnorm: 1", "energy"), ("i = 3, E = {}", "E")],
)
def test_plain_xyz_has_its_label_in_the_comment(comment, label, molecule):
    path = molecule(frames(comment))
    assert_holds(read(path, label), POSITIONS.reshape(-1, 12), ENERGY)
    assert read(path, label).gradients is None
    named = read(path, label, gradients=["vectors"])
    np.testing.assert_array_equal(named.gradients[:, 0], FORCES.reshape(-1, 12))


def test_a_periodic_cell_is_pointed_out(molecule):
    path = molecule(frames(EXTENDED.replace('pbc="F F F"', 'Lattice="9 0 0 0 9 0 0 0 9"')))
    assert "periodic" in read(path, "energy").warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (frames().rsplit("\n", 2)[0], "line 715 .* ends before"),
        (frames() + "H 0 0 0\n", "Line 721 .* number of atoms"),
        (frames().replace("\nO ", "\nO x", 1), "frame at line 1 "),
    ],
    ids=range(3),
)
def test_a_broken_frame_is_named(content, cause, molecule):
    with pytest.raises(InputError, match=cause):
        read(molecule(content), "energy")


def test_a_molecule_needs_only_its_label(molecule, cli):
    job = [
        "oracle=table",
        f"oracle.path={molecule(frames())}",
        "oracle.label=energy",
        "figures=false",
    ]
    assert "6 generators: se(3)" in cli(*job).out
    assert "3 generators: so(3)" in cli(*job, "action.affine=false").out
