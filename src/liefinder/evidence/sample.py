"""What the last check is given: the user's own function or rows, and nothing of the solver's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from liefinder.numerics import Array
from liefinder.surrogates.links import Link
from liefinder.surrogates.regression import Fit


@dataclass(frozen=True)
class Label:
    """A table's label `y` at the rows `x`. Errors are stated on the scale of its `link`.

    With no symmetry imposed, `predicted` gives the label on that scale, to within `free_error`.
    """

    x: Array
    y: Array
    link: Link
    predicted: Callable[[Array], Array]
    free_error: float

    @classmethod
    def of(cls, fit: Fit) -> Label:
        """The rows that no network has seen stand last in a fit, and come first here."""
        return cls(fit.x[::-1], fit.y[::-1], fit.form.link, fit, fit.error(fit.residuals))


@dataclass(frozen=True)
class Sample:
    """Points `x` (m, n) in real coordinates, of which the `signed` ones may be negative.

    A function comes as itself. A table comes with its fitted `labels`, or with its `gradients`
    (m, k, n) at those rows, or with neither.
    """

    x: Array
    signed: Array
    function: Callable[[Array], Array] | None = None
    labels: tuple[Label, ...] = ()
    gradients: Array | None = None


def signed_columns(x: Array) -> Array:
    return x.min(axis=0, initial=0.0) < 0
