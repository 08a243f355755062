"""The test: fit the labels again with generators imposed, and compare the held-out errors.

A generator G is the condition ∇f · Gx = 0 at the rows, which is linear in the weights of f and
linear in G. So the constrained fit is one more regression, and the generators that cost least
follow by Gauss–Newton steps, with their own changes projected out of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liefinder.evidence.ladder import version_count
from liefinder.evidence.tables.defects import Defects
from liefinder.numerics import Array
from liefinder.numerics.linear import inverse_root
from liefinder.surrogates.regression import ROUNDING, Fit

# The weight of a change in the fit, as the rows move by their own spread, against a label's error.
# The units of trained networks cannot bend to a symmetry as polynomials and bumps can.
_STIFFNESS, _STIFFNESS_OF_NETWORKS = 12.0, 1.0
_ROWS = 800
# Each generator gives a condition at each row, so many generators need fewer rows to hold a fit.
_CONDITIONS_PER_WEIGHT, _ROWS_PER_CANDIDATE = 8, 8
_ENTRIES = 12_000_000  # derivatives held for each label
_MOST = 24  # of more generators, the most broken stand for all
_STEPS = 8
_SLIGHT = 2.0  # the squared errors of so many rows are no cost, however steady the other rows are


@dataclass(frozen=True, eq=False)
class Cost:
    """What imposing generators costs one label. Errors are shares of the label's spread.

    `rises` are those of each held-out row's squared error, and `excess` is their mean.
    `resolution` is the fit's own part of the squared error: a fit that lacks functions cannot take
    on even a true symmetry for less.
    """

    error: float
    free_error: float
    rises: Array
    resolution: float

    @property
    def excess(self) -> float:
        return float(self.rises.mean())

    @property
    def chance(self) -> float:
        """The standard error of the excess."""
        return float(self.rises.std() / np.sqrt(len(self.rises)))


@dataclass(frozen=True, eq=False)
class Imposed:
    """The generators (k, K) that cost least, near those proposed, and the fits that keep them.

    `versions` (S, k, K) are the generators of other such fits that do as well.
    """

    vectors: Array
    versions: Array
    weights: list[Array]
    costs: list[Cost]


class Imposer:
    """Imposes generators on the fits whose gradients `defects` measures."""

    def __init__(self, fits: Sequence[Fit], defects: Defects, rng: np.random.Generator) -> None:
        self.defects, self.rng = defects, rng
        self.labels = [_Label(fit, defects) for fit in fits]

    def impose(self, vectors: Array) -> Imposed:
        best = self._constrained(vectors, [label.fit.weights for label in self.labels])
        length = 1.0
        for _ in range(_STEPS):
            misfit = sum(fit.misfit for fit in best)
            # A step must promise more than chance, and more than a sliver of a large misfit.
            if length * (misfit - sum(fit.least_misfit for fit in best)) < 1 + misfit / 30:
                break
            weights = [length * fit.moved + (1 - length) * fit.kept for fit in best]
            turn = _turns(best, [fit.moved[None] for fit in best])[0]
            trial = self._constrained(best[0].vectors + length * turn, weights)
            if sum(fit.misfit for fit in trial) < misfit:
                best = trial
            else:
                length /= 4
        turns = _turns(best, [np.vstack([fit.moved, fit.draws(self.rng)]) for fit in best])
        vectors = best[0].vectors + (length == 1) * turns[0]
        costs = [fit.cost() for fit in best]
        return Imposed(vectors, vectors + turns[1:] - turns[0], [f.kept for f in best], costs)

    def _constrained(self, vectors: Array, weights: Sequence[Array]) -> list["_Constrained"]:
        vectors, rest = self.defects.completed(vectors)
        pairs = zip(self.labels, weights, strict=True)
        return [_Constrained(label, vectors, rest, near) for label, near in pairs]


def stiffness_of(fit: Fit) -> float:
    return _STIFFNESS_OF_NETWORKS if fit.unseen else _STIFFNESS


def resolution_of(fit: Fit, losses: Array) -> float:
    """The rise in the free fit's held-out `losses` that even a true symmetry may cost."""
    return float((fit.shortfall + _SLIGHT / len(losses)) * losses.mean() + ROUNDING**2)


