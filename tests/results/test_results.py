import json
import random
import subprocess
import sys

import numpy as np
import pytest
import textbook as t
from runs import builtin, interval, length

import liefinder
from liefinder import InputError, discover


@pytest.mark.parametrize(
    ("oracle", "options"),
    [
        ("lorentz", {"subalgebras": True}),
        ("unitary", {}),
        ("manhattan", {}),
        ("squeeze", {"model": "shallow", "n_generators": 1}),
        ("squeeze", {"model": "finite"}),
    ],
)
def test_a_seed_gives_one_result_and_it_loads_as_saved(oracle, options, tmp_path):
    result = builtin(oracle, seed=3, **options)
    result.save(tmp_path)
    loaded = liefinder.load(tmp_path)
    assert loaded == result == builtin(oracle, seed=3, **options)
    assert loaded != builtin(oracle, seed=4, **options)
    np.testing.assert_array_equal(loaded.generators, result.generators)
    assert (str(loaded), loaded.algebra) == (str(result), result.algebra)


def test_the_files_hold_the_documented_keys(tmp_path):
    builtin("lorentz", subalgebras=True).save(tmp_path)
    record = json.loads((tmp_path / "result.json").read_text())
    assert (record["format_version"], record["status"], record["dimension"]) == (3, "found", 6)
    assert set(record["loss"]) == {
        "total",
        "invariance",
        "normalization",
        "orthogonality",
        "closure",
    }
    expected = {"name": "so(1,3)", "cartan_type": "A1+A1", "rank": 2, "center_dimension": 0}
    assert record["algebra"].items() >= expected.items()
    assert (3, "so(3)") in [(s["dimension"], s["algebra"]["name"]) for s in record["subalgebras"]]
    assert np.load(tmp_path / "arrays.npz")["generators"].shape == (6, 4, 4)


def test_a_stored_result_of_format_1_opens_whole(root):
    result = liefinder.load(root / "tests" / "stored" / "format_1")
    assert result.algebra.name == "so(3)" and t.angle(result.generators, t.so(3)) < 1e-5
    assert [item.dimension for item in result.subalgebras] == [1, 3]
    assert len(result.arrays["history"]) == result.evidence["steps"]
    assert "Found 3 generators" in result.to_html()


def test_a_stored_result_of_format_2_opens_whole(root):
    result = liefinder.load(root / "tests" / "stored" / "format_2")
    assert (result.dimension, result.action.fixed, result.core.algebra.name) == (5, (0,), "so(2)")
    assert [rung.dimension for rung in result.ladder] == [5, 7] and result.group.order == 4
    assert result.unused.tolist() == [[0, 1, 0, 0, 0]]
    assert result.invariants == ["k", "z", "x**2 + y**2"]


def test_loading_explains_what_it_cannot_read(tmp_path):
    with pytest.raises(InputError, match=r"no result\.json"):
        liefinder.load(tmp_path)
    (tmp_path / "result.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        liefinder.load(tmp_path)
    (tmp_path / "result.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        liefinder.load(tmp_path)


def test_fields_and_flows():
    result, x = builtin("lorentz"), np.random.default_rng(0).normal(size=(7, 4))
    np.testing.assert_allclose(result.field(x), np.einsum("aij,mj->ami", result.generators, x))
    moved = result.flow(x, 1.0, generator=2)
    np.testing.assert_allclose(interval(moved), interval(x), atol=1e-9)
    assert length(moved - x).min() > 0.01


def test_the_python_calls_leave_the_process_as_they_found_it(tmp_path, monkeypatch):
    import matplotlib
    import torch

    def state():
        seeds = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
        backend = matplotlib.rcParams._get("backend")
        return seeds, torch.get_rng_state().tolist(), torch.get_default_dtype(), backend

    monkeypatch.chdir(tmp_path)
    before, x = state(), np.random.default_rng(0).normal(size=(300, 2))
    discover(length, 3, model="shallow", n_generators=1).plot()
    liefinder.discover_table(x, length(x), options={"surrogate.steps": 20})
    assert state() == before and not list(tmp_path.iterdir())


def test_a_formula_needs_neither_hydra_nor_torch_nor_scipy():
    code = "import liefinder, sys; str(liefinder.discover('t^2-x^2-y^2')); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"hydra", "scipy", "torch", "wandb"} & set(loaded)


def test_a_stored_result_of_format_3_opens_whole(root):
    result = liefinder.load(root / "tests" / "stored" / "format_3")
    assert result.invariants == ["z", "x**2 + y**2"] and result.invariants.complete
    assert [(rung.dimension, rung.standing) for rung in result.ladder] == [
        (1, "supported"),
        (3, "rejected"),
    ]
