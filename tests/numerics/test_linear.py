"""The factorisation keeps the digits of small defects, whichever way it takes."""

import numpy as np
import pytest

from liefinder.numerics import linear


@pytest.mark.parametrize("many", [5, 700])
@pytest.mark.parametrize("scale", [0.0, 1e-170, 1.0])
def test_singular_values_of_every_size(monkeypatch, many, scale):
    monkeypatch.setattr(linear, "_MANY_COLUMNS", many)
    rng = np.random.default_rng(0)
    truth = np.concatenate([np.zeros(30), np.geomspace(1e-12, 1, 90)])
    left, right = (np.linalg.qr(rng.normal(size=(count, 120)))[0] for count in (360, 120))
    rows = left * truth @ right
    values, vectors = linear.factorise(scale * rows)
    np.testing.assert_allclose(values, scale * truth, rtol=1e-9, atol=scale * 1e-14)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(120), atol=1e-13)
    if scale:
        np.testing.assert_allclose(np.linalg.norm(rows @ vectors.T, axis=0), truth, 1e-9, 1e-14)


@pytest.mark.parametrize("count", [0, 3, 20])
def test_the_row_space_and_the_null_space_make_up_the_whole(count):
    rng = np.random.default_rng(count)
    rows = rng.normal(size=(count, 2)) @ rng.normal(size=(2, 5))
    noisy = rows + 1e-9 * rng.normal(size=rows.shape)
    null, spanning = linear.null_space(noisy, 1e-6), linear.row_space(noisy, 1e-6)
    assert len(spanning) == min(count, 2) and np.abs(rows @ null.T).max(initial=0) < 1e-7
    both = np.vstack([null, spanning])
    np.testing.assert_allclose(both @ both.T, np.eye(5), atol=1e-12)
