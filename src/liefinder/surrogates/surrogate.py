"""A table's surrogate as a whole: a fit for each label, and the arrays that store them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from liefinder.numerics import Array
from liefinder.surrogates.bases import Bumps, Joined, Polynomials, Waves
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.encoding import Inputs, PolynomialInputs
from liefinder.surrogates.indices import Profile, Tangents
from liefinder.surrogates.links import Link, Scale
from liefinder.surrogates.regression import Fit, Form
from liefinder.surrogates.turning import Turning
from liefinder.surrogates.units import Units

_DRAWS = 6
_NOISY = 1e-3  # of the label's spread; a smaller error is not worth calling noise


@dataclass(frozen=True)
class Surrogate:
    """The labels as a function of the user's features, each on its own standardised scale.

    `rivals` are fits of another form that do as well, one for each label; or there are none. The
    names of the fields are part of the stored format.
    """

    fits: tuple[Fit, ...]
    rivals: tuple[Fit, ...] = ()

    def __call__(self, x: Array) -> Array:
        """(m, k)."""
        return np.column_stack([fit(x) for fit in self.fits])

    def slopes(self, x: Array) -> Array:
        """(m, k, n)."""
        return np.stack([fit.slopes(x, fit.weights[None])[0] for fit in self.fits], axis=1)

    def slope_errors(self, x: Array, rng: np.random.Generator) -> Array:
        """How far (m, k, n) the gradients of fits that do as well depart from these."""
        draws = np.stack([fit.slopes(x, fit.draws(_DRAWS, rng)) for fit in self.fits], axis=2)
        return np.asarray(np.sqrt(np.mean(draws**2, axis=0)))

    @property
    def error(self) -> float:
        """The held-out error of the worst label, as a share of its spread."""
        return max(fit.error(fit.residuals) for fit in self.fits)

    @property
    def noisy(self) -> bool:
        """Whether most of that error is the labels' own noise."""
        worst = max(self.fits, key=lambda fit: fit.error(fit.residuals))
        return (
            self.error > _NOISY and worst.shortfall < 0.5 and worst.freedom.sum() < len(worst.x) / 3
        )

    @property
    def title(self) -> str:
        """What kind of fit it is, in words."""
        return "; ".join(dict.fromkeys(map(_title, self.fits)))

    @property
    def guided(self) -> list[Fit]:
        """The fits that were made on the invariants of some generators, by `guided.py`."""
        return [fit for fit in self.fits if _holds(fit, Turning)]

    def arrays(self) -> dict[str, Array]:
        return _flattened(self, "surrogate")

    @staticmethod
    def read(arrays: Mapping[str, Array]) -> Surrogate:
        surrogate = _rebuilt(arrays, "surrogate")
        if not isinstance(surrogate, Surrogate):
            raise KeyError("surrogate")
        return surrogate


def _holds(fit: Fit, kind: type) -> bool:
    return any(isinstance(basis, kind) for basis in fit.form.bases)


def _title(fit: Fit) -> str:
    if _holds(fit, Units):
        return "networks, on invariants" if _holds(fit, Turning) else "networks"
    return "smooth, in logarithms" if fit.form.chart.logs else "smooth"


# The names are part of the file's format.
_BASES = (Polynomials, Bumps, Waves, Units, Joined, Profile, Tangents, Turning)
_PARTS = (Surrogate, Fit, Form, Chart, Link, Scale, Inputs, PolynomialInputs, *_BASES)


def _flattened(value: Any, name: str) -> dict[str, Array]:
    """Nested dataclasses and tuples as named arrays, so that no pickle is needed."""
    if is_dataclass(value):
        parts = {part.name: getattr(value, part.name) for part in fields(value)}
    elif isinstance(value, tuple):
        parts = {str(i): part for i, part in enumerate(value)}
    else:
        return {name: np.asarray(value)}
    arrays = {name: np.array(type(value).__name__)}
    for key, part in parts.items():
        arrays |= _flattened(part, f"{name}.{key}")
    return arrays


def _rebuilt(arrays: Mapping[str, Array], name: str) -> Any:
    value = arrays[name]
    if value.dtype.kind != "U":
        return value if value.ndim else value.item()
    if str(value) == "tuple":
        count = sum(key.rpartition(".")[0] == name for key in arrays)
        return tuple(_rebuilt(arrays, f"{name}.{i}") for i in range(count))
    kind = {part.__name__: part for part in _PARTS}[str(value)]
    return kind(**{part.name: _rebuilt(arrays, f"{name}.{part.name}") for part in fields(kind)})
