"""The test of a distribution's symmetry, by the generalised method of moments.

Along a symmetry, each test function changes by nothing on average. The averages are weighed by
their own covariance, so that their sum of squares is χ² for a symmetry, whatever the distribution.
"""

from dataclasses import dataclass

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.conditions.base import Condition
from liefinder.evidence.distributions.neighbours import gap_score
from liefinder.evidence.distributions.waves import Waves
from liefinder.evidence.statistical import (
    POWER,
    SPREAD,
    SUPPORTED,
    VERSIONS,
    Score,
    StatisticalTest,
)
from liefinder.evidence.verdict import Doubt, Limits
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise
from liefinder.oracles.gradients import Gradients
from liefinder.records import Standing

# Of the mean variance. On a surface some mixtures of the functions hardly change along a symmetry,
# and would magnify the smallest error in it.
_RIDGE = 0.01
_STEPS = 3
_LONGEST_STEP = 0.3  # radians
_CHUNK = 2000


@dataclass(frozen=True, eq=False)
class Weighing:
    """The `changes` (m, q) of the functions along one generator, and their `whitening` (q, q).

    Were it a symmetry, `chi_square` would have so many degrees of `freedom`. It is `scale` times
    the sum of squares of the whitened totals.
    """

    changes: Array
    whitening: Array
    freedom: float
    scale: float

    @classmethod
    def of(cls, changes: Array) -> "Weighing":
        # Moments about zero, and not about the mean, keep a few wild rows from deciding.
        variances, axes = np.linalg.eigh(changes.T @ changes)
        padded = variances.clip(0) + _RIDGE * variances.mean() + 1e-300
        shares = variances.clip(0) / padded
        scale = shares.sum() / max(np.sum(shares**2), 1e-300)  # after Satterthwaite
        return cls(changes, (axes / np.sqrt(padded)).T, float(scale * shares.sum()), float(scale))

    @property
    def totals(self) -> Array:
        return np.asarray(self.whitening @ self.changes.sum(axis=0))

    @property
    def chi_square(self) -> float:
        return self.scale * float(self.totals @ self.totals)

    def defect(self, chi_square: float, fitted: int = 0) -> float:
        """The ratio of the systematic change to the scatter, for the mixture where it is largest.

        What chance explains is taken off, down to the error of doing so.
        """
        excess = max(chi_square - self.freedom + fitted, np.sqrt(2 * self.freedom))
        return float(np.sqrt(excess / max(self.scale * len(self.changes) - chi_square, 1.0)))


