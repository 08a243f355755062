"""The linear equations at a set of points, and the count of a function's symmetries.

Each point gives the row ∇f ⊗ x, and its gradient has a measured error. The rows are weighted so
that all have the same relative error. `evidence/exact.py` tests their singular values against it,
and the verdict gives the count.
"""

from dataclasses import replace

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.evidence.exact import ExactTest
from liefinder.evidence.frames import in_frame
from liefinder.evidence.question import Question
from liefinder.evidence.spectrum import Spectrum
from liefinder.evidence.verdict import judge
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise, lengths
from liefinder.oracles.gradients import Gradients

_FINEST = 1e-13  # no gradient is trusted beyond this relative error
_VOTING = 1 / 4  # an output counts towards the error if it varies at this share of the points
_MIXTURES = 2  # generic mixtures of the outputs constrain as much as all of them


class Weighted:
    """Gradients in a frame, weighted so that their rows have the same relative `error`.

    That error is measured, and at least `floor`, unless it is given.
    """

    def __init__(
        self,
        gradients: Gradients,
        frame: Array,
        layout: Layout,
        error: float | None = None,
        floor: float = 0.0,
    ) -> None:
        unit = in_frame(gradients, frame, layout).normalised()
        sizes, errors = (layout.reach(part, unit.x) for part in (unit.slopes, unit.errors))
        useful = sizes > 0
        self.points = int(useful.any(axis=1).sum())
        self.error = error or max(_typical_error(sizes, errors), _FINEST, floor)
        # Each row gets the size 1, or less if its error would then be above the typical one.
        weights = useful / np.where(useful, np.maximum(sizes, errors / self.error), 1.0)
        self.gradients = replace(unit, slopes=unit.slopes * weights[..., None])


class Equations:
    """A row for each point and output, `Weighted` to the same relative `error`.

    `rows` are scaled so that a random unit matrix has the defect 1, and `noise` is then the defect
    that the error alone would give.
    """

    def __init__(
        self,
        gradients: Gradients,
        candidates: Candidates,
        question: Question,
        error: float | None = None,
    ) -> None:
        layout = candidates.layout
        weighted = Weighted(gradients, candidates.frame, layout, error, question.action.accuracy)
        self.candidates, self.points, self.error = candidates, weighted.points, weighted.error
        unit, slopes = weighted.gradients, _mixed(weighted.gradients.slopes)
        rows = question.condition.rows(candidates, replace(unit, slopes=slopes))
        rows = rows.reshape(-1, candidates.unknowns)
        # Not by the rows' own size, which is rounding where every candidate is a symmetry.
        self._scale = 1 / max(float(np.linalg.norm(layout.reach(slopes, unit.x))), 1e-300)
        self.rows = rows * self._scale
        self.noise = self.error * np.sqrt(_lopsidedness(unit.x, layout) * len(rows)) * self._scale

    def worst(self, generators: Array) -> float:
        """The largest defect among unit generators (N, unknowns), in units of the noise."""
        if not len(generators) or not self.points:
            return 0.0
        return float(lengths(generators @ self.rows.T).max() / self.noise)

    def spectrum(self, tolerance: float | None) -> Spectrum:
        """Every candidate's defect, and how many the verdict accepts."""
        defects, vectors = factorise(self.rows)
        test = ExactTest(defects, self.noise)
        count, threshold = judge(test, tolerance).count, max(test.threshold, tolerance or 0.0)
        rows, accuracy = defects[:, None] * vectors, test.trial(count).accuracy
        errors = np.full(len(defects), self.noise)
        return Spectrum(
            self.candidates, vectors, defects, errors, threshold, count, accuracy, rows, rows
        )

    @property
    def too_noisy(self) -> bool:
        return ExactTest(np.zeros(0), self.noise).too_noisy

    def doubts(self, spectrum: Spectrum, tolerance: float | None = None) -> list[str]:
        """The verdict's doubt about the count, in words for a function."""
        if not judge(ExactTest(spectrum.defects, self.noise), tolerance).doubt:
            return []
        if self.too_noisy:
            return [
                f"The oracle's gradients are too noisy (relative error {self.error:.1g}) to tell "
                "symmetries from the rest. Evaluate it in float64, or tabulate it and use "
                "oracle=table."
            ]
        if tolerance is not None and tolerance >= spectrum.threshold:
            return [
                f"The spectrum has no clear gap at the tolerance: the next defect is only "
                f"{spectrum.next_defect:.1g}. Choose a model.tolerance that lies in a gap."
            ]
        return [
            f"The spectrum has no clear gap: a defect of {spectrum.next_defect:.1g} lies beside "
            f"the threshold {spectrum.threshold:.1g}. Evaluate the oracle in float64, or choose a "
            "model.tolerance."
        ]


def _typical_error(sizes: Array, errors: Array) -> float:
    """The median relative error, of the output for which that is largest."""
    useful = sizes > 0
    enough = max(_VOTING * useful.any(axis=1).sum(), 1)
    medians = [
        np.median(errors[rows, k] / sizes[rows, k])
        for k, rows in enumerate(useful.T)
        if rows.sum() >= enough
    ]
    return float(max(medians, default=0.0 if useful.any() else 1.0))


def _mixed(slopes: Array) -> Array:
    points, outputs = slopes.shape[:2]
    if outputs <= _MIXTURES:
        return slopes
    mixing = np.random.default_rng(0).normal(size=(points, _MIXTURES, outputs))
    return np.asarray(mixing @ slopes / np.sqrt(outputs))


def _lopsidedness(x: Array, layout: Layout) -> float:
    """How many times its even share of the errors the most common direction of the points gets."""
    vectors = layout.lift(x).reshape(-1, layout.size)
    vectors = vectors / np.maximum(lengths(vectors), 1e-300)[:, None]
    largest_share = np.linalg.norm(vectors.T @ vectors, 2) / max(len(vectors), 1)
    return max(float(largest_share) * layout.size, 1.0)
