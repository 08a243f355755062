"""One table, written by each library in each of its usual ways, reads back alike."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from liefinder import InputError, discover_table
from liefinder.tables.reader import read_table

h5py = pytest.importorskip("h5py")
RNG = np.random.default_rng(0)
ROWS = 60
# In no alphabetical order, and of mixed types.
FRAME = pd.DataFrame(
    {
        "x2": RNG.normal(size=ROWS),
        "x10": RNG.integers(-99, 99, ROWS),
        "b": RNG.normal(size=ROWS).astype(np.float32),
        "x1": RNG.normal(size=ROWS),
        "y": RNG.normal(size=ROWS),
    }
)
COLUMNS = {name: FRAME[name].to_numpy() for name in FRAME}


def read(path, label="y", **more):
    return read_table(str(path), label and [label], more.pop("features", None), None, **more)


def with_h5py(path, **options):
    with h5py.File(path, "w", track_order=True) as file:
        for name, values in COLUMNS.items():
            file.create_dataset(name, data=values, **options)


def as_records(path):
    with h5py.File(path, "w") as file:
        file["events"] = FRAME.to_records(index=False)


def with_pandas(frame=FRAME, **options):
    def write(path):
        pytest.importorskip("tables")
        frame.to_hdf(path, key="df", **options)

    return write


def with_uproot(make):
    def write(path):
        with path.open("w+b") as stream, pytest.importorskip("uproot").recreate(stream) as file:
            # From a plain dictionary, uproot would write an RNTuple's fields in sorted order.
            getattr(file, make)("events", pytest.importorskip("awkward").Array(COLUMNS))

    return write


def to_file(save):
    def write(path):
        with path.open("wb") as file:
            save(file)

    return write


def version_7_3(path, variables):
    """As MATLAB writes it: every array transposed, and a cell array as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            item = group.create_group(name)
            fields = np.empty(len(value), h5py.vlen_dtype("S1"))
            fields[:] = [np.array(list(key), "S1") for key in value]
            item.attrs.create("MATLAB_fields", fields, dtype=h5py.vlen_dtype("S1"))
            for key, part in value.items():
                put(item, key, part)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            references = [put(store, str(len(store)), part).ref for part in value]
            item = group.create_dataset(name, data=[[r] for r in references], dtype=h5py.ref_dtype)
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T)
        kind = {dict: b"struct", list: b"cell"}.get(type(value), b"double")
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def version_5(path, variables):
    def cells(value):
        if not isinstance(value, list):
            return value
        array = np.empty((1, len(value)), object)
        array[0, :] = value
        return array

    savemat(path, {name: cells(value) for name, value in variables.items()}, appendmat=False)


