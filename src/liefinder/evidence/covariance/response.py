"""What the outputs do along the generators that were found.

Under equivariance, each generator has a matrix on the outputs, which follows by least squares and
is described in words, such as "as a vector". Under dynamics, the flow itself may be one of the
generators, and is then singled out.
"""

from collections.abc import Callable

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.algebra.fields.brackets import zero_below
from liefinder.algebra.representations import in_words
from liefinder.algebra.span import Span, flatten
from liefinder.conditions.covariance import Covariance
from liefinder.conditions.dynamics import velocities
from liefinder.conditions.equivariance import Response, independent_outputs, output_generators
from liefinder.errors import InputError
from liefinder.evidence.outcome import Outcome
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.gradients import Gradients
from liefinder.records import Arrays

_GRID = 80
_AVERAGED = 0.5  # of the gradients' error is left in a matrix that is fitted to many of them


def add_response(
    outcome: Outcome, condition: Covariance, layout: Layout, measured: Gradients, error: float
) -> None:
    """`measured` has the values in the user's units, to this relative `error`."""
    if outcome.status != "found" or outcome.matrices is None or outcome.frame is None:
        return
    measured = measured.along(np.eye(layout.coordinates))
    matrices = Span.of(outcome.matrices).basis
    u = layout.in_frame(measured.x, outcome.frame)
    linear = layout.linear_part(outcome.frame)
    # The generators may be exact, as when all candidates hold, while the gradients are not.
    slopes, errors = (
        lengths(part @ linear).sum(axis=0) for part in (measured.slopes, measured.errors)
    )
    accuracy = max(
        outcome.accuracy,
        _AVERAGED * float(np.max(errors / np.where(slopes > errors, slopes, np.inf))),
    )
    fields, limit = layout.apply(matrices, u), zero_below(accuracy)
    if not condition.own_matrix:
        flow = np.linalg.solve(linear, velocities(layout, measured.values).T).T * layout.moving
        mixture = _mixture_for(flow, fields, limit)
        outcome.flow = None if mixture is None else np.tensordot(mixture, matrices, 1)
        return

    outcome.response = Response(measured, error, accuracy)
    kept = independent_outputs(measured.values, error)
    changes = np.einsum("mkn,amn->amk", measured.slopes[:, kept] @ linear, fields)
    even = _whitening(measured.values[:, kept])
    outputs = output_generators(measured.values[:, kept] @ even, changes @ even)
    inputs = matrices[:, : layout.width, : layout.width] if layout.closes else None
    outcome.evidence.outputs = in_words(outputs, inputs, limit)


def portrait(
    condition: Covariance, function: Callable[[Array], Array], sample: Gradients
) -> Arrays:
    """The velocities of a system in the plane, on a grid over its points, for the report."""
    if condition.own_matrix or sample.values.shape[1] != 2:
        return Arrays()
    low, high = np.quantile(sample.x, [0.01, 0.99], axis=0)
    axes = np.linspace(low, high, _GRID).T
    try:
        values = function(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))
    except InputError:  # a picture is not worth an answer
        return Arrays()
    return Arrays(contour_axes=axes, velocities=values.reshape(_GRID, _GRID, 2))


def _mixture_for(flow: Array, fields: Array, limit: float) -> Array | None:
    """The mixture of the fields (N, m, n) that is the flow (m, n), if one is."""
    speeds = lengths(flow)
    weights = 1 / np.maximum(speeds + np.median(speeds), 1e-300)[:, None]
    design, target = flatten(fields * weights).T, (flow * weights).ravel()
    mixture = np.linalg.lstsq(design, target)[0]
    missed = np.linalg.norm(design @ mixture - target)
    return mixture if missed < limit * np.linalg.norm(target) else None


def _whitening(values: Array) -> Array:
    """A basis for independent outputs (m, r) in which they point in all directions alike."""
    basis = np.diag(1 / lengths(values.T))
    for _ in range(3):
        sizes = lengths(values @ basis)
        directions = values @ basis / (sizes + np.median(sizes) + 1e-300)[:, None]
        basis = basis @ np.linalg.inv(np.linalg.qr(directions, mode="r"))
    return basis
