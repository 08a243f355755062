"""The factorisation keeps the digits of small defects, whichever way it takes."""

import numpy as np
import pytest

from liefinder.evidence import spectrum


@pytest.mark.parametrize("many", [5, 700])
@pytest.mark.parametrize("scale", [0.0, 1e-170, 1.0])
def test_singular_values_of_every_size(monkeypatch, many, scale):
    monkeypatch.setattr(spectrum, "_MANY_COLUMNS", many)
    rng = np.random.default_rng(0)
    truth = np.concatenate([np.zeros(30), np.geomspace(1e-12, 1, 90)])
    left, right = (np.linalg.qr(rng.normal(size=(count, 120)))[0] for count in (360, 120))
    rows = left * truth @ right
    values, vectors = spectrum.factorise(scale * rows)
    np.testing.assert_allclose(values, scale * truth, rtol=1e-9, atol=scale * 1e-14)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(120), atol=1e-13)
    if scale:
        np.testing.assert_allclose(np.linalg.norm(rows @ vectors.T, axis=0), truth, 1e-9, 1e-14)
