"""Finite maps that keep the distribution of rows with no label.

The search takes a smoothed density of the rows as its oracle. That only proposes. A map is then
refined and tested as generators are in `distributions/moments.py`: if it keeps the distribution,
the mean of each test function is the same over the moved rows, up to chance.
"""

from __future__ import annotations

import warnings

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.algebra.groups.exponential import exponential
from liefinder.algebra.span import Span
from liefinder.evidence.discrete.judge import Judge
from liefinder.evidence.distributions.moments import MomentTest, Weighing
from liefinder.evidence.distributions.source import SampleSource, function_count
from liefinder.evidence.distributions.waves import Waves
from liefinder.evidence.question import Question
from liefinder.evidence.statistical import POWER, SPREAD, SUPPORTED
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.linear import null_space
from liefinder.numerics.whitening import robust_whitening
from liefinder.oracles.gradients import Gradients
from liefinder.records import Standing

_ROWS, _SEARCHED_ROWS, _CLUSTERS = 6000, 1500, 250
_STEPS, _BLUR = 6, 0.4


class SampleJudge(Judge):
    """A tolerance accepts maps whose drift, over the scatter, is up to that size."""

    step, effort, anywhere = 1e-5, 0.25, False
    # The smoothed density is rough, and a test costs little.
    threshold = promising = 0.6

    def __init__(self, source: SampleSource, question: Question) -> None:
        self.x, rng = source.x[:_ROWS], source.rng("finite maps")
        self.density = _Density(self.x, rng)
        # A symmetry keeps the gaps between the rows too, so half of the points are blurred.
        x = np.resize(self.x, (2 * _SEARCHED_ROWS, self.x.shape[1]))
        blur = rng.permutation(x[_SEARCHED_ROWS:]) - x.mean(axis=0)
        x[_SEARCHED_ROWS:] += _BLUR * blur
        slopes = np.zeros((len(x), 1, x.shape[1]))
        super().__init__(
            question, Gradients(x, self.density(x), slopes, slopes, np.eye(x.shape[1]))
        )
        self.error, self.tolerance = 1 / np.sqrt(len(self.x)), question.tolerance or 0.0
        self.waves = Waves(self.x, function_count(len(self.x), question.action.unknowns), rng)
        self.sines = self.waves.sines

    @property
    def keeps_values(self) -> bool:
        return True

    def values(self, x: Array) -> Array:
        return self.density(x)

    def expected(self, elements: Array, values: Array, moved: Array) -> Array:
        return values

    def standing(self, element: Array) -> Standing:
        weighing = self._weighed(element)[0]
        usual = np.sqrt(weighing.freedom)
        if weighing.defect(weighing.chi_square) <= self.tolerance:
            return "supported"
        hidden = weighing.defect((usual + (SUPPORTED + POWER) * SPREAD) ** 2)
        score = (np.sqrt(weighing.chi_square) - usual) / SPREAD
        if (standing := MomentTest.standing_of_map(score, hidden)) == "supported":
            self.hidden = max(self.hidden, hidden)
        return standing

    def refined(self, matrix: Array, candidates: Candidates, algebra: Span) -> tuple[Array, float]:
        """By Gauss–Newton steps on the test's own χ², across the algebra."""
        frame, layout = Frame(candidates.frame), self.layout
        across = null_space(candidates.vectors(algebra.basis), 0.5)
        weighing, moved = self._weighed(frame.to_x(matrix))
        for _ in range(_STEPS * bool(len(across))):
            u = layout.in_frame(moved.x, frame.matrix)
            slopes = moved.gradients(slice(None)) @ layout.linear_part(frame.matrix)
            rates = len(u) * candidates.mean_rows(slopes, u) * moved.numbers[:, None]
            jacobian = np.sqrt(weighing.scale) * weighing.whitening @ rates @ across.T
            step = np.linalg.lstsq(jacobian, -np.sqrt(weighing.scale) * weighing.totals)[0]
            trial = exponential(candidates.matrices(step[None] @ across))[0] @ matrix
            again = self._weighed(frame.to_x(trial))
            if (gain := weighing.chi_square - again[0].chi_square) > 0:
                matrix, (weighing, moved) = trial, again
            if gain < 1:  # no more than chance
                break
        error = np.linalg.norm(np.linalg.pinv(jacobian)) if len(across) else 0.0
        return matrix, float(SUPPORTED * error)

    def _weighed(self, element: Array) -> tuple[Weighing, Waves]:
        moved = self.waves.at(self.layout.move(element[None], self.x)[0])
        return Weighing.of(moved.sines - self.sines), moved


class _Density:
    """A Gaussian on each cluster of the whitened rows, as wide as Scott's rule advises."""

    def __init__(self, x: Array, rng: np.random.Generator) -> None:
        from scipy.cluster.vq import kmeans2

        self.centre, whitening = robust_whitening(x)
        self.whitening = whitening * len(x) ** (1 / (x.shape[1] + 4))
        z = (x - self.centre) @ self.whitening
        with warnings.catch_warnings(action="ignore"):  # an empty cluster gets no weight
            self.means, labels = kmeans2(
                z, z[rng.permutation(len(z))[:_CLUSTERS]], 4, minit="matrix"
            )
        self.weights = np.bincount(labels, minlength=len(self.means)) / len(x)

    def __call__(self, x: Array) -> Array:
        z = (x - self.centre) @ self.whitening
        exponents = z @ self.means.T - np.sum(self.means**2, axis=1) / 2
        exponents -= np.sum(z**2, axis=1, keepdims=True) / 2
        return np.asarray(np.sqrt(np.exp(exponents.clip(-50, 0)) @ self.weights)[:, None])