class MomentTest(StatisticalTest):
    """For the rows `u` (m, n), in the candidates' frame."""

    refuted, largest_hidden_in_map = 4.0, 0.3
    limits = Limits(largest_hidden=0.2, gap=0.0, accuracy=0.15, rung_gap=1.5, broken=1.0)

    def __init__(
        self,
        candidates: Candidates,
        condition: Condition,
        u: Array,
        waves: Waves,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self.candidates, self.u, self.waves, self.rng = candidates, u, waves, rng
        self._gap_scores: dict[int, float] = {}
        chunks = (slice(start, start + _CHUNK) for start in range(0, len(u), _CHUNK))
        self.totals = sum(self._totals(condition, rows) for rows in chunks)
        # Rows (M, unknowns) whose norm along a generator is how fast it moves the table's rows.
        sample = slice(max(_CHUNK, 4 * candidates.unknowns))
        motion = candidates.rows(waves.pull[sample], u[sample]).reshape(-1, candidates.unknowns)
        self.motion = np.linalg.qr(motion, mode="r")

        ranking = self._first_ranking()
        weighings = map(self._weighed, ranking)
        sizes = np.array([(each.defect(each.chi_square), each.defect(0.0)) for each in weighings])
        order = np.argsort(sizes[:, 0], kind="stable")
        self.ranking, (self.defects, self.uncertainties) = ranking[order], sizes[order].T

    def standing(self, count: int) -> Standing:
        by_score = super().standing(count)
        return "rejected" if by_score == "rejected" or self.objection(count) else by_score

    def objection(self, count: int) -> Doubt | None:
        if count not in self._gap_scores:
            score, layout = self.score(count), self.candidates.layout
            generators = self.candidates.matrices(score.vectors)
            self._gap_scores[count] = gap_score(self.u, generators, score.accuracy, layout)
        return Doubt.FINE_STRUCTURE if self._gap_scores[count] >= self.refuted else None

    def _totals(self, condition: Condition, rows: slice) -> Array:
        """The functions' summed changes (q, unknowns) at some of the rows."""
        u, slopes = self.u[rows], self.waves.gradients(rows)
        measured = Gradients(u, np.zeros(slopes.shape[:2]), slopes, slopes[:0], np.eye(u.shape[1]))
        return np.asarray(len(u) * condition.rows(self.candidates, measured)[0])

    def _first_ranking(self) -> Array:
        """Unit motions, ordered by a covariance that is the average over all of them."""
        units = np.linalg.pinv(self.motion).T
        mixing = self.rng.normal(size=(len(units), len(self.u), 1))
        velocities = sum(self._field(unit) * mix for unit, mix in zip(units, mixing, strict=True))
        whitening = Weighing.of(self.waves.changes(np.asarray(velocities))).whitening
        return np.asarray(factorise(whitening @ self.totals @ units.T)[1] @ units)

    def _field(self, vector: Array) -> Array:
        return np.asarray(self.candidates.fields(vector[None], self.u)[0])

    def _weighed(self, vector: Array) -> Weighing:
        return Weighing.of(self.waves.changes(self._field(vector)))

    def _scored(self, count: int) -> Score:
        rest = self.ranking[count:]
        vectors, versions, measures = [], [], []
        for start in self.ranking[:count]:
            vector, weighing = self._refined(start, rest)
            vectors.append(vector)
            versions.append(vector + self._errors(weighing, rest))
            # Of `count` symmetries the worst was singled out, as a matrix's largest singular value.
            usual = np.sqrt(max(weighing.freedom - len(rest), 1.0)) + np.sqrt(count) - 1
            score = (np.sqrt(weighing.chi_square) - usual) / SPREAD
            shown = (usual + (SUPPORTED + POWER) * SPREAD) ** 2
            sizes = (weighing.defect(part, len(rest)) for part in (weighing.chi_square, shown))
            measures.append([score, *sizes])
        basis, mixing = np.linalg.qr(np.transpose(vectors))
        others = np.linalg.inv(mixing).T @ np.stack(versions, axis=1)
        return Score(basis.T, others, *np.max(measures, axis=0).tolist())

    def _refined(self, vector: Array, rest: Array) -> tuple[Array, Weighing]:
        """The generator turned towards the `rest` so that its χ² is least, by Gauss–Newton steps.

        The slope allows for the change of the covariance. Without that, many functions would bias
        the estimate (Newey and Smith, Econometrica 72, 2004).
        """
        weighing = self._weighed(vector)
        for _ in range(_STEPS if len(rest) else 0):
            mixture = weighing.whitening.T @ weighing.totals
            unexplained = 1 - weighing.changes @ mixture
            covectors = self.waves.mixed_gradients(mixture) * unexplained[:, None]
            slope = rest @ self.candidates.mean_rows(covectors[:, None], self.u)[0] * len(self.u)
            jacobian = weighing.whitening @ self.totals @ rest.T
            step = np.linalg.lstsq(jacobian.T @ jacobian, -slope)[0]
            if -step @ slope < 1:  # no more than chance
                break
            moved = vector + step @ rest / max(np.linalg.norm(step) / _LONGEST_STEP, 1.0)
            if (again := self._weighed(moved)).chi_square >= weighing.chi_square:
                break
            vector, weighing = moved, again
        return vector, weighing

    def _errors(self, weighing: Weighing, rest: Array) -> Array:
        """Draws (S, unknowns) of a refined generator's error. A real breaking widens them."""
        if not len(rest):
            return np.zeros((VERSIONS, self.candidates.unknowns))
        _, strengths, axes = np.linalg.svd(weighing.whitening @ self.totals @ rest.T, False)
        # Noise alone gives each direction a strength of about the degrees of freedom.
        signal = np.maximum(strengths**2 - weighing.freedom, np.sqrt(weighing.freedom))
        widening = np.sqrt(max(weighing.chi_square / weighing.freedom, 1.0))
        draws = self.rng.normal(size=(VERSIONS, len(strengths))) * widening * strengths / signal
        return np.asarray(draws @ axes @ rest)