class _Label:
    """One label's fit, with its derivatives at the rows where generators are imposed."""

    def __init__(self, fit: Fit, defects: Defects) -> None:
        self.fit, self.testable = fit, defects.testable
        affordable = _ENTRIES // (fit.x.shape[1] * len(fit.weights))
        self.x = fit.x[: max(min(_ROWS, affordable), 2 * len(self.testable))]
        self.derivatives = fit.form.derivatives(self.x)
        gain = fit.gain[: len(self.x)]
        size = np.sum((self.derivatives @ fit.weights) ** 2, axis=1) * gain**2
        # The steepest rows, as near a pole, are where the basis is least able to follow.
        self.gain = gain / np.sqrt(1 + size / max(np.quantile(size, 0.95), 1e-300))
        self.gain *= np.sqrt(stiffness_of(fit) * len(fit.x))

        self.losses = fit.losses(fit.residuals)
        blurred = (self.testable.error * fit.noise) ** 2 * np.median(size)
        self.resolution = resolution_of(fit, self.losses) + float(blurred)

    def rows_for(self, count: int) -> int:
        """At how many of its rows so many generators are imposed."""
        ample = _CONDITIONS_PER_WEIGHT * len(self.fit.weights) // min(count, _MOST)
        return min(max(ample, _ROWS_PER_CANDIDATE * len(self.testable)), len(self.x))


class _Constrained:
    """One label's fit under generators: `kept` as they are, and `moved` as they may turn.

    They may turn towards `rest`. The step is linearised about the weights `near`. A misfit is the
    χ² that a fit adds to the free one's.
    """

    def __init__(self, label: _Label, vectors: Array, rest: Array, near: Array) -> None:
        self.label, self.vectors, self.rest = label, vectors, rest
        fit, rows = label.fit, label.rows_for(len(vectors))
        x, self.derivatives = label.x[:rows], label.derivatives[:rows]
        velocities = fit.form.chart.push(label.testable.fields(vectors, x), x).swapaxes(0, 1)
        speeds = np.mean(np.sum(velocities[:, -_MOST:] ** 2, axis=2), axis=1)
        usual = np.maximum(speeds + np.median(speeds), 1e-300) / 2
        gain = label.gain[:rows] / np.sqrt(rows * usual)
        self.velocities = velocities * gain[:, None, None]  # (m, k, d)
        covectors = fit.form.chart.pull((self.derivatives @ near) * gain[:, None], x)
        self.turning = label.testable.rows(covectors[:, None], x)[:, 0] @ rest.T
        across = np.linalg.qr(self.turning)[0]

        changes = self.velocities[:, -_MOST:] @ self.derivatives  # (m, k, P)
        conditions = changes.reshape(-1, len(near))
        absorbed = (across.T @ changes.reshape(len(x), -1)).reshape(-1, len(near))
        stiff = fit.precision + conditions.T @ conditions
        pull = conditions.T @ (conditions @ fit.weights)
        root = inverse_root(stiff)
        self.kept = fit.weights - root.T @ (root @ pull)
        self.root = inverse_root(stiff - absorbed.T @ absorbed)
        pull -= absorbed.T @ (absorbed @ fit.weights)
        self.moved = fit.weights - self.root.T @ (self.root @ pull)

        def misfit(weights: Array) -> float:
            shift = weights - fit.weights
            return float(shift @ fit.precision @ shift + np.sum((conditions @ weights) ** 2))

        self.misfit = misfit(self.kept)
        self.least_misfit = misfit(self.moved) - float(np.sum((absorbed @ self.moved) ** 2))

    def changes(self, weights: Array) -> Array:
        """The rates (m, k, S) at which the generators change the fits with the weights (S, P)."""
        slopes = np.tensordot(self.derivatives, weights, (2, 1))
        return np.asarray(self.velocities @ slopes)

    def draws(self, rng: np.random.Generator) -> Array:
        """Weights (S, P) of fits that do as well. A misfit beyond chance widens them."""
        fit = self.label.fit
        constraints = len(self.root) - np.sum((self.root @ fit.precision) * self.root)
        widening = np.sqrt(max(self.least_misfit / max(constraints, 1.0), 1.0))
        departures = rng.normal(size=(version_count(self.vectors), len(self.root))) @ self.root
        return np.asarray(self.moved + widening * departures)

    def cost(self) -> Cost:
        fit = self.label.fit
        # Under `root`, a row that is left out has no say in the generators either.
        residuals = fit.left_out(self.kept, self.root)
        errors = fit.error(residuals), fit.error(fit.residuals)
        return Cost(*errors, fit.losses(residuals) - self.label.losses, self.label.resolution)


def _turns(fits: Sequence[_Constrained], weights: Sequence[Array]) -> Array:
    """The changes (S, k, K) of the generators that suit each label's fits (S, P) best."""
    solver = np.linalg.pinv(np.vstack([fit.turning for fit in fits]), 1e-9)
    changes = np.vstack([fit.changes(own) for fit, own in zip(fits, weights, strict=True)])
    return np.asarray(-np.tensordot(solver, changes, 1).T @ fits[0].rest)
