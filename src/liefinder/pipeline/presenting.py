"""The ladder, the unused directions and the core, from the solver's frame to the user's units."""

from typing import cast

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.actions.polynomials import PolynomialLayout
from liefinder.algebra.echelon import echelon
from liefinder.algebra.fields.basis import FieldBasis, readable_fields
from liefinder.algebra.identify import Presentation, describe, present
from liefinder.algebra.span import Span, complexify
from liefinder.algebra.sparse import readable
from liefinder.evidence.ladder import Step
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.sample import Sample
from liefinder.evidence.unused import core_of
from liefinder.invariants.formula import Invariants
from liefinder.invariants.independent import Generators, invariants_of
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.results import Result
from liefinder.results.rungs import Core, Rung

_MAX_VERSION_ENTRIES = 50_000  # other estimates of a larger algebra are not stored


def presented(matrices: Array, accuracy: float, layout: Layout) -> Presentation:
    """Real matrices are analysed in the solver's frame, where their error is evenly spread."""
    given = complexify(matrices) if layout.complex else matrices
    return present(given, accuracy, layout.affine and not layout.complex)


def fields_of(
    fields: Array, frame: Array, accuracy: float, action: Action, first: Array | None = None
) -> FieldBasis:
    """Polynomial generators in the user's units, led by the generator `first` if there is one."""
    layout, surface = cast("PolynomialLayout", action.layout), None
    if action.surface:
        u = layout.in_frame(action.surface.points, frame)
        surface = layout.by_block(u).reshape(-1, layout.width)
    affine = frame[: layout.width, : layout.width + 1]
    return readable_fields(fields, affine, layout.monomials, accuracy, first, surface)


def versions_of(versions: Array | None, frame: Array, layout: Layout) -> Array | None:
    if versions is None or versions.size > _MAX_VERSION_ENTRIES or not layout.closes:
        return None
    given = Frame(frame).to_x(versions)
    return complexify(given) if layout.complex else given


def invariants_for(found: Generators, result: Result, sample: Sample | None) -> Invariants:
    if not result.action.closes or sample is None:
        return Invariants()
    rows = sample.x if sample.function is None else None
    return invariants_of(found, result.action, result.features, rows, sample.signed)


def rung_of(
    step: Step, action: Action, result: Result, outcome: Outcome, sample: Sample | None
) -> Rung:
    layout, algebra = result.action, result.algebra
    if algebra and _is_answer(step, outcome):
        matrices, errors = result.coefficients, result.arrays["errors"]
    elif not layout.closes:
        fields = fields_of(step.matrices, step.frame, step.accuracy, action)
        matrices, errors, algebra = fields.coefficients, fields.errors, fields.algebra
    else:
        matrices, errors = readable(step.matrices, step.frame, step.accuracy, layout.complex)
        algebra = describe(presented(step.matrices, step.accuracy, layout))
    versions = versions_of(step.versions, step.frame, layout)
    found, own = Generators(matrices, errors, step.frame, versions), matrices is result.coefficients
    invariants = result.invariants if own else invariants_for(found, result, sample)
    costs = step.breaking, step.error, step.free_error
    return Rung(found, layout, algebra, invariants, *costs, "supported" if own else step.standing)


def unused_of(outcome: Outcome, layout: Layout) -> Array:
    """Sparse orthonormal rows (k, features)."""
    if outcome.unused is None or outcome.frame is None or not len(outcome.unused):
        return layout.from_real(np.zeros((0, layout.coordinates)))
    linear = layout.linear_part(outcome.frame)
    units = np.linalg.norm(linear, axis=1)
    rows = echelon(np.linalg.qr((outcome.unused @ linear.T / units).T)[0].T)
    rows[np.abs(rows) < np.clip(3 * outcome.accuracy, 1e-9, 0.2)] = 0.0
    rows = echelon(rows * units)  # in very unequal units, the rows can be all but parallel
    rows = rows[np.lexsort((np.argmax(rows != 0, axis=1), np.count_nonzero(rows, axis=1)))]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rows = np.linalg.solve(np.linalg.cholesky(rows @ rows.T + 1e-16 * np.eye(len(rows))), rows)
    first = rows[np.arange(len(rows)), np.argmax(rows != 0, axis=1)]
    return layout.from_real(rows * np.sign(first)[:, None] + 0.0)


def core_in(result: Result, outcome: Outcome) -> Core:
    """The answer itself, unless some of its generators only move points along unused directions."""
    layout, frame, errors = result.action, outcome.frame, result.arrays["errors"]
    assert outcome.matrices is not None and frame is not None and errors is not None
    whole = Core(result.generators, errors, result.algebra)
    if outcome.unused is None or not len(outcome.unused):
        return whole
    # The directions as they are reported, without the tilt that is only their error.
    rounded = np.linalg.solve(layout.linear_part(frame), layout.to_real(result.unused).T)
    unused = np.linalg.qr(rounded / np.linalg.norm(rounded, axis=0))[0].T
    core = core_of(Span.of(outcome.matrices), unused, frame, layout, outcome.accuracy)
    if core.dimension == result.dimension:
        return whole
    if not core.dimension:
        return Core(result.generators[:0], errors[:0], None)
    algebra = describe(presented(core.basis, outcome.accuracy, layout))
    return Core(*readable(core.basis, frame, outcome.accuracy, layout.complex), algebra)


def _is_answer(step: Step, outcome: Outcome) -> bool:
    """Whether a rung is the algebra that was found, within their errors."""
    if outcome.matrices is None or outcome.frame is not step.frame:
        return False
    if outcome.matrices is step.matrices or len(outcome.matrices) != len(step.matrices):
        return outcome.matrices is step.matrices
    angle = Span.of(outcome.matrices).angle(Span.of(step.matrices))
    return angle <= max(outcome.accuracy, 1e-7)
