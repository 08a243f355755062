"""The short cuts for spans of many generators."""

import numpy as np
import pytest
import textbook as t
from scipy.linalg import qr

from liefinder.algebra.closure import nearest_closed
from liefinder.algebra.echelon import pivot_columns
from liefinder.algebra.resolution import Resolution
from liefinder.algebra.span import Span, brackets


@pytest.mark.parametrize("shape", [(20, 50), (410, 600)])
def test_the_pivots_are_those_of_a_pivoted_qr(shape):
    rows = np.random.default_rng(0).normal(size=shape)
    assert list(pivot_columns(rows)) == list(qr(rows, mode="r", pivoting=True)[1][: len(rows)])


def noisy_rotations(n, noise):
    exact = Span.of(np.array(t.so(n), dtype=float))
    return Span.of(exact.basis + noise * np.random.default_rng(0).normal(size=exact.basis.shape))


def test_the_failure_to_close_is_estimated_well():
    span = noisy_rotations(17, 1e-4)
    every_pair = np.sum(span.outside(brackets(span.basis, span.basis)) ** 2) / 2
    assert span.closure_loss == pytest.approx(every_pair, rel=0.2)


def test_sampled_brackets_lead_to_an_algebra_within_the_noise():
    span = noisy_rotations(10, 1e-4)
    closed = nearest_closed(span)
    assert t.closure_error(closed.basis) < 1e-10
    assert closed.angle(span) < 1.1 * t.angle(span.basis, t.so(10))


def test_a_rank_is_still_found_where_numpy_s_svd_gives_up(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    kept, null = Resolution(1e-12).split(np.array([[1.0, 1.0, 0.0], [2.0, 2.0, 0.0]]), "")
    np.testing.assert_allclose(np.abs(kept), [[0.5**0.5, 0.5**0.5, 0]], atol=1e-14)
    assert null.shape == (2, 3)
