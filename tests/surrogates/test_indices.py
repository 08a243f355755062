from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import subspace_angles

from liefinder import discover_table
from liefinder.surrogates.bases import Bumps, Joined, Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.comparison import added_share
from liefinder.surrogates.indices import Profile, Tangents
from liefinder.surrogates.networks import STRIDE, Ensemble
from liefinder.surrogates.pursuit import Pursuit, profile_of, stray_error
from liefinder.surrogates.regression import regress
from liefinder.surrogates.surrogate import Surrogate


def random_tangents(rng):
    functions = Joined((Polynomials(2, 2), Bumps.at(rng.normal(size=(8, 2)), np.eye(2))))
    profile = Profile(Polynomials(3, 2), rng.normal(size=(10, 2)) / 2, functions)
    return Tangents(profile, rng.normal(size=sum(profile.groups)))


def indexed_form(x, y):
    return Pursuit(Chart.of(x, logs=False), x, y).form()


def table(rows, noise=0.0, seed=0):
    """Eight skewed features off the origin, a label, and the three indices that it depends on."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(rows, 8))
    a, b, c = np.sum(z[:, :5] ** 2, 1), z[:, 5] * z[:, 6] - z[:, 0], z[:, 7] + z[:, 1] * z[:, 4] / 2
    y, indices = np.log(2 + a) + (1 + b / 4) ** 2 + np.cos(c / 1.5), np.column_stack([a, b, c])
    return z @ rng.normal(size=(8, 8)) + 1, y + noise * y.std() * rng.normal(size=rows), indices


@pytest.mark.parametrize("kind", ["profile", "tangents"])
def test_derivatives_agree_with_differences(kind):
    rng = np.random.default_rng(0)
    tangents, u = random_tangents(rng), rng.normal(size=(40, 3))
    basis = tangents if kind == "tangents" else tangents.profile
    differences = [(basis.values(u + h) - basis.values(u - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    weights = rng.normal(size=(2, sum(basis.groups)))
    np.testing.assert_allclose(basis.derivatives(u), np.stack(differences, axis=1), atol=1e-5)
    np.testing.assert_allclose(basis.sums(u, weights), weights @ basis.values(u).T, atol=1e-9)
    np.testing.assert_allclose(basis.slopes(u, weights), (differences @ weights.T).T, atol=1e-4)


def test_the_tangents_are_the_changes_that_moving_the_indices_makes():
    rng = np.random.default_rng(0)
    tangents, u, change = random_tangents(rng), rng.normal(size=(40, 3)), rng.normal(size=(10, 2))
    profile = tangents.profile
    after, before = (
        replace(profile, indices=profile.indices + h * change).values(u) @ tangents.weights
        for h in (1e-6, -1e-6)
    )
    expected = (after - before) / 2e-6
    np.testing.assert_allclose(tangents.values(u) @ change.T.ravel(), expected, atol=1e-6)


@pytest.mark.parametrize(("noise", "wrong", "radians"), [(0, 0, 0.03), (0.03, 40, 0.3)])
def test_the_indices_are_found(noise, wrong, radians):
    x, y, indices = table(1500, noise)
    y[np.random.default_rng(1).choice(len(y), wrong)] *= 30
    chart = Chart.of(x, logs=False)
    found = profile_of(indexed_form(x, y)).at(chart(x))
    assert 3 <= found.shape[1] <= 3 + bool(noise)  # a spare one can lead out of a local minimum
    assert subspace_angles(found, indices - indices.mean(axis=0)).max() < radians


def test_a_cubic_index_is_found():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(3000, 7))
    index = z[:, 0] * z[:, 1] * z[:, 2] - z[:, 3] ** 2 * z[:, 4] + z[:, 5] * z[:, 6]
    x, y = z @ rng.normal(size=(7, 7)), np.arctan(index) + 0.01 * rng.normal(size=3000)
    chart = Chart.of(x, logs=False)
    found = profile_of(indexed_form(x, y)).at(chart(x))
    assert subspace_angles(found, index[:, None] - index.mean()).max() < 0.02


def test_a_search_that_was_paused_ends_where_it_would_have():
    x, y, _ = table(1500, 0.01)
    y = y + 0.3 * np.tanh(x[:, 0] / 3) + 0.3 * np.sin(x[:, 1] / 2)
    paused = Pursuit(Chart.of(x, logs=False), x, y)
    opening, form = paused.opening, paused.form()
    assert opening.rank == 3 < profile_of(form).rank
    np.testing.assert_array_equal(profile_of(form).indices, profile_of(indexed_form(x, y)).indices)


def test_too_few_rows_fix_no_index():
    x, y, _ = table(100)
    assert indexed_form(x, y) is None


def test_the_stray_error_is_the_noise():
    x, y, _ = table(3000, noise=0.02)
    fit = regress(indexed_form(x, y), x[:2000], y[:2000], None)
    noise = 0.02 * y.std() * np.median(fit.form.link.scale.slope(y))
    assert stray_error(fit, x, y) == pytest.approx(noise, rel=0.2)


def test_the_errors_of_the_indices_are_not_lost_by_fitting_them_first():
    (x, y, _), (fresh, clean, _) = table(800, noise=0.05), table(800)
    fit = regress(indexed_form(x, y), x, y, None)
    own = fit.form.link.scale(clean) - fit(fresh)
    drawn = fit.draws(50, np.random.default_rng(0)) @ fit.design.T
    assert np.median(np.abs(drawn)) == pytest.approx(np.median(np.abs(own)), rel=0.35)


def test_a_fit_on_indices_is_stored_whole():
    x, y, _ = table(800, 0.005)
    surrogate = Surrogate((regress(indexed_form(x, y), x, y, None),))
    rebuilt = Surrogate.read(surrogate.arrays())
    np.testing.assert_array_equal(rebuilt.slopes(x[:50]), surrogate.slopes(x[:50]))


@pytest.mark.slow
def test_networks_are_given_up_on_a_label_that_a_few_indices_describe(monkeypatch):
    steps, step = [], Ensemble.training_step
    monkeypatch.setattr(Ensemble, "training_step", lambda *given: steps.append(step(*given)))
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4000, 8))
    y = np.sin(np.linalg.norm(x, axis=1)) + 0.003 * rng.normal(size=4000)
    result = discover_table(x, y, blocks=2)
    assert (result.algebra.name, result.evidence["surrogate"]) == ("so(4)", "smooth")
    assert 0 < STRIDE * len(steps) <= 750  # of 1,500


def test_noise_that_is_larger_at_far_rows_is_not_taken_for_higher_terms():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(4000, 8))
    noise = np.sum(u**2, axis=1) ** 2 * rng.normal(size=4000) / 100
    design, known = Polynomials(8, 3).values(u), Polynomials(8, 2).coarse
    shares = added_share(design, np.column_stack([noise, noise + u[:, :3].prod(axis=1) / 2]), known)
    assert shares[0] < 0 < shares[1]
