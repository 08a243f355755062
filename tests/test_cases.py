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


def test_field_energy(answer):
    result = answer("field_energy.xyz", "oracle.label=field_energy")
    assert any("forces in the file are not" in warning for warning in result.warnings)
    x = np.random.default_rng(0).normal(size=(5, 9))
    fields = result.field(x)
    assert result.dimension == 9 and np.allclose(fields[..., 5], fields[..., 2], atol=1e-5)


def test_mixed_molecules(answer):
    result = answer("mixed_molecules.xyz", "oracle.label=energy")
    assert (result.algebra.name, result.evidence["rows"]) == ("se(3)", 120)


@slow
@pytest.mark.parametrize("name", ["centred_dipole.xyz", "vector_in_plain_comment.xyz"])
def test_centred_dipole(answer, name):
    result = answer(name, "oracle.label=mu", "symmetry=equivariance")
    assert result.algebra.name == "so(3)" and "translations cannot be tested" in str(result)
    assert np.allclose(result.output_generators, result.generators, atol=0.05)


def test_zero_cell(answer):
    result = answer("zero_cell.xyz", "oracle.label=energy")
    assert result.algebra.name == "se(3)" and not result.warnings


def test_percent_header(answer):
    keys = "symmetry=dynamics", "oracle.time=c2", "oracle.trajectory=c1"
    assert answer("percent_header.txt", *keys).features == ["c3", "c4"]


def test_number_names(answer):
    result = answer("number_names.csv", "oracle.label=3", "action.scaling=true")
    assert result.invariants == ["c0**2/(c1**2*c2)"]


def test_short_series(answer):
    result = answer("short_series.csv", "symmetry=dynamics", "oracle.time=year")
    assert result.status == "inconclusive" and "21 readings make 2 window" in result.warnings[0]
