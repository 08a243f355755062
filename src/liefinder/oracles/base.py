"""The black box that every oracle is."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.outputs import points_first

MAX_OUTPUTS = 256
_CHUNK_ENTRIES = 2**18
# From points (m, features) to derivatives (m, k, n).
Derivatives = Callable[[Array], Array]


def default_names(dim: int) -> list[str]:
    return list("xyz"[:dim]) if dim <= 3 else [f"x{i + 1}" for i in range(dim)]


def name_list(names: str | int | Sequence[str | int] | None) -> list[str] | None:
    """One name or several, as a list of text."""
    if names is None:
        return None
    return [str(names)] if isinstance(names, str | int) else [str(name) for name in names]


class Oracle:
    """A function from (m, features) to (m,) or (m, k), known only through its values.

    `blocks` and `complex` are the action it is meant for, unless the user asks for another.
    """

    affine = False
    # The data (m, n) that a trained oracle is known on, and their images (m, rows, columns).
    points: Array | None = None
    decode: Callable[[Array], Array] | None = None

    def __init__(
        self,
        function: Callable[[Array], Any],
        features: Sequence[str],
        title: str,
        blocks: int = 1,
        complex: bool = False,
    ) -> None:
        self.function = function
        self.features = list(features)
        self.title = title
        self.blocks = blocks
        self.complex = complex
        self.calls = 0

    @property
    def precision(self) -> float:
        """The relative spacing of the numbers that the function returns, known after a call."""
        return float(getattr(self.function, "precision", np.finfo(float).eps))

    @property
    def autograd(self) -> Derivatives | None:
        """For torch code, known after a call. It may be wrong: see `AutogradProbe`."""
        return getattr(self.function, "autograd", None)

    @property
    def warnings(self) -> list[str]:
        """What the user should know of how the function was read."""
        return list(getattr(self.function, "warnings", ()))

    def __call__(self, x: Array) -> Array:
        """Real coordinates (m, n) to real values (m, k); a complex value counts as two."""
        rows = max(_CHUNK_ENTRIES // x.shape[1], 1)
        parts = [self._evaluate(x[start : start + rows]) for start in range(0, len(x), rows)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _evaluate(self, x: Array) -> Array:
        self.calls += len(x)
        x = np.array(x, order="C")  # a copy, since the function may write to it
        try:
            with np.errstate(all="ignore"):
                raw = self.function(x.view(complex) if self.complex else x)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The oracle raised {type(error).__name__}: {error}. It must accept one point of "
                f"{len(self.features)} features, or an array with one in each row. If it is "
                "defined only in some region, give points there."
            ) from error
        return checked_values(raw, len(x))


def checked_values(raw: Any, rows: int) -> Array:
    """What a function returned, as real values (rows, k)."""
    values = points_first(raw, rows)
    if values.shape[1] > MAX_OUTPUTS:
        raise InputError(f"The oracle has {values.shape[1]} outputs; return at most {MAX_OUTPUTS}.")
    if np.iscomplexobj(values):
        return np.hstack([values.real, values.imag]).astype(float)
    return values.astype(float, copy=False)
