import numpy as np
import pytest

from liefinder.surrogates.bases import Bumps, Joined, Polynomials, Waves
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.encoding import Inputs
from liefinder.surrogates.links import Link, links, scales
from liefinder.surrogates.regression import Form, regress
from liefinder.surrogates.selection import smooth_fits
from liefinder.surrogates.surrogate import Surrogate
from liefinder.surrogates.units import Units
from liefinder.surrogates.waves import plane_waves


def waves_in(signal, features, noise=0.1):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(2000, features))
    residuals = signal(u) + noise * rng.normal(size=2000)
    return plane_waves(u, residuals[:, None], np.eye(features), rng).T


@pytest.mark.parametrize(
    "vectors",
    [[[6.3, 0], [0, 6.3]], [[20, -25]], [[3, 8, -5], [9, -2, 4]], [[0, 0, 0, 0, 0, 0, 31, 0]]],
)
def test_plane_waves_are_found(vectors):
    vectors = np.array(vectors, float)
    found = waves_in(lambda u: np.cos(u @ vectors.T + 1).sum(axis=1) / 5, vectors.shape[1])
    assert found.shape == vectors.shape
    for vector in vectors:
        assert np.linalg.norm(np.vstack([found, -found]) - vector, axis=1).min() < 0.1


@pytest.mark.parametrize(("ring", "noise"), [(0, 0), (0, 1), (1, 0.1)])
def test_noise_and_rings_are_no_plane_waves(ring, noise):
    assert not len(waves_in(lambda u: ring * np.cos(9 * np.hypot(*u.T)), 2, noise))


def random_units(rng, x, classes):
    inputs = Inputs.of(x, logs=True, waves=rng.normal(size=(3, 2)))
    shapes = (inputs.width + 1, 9), (7, 6), (7, 6), (19, 2)
    layers = [rng.normal(size=(3, *shape)) / 2 for shape in shapes]
    return Units(x.mean(axis=0), np.diag([0.05, 1, 0.05]), inputs, classes, *layers)


@pytest.mark.parametrize(
    "kind", ["polynomials", "bumps", "waves", "joined", "units", "class units"]
)
def test_derivatives_agree_with_differences(kind):
    rng = np.random.default_rng(0)
    u, x = rng.normal(size=(40, 3)), np.exp(rng.normal(size=(50, 3))) - [0, 2, 0]
    basis = {
        "polynomials": Polynomials(3, 4),
        "bumps": Bumps.at(u[:15], rng.normal(size=(3, 3))),
        "waves": Waves(rng.normal(size=(3, 2))),
        "joined": Joined((Polynomials(3, 2), Bumps.at(u[:15], np.eye(3)))),
        "units": random_units(rng, x, classes=False),
        "class units": random_units(rng, x, classes=True),
    }[kind]
    differences = [(basis.values(u + h) - basis.values(u - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert basis.values(u).shape == (40, sum(basis.groups))
    np.testing.assert_allclose(basis.derivatives(u), np.stack(differences, axis=1), atol=1e-5)
    weights = rng.normal(size=(2, sum(basis.groups)))
    np.testing.assert_allclose(basis.sums(u, weights), weights @ basis.values(u).T, atol=1e-9)
    np.testing.assert_allclose(basis.slopes(u, weights), (differences @ weights.T).T, atol=1e-4)


@pytest.mark.parametrize(("coordinates", "degree"), [(1, 5), (3, 0), (3, 4), (7, 2)])
def test_the_monomials_expand_the_powers_of_the_dot_product(coordinates, degree):
    u = np.random.default_rng(0).normal(size=(6, coordinates))
    values = Polynomials(coordinates, degree).values(u)
    powers = sum((u @ u.T / coordinates) ** d for d in range(degree + 1))
    np.testing.assert_allclose(values @ values.T, powers)


def test_links_invert_and_have_the_slopes_that_they_state():
    y = np.exp(np.random.default_rng(0).normal(size=100))
    for scale in scales(y):
        for link in links(y, scale):
            eta = link.inverse(y)
            np.testing.assert_allclose(link(eta)[0], scale(y), atol=1e-8)
            differences = (link(eta + 1e-7)[0] - link(eta - 1e-7)[0]) / 2e-7
            np.testing.assert_allclose(link(eta)[1], differences, rtol=1e-4)


def test_held_out_residuals_are_those_of_fits_without_the_row():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 2))
    y = np.sin(x[:, 0]) + x[:, 1] + 0.1 * rng.normal(size=50)
    fit = regress(
        Form(Chart.of(x, False), Link(scales(y)[0]), (Polynomials(2, 3),)), x, y, None, 30
    )
    target, prior = fit.form.link.scale(y), np.repeat(1 / fit.variances, fit.form.groups)
    for row in range(5):
        others = np.arange(50) != row
        design, gain = fit.design[others] * fit.gain[others, None], fit.gain[others]
        weights = np.linalg.solve(
            design.T @ design + np.diag(prior), design.T @ (gain * target[others])
        )
        assert fit.residuals[row] == pytest.approx(
            target[row] - fit.design[row] @ weights, abs=1e-3
        )


@pytest.mark.parametrize("law", ["power", "polynomial"])
def test_the_chart_suits_the_label_and_outliers_do_not_sway_the_fit(law):
    rng = np.random.default_rng(0)
    x = np.exp(rng.normal(size=(300, 2)))
    truth = x[:, 0] ** 0.3 / x[:, 1] if law == "power" else (x[:, 0] - x[:, 1]) ** 2 + 1
    y = truth * (1 + 0.01 * rng.normal(size=300))
    y[:12] *= 100
    fit = smooth_fits(x, y, rng)[0]
    assert fit.form.chart.logs == (law == "power")
    assert np.quantile(np.abs(fit.form.link.scale.inverse(fit(x)) / truth - 1), 0.9) < 0.01


def test_a_surrogate_is_rebuilt_from_its_arrays():
    rng = np.random.default_rng(0)
    x = np.exp(rng.normal(size=(80, 2)))
    surrogate = Surrogate(tuple(smooth_fits(x, np.tanh(x[:, 0] / x[:, 1]), rng)))
    np.testing.assert_array_equal(Surrogate.read(surrogate.arrays()).slopes(x), surrogate.slopes(x))
