"""Numerical routines that know nothing of symmetries."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
