"""Classes whose edges are sharp, as the surfaces on which some polynomials vanish.

A cut on a mass, or the sign of a determinant, sorts the rows without fail. The classes'
probabilities then jump, and a smooth fit of them has gradients that mean little. But the edge
itself is known very well: with P coefficients and N rows, only about P / N of new rows fall on its
wrong side. An edge counts as sharp if a polynomial with far fewer coefficients than there are rows
parts them all.
"""

from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.surrogates.bases import Polynomials
from liefinder.surrogates.charts import Chart

_MOST_CLASSES = 4
_HIGHEST_DEGREE, _MOST_TERMS = 4, 500
_STRAY = 1  # a row that lies almost on the edge may stay on its wrong side
_ROWS_PER_TERM, _RARER_PER_TERM = 60, 10  # of all rows, and of those on the edge's rarer side
_NEWTON_STEPS, _RIDGE = 40, 1e-7
_NEGLIGIBLE = 1e-4  # of the ridge: a row that is less in doubt adds no curvature
_SPLITS = 8
_POINTS = 600


@dataclass(frozen=True)
class Edges:
    """Points `x` (m, n) on the edges, and their `normals` (m, d) in the chart.

    `errors` (S, m, d) are draws of the normals' errors. `misses` is the largest share of held-out
    rows that an edge has on its wrong side.
    """

    chart: Chart
    x: Array
    normals: Array
    errors: Array
    misses: float


def sharp_edges(x: Array, classes: Array, rng: np.random.Generator) -> Edges | None:
    """For the classes' indicators (m, k), in random order. None unless all edges are sharp."""
    classes, chart = classes > 0, Chart.of(x, logs=False)
    if classes.shape[1] > _MOST_CLASSES or chart.whitening.shape[1] < x.shape[1]:
        return None
    # One class may lack an edge of its own, since it is what the others leave.
    u = chart(x)
    found: list[tuple[Array, Array, Array, float]] = []
    for inside in classes.T:
        if len(found) < classes.shape[1] - 1 and (edge := _edge(u, inside, rng)):
            found.append(edge)
    if len(found) < classes.shape[1] - 1 or not found:
        return None
    points, normals, errors, misses = zip(*found, strict=True)
    rows = chart.centre + np.vstack(points) @ np.linalg.inv(chart.whitening)
    order = rng.permutation(len(rows))
    return Edges(
        chart, rows[order], np.vstack(normals)[order], np.hstack(errors)[:, order], max(misses)
    )


def logistic(
    design: Array, chosen: Array, start: Array | None = None, ridge: float = _RIDGE
) -> Array:
    """The weights of a logistic regression, by Newton's method."""
    weights = np.zeros(design.shape[1]) if start is None else start.copy()
    prior = ridge * np.eye(design.shape[1])

    def loss(weights: Array) -> float:
        margins = np.where(chosen, 1, -1) * (design @ weights)
        return float(np.logaddexp(0, -margins).sum() + weights @ prior @ weights / 2)

    for _ in range(_NEWTON_STEPS):
        chance = (1 + np.tanh(design @ weights / 2)) / 2
        doubt = chance * (1 - chance)
        near = doubt > _NEGLIGIBLE * ridge
        weighted = design[near] * np.sqrt(doubt[near, None])
        pull = (chosen - chance) @ design - prior @ weights
        step, before = np.linalg.solve(weighted.T @ weighted + prior, pull), loss(weights)
        if pull @ step < ridge:
            break
        # Where the classes part cleanly, a whole step can overshoot by far.
        shares = (share for share in 0.5 ** np.arange(12) if loss(weights + share * step) < before)
        weights += next(shares, 0.0) * step
    return weights


def _edge(
    u: Array, inside: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array, float] | None:
    """As `Edges` holds them, for one class, with the points in the chart.

    Its errors are told from the differences between fits to two halves of the rows.
    """
    if not (simplest := _simplest(u, inside)):
        return None
    basis, weights = simplest
    design, points = basis.values(u), _on_edge(basis, weights, u)
    errors, misses = [], []
    for _ in range(_SPLITS):
        first, second = np.array_split(rng.permutation(len(u)), 2)
        one, other = (logistic(design[rows], inside[rows], weights) for rows in (first, second))
        errors.append((_normals(basis, one, points) - _normals(basis, other, points)) / 2)
        misses.append(np.mean((design[second] @ one > 0) != inside[second]))
    return points, _normals(basis, weights, points), np.array(errors), float(np.mean(misses))


def _simplest(u: Array, inside: Array) -> tuple[Polynomials, Array] | None:
    """The polynomial of the lowest degree that is positive at just the rows `inside`."""
    rarer = min(inside.sum(), (~inside).sum())
    most = min(_MOST_TERMS, len(u) // _ROWS_PER_TERM, rarer // _RARER_PER_TERM)
    for degree in range(1, _HIGHEST_DEGREE + 1):
        basis = Polynomials(u.shape[1], degree)
        if basis.coarse > most:
            break
        design = basis.values(u)
        weights = logistic(design, inside)
        if np.sum((design @ weights > 0) != inside) <= _STRAY:
            return basis, weights
    return None


def _on_edge(basis: Polynomials, weights: Array, u: Array) -> Array:
    """The rows nearest to the edge, moved onto it by Newton's method."""
    for step in range(4):
        values, slopes = basis.sums(u, weights[None])[0], basis.slopes(u, weights[None])[0]
        shifts = slopes * (values / (lengths(slopes) ** 2 + 1e-300))[:, None]
        kept = np.argsort(lengths(shifts))[: min(_POINTS, len(u) // 5) if not step else None]
        u = (u - shifts)[kept]
    return u


def _normals(basis: Polynomials, weights: Array, u: Array) -> Array:
    """They are about equally long, but shrink towards a point where the edge has none.

    The tip of a cone is such a point. A fit rounds it off, and its normals there are all wrong.
    """
    slopes = basis.slopes(u, weights[None])[0]
    return np.asarray(slopes / np.hypot(lengths(slopes), np.median(lengths(slopes)))[:, None])
