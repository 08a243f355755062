"""Numerical routines that know nothing of symmetries. Each exists once, here."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
