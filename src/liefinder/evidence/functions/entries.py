"""Generators by their entries on the features' own axes.

The solver's frame mixes the features, and so spreads a generator's error over all its entries. The
componentwise test needs each entry by itself, with its own error, since one of 1e-30 may matter.
This module converts generators between the two forms, and builds that test's rows.
"""

from dataclasses import replace

import numpy as np

from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.algebra.echelon import echelon
from liefinder.evidence.frames import in_frame
from liefinder.evidence.functions.componentwise import Estimates, Terms
from liefinder.evidence.question import Question
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.numerics.linear import lengths
from liefinder.oracles.gradients import Gradients

_UNDERFLOW = 1e-300
_ROUNDING = 4 * np.finfo(float).eps  # of the products and sums in a row
_STRAY = 1e-13  # what computing the candidates may have left in an entry that should be zero
_COMPUTED = 1e-9  # candidates with a larger error were typed, and their zeros may be rounded too
_MENDABLE = 40 * 41  # entries: mending a generator costs their number cubed
_MOST_TERMS = 2**23
_OUTPUTS_ENTRIES = 2**21  # past this many numbers, each point is tested on only some outputs


class Entries:
    """The axes keep the units of the candidates' frame, but not its skew.

    For an action that leaves some matrices out, the entries are the coefficients of a sparse basis.
    """

    def __init__(self, candidates: Candidates, question: Question) -> None:
        self.candidates, self.question, self.layout = candidates, question, candidates.layout
        width, frame = self.layout.width, candidates.frame
        self.units = np.ones(self.layout.size)
        self.units[:width] = lengths(frame[:width, :width])
        self.units = np.diag(self.layout.completed(np.diag(self.units)))
        self._skew = Frame(frame / self.units[:, None])
        self._distortion = np.linalg.cond(self._skew.matrix)
        self._basis = None
        if question.action.restricted:
            given = question.action.basis
            scaled = Frame(np.diag(self.units)).to_u(given)
            scaled[_is_rounding(given) & _is_rounding(scaled)] = 0.0
            self._basis = echelon(self.layout.vectors(scaled))

    @property
    def mendable(self) -> bool:
        """Whether suspects can be sorted out. That would cost what a shortlist has saved."""
        few = self.layout.unknowns <= _MENDABLE
        return few or (self.candidates.complete and not self.layout.large)

    def estimates(self, generators: Array, accuracy: float) -> Estimates:
        """From orthonormal generators (N, unknowns) in the frame, good to `accuracy` radians."""
        matrices = self._skew.to_x(self.candidates.matrices(generators))
        entries, error = self.layout.vectors(matrices), accuracy * self._distortion
        if self._basis is not None:
            dual = np.linalg.pinv(self._basis)
            entries, error = entries @ dual, error * np.linalg.norm(dual, 2)
        return Estimates.of(entries, float(error))

    def matrices(self, entries: Array) -> Array:
        """Real matrices (N, size, size), on the features divided by `units`."""
        return self.layout.matrices(entries if self._basis is None else entries @ self._basis)

    def in_frame(self, estimates: Estimates) -> tuple[Array, float]:
        """The inverse of `estimates`: an orthonormal basis in the frame, and its accuracy."""
        if not len(estimates):
            return np.zeros((0, self.candidates.unknowns)), 0.0
        matrices = self._skew.to_u(self.matrices(estimates.values))
        vectors = self.candidates.vectors(matrices)
        sizes = lengths(vectors)
        _, extents, basis = np.linalg.svd(vectors / sizes[:, None], full_matrices=False)
        errors = lengths(estimates.widths) * self._distortion / sizes
        return basis, max(float(errors.max() / extents[-1]), self.question.action.accuracy, _STRAY)

    def terms(self, gradients: Gradients, floor: float = _ROUNDING, witnesses: int = 1) -> Terms:
        """The same number of rows for each point. No term is trusted beyond `floor` of its size."""
        layout, axes = self.layout, Candidates(self.layout, np.diag(self.units))
        with np.errstate(all="ignore"):
            local = _some_outputs(in_frame(gradients, axes.frame, layout), layout.unknowns)
            largest = (np.abs(local.slopes) + local.errors).max(axis=2, keepdims=True) + _UNDERFLOW
            local = replace(local, slopes=local.slopes / largest, errors=local.errors / largest)
            rows = self.question.condition.rows(axes, local).reshape(-1, layout.unknowns)
            errors = self._bounds(axes, local, local.errors + floor * np.abs(local.slopes))
            if self._basis is not None:
                accuracy = self.question.action.accuracy
                uncertain = (self._basis != 0) | (accuracy > _COMPUTED)
                errors = errors @ np.abs(self._basis).T + accuracy * np.abs(rows) @ uncertain.T
                rows = rows @ self._basis.T
            size = (np.abs(rows) + errors).max(axis=1, keepdims=True)
            rows, errors = (
                np.where(np.isfinite(size), part / size, 0.0) for part in (rows, errors)
            )
        return Terms(rows, errors + _UNDERFLOW, witnesses)

    def _bounds(self, axes: Candidates, local: Gradients, errors: Array) -> Array:
        """The errors of the rows: the same forms, with every term taken by its size."""
        layout = self.layout
        if layout.complex:  # either part of a product has both parts of its factors in it
            errors = errors + errors[..., np.arange(layout.coordinates) ^ 1]
        sizes = layout.to_real(np.abs(layout.from_real(local.x)))
        worst = replace(local, x=sizes, slopes=errors + _UNDERFLOW)
        rows = self.question.condition.rows(axes, worst)
        return np.asarray(np.abs(rows).reshape(-1, layout.unknowns) + _UNDERFLOW)


def points_at_once(layout: Layout) -> int:
    """The most points whose terms are held together, if they are not to be mended."""
    return _MOST_TERMS // layout.unknowns


def _is_rounding(matrices: Array) -> Array:
    return np.asarray(np.abs(matrices) < _STRAY * np.abs(matrices).max(axis=(1, 2), keepdims=True))


def _some_outputs(gradients: Gradients, unknowns: int) -> Gradients:
    """Outputs cannot be mixed here, as a large one would hide a small one. They take turns."""
    points, outputs = gradients.values.shape
    share = max(_OUTPUTS_ENTRIES // max(points * unknowns, 1), 2)
    if outputs <= share:
        return gradients
    turns = np.arange(points)[:, None], np.arange(points * share).reshape(points, share) % outputs
    values, slopes, errors = (
        p[turns] for p in (gradients.values, gradients.slopes, gradients.errors)
    )
    return replace(gradients, values=values, slopes=slopes, errors=errors)
