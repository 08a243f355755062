"""Directions that the oracle ignores, and the algebra without them."""

import numpy as np
import pytest
import textbook as t
from runs import interval, length

import liefinder
from liefinder import discover
from liefinder.actions.layout import Layout
from liefinder.algebra.span import Span
from liefinder.evidence.unused import orbit_directions


def projector(rows):
    return np.linalg.pinv(rows) @ rows


def softmax(x):
    return np.exp(x) / np.exp(x).sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("affine", "count"), [(False, 13), (True, 15)])
def test_a_sphere_with_idle_columns_leads_with_its_rotations(affine, count, tmp_path):
    result = discover(lambda x: length(x[:, :3]), 5, affine=affine)
    assert result.dimension == count
    np.testing.assert_allclose(result.unused, np.eye(5)[3:], atol=1e-12)
    assert (result.core.dimension, result.core.algebra.name) == (3, "so(3)")
    padding = (0, 2 + affine)
    assert t.angle(result.core.generators, np.pad(t.so(3), ((0, 0), padding, padding))) < 1e-9
    assert "so(3); x4 and x5 are unused" in str(result).splitlines()[0]
    assert f"{count} generators" in str(result)
    result.save(tmp_path)
    assert liefinder.load(tmp_path) == result and str(liefinder.load(tmp_path)) == str(result)


@pytest.mark.parametrize("affine", [False, True])
def test_softmax_leads_with_its_one_shift(affine):
    result = discover(softmax, 4, affine=affine)
    np.testing.assert_allclose(result.unused, np.full((1, 4), 0.5), atol=1e-9)
    assert result.core.dimension == 0 and result.core.algebra is None
    assert "the shift ∂x1 + ∂x2 + ∂x3 + ∂x4" in str(result).splitlines()[0]


def test_unused_directions_need_not_be_features():
    mixing = np.random.default_rng(0).normal(size=(4, 6)) * [1, 1e3, 1, 1e-2, 1, 1]
    result = discover(lambda x: interval(x @ mixing.T), 6)
    assert result.unused.shape == (2, 6) and result.core.algebra.name == "so(1,3)"
    np.testing.assert_allclose(projector(result.unused), np.eye(6) - projector(mixing), atol=1e-7)
    x = np.random.default_rng(1).normal(size=(5, 6))
    change = np.einsum(
        "mi,aij,mj->am", x @ mixing.T @ t.metric(1, 3) @ mixing, result.core.generators, x
    )
    assert np.abs(change).max() < 1e-6 * np.abs(interval(x @ mixing.T)).max()


def test_with_nothing_unused_the_core_is_the_whole():
    result = discover(interval, 4)
    assert result.unused.shape == (0, 4) and result.core.algebra == result.algebra


def test_blocks_that_shift_together_are_still_called_by_their_whole_algebra():
    def energy(x):
        return 1 / length(x[:, :3] - x[:, 3:6]) + length(x[:, 3:6] - x[:, 6:])

    result = discover(energy, 9, blocks=3, affine=True)
    np.testing.assert_allclose(
        projector(result.unused), np.kron(np.ones((3, 3)) / 3, np.eye(3)), atol=1e-8
    )
    assert str(result).startswith("Found 6 generators: se(3).")
    assert result.core.algebra.name == "so(3)"


def test_a_translation_is_printed_without_a_factor_and_the_brackets_agree():
    names = ["x1", "y1", "x2", "y2"]
    plane = discover("(x1-x2)^2 + (y1-y2)^2", variables=names, blocks=2, affine=True)
    assert "J1 = ∂x1\n" in str(plane) and "J2 = ∂y1\n" in str(plane)
    assert "[J_{1}, J_{3}] &= J_{2}" in plane.to_latex()
    shear = np.pad(t.heisenberg(1), ((0, 0), (1, 0), (1, 0)))
    text = discover("a", variables=["a", "x", "y"], within=shear).to_latex()
    assert r"J_{1} &= y\,\partial_{x}" in text and r"J_{3} &= \partial_{y}" in text
    assert "[J_{1}, J_{3}] &= -J_{2}" in text


@pytest.mark.parametrize("options", [{"surface": "x^2 + y^2 + z^2 - 1"}, {"within": "so(3)"}])
def test_directions_that_the_candidates_cannot_follow_do_not_hide_the_answer(options):
    result = discover("z", variables=["x", "y", "z"], **options)
    assert str(result).startswith("Found 1 generator: so(2).") and not len(result.unused)


@pytest.mark.parametrize("n", [3, 6, 12])
def test_rough_generators_show_the_unused_directions_and_invent_none(n):
    rng = np.random.default_rng(n)
    stirring = np.eye((n + 1) ** 2).reshape(-1, n + 1, n + 1)[-n - 1 :]
    idle = np.concatenate([np.pad(t.so(n), ((0, 0), (0, 1), (0, 1))), stirring])
    for algebra, count in ((t.so(n), 0), (idle, 1)):
        size = algebra.shape[1]
        rough = Span.of(algebra).basis + 0.03 / size * rng.normal(size=algebra.shape)
        assert len(orbit_directions(Span.of(rough), Layout(size), 0.04)) == count


def test_a_lone_generator_beside_an_unused_feature_is_named_by_its_motion():
    result = discover("L/g", variables=["L", "g", "m"], scaling=True)
    assert str(result).startswith("Found one scaling; m is unused.")


def test_the_shifts_of_a_large_molecule():
    rigid = Span.of(t.inhomogeneous(t.so(3)))
    shifts = orbit_directions(rigid, Layout(480, blocks=160, affine=True), 1e-3)
    np.testing.assert_allclose(shifts.T @ shifts, np.tile(np.eye(3), (160, 160)) / 160, atol=1e-12)