LEVELS = pd.MultiIndex.from_product([[3.5, 1.5], np.arange(ROWS // 2) / 7], names=["run", "t"])
DATED = FRAME.assign(day=pd.date_range("2020-01-01", periods=ROWS), kind=["a", "b"] * (ROWS // 2))
DATED["lag"] = pd.to_timedelta(RNG.random(ROWS), unit="s")
WRITERS = {
    "csv": lambda path: FRAME.to_csv(path),
    "parquet": lambda path: FRAME.to_parquet(path),
    "xlsx": to_file(lambda file: FRAME.to_excel(file, index=False, engine="openpyxl")),
    "savetxt": lambda path: np.savetxt(path, FRAME, header=" ".join(FRAME)),
    "savetxt with %": lambda path: np.savetxt(path, FRAME, header=" ".join(FRAME), comments="% "),
    "savetxt, commas": lambda path: np.savetxt(path, FRAME, header=" ".join(FRAME), delimiter=","),
    "savetxt, tabs": lambda path: np.savetxt(path, FRAME, header=" ".join(FRAME), delimiter="\t"),
    "savetxt, a list": lambda path: np.savetxt(path, FRAME, header=", ".join(FRAME)),
    "plumed": lambda path: np.savetxt(path, FRAME, header=" ".join(FRAME), comments="#! FIELDS "),
    "npz": to_file(lambda file: np.savez_compressed(file, **COLUMNS)),
    "npy": to_file(lambda file: np.save(file, FRAME.to_records(index=False))),
    "h5py": with_h5py,
    "h5py, gzip": lambda path: with_h5py(path, compression="gzip"),
    "h5py, records": as_records,
    "fixed": with_pandas(),
    "fixed, with levels": with_pandas(FRAME.set_axis(LEVELS)),
    "fixed, with dates and text": with_pandas(DATED),
    "table": with_pandas(format="table", complevel=3),
    "table, data columns": with_pandas(format="table", data_columns=["x1", "b"]),
    "table, all data columns": with_pandas(format="table", data_columns=True),
    "table, with levels": with_pandas(FRAME.set_axis(LEVELS), format="table"),
    "table, with dates and text": with_pandas(DATED.astype({"kind": "category"}), format="table"),
    "table, numbers as categories": with_pandas(FRAME.astype({"x10": "category"}), format="table"),
    "tree": with_uproot("mktree"),
    "rntuple": with_uproot("mkrntuple"),
    "mat": lambda path: version_5(path, COLUMNS),
    "mat, columns": lambda path: savemat(
        path, COLUMNS, False, oned_as="column", do_compression=True
    ),
    "mat, a struct": lambda path: version_5(path, {"data": COLUMNS}),
    "mat 7.3, a struct": lambda path: version_7_3(path, {"data": COLUMNS}),
}


@pytest.mark.parametrize("way", WRITERS)
def test_the_same_columns_come_back_in_the_same_order(way, tmp_path):
    WRITERS[way](path := tmp_path / "table")
    table = read(path)
    assert table.features == ["x2", "x10", "b", "x1"]
    np.testing.assert_allclose(np.c_[table.x, table.y], FRAME, rtol=1e-6)


def test_datasets_with_no_order_of_their_own_are_counted_up(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(COLUMNS)
    assert read(tmp_path / "a.h5").features == ["b", "x1", "x2", "x10"]


@pytest.mark.parametrize("format", ["fixed", "table"])
def test_a_unit_with_a_slash_stays_in_its_name(format, tmp_path):
    frame = FRAME.rename(columns={"b": "z [km/h]", "y": "a [m/s]"})
    with_pandas(frame, format=format)(tmp_path / "a.h5")
    assert read(tmp_path / "a.h5", "a [m/s]").features == ["x2", "x10", "z [km/h]", "x1"]


def test_a_compression_that_cannot_be_read_is_named(tmp_path):
    if find_spec("hdf5plugin"):
        pytest.skip("Blosc is installed")
    with_pandas(pd.concat([FRAME] * 50), complib="blosc", complevel=5)(tmp_path / "a.h5")
    with pytest.raises(InputError, match=r"blosc.*hdf5plugin"):
        read(tmp_path / "a.h5")


def test_links_are_followed_and_give_no_second_copy(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["raw"] = COLUMNS["x1"]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["store/energy"], file["store/b"] = COLUMNS["y"], COLUMNS["b"]
        file["y"], file["store/up"] = h5py.SoftLink("/store/energy"), h5py.SoftLink("/")
        file["x1"], file["lost"] = (h5py.ExternalLink(n, "raw") for n in ("other.h5", "no.h5"))
    table = read(tmp_path / "a.h5")
    np.testing.assert_array_equal(np.c_[table.x, table.y], FRAME[["b", "x1", "y"]])
    assert any("lost" in warning for warning in table.warnings)


def test_a_missing_value_in_an_rntuple_costs_its_row_and_not_its_column(tmp_path):
    uproot, awkward = pytest.importorskip("uproot"), pytest.importorskip("awkward")
    with uproot.recreate(tmp_path / "a.root") as file:
        file.mkrntuple("events", COLUMNS | {"x1": awkward.Array([None, *COLUMNS["x1"][1:]])})
    table = read(tmp_path / "a.root")
    assert "x1" in table.features and table.dropped == 1


@pytest.mark.parametrize("write", [version_5, version_7_3])
@pytest.mark.parametrize("layout", ["cells", "structs"])
def test_runs_with_a_row_for_each_variable_become_trajectories(write, layout, tmp_path):
    times = [np.linspace(0, 2, 40 + run) + 2.05 * run for run in range(5)]
    states = [(run + 1) * np.array([np.cos(t), np.sin(t)]) for run, t in enumerate(times)]
    runs = [{"Y": y, "time": t} for y, t in zip(states, times, strict=True)]
    variables = {"Y": states, "time": times} if layout == "cells" else {"runs": runs}
    write(tmp_path / "a.mat", variables | {"dt": np.array(0.05)})
    table = read(tmp_path / "a.mat", None, time=["time"])
    assert table.features == ["Y[1]", "Y[2]"] and "is a variable" in table.choices[0]
    np.testing.assert_allclose(table.y, table.x[:, ::-1] * [-1, 1], atol=1e-3)


@pytest.mark.parametrize("suffix", ["npz", "h5"])
def test_an_array_of_vectors_sets_the_blocks(suffix, tmp_path):
    arrays, path = {"R": RNG.normal(size=(ROWS, 4, 3)), "y": COLUMNS["y"]}, tmp_path / f"a.{suffix}"
    if suffix == "npz":
        np.savez(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    assert read(path).blocks == read(path, features=["R"]).blocks == 4
    assert read(path, features=["R1", "R2", "R3"]).blocks == 1


def test_a_remark_above_the_rows_is_no_header(tmp_path):
    np.savetxt(tmp_path / "a.txt", FRAME, header="x v", comments="% ")
    np.savetxt(tmp_path / "b.txt", FRAME, header="a b c d", comments="% ")
    for name in ("a.txt", "b.txt"):
        assert read(tmp_path / name, "c5").features == ["c1", "c2", "c3", "c4"]


def test_columns_named_by_numbers_do_not_print_as_numbers():
    frame = pd.DataFrame(RNG.normal(size=(200, 3)))
    result = discover_table(frame, gradients=frame * [1, 1, 3], fixed="2")
    assert result.invariants == ["c2", "c0**2 + c1**2"]
    np.testing.assert_array_equal(result.reduce(frame[[2, 1, 0]]), result.reduce(frame.to_numpy()))


@pytest.mark.parametrize("write", [version_5, version_7_3])
@pytest.mark.parametrize("shape", [(3,), (4, 3)])
def test_elements_with_one_label_each_are_rows(write, shape, tmp_path):
    x = RNG.normal(size=(ROWS, *shape))
    for y in (COLUMNS["y"], list(COLUMNS["y"])):
        write(tmp_path / "a.mat", {"X": list(x), "y": y})
        np.testing.assert_array_equal(read(tmp_path / "a.mat").x, x.reshape(ROWS, -1))


@pytest.mark.parametrize("sides", [(0, 1, 2), (1, 2, 0), (2, 1, 0), (1, 0, 2)])
def test_vectors_stay_whole_whichever_side_counts_the_rows(sides, tmp_path):
    x = RNG.normal(size=(ROWS, 70, 3))
    version_5(tmp_path / "a.mat", {"R": x.transpose(sides), "y": COLUMNS["y"]})
    table = read(tmp_path / "a.mat")
    assert table.blocks == 70 and np.array_equal(table.x, x.reshape(ROWS, -1))


def test_runs_share_one_vector_of_times_and_have_a_parameter_each(tmp_path):
    t, rates = np.linspace(0, 1, 40), np.array([1.5, 2.5])
    states = [np.array([np.cos(rate * t), np.sin(rate * t)]) for rate in rates]
    version_5(tmp_path / "a.mat", {"t": t, "X": states, "rate": rates})
    table = read(tmp_path / "a.mat", None, time=["t"])
    assert table.features == ["X[1]", "X[2]", "rate"]
    np.testing.assert_allclose(table.y[:, 1], table.x[:, 0] * table.x[:, 2], atol=1e-3)


@pytest.mark.parametrize(("cut", "words"), [(20, "other lengths"), (0, "empty in some")])
def test_runs_of_different_lengths_are_not_paired(cut, words, tmp_path):
    runs = {"a": np.split(COLUMNS["x1"], [cut]), "y": np.split(COLUMNS["y"], [35])}
    version_5(tmp_path / "a.mat", runs)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a.mat")


def test_a_test_set_is_not_put_beside_the_training_set(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for group in ("train", "test"):
            file.update({f"{group}/X": RNG.normal(size=(ROWS, 2)), f"{group}/y": COLUMNS["y"]})
        file["train/u"], file["dt"] = np.ones((1, ROWS)), [0.1]
    table = read(tmp_path / "a.h5", "train/y")
    assert table.features == ["X[1]", "X[2]"]
    assert "not used: test/X, test/y, train/u." in table.warnings[0]


@pytest.mark.parametrize("format", ["fixed", "table"])
def test_frames_whose_indexes_differ_get_a_warning(format, tmp_path):
    with_pandas(FRAME[["x1", "x2"]], format=format)(path := tmp_path / "a.h5")
    FRAME[["y"]].to_hdf(path, key="labels", format=format)
    assert not read(path).warnings
    FRAME[["y"]].sort_values("y").to_hdf(path, key="labels", format=format)
    assert "different indexes" in read(path).warnings[0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("format", "names"),
    [
        ("fixed", [0, 1, 2, 3, "y"]),
        ("table", [400.5, 401.5, 402.5, 403.5, 404.5]),
        ("table", pd.MultiIndex.from_product([["a"], list("bcdey")])),
    ],
)
def test_names_that_pandas_pickles_are_refused_with_the_remedy(format, names, tmp_path):
    with_pandas(FRAME.set_axis(names, axis=1), format=format)(tmp_path / "a.h5")
    with pytest.raises(InputError, match="columns=str"):
        read(tmp_path / "a.h5")
