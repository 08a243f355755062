"""The verdict on trained linear generators.

A low loss or a stalled one is only as good as the optimiser, so each is checked against the
linear algebra, and a disagreement is reported as inconclusive.
"""

import numpy as np

from liefinder.algebra.closure import nearest_closed
from liefinder.algebra.span import Span
from liefinder.algebra.subalgebras import MAX_SEARCH
from liefinder.models.direct import no_symmetry_advice, search
from liefinder.models.problem import Outcome, Problem
from liefinder.models.record import Training
from liefinder.numerics import Array


class Referee:
    """`bias` is the error that the loss itself builds in: the step of a forward difference."""

    def __init__(
        self, problem: Problem, tolerance: float | None, stop_loss: float, bias: float, closed: bool
    ) -> None:
        self.problem, self.stop_loss, self.bias, self.closed = problem, stop_loss, bias, closed
        self.spectrum, self.span = problem.full_algebra(tolerance)

    def allowed_loss(self, count: int) -> float:
        """The stop, or what the oracle's own error leaves of the loss if that is more."""
        spectrum = self.spectrum
        worst = np.linalg.norm(spectrum.rows @ spectrum.accepted.T, axis=0).max(initial=0.0)
        defect = max(worst, self.bias * self.problem.layout.size)
        return max(self.stop_loss, 8 * count * float(defect) ** 2)

    def judge(self, training: Training, matrices: Array, preference: Array) -> tuple[Outcome, int]:
        """The outcome for all restarts' generators (R, k, size, size), and the restart it is from.

        Of the restarts that succeeded, that is the one with the lowest `preference`.
        """
        count, totals = matrices.shape[1], training.losses["total"]
        succeeded = totals <= self.allowed_loss(count)
        best = int(
            np.argmin(np.where(succeeded, preference, np.inf) if succeeded.any() else totals)
        )
        outcome = training.outcome("found", best, succeeded, self.spectrum.outcome())
        if succeeded[best]:
            doubt = self._accept(outcome, matrices[best], float(totals[best]))
        elif training.improving and self._exists(count) is not False:
            doubt = training.unfinished()
        else:
            doubt = self._reject(outcome, training, count)
        if doubt:
            outcome.doubt(doubt)
        return outcome, best

    def _accept(self, outcome: Outcome, matrices: Array, loss: float) -> str | None:
        problem, spectrum, count = self.problem, self.spectrum, len(matrices)
        span = Span.of(matrices)
        outcome.matrices, outcome.groups = matrices, problem.constraint.groups
        stray = self.span.angle(span) if self.span.dimension else np.pi / 2
        leak = span.leak if self.closed else 0.0
        outcome.accuracy = max(spectrum.accuracy, 3 * stray, 3 * leak, 1e-13)
        noisy = self.allowed_loss(count) > 1e-6
        if (
            stray > max(3 * spectrum.accuracy, 30 * np.sqrt(loss), 3 * self.bias, 1e-6)
            or stray > 0.2
            or (noisy and self._exists(count) is False)
        ):
            return (
                "The loss is low, but the generators are not symmetries that close within the "
                "oracle's measured error. Lower model.stop_loss, or use model=direct."
            )
        if problem.count is None and problem.constraint.free and count != spectrum.count:
            return (
                f"Training reached {count} generator(s), but the spectrum shows {spectrum.count}. "
                "Raise model.steps or model.patience, or use model=direct."
            )
        if noisy and self.closed and problem.constraint.free:
            outcome.matrices = nearest_closed(span).basis * np.sqrt(2)
            outcome.evidence.refinement_angle = Span.of(outcome.matrices).angle(span)
        return None

    def _reject(self, outcome: Outcome, training: Training, count: int) -> str | None:
        totals = training.losses["total"]
        exists = self._exists(count)
        if training.improving and len(training.history) < 200:
            return training.unfinished()
        if exists or (exists is None and len(totals) < 16):
            return (
                f"All {len(totals)} restart(s) stalled, the best at a loss of {totals.min():.1g}, "
                "which does not rule such an algebra out. Raise model.restarts or "
                "model.patience, or use model=direct."
            )
        outcome.rule_out(
            f"No {self.problem.constraint.title} of dimension {count} was found: the best of "
            f"{len(totals)} restart(s) stalled at a loss of {totals.min():.2g}."
        )
        if not self.span.dimension:
            outcome.warnings += no_symmetry_advice(self.problem)
        return None

    def _exists(self, count: int) -> bool | None:
        """Whether a direct search finds what was asked for; None if it is too large to try."""
        problem, dimension = self.problem, self.span.dimension
        if count > dimension:
            return False
        if not self.closed or (problem.constraint.free and count in (1, dimension)):
            return True
        if dimension > MAX_SEARCH:
            return None
        return bool(search(problem, self.spectrum, self.span).found)
