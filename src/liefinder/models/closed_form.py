"""Polynomial fields that say in closed form what a network has learned."""

import numpy as np

from liefinder.actions.polynomials import PolynomialLayout, Polynomials
from liefinder.algebra.fields.basis import readable_fields
from liefinder.errors import InputError
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.models.problem import Problem
from liefinder.numerics import Array, perceptron
from liefinder.records import Arrays

_DEGREES = (1, 2, 3, 4)
_MOST_COEFFICIENTS = 400  # so that the attempt costs far less than the training did
_POINTS = 300
_ANGLE, _SHARE = np.radians(10.0), 0.8  # how near to their span the learned fields lie, how often


def closed_form(problem: Problem, network: dict[str, Array]) -> Arrays:
    """The polynomial symmetries of the lowest degree that span the learned fields at each point.

    A network learns a symmetry only up to a function that multiplies it, so no fit of its values
    would be readable. The polynomials are solved for, and checked, as with action.degree.
    """
    given = problem.layout
    try:
        for degree in () if given.complex else _DEGREES:
            layout = PolynomialLayout(given.features, fixed=given.fixed, degree=degree)
            if layout.unknowns > _MOST_COEFFICIENTS:
                break
            spectrum = problem.source.spectrum(Question(Polynomials(layout), problem.condition))
            if spectrum.doubts or not spectrum.count:
                continue
            matrices = spectrum.candidates.matrices(spectrum.accepted)
            frame = spectrum.frame[: layout.width, : layout.width + 1]
            fields = readable_fields(matrices, frame, layout.monomials, spectrum.accuracy)
            x = problem.source.draw(_POINTS, "fresh").x
            spread = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
            learned = perceptron.evaluate(network, x) / spread
            if _spanned(learned, layout.apply(fields.coefficients, x) / spread, spectrum.accuracy):
                return Arrays(closed_form=fields.coefficients, closed_form_errors=fields.errors)
    except (InputError, Unsettled):  # too many features or too few rows; the learned fields stand
        pass
    return Arrays()


def _spanned(learned: Array, fields: Array, accuracy: float) -> bool:
    """Whether the `learned` fields (N, m, n) are mixtures of the others at most points."""
    fields = fields / np.linalg.norm(fields, axis=(1, 2), keepdims=True)
    _, sizes, axes = np.linalg.svd(fields.swapaxes(0, 1), full_matrices=False)
    axes = axes * (sizes > max(3 * accuracy, 1e-6) * sizes[:, :1])[..., None]
    along = np.linalg.norm(np.einsum("amn,mkn->amk", learned, axes), axis=2)
    near = along > np.cos(_ANGLE) * np.linalg.norm(learned, axis=2)
    return bool(near.all(axis=0).mean() >= _SHARE)
