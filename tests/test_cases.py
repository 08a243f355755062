"""Files that were once answered wrongly, run from the command line."""

import numpy as np
import pytest
import textbook as t

import liefinder

slow = pytest.mark.slow


@pytest.fixture
def answer(cli, case_file):
    def run(name, *keys):
        path = f"oracle.path={case_file(name)}"
        done = cli("oracle=table", path, *keys, "figures=false", "hydra.run.dir=run")
        assert done.code == 0, done.err
        result = liefinder.load("run")
        assert "withheld" not in result.evidence
        return result

    return run


@slow
def test_false_invariants(answer):
    keys = "oracle.label=y", "action.scaling=true", "action.affine=true"
    result = answer("false_invariants.csv", *keys)
    assert result.dimension == 2 and result.invariants == ["a*b", "p - q"]


@slow
def test_no_scaling(answer):
    result = answer("no_scaling.csv", "oracle.label=y", "action.scaling=true")
    assert result.status != "found" and "support" not in str(result).splitlines()[0]
    *alone, ratio = result.ladder[0].invariants
    assert alone == ["a", "b", "e", "f"] and ratio.startswith("d/c**0.")


@slow
def test_tetragonal(answer):
    assert answer("tetragonal.csv", "oracle.label=E", "discrete=true").group.order == 16


def test_top(answer):
    result = answer("top.csv", "symmetry=dynamics", "oracle.time=t")
    truth = np.pad([t.so(2)[0], np.eye(2)], ((0, 0), (0, 1), (0, 1)))
    assert result.dimension == 2 and t.angle(result.generators, truth) < 0.03


def test_few_frames(answer):
    assert answer("few_frames.xyz", "oracle.label=energy").algebra.name == "se(3)"
