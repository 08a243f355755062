"""The verdict on a table with gradient columns, which come without error bars.

A set of generators is supported if what is left of ∇f · Gx is noise: the features do not
predict it on held-out rows. So the rungs may hold to very different precisions, as translations
and rotations do in forces from a grid.
"""

from dataclasses import replace

import numpy as np

from liefinder.algebra.span import Array
from liefinder.evidence.tables import rungs
from liefinder.evidence.tables.accidents import accidental_defects
from liefinder.evidence.tables.defects import Defects, Slopes
from liefinder.evidence.tables.testable import Testable
from liefinder.evidence.tables.verdict import SMALL, Doubt, Verdict, undetermined
from liefinder.oracles.gradients import Gradients
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart

_EXACT = 1e-12  # a smaller defect is rounding, whatever its pattern
_GAP = 3.0  # the least ratio of the first rejected defect to the last accepted one
_PREDICTED = 0.1  # the share of a residual's variance that the features must predict
_SIGNIFICANT = 5.0  # standard errors
_NOISIEST = SMALL / np.sqrt(_PREDICTED)
_UNEVEN = 30.0  # the same noise may give one generator so many times the defect of another
_GAUGE_ROWS = 100
_NEIGHBOURS, _TERMS = 4, 450


def judge_gradients(
    train: Gradients,
    fresh: Gradients,
    testable: Testable,
    tolerance: float | None,
    rng: np.random.Generator,
) -> Verdict:
    """Candidates come from the `train` rows, and their defects from the `fresh` ones."""
    defects, held_out = _defects(train, testable), _defects(fresh, testable)
    ranking = defects.ranked()
    ranking = ranking[np.argsort(held_out.of(ranking))]
    sizes = held_out.of(ranking)
    small = int(np.sum(sizes < 2 * _NOISIEST))
    residuals = (defects.rows @ ranking[:small].T).reshape(*train.slopes.shape[:2], small)
    real = np.append(_predictable(residuals, train.x) & (sizes[:small] > _EXACT), True)

    following = np.append(sizes[1:], 1.0)
    gaps = np.flatnonzero(following > _GAP * np.maximum(sizes, _EXACT / 10)) + 1
    for k in gaps[following[gaps - 1] > _UNEVEN * np.maximum(sizes[gaps - 1], _EXACT)]:
        # Precise generators show how small the noise is. A far larger defect is then real, though
        # nothing predicts it, as nothing can among the many coordinates of a large molecule.
        if not real[:k].any() and _gauges_noise(testable, ranking[:k], fresh.x):
            real[k:] = True
    noise = [int(k) for k in gaps if sizes[k - 1] < _NOISIEST and not real[:k].any()]
    count = max(noise, default=0)
    if tolerance is not None:
        count = int(np.sum(sizes <= tolerance))
    noise_level = np.full(len(sizes), sizes[:count].max(initial=0.0))
    verdict = Verdict(testable, ranking, sizes, noise_level, count, defects.rows, held_out.rows)

    for k in sorted({count, *rungs.promising(testable, ranking, sizes, 0)} - {0}):
        error = _turn(ranking, k, held_out.rows) + testable.blur
        unit = np.linalg.qr(ranking[:k].T)[0].T
        turns = rng.normal(size=(rungs.version_count(unit), *unit.shape)) / np.sqrt(unit.shape[1])
        step = rungs.step_of(testable, unit, error, float(sizes[k - 1]), unit + error * turns)
        if step:
            broken = real[:k].any() or sizes[k - 1] >= _NOISIEST
            verdict.ladder.append(
                step := replace(step, standing="rejected" if broken else "supported")
            )
        if k == count:
            verdict.step, verdict.accuracy = step, step.accuracy if step else error
    verdict.acceptable = [len(step.matrices) for step in verdict.ladder if step.breaking < SMALL]
    if tolerance is not None:
        verdict.doubt = Doubt.OPEN if count and not verdict.step else None
        return verdict
    if count:
        # A breaking smaller than this would have passed for noise.
        bound = sizes[count - 1] * np.sqrt(min(max(_PREDICTED, 50 / len(train)), 1.0))
        accidental = accidental_defects(defects, count, rng)
        verdict.doubt = undetermined(
            bound, accidental, following[count - 1], verdict.accuracy, bool(verdict.step)
        )
    # With no better candidate to show the noise's size, even a large defect may be noise.
    noise_like = not real[count] and (not count or sizes[count] < _NOISIEST)
    if not verdict.doubt and noise_like:
        verdict.doubt = Doubt.FURTHER
    return verdict


def _gauges_noise(testable: Testable, vectors: Array, x: Array) -> bool:
    """Whether noise in any gradient column would show in the defects of these generators.

    Translations show none, since many programs subtract the net force from their forces.
    """
    velocities = testable.fields(vectors, x[:_GAUGE_ROWS]) @ np.linalg.inv(testable.linear).T
    varying = np.linalg.norm(velocities.std(axis=1), axis=0)[testable.candidates.layout.moving]
    return bool(varying.min() > np.linalg.norm(velocities, axis=0).mean() / _UNEVEN)


def _defects(measured: Gradients, testable: Testable) -> Defects:
    """Motion is measured in the frame, since the gradients hold off the rows' own span too."""
    zeros = np.zeros(measured.x.shape[1])
    chart = Chart(zeros, zeros, np.linalg.inv(testable.linear).T)
    slopes = (measured.slopes * testable.candidates.layout.moving) @ testable.linear
    labels = [Slopes(chart, part, part[None][:0]) for part in slopes.swapaxes(0, 1)]
    return Defects(testable, measured.x, labels)


def _turn(ranking: Array, count: int, rows: Array) -> float:
    """How far, in radians, their residuals could have turned the leading generators."""
    if count == len(ranking):
        return 1e-14
    vectors = np.linalg.qr(ranking.T)[0].T
    residual = np.linalg.norm(rows @ vectors[:count].T, axis=0).max()
    weakest = np.linalg.svd(rows @ vectors[count:].T, compute_uv=False)[-1]
    return float(max(residual, 1e-14) / max(weakest, 1e-14))


def _predictable(residuals: Array, x: Array) -> Array:
    """Which candidates have residuals (m, k, N) that other rows predict.

    Neighbours show any smooth pattern in a few features, and a polynomial a simple one in many.
    """
    from scipy.spatial import KDTree

    distinct = np.unique(x, axis=0, return_index=True)[1]  # a repeated row repeats its noise
    u, residuals = Chart.of(x[distinct], logs=False)(x[distinct]), residuals[distinct]
    nearest = KDTree(u).query(u, k=min(1 + _NEIGHBOURS, len(u)))[1].reshape(len(u), -1)[:, 1:]
    design = Polynomials.within(u.shape[1], min(_TERMS, len(u) // 3)).values(u)
    axes = np.linalg.qr(design / (1 + np.mean(u**2, axis=1, keepdims=True)))[0]
    fitted = np.tensordot(axes, np.tensordot(axes, residuals, (0, 0)), 1)
    without_own = fitted - np.sum(axes**2, axis=1)[:, None, None] * residuals

    def correlation(guess: Array) -> Array:
        norms = np.sqrt(np.sum(residuals**2, axis=(0, 1)) * np.sum(guess**2, axis=(0, 1)))
        return np.asarray(np.sum(residuals * guess, axis=(0, 1)) / np.maximum(norms, 1e-300))

    best = np.maximum(correlation(residuals[nearest].sum(axis=1)), correlation(without_own))
    return np.asarray(best > max(np.sqrt(_PREDICTED), _SIGNIFICANT / np.sqrt(len(u))))
