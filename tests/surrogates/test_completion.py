import numpy as np
import pytest

from liefinder.surrogates import completion
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.links import Link, scales
from liefinder.surrogates.regression import Form, regress


@pytest.mark.parametrize("strength", [0, 0.03])
def test_higher_monomials_are_fitted_only_if_the_label_has_them(strength, monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(12_000, 7))
    y = np.sum(x**2, axis=1) + strength * x[:, :4].prod(axis=1) + 0.1 * rng.normal(size=len(x))
    fit = regress(Form(Chart.of(x, False), Link(scales(y)[0]), (Polynomials(7, 3),)), x, y, None)
    tried = []
    monkeypatch.setattr(completion, "regress", lambda *a: tried.append(a[0]) or regress(*a))
    degree = completion.completed(fit, rng).form.bases[0].degree
    assert (degree, len(tried)) == ((4, 1) if strength else (3, 0))
