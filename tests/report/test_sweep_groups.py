"""A sweep of model=finite says which group its maps generate."""

from dataclasses import replace
from pathlib import Path

import finite_groups as g
import numpy as np
import pytest

import liefinder
from liefinder.report.sweep import Job
from liefinder.report.sweep_groups import generated_groups

STORED = Path(__file__).parent.parent / "stored" / "release_0_1" / "finite"


def generated(maps, loss=1e-20, **arrays):
    """As if each seed had found one of the maps."""
    stored = liefinder.load(STORED)
    count = len(maps[0])
    shared = {
        "action": replace(stored.action, features=count),
        "features": list("xyz"[:count]),
        "evidence": {"fresh_loss": {"invariance": loss}},
    }
    results = [replace(stored, arrays={"transformation": m, **arrays}, **shared) for m in maps]
    (answer,) = generated_groups([Job("job", {}, "found", result) for result in results]).values()
    return answer


def test_maps_in_any_units_close_into_their_group():
    units = np.diag([1.0, 1e3, 1e-4])
    answer = generated(units @ np.array(g.OCTAHEDRAL * 2) @ np.linalg.inv(units), frame=units)
    assert "4 maps found generate a finite group of order 24: symmetric S4 (O)" in answer.sentence


def test_rough_maps_do_too():
    noise = 3e-3 * np.random.default_rng(0).normal(size=(2, 2, 2))
    answer = generated(np.array(g.dihedral(4)) + noise, loss=1e-5)
    assert "order 8" in answer.sentence and answer.generators == ["x → −x", "x ↔ y"]


def test_rotations_by_any_angles_give_no_finite_group():
    assert "seems infinite" in generated([g.turn(np.e), g.turn(np.pi, (1, 0, 0))]).sentence


@pytest.mark.slow
def test_a_sweep_over_seeds_reports_it(cli, tmp_path):
    overrides = "oracle=manhattan model=finite seed=range(6) figures=false hydra.sweep.dir=sweep"
    run = cli("-m", *overrides.split())
    assert "generate a finite group of order 8: dihedral D4 (C4v)" in run.out
    assert "x ↔ y" in (tmp_path / "sweep" / "summary.html").read_text()
