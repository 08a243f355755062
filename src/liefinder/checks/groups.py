"""Does each finite map, as it is returned, keep the function or cost the table nothing?"""

import numpy as np

from liefinder.algebra.span import realify
from liefinder.checks.labels import costs_nothing, or_nothing
from liefinder.checks.motions import usual
from liefinder.conditions.base import Condition
from liefinder.evidence.discrete.rows import Outline
from liefinder.evidence.sample import Label, Sample
from liefinder.numerics import Array
from liefinder.results import Result
from liefinder.surrogates.regression import robust_error

# Every generator is tried. The elements are their products, and are all tried up to this number.
_ELEMENTS = 200
_ROWS, _FEWEST_ROWS = 400, 30
# A map may change a function by so many times the stated error, and always by this share of its
# spread.
_ERRORS, _LEAST_CHANGE = 30.0, 1e-5


def failing_element(result: Result, sample: Sample, condition: Condition) -> bool:
    assert result.group is not None
    elements, layout = result.group.elements, result.action
    maps = np.concatenate([result.group.generators, elements[:: len(elements) // _ELEMENTS + 1]])
    if not len(maps):
        return False
    maps, tolerance = realify(maps) if layout.complex else maps, result.evidence.get("tolerance", 0)
    if sample.function is None and result.symmetry != "invariance":
        return False  # only an invariant label can be foretold from a row's image
    if sample.function is None:
        return any(_costs(layout.move(maps, y.x[:_ROWS]), y, tolerance) for y in sample.labels)
    values = sample.function(sample.x)
    moved = or_nothing(sample.function)(np.concatenate(layout.move(maps, sample.x)))
    if moved.shape[1] != values.shape[1]:
        return False
    moved = moved.reshape(len(maps), *values.shape)
    expected = condition.expected(layout, maps, values, np.where(np.isfinite(moved), moved, values))
    spread = usual(np.abs(values - usual(values)))
    stated = max(result.evidence.get(key) or 0.0 for key in ("threshold", "group_accuracy"))
    allowed = max(_ERRORS * stated, _LEAST_CHANGE) * spread + 1e-12 * usual(np.abs(values))
    changes = np.array([usual(change) for change in np.abs(moved - expected)])
    return bool(np.any((changes > allowed) & (spread > 0)))


def changed_invariants(result: Result, sample: Sample) -> list[int]:
    """The positions of a finite group's invariants that one of its generators plainly changes."""
    assert result.group is not None
    if not result.invariants:
        return []
    layout, maps, x = result.action, result.group.generators, sample.x[:_ROWS]
    values = result.invariants.values(x)
    images = layout.move(realify(maps) if layout.complex else maps, x)
    changes = np.max([usual(np.abs(result.invariants.values(y) - values)) for y in images], axis=0)
    share = max(_ERRORS * (result.evidence.get("group_accuracy") or 0.0), _LEAST_CHANGE)
    return np.flatnonzero(
        changes > min(share, 0.5) * usual(np.abs(values - usual(values)))
    ).tolist()


def _costs(images: Array, label: Label, tolerance: float) -> bool:
    """Whether the labels are foretold worse from some map's images (S, m, n) than from the rows."""
    outline, y = Outline(label.x[: 3 * _ROWS]), label.y[:_ROWS]
    for moved in images:
        inside = outline.holds(moved)  # nothing is known of the label elsewhere
        if inside.sum() >= _FEWEST_ROWS:
            residuals = label.link.scale(y[inside]) - label.predicted(moved[inside])
            if not costs_nothing(robust_error(residuals, y), np.hypot(label.free_error, tolerance)):
                return True
    return False
